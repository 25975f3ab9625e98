"""A page's strokes, from the edges of text/edges.py. They need no polarity and no paper model.

A page has its own thresholds, since most of it is paper and a scanner may add a black border.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide
from ..formulas import p
from ..text.edges import corner_steps, corners, crossing
from .planes import box_sums, ramp

# Fitted; `benchmarks accuracy/lines` measures them.
_FAINT_EDGE_SHARE = 0.2  # Of the typical edge. Edges count from here,
_FULL_EDGE_SHARE = 0.55  # and in full from here.
_LEAST_EDGE_SHARE = 0.02  # Of the range. They count from at least this,
_EDGE_PER_GRAIN = 3.3  # and so many times the grain.
BLOCK_PIXELS = 16  # The typical edge is read off blocks, so that a black border counts for little.
_MEAN_PER_MEDIAN = 1.25  # Of the steps in a grain, which is uneven.
_RULE_STEPS = 7  # A rule is followed in so many steps to the length that makes it one.
_NEAR_BLOCKS = 2  # Where no edge so near is as strong, the typical one is weaker too,
_PALEST_INK_SHARE = 0.7  # down to this. What is paler still may be the other side showing through.
_DIMMEST_LIGHT_SHARE = 0.1  # In shade it is weaker in proportion, down to this.
_SHADE_GRAIN_SHARE = 0.4  # And so much of the grain is let through, as letters are hardly stronger.


class Strokes(NamedTuple):
    """Planes (B, H, W) from 0 to 1."""

    steep: Tensor  # The edges that a row crosses. A rule has none.
    level: Tensor  # Those that a column crosses.
    across: Tensor  # The steps along x themselves, with their signs.
    typical: Tensor  # (B, h, w): the edge of a typical stroke in each block.


def _typical(grey: Tensor, across: Tensor, down: Tensor) -> tuple[Tensor, Tensor]:
    """The edge of a typical stroke in each block, and the grain, from every other row."""
    size, busy = torch.maximum(across, down), torch.minimum(across, down)  # As only writing is.
    block = BLOCK_PIXELS // 2, BLOCK_PIXELS
    squares = size * size
    peaks = safe_divide(p.cell_sums(squares * size, *block), p.cell_sums(squares, *block))
    weight = safe_divide(p.cell_sums(busy * busy, *block), peaks).square()

    def mean(values: Tensor, weight: Tensor) -> Tensor:
        return safe_divide((weight * values).sum((1, 2), True), weight.sum((1, 2), True))

    light = p.erode(p.dilate(p.cell_means(grey, *block), 1, 1), 1, 1)
    light = (light / mean(light, weight).clamp(min=1e-6)).clamp(_DIMMEST_LIGHT_SHARE, 1)
    typical = mean(peaks, weight) * light
    near = p.dilate(peaks, _NEAR_BLOCKS, _NEAR_BLOCKS)
    means = p.cell_means(size, *block)
    calm = (means <= means.mean((1, 2), True)).to(size.dtype)
    # Dense print leaves no block calm, but most of its pixels are still plain paper.
    plain = size[:, ::3, ::7].flatten(1).median(1)[0][:, None, None] * _MEAN_PER_MEDIAN
    grain = mean(means, calm).minimum(plain) * (1 - (1 - light) * _SHADE_GRAIN_SHARE)
    return near.clamp(typical * _PALEST_INK_SHARE, typical), grain


def find_strokes(grey: Tensor, least: float = 0) -> Strokes:
    """The strokes of (B, H, W), which runs from 0 to 1. No typical edge is under `least`."""
    signed, down = corner_steps(*corners(grey))
    across, down = signed.abs(), down.abs_()
    typical, grain = _typical(grey[:, ::2], across[:, ::2], down[:, ::2])
    typical = typical.clamp(min=least)
    low = torch.maximum(typical * _FAINT_EDGE_SHARE, grain * _EDGE_PER_GRAIN)
    low = low.clamp(min=_LEAST_EDGE_SHARE)
    span = torch.maximum(typical * (_FULL_EDGE_SHARE - _FAINT_EDGE_SHARE), low / 2)
    low, span = (p.repeat(x, BLOCK_PIXELS, BLOCK_PIXELS, *grey.shape[1:]) for x in (low, span))
    steep, level = (
        crossing(*steps).sub_(low).div_(span).clamp(0, 1)
        for steps in ((across, down), (down, across))
    )
    return Strokes(steep, level, signed, typical)


def without_long(edges: Tensor, length: int, dim: int) -> Tensor:
    """`edges` less those that go on for over twice this length along `dim`: rules and borders."""
    near = p.dilate(edges, *((0, 1) if dim == -2 else (1, 0)))
    step = max(length // _RULE_STEPS, 1)
    cell, reach = (step, 1) if dim == -2 else (1, step), round(length / step)
    along = box_sums(p.cell_means(near, *cell), reach, reach, dim) / (2 * reach + 1)
    ruled = box_sums(ramp(along, 0.6, 0.75), reach, reach, dim) * step
    return edges * p.repeat((1 - ruled).clamp(min=0), *cell, *edges.shape[1:])
