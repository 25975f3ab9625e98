"""Where the strokes of a text are: those that each row crosses, counted on a fixed grid.

That needs no polarity and no paper model. A row crosses no rule, and most in the core band.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_divide, steps, to_float, working_dtype
from ..formulas import Number
from ..kernels import accelerated
from . import filters as f
from .shrink import channel_sum

#: The grid has this many rows and columns. A cell is a whole number of pixels.
CELLS = 64
# An image is first averaged down to at most this many rows.
_TALLEST = 4 * CELLS
# A step along x counts for what it has over this share of the step along y. So a rule has none,
# up to this slope.
RULE_SLOPE = 0.35
# Edges count from this share of the typical one, and in full from this.
FAINT, FULL = 0.15, 0.45
# The typical edge is at least this share of the brightest value, or else the image is blank.
LEAST_EDGE = 0.015
# In noise the typical edge is under this many times the mean step along x.
NOISE = 2.1
# A column holds ink, and not only grain, with this many crossings. A dot gives a half.
INKED = 0.3


class Grid(NamedTuple):
    """Where the cells lie, in pixels."""

    wide: Number  # A cell's sides.
    tall: Number
    first: Number  # The x of the first edge and of the last.
    last: Number
    width: Number  # The image's sides.
    height: Number


class Edges(NamedTuple):
    cells: Tensor  # (B, CELLS, CELLS): crossings, which a stroke adds one of for each pixel high
    grid: Tensor  # (B, 6): the fields of `Grid`


def coarseness(height: int) -> int:
    """How many pixels make a side of one, at the height that text needs."""
    return -(-height // _TALLEST)


def cell_size(height: int, width: int) -> tuple[int, int]:
    return -(-height // CELLS), -(-width // CELLS)


def corner_steps(grey: Tensor) -> tuple[Tensor, Tensor]:
    """The steps along x and y at each pixel's lower right corner, in (B, H, W)."""
    grey = f.extend(f.extend(grey, 1, 1), 1, 2)[:, 1:, 1:]
    falling, rising = grey[:, 1:, 1:] - grey[:, :-1, :-1], grey[:, :-1, 1:] - grey[:, 1:, :-1]
    return (falling + rising) / 2, (falling - rising) / 2


def _shapes(x: Tensor) -> tuple[Tensor, Tensor]:
    empty = x.new_empty(0, dtype=working_dtype(x))
    return empty.new_empty(x.shape[0], CELLS, CELLS), empty.new_empty(x.shape[0], 2)


@accelerated(_shapes, lambda x: ((x,), {}), backward=False)
def crossings(x: Tensor) -> tuple[Tensor, Tensor]:
    """The cells, and the first and last column with ink. A non-finite sample has none."""
    grey = to_float(x).sum(1)
    brightest = grey.detach().abs().amax((1, 2), keepdim=True)
    grey, brightest = (torch.where(brightest.isfinite(), t, 0) for t in (grey, brightest))
    across, down = corner_steps(safe_divide(grey, brightest))
    edge = (across.abs() - RULE_SLOPE * down.abs()).relu()
    power = edge.square()
    typical = safe_divide((power * edge).sum((1, 2), True), power.sum((1, 2), True))
    real = (typical > LEAST_EDGE) & (typical > NOISE * across.abs().mean((1, 2), True))

    # However blurred a stroke is, this goes to 1, to -1 and back to 0 across it.
    edge = ((safe_divide(edge, typical) - FAINT) / (FULL - FAINT)).clamp(0, 1)
    edge = F.pad(edge * across.detach().sign() * real, (1, 0))
    count = (edge[..., 1:] - edge[..., :-1]).abs() / 4

    inked, column = count.detach().sum(1) > INKED, steps(x.shape[3], count)
    ends = torch.where(inked, column, x.shape[3]).amin(1), torch.where(inked, column, 0).amax(1)
    tall, wide = cell_size(*x.shape[2:])
    count = F.pad(count, (0, CELLS * wide - x.shape[3], 0, CELLS * tall - x.shape[2]))
    cells = count.unflatten(1, (CELLS, tall)).sum(2).unflatten(2, (CELLS, wide)).sum(3)
    return cells, torch.stack(ends, 1)


def coarsened(x: Tensor) -> Tensor:
    coarse = coarseness(x.shape[2])
    return channel_sum(x, coarse) if coarse > 1 else x


def find_edges(batches: Sequence[Tensor]) -> Edges:
    """Of (B, C, H, W) batches of any sizes, one after another."""
    found, sizes = [], []
    for x in batches:
        small, coarse = coarsened(x), coarseness(x.shape[2])
        found.append(crossings(small))
        tall, wide = cell_size(*small.shape[2:])
        size = constant([wide * coarse, tall * coarse, x.shape[3], x.shape[2], coarse], found[0][0])
        sizes.append(size.expand(x.shape[0], -1))
    cells, ends = map(torch.cat, zip(*found, strict=True))
    cell, size, scale = torch.cat(sizes).split(2, 1)
    return Edges(cells * scale[..., None], torch.cat([cell, (ends + 0.5) * scale - 0.5, size], 1))
