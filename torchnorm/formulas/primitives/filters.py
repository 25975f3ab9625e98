"""Summaries of a plane, and filters over small windows.

They are made from slices. On the CPU those take a fraction of the time of pooling and of kornia's
morphology, which unfolds the whole window, and they have no convolution for autocast to coarsen.
"""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from ..._numeric import is_traced
from ..arithmetic import Number
from .planes import Plane, repeat_ends


class Survey(NamedTuple):
    low: Number
    high: Number
    mean: Number


def survey(plane: Plane) -> Survey:
    return Survey(plane.amin((1, 2)), plane.amax((1, 2)), plane.mean((1, 2)))


def ring(x: Tensor, depth: int) -> Tensor:
    """The rows and columns `depth` pixels in from the edges: (..., H, W) -> (..., 2W + 2H)."""
    row, column = min(depth, x.shape[-2] - 1), min(depth, x.shape[-1] - 1)
    sides = x[..., row, :], x[..., -1 - row, :], x[..., :, column], x[..., :, -1 - column]
    return torch.cat(sides, -1)


def border(plane: Plane, depth: int) -> Survey:
    """The survey of the two whole rows and two whole columns that are `depth` pixels in."""
    return survey(ring(plane, depth)[:, None])


def outline(plane: Plane) -> Number:
    """The sum of |dx| + |dy| between neighbouring pixels."""
    across, down = plane[..., 1:] - plane[..., :-1], plane[:, 1:] - plane[:, :-1]
    return across.abs().sum((1, 2)) + down.abs().sum((1, 2))


def smooth(plane: Plane) -> Plane:
    """The 3x3 binomial blur. The edges repeat."""
    for dim in (2, 1):
        wide = repeat_ends(plane, 1, 1, dim)
        length = plane.shape[dim]
        plane = (wide.narrow(dim, 0, length) + wide.narrow(dim, 2, length)) / 4 + plane / 2
    return plane


def is_eager_cpu(x: Tensor) -> bool:
    """There slices and bytes are quickest. A GPU or a graph is better off with few operations."""
    return x.is_cpu and not is_traced(x)


def _window_maxima(x: Tensor, radius: int, dim: int) -> Tensor:
    """Each step doubles the window."""
    x = repeat_ends(x, radius, radius, dim)
    covered = 1
    while covered < 2 * radius + 1:
        step = min(covered, 2 * radius + 1 - covered)
        length, covered = x.shape[dim] - step, covered + step
        x = torch.maximum(x.narrow(dim, 0, length), x.narrow(dim, step, length))
    return x


def _unfolded_maxima(x: Tensor, radius: int, dim: int) -> Tensor:
    if not radius:
        return x
    wide = F.pad(x, (0, 0) * (2 - dim) + (radius, radius), value=-torch.inf)
    return wide.unfold(dim, 2 * radius + 1, 1).amax(3)


def dilate(plane: Plane, down: int, across: int) -> Plane:
    """The maximum over the part of a window, reaching this far each way, that is in the plane."""
    if is_eager_cpu(plane):
        return _window_maxima(_window_maxima(plane, across, 2), down, 1)
    if plane.requires_grad:  # Pooling would give the whole gradient to the first of equal pixels.
        return _unfolded_maxima(_unfolded_maxima(plane, across, 2), down, 1)
    return F.max_pool2d(plane[:, None], (2 * down + 1, 2 * across + 1), 1, (down, across))[:, 0]


def erode(plane: Plane, down: int, across: int) -> Plane:
    """The minimum over the window of `dilate`."""
    return -dilate(-plane, down, across)


def window_sums(plane: Plane, down: int, across: int) -> Plane:
    """The sum over the window of `dilate`."""
    wide = F.pad(plane, (across, across, down, down))
    height, width = plane.shape[1:]
    tall = sum([wide[:, i : i + height] for i in range(1, 2 * down + 1)], wide[:, :height])
    return sum([tall[..., i : i + width] for i in range(1, 2 * across + 1)], tall[..., :width])
