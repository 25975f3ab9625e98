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
_EDGE_PER_GRAIN = 4.0  # and so many times the grain.
_BLOCK_PIXELS = 16  # The typical edge is read off blocks, so that a black border counts for little.


class Strokes(NamedTuple):
    """Planes (B, H, W) from 0 to 1."""

    steep: Tensor  # The edges that a row crosses. A rule has none.
    level: Tensor  # Those that a column crosses.


def _typical(size: Tensor, busy: Tensor) -> tuple[Tensor, Tensor]:
    """The edge of a typical stroke, and the grain. Only writing is `busy` both ways."""
    powers = p.cell_sums(size * size, _BLOCK_PIXELS, _BLOCK_PIXELS)
    peaks = safe_divide(p.cell_sums(size * size * size, _BLOCK_PIXELS, _BLOCK_PIXELS), powers)
    weight = safe_divide(p.cell_sums(busy * busy, _BLOCK_PIXELS, _BLOCK_PIXELS), peaks)
    weight = weight * weight
    means = p.cell_means(size, _BLOCK_PIXELS, _BLOCK_PIXELS)
    calm = (means <= means.mean((1, 2), True)).to(size.dtype)
    return (
        safe_divide((weight * peaks).sum((1, 2), True), weight.sum((1, 2), True)),
        safe_divide((calm * means).sum((1, 2), True), calm.sum((1, 2), True)),
    )


def find_strokes(grey: Tensor) -> Strokes:
    """The strokes of (B, H, W), which runs from 0 to 1."""
    across, down = (step.abs_() for step in corner_steps(*corners(grey)))
    typical, grain = _typical(torch.maximum(across, down), torch.minimum(across, down))
    low = torch.maximum(typical * _FAINT_EDGE_SHARE, grain * _EDGE_PER_GRAIN)
    low = low.clamp(min=_LEAST_EDGE_SHARE)
    high = low + torch.maximum(typical * (_FULL_EDGE_SHARE - _FAINT_EDGE_SHARE), low / 2)
    steep, level = crossing(across, down), crossing(down, across)
    return Strokes(ramp(steep, low, high), ramp(level, low, high))


def without_long(edges: Tensor, length: int, dim: int) -> Tensor:
    """`edges` less those that go on for over twice this length along `dim`: rules and borders."""
    near = p.dilate(edges, *((0, 1) if dim == -2 else (1, 0)))
    along = ramp(box_sums(near, length, length, dim) / (2 * length + 1), 0.6, 0.75)
    return edges * (1 - box_sums(along, length, length, dim).clamp(max=1))
