"""Small copies of a page, and the filters that its measurements share."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide
from ..formulas.common import cells_along
from ..ink.shrink import grey_of, shrink


def range_of(x: Tensor) -> tuple[Tensor, Tensor]:
    """The least value of each image (B, C, H, W), and the span above it."""
    low = x.amin((1, 2, 3), True)
    high = x.amax((1, 2, 3), True)
    # A range under this share of the brightness is grain, and must not be blown up.
    return low, torch.maximum(high - low, 0.25 * torch.maximum(-low, high))


def unit_range(x: Tensor, low: Tensor, span: Tensor) -> Tensor:
    """An image that is not finite becomes zeros."""
    return torch.where(span.isfinite(), safe_divide(x - low, span), 0).float()


def small_colours(x: Tensor, side: int) -> tuple[Tensor, int]:
    """(B, C, H, W) from 0 to 1, averaged down to at most `side` pixels, and the cell that took."""
    x, cell = x.detach()[:, : 3 if x.shape[1] > 2 else 1], cells_along(max(x.shape[2:]), side)
    planes = shrink(x.flatten(0, 1)[:, None], cell=cell, weights=(1.0,))
    planes = planes.reshape(*x.shape[:2], *planes.shape[2:])
    return unit_range(planes, *range_of(planes)), cell


def cell_greys(x: Tensor, cell: int) -> Tensor:
    """(B, 1, h, w): the grey of (B, C, H, W), averaged over cells."""
    grey = grey_of(x.detach(), lambda *_: cell)
    return grey if grey.dtype == torch.float64 else grey.float()


def small_grey(x: Tensor, cell: int) -> Tensor:
    """The same from 0 to 1, as (B, h, w)."""
    grey = cell_greys(x, cell)
    return unit_range(grey, *range_of(grey))[:, 0]


def box_sums(x: Tensor, before: int, after: int, dim: int) -> Tensor:
    """The sum of each value with so many before and after it, along dimension -1 or -2."""
    total = F.pad(x, (0, 0) * (-1 - dim) + (before + 1, after)).cumsum(dim)
    return total.narrow(dim, before + after + 1, x.shape[dim]) - total.narrow(dim, 0, x.shape[dim])


def blurred(x: Tensor, radius: int, dim: int) -> Tensor:
    """The mean under a triangle that reaches twice `radius` each way. Zeros lie beyond the ends."""
    return box_sums(box_sums(x, radius, radius, dim), radius, radius, dim) / (2 * radius + 1) ** 2


def sample(planes: Tensor, x: Tensor, y: Tensor, padding: str = "zeros") -> Tensor:
    """(B, C, H, W) at places (B, M, N), between pixels: (B, C, M, N)."""
    height, width = planes.shape[2:]
    grid = torch.stack(torch.broadcast_tensors((2 * x + 1) / width, (2 * y + 1) / height), -1) - 1
    return F.grid_sample(planes, grid, padding_mode=padding, align_corners=False)


def ramp(x: Tensor, low: Tensor | float, high: Tensor | float) -> Tensor:
    """0 up to `low`, and 1 from `high` on."""
    return ((x - low) / (high - low)).clamp(0, 1)
