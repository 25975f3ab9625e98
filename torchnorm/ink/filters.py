"""Small filters on (..., H, W), from slices.

On the CPU these take a fraction of the time of pooling and of kornia's morphology, which unfolds
the whole window, and they have no convolution for autocast to coarsen.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide


def extend(x: Tensor, radius: int, dim: int) -> Tensor:
    """Repeat the first and last slice along `dim`."""
    shape = [-1] * x.ndim
    shape[dim] = radius
    ends = x.narrow(dim, 0, 1), x.narrow(dim, x.shape[dim] - 1, 1)
    return torch.cat([ends[0].expand(shape), x, ends[1].expand(shape)], dim)


def running_max(x: Tensor, radius: int, dim: int) -> Tensor:
    """The maximum of each whole window along `dim`, by doubling. The result is shorter."""
    covered = 1
    while covered < 2 * radius + 1:
        step = min(covered, 2 * radius + 1 - covered)
        length = x.shape[dim] - step
        x, covered = (
            torch.maximum(x.narrow(dim, 0, length), x.narrow(dim, step, length)),
            covered + step,
        )
    return x


def dilate(x: Tensor, radius: int = 1) -> Tensor:
    """The maximum over a square."""
    for dim in (-1, -2):
        x = running_max(extend(x, radius, dim), radius, dim)
    return x


def erode(x: Tensor, radius: int = 1) -> Tensor:
    return -dilate(-x, radius)


def smooth(x: Tensor) -> Tensor:
    """The 3x3 binomial blur."""
    for dim in (-1, -2):
        wide, length = extend(x, 1, dim), x.shape[dim]
        x = (wide.narrow(dim, 0, length) + wide.narrow(dim, 2, length)) / 4 + x / 2
    return x


def slopes(x: Tensor) -> Tensor:
    """|dx| + |dy| toward the next pixel, which is 0 past the edge."""
    across, down = x[..., 1:] - x[..., :-1], x[..., 1:, :] - x[..., :-1, :]
    return F.pad(across.abs(), (0, 1)) + F.pad(down.abs(), (0, 0, 0, 1))


def area_and_outline(ink: Tensor) -> tuple[Tensor, Tensor]:
    """(..., 1, 1) each: the sum of the ink, and that of |dx| + |dy|."""
    across, down = ink[..., 1:] - ink[..., :-1], ink[..., 1:, :] - ink[..., :-1, :]
    area, *outline = (x.sum((-2, -1), keepdim=True) for x in (ink, across.abs(), down.abs()))
    return area, outline[0] + outline[1]


def pen_width(ink: Tensor) -> Tensor:
    """Twice a stroke's area over its outline, which |dx| + |dy| overstates by 4 / pi."""
    area, outline = area_and_outline(ink)
    return safe_divide(8 / math.pi * area, outline)


def cell_sums(x: Tensor, cell: int) -> Tensor:
    """Sums over squares of `cell` pixels. The last row and column of cells may be smaller."""
    height, width = x.shape[-2:]
    tall, wide = min(cell, height), min(cell, width)  # A thin image is not padded to a square.
    if height % tall or width % wide:
        x = F.pad(x, (0, -width % wide, 0, -height % tall))
    return x.unflatten(-2, (-1, tall)).sum(-2).unflatten(-1, (-1, wide)).sum(-1)


def cell_means(x: Tensor, cell: int) -> Tensor:
    rows, columns = (cell_sums(x.new_ones(1, n), cell)[0] for n in x.shape[-2:])
    return cell_sums(x, cell) / (rows[:, None] * columns)


def enlarge(cells: Tensor, cell: int, size: tuple[int, int], mode: str = "bilinear") -> Tensor:
    """(B, h, w) cells back at the size of the image that they came from."""
    full = cells.shape[1] * min(cell, size[0]), cells.shape[2] * min(cell, size[1])
    return F.interpolate(cells[:, None], full, mode=mode)[:, 0, : size[0], : size[1]]
