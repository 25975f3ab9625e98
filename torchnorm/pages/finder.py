"""The baselines and outlines of a page's lines. docs/pages.md walks through the steps."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from ..formulas.common import cells_along
from .order import reading_order
from .planes import box_sums, sample, small_grey
from .ridges import Curves, find_ridges
from .seams import at_places, outlines
from .spacing import text_scale
from .strokes import Strokes, find_strokes, without_long

# Fitted; `benchmarks accuracy/lines` measures them. A pitch is the distance from line to line.
_SIDE_PIXELS = 1100  # A page is first averaged down to this.
_LEAST_PITCH_PIXELS = 13  # Unless its pitch then lies between these two,
_MOST_PITCH_PIXELS = 40
_GOOD_PITCH_PIXELS = 20  # it is read again at about this one.
_RULE_PITCHES = 1.5  # An edge that runs straight for twice this is a rule, or the side of the page.
_PROFILE_STEPS = 12  # A line's profile has so many each way, which span a pitch.
# A ridge is part of something taller if the valley beside it keeps this of its height,
_SHALLOW_SHARE = 0.75
_FILLED_SHARE = 0.35  # or this, next to a ridge that has no deeper valley on either side.
# Such parts are sought again at this pitch. What is not found then is a picture.
_HEADING_PITCHES = 2.5
_HEADING_DENSITY_SHARE = 0.15  # Of the text's, which a heading has.
_HEADING_LENGTH_PITCHES = 1.2
_LARGER_FACTOR = 1.3  # A line has larger letters if its profile is so much wider than usual,
_FEW_LETTERS_PITCHES = 3.0  # and it is longer than this.
_CAPITAL_PITCHES = 0.65  # Such a few letters belong to it within this.
_SLIVER_PITCHES = 0.7  # No line lies wholly so near to the left or the right edge.
_FAINTEST_DENSITY = 0.004  # Of a ridge's edges.
_BASELINE_SHARE = 0.5  # The baseline is where the profile falls to this.
_QUAD_PITCHES = 0.9  # The height of a detector's quadrilateral.
_STEEP_SLOPE = 0.7  # Of a quadrilateral.


Shapes = tuple[list[Tensor], list[Tensor]]


class Reading(NamedTuple):
    """A page on cells of this many pixels."""

    steep: Tensor
    ink: Tensor
    cell: int


def _read(strokes: Strokes, cell: int, pitch: float) -> Reading:
    steep = without_long(strokes.steep, round(pitch * _RULE_PITCHES), -2)
    return Reading(steep[0], p.smooth(steep + strokes.level)[0], cell)


def _profiles(steep: Tensor, curves: Curves) -> Tensor:
    """(N, steps): the mean of the edges along each line, from a pitch above to below."""
    wide = max(round(float(curves.x[1] - curves.x[0])), 1)
    tall = round(float(curves.pitch.min()) / _PROFILE_STEPS / 2)
    soft = box_sums(p.cell_means(steep[None], 1, wide), tall, tall, -2)
    away = (steps(2 * _PROFILE_STEPS + 1, steep) / _PROFILE_STEPS - 1) * curves.pitch[:, None]
    y = (curves.y[:, None] + away[..., None]).flatten(0, 1)
    found = sample(soft[None], ((curves.x + 0.5) / wide - 0.5)[None, None], y[None])[0, 0]
    profiles = (found.unflatten(0, away.shape) * curves.spans(wide / 2)[:, None]).sum(2)
    return box_sums(profiles, 1, 1, -1)


def _valleys(profiles: Tensor) -> Tensor:
    """(N, 2): what each ridge's valleys keep of its height, or 0 toward a far stronger line."""
    near, far = _PROFILE_STEPS // 6, _PROFILE_STEPS * 3 // 4
    peak = profiles[:, _PROFILE_STEPS - near : _PROFILE_STEPS + near + 1].amax(1, True)
    sides = torch.stack([profiles.flip(1)[:, _PROFILE_STEPS:], profiles[:, _PROFILE_STEPS:]], 1)
    return safe_divide(sides[..., :far].amin(2), peak) * (sides.amax(2) <= 2 * peak)


def _stands_alone(curves: Curves, profiles: Tensor) -> Tensor:
    """Whether each ridge is a line, and no part of a heading or of a picture."""
    low, high = _valleys(profiles).aminmax(dim=1)
    filled = low > _FILLED_SHARE
    middle = curves.ends.mean(1)
    y = at_places(curves.y, curves, middle.expand(len(middle), -1))
    near = ((y - y.diagonal()).abs() < curves.pitch * 2) & filled[:, None]
    near &= (middle > curves.ends[:, :1]) & (middle < curves.ends[:, 1:])
    near.fill_diagonal_(False)
    return (high < _SHALLOW_SHARE) & ~(near.any(0) & (high > _FILLED_SHARE))


def _covered(curves: Curves, like: Tensor, reach: float) -> Tensor:
    """(H, W): whether each pixel lies within so many pitches of one of the lines."""
    height, width = like.shape
    column = steps(len(curves.x), like).long()
    changes = like.new_zeros(height + 1, len(curves.x))
    there = curves.spans(curves.pitch[:, None] / 2)
    for way in -1, 1:
        rows = (curves.y + way * reach * curves.pitch[:, None]).round().clamp(0, height).long()
        changes.index_put_((rows, column.expand_as(rows)), there.to(like.dtype) * -way, True)
    nearest = (steps(width, like) / (curves.x[1] - curves.x[0])).round().long()
    return (changes.cumsum(0)[:height] > 0.5)[:, nearest]


def _grid(width: int, pitch: float, like: Tensor) -> Tensor:
    step = max(round(pitch / 4), 1)
    return steps(cells_along(width, step) + 1, like) * step


def _sized(curves: Curves, profiles: Tensor) -> Curves:
    """A line of larger letters gets a pitch to suit, and its capitals are no lines of their own."""
    sides = torch.stack([profiles, profiles.flip(1)])[..., _PROFILE_STEPS:].cummin(2)[0]
    heights = safe_divide(sides.sum((0, 2)), profiles[:, _PROFILE_STEPS])
    length = curves.ends.diff()[:, 0]
    size = safe_divide(heights, heights[length >= length.median()].median())
    size = torch.where(
        (size > _LARGER_FACTOR) & (length > curves.pitch * _FEW_LETTERS_PITCHES), size, 1
    ).clamp(max=_HEADING_PITCHES)
    middle = curves.ends.mean(1)
    y = at_places(curves.y, curves, middle.expand(len(middle), -1))
    near = (y - y.diagonal()).abs() < (curves.pitch * size * _CAPITAL_PITCHES * (size > 1))[:, None]
    within = (middle > curves.ends[:, :1]) & (middle < curves.ends[:, 1:])
    capital = (near & within).any(0) & (length <= curves.pitch * _FEW_LETTERS_PITCHES)
    return curves._replace(pitch=curves.pitch * size).select(~capital)


def _find_curves(steep: Tensor, pitch: float) -> Curves | None:
    x = _grid(steep.shape[1], pitch, steep)
    curves, typical = find_ridges(steep, pitch, x, _FAINTEST_DENSITY)
    if curves is None:
        return None
    left, right = curves.ends.unbind(1)
    # A sliver of the desk, or of the facing page.
    sliver = pitch * _SLIVER_PITCHES
    curves = curves.select((right > sliver) & (left < steep.shape[1] - sliver))
    if not len(curves.y):
        return None
    alone = _stands_alone(curves, profiles := _profiles(steep, curves))
    lines = _sized(curves.select(alone), profiles[alone]) if alone.any() else curves.select(alone)
    if alone.all():
        return lines
    rest = steep * (_covered(curves.select(~alone), steep, 1.0) & ~_covered(lines, steep, 0.5))
    if large := find_ridges(rest, pitch * _HEADING_PITCHES, x, typical * _HEADING_DENSITY_SHARE)[0]:
        long = large.ends.diff()[:, 0] > large.pitch * _HEADING_LENGTH_PITCHES
        large = large.select((_valleys(_profiles(rest, large)).amax(1) < _FILLED_SHARE) & long)
        lines = Curves(x, *map(torch.cat, zip(lines[1:], large[1:], strict=True)))
    return lines if len(lines.y) else None


def _baselines(steep: Tensor, curves: Curves) -> list[Tensor]:
    below = _profiles(steep, curves)[:, _PROFILE_STEPS:]
    level = below[:, :2].amax(1, True) * _BASELINE_SHARE
    falling = below.cummin(1)[0]
    drop = safe_divide(falling[:, :-1] - level, -falling.diff()).clamp(0, 1).sum(1, True)
    y = curves.y + (drop / _PROFILE_STEPS).clamp(max=0.5) * curves.pitch[:, None]
    left, right = curves.ends[:, :, None].unbind(1)
    counts = curves.ends.diff()[:, 0] / curves.pitch
    counts = (counts / 2).ceil().clamp(min=1)[:, None]
    at = steps(int(counts.max()) + 1, y)
    x = left + (right - left) * at / counts
    points = torch.stack([x, at_places(y, curves, x)], 2)
    return list(points[at <= counts].split((counts[:, 0] + 1).long().tolist()))


def _order_of(curves: Curves) -> list[int]:
    """Heights are compared across the page's own tilt."""
    y = at_places(curves.y, curves, curves.ends)
    slope = safe_divide((y.diff() * curves.ends.diff()).sum(), curves.ends.diff().square().sum())
    middle = y.mean(1, True)
    return reading_order(
        curves.ends + middle * slope, middle[:, 0] - curves.ends.mean(1) * slope, curves.pitch
    )


def _shapes(page: Reading, curves: Curves) -> Shapes:
    found = _baselines(page.steep, curves), outlines(page.ink, curves)
    # Edges lie between pixels, half a cell further on than their index says.
    baselines, polygons = ([(line + 1) * page.cell - 0.5 for line in lines] for lines in found)
    return baselines, polygons


def _cell_for(pitch: float) -> int:
    return max(round(pitch / _GOOD_PITCH_PIXELS), 1)


def _pitch_of(strokes: Strokes) -> float:
    return text_scale(without_long(strokes.steep, max(strokes.steep.shape) // 12, -2)[0])


def lines_of(x: Tensor) -> Shapes:
    """The baselines and the polygons on a (C, H, W) page, in reading order."""
    strokes = find_strokes(small_grey(x[None], cell := cells_along(max(x.shape[1:]), _SIDE_PIXELS)))
    if not strokes.steep.any():
        return [], []
    while (pitch := _pitch_of(strokes)) < _LEAST_PITCH_PIXELS and _cell_for(pitch * cell) < cell:
        strokes = find_strokes(small_grey(x[None], cell := _cell_for(pitch * cell)))
    if pitch > _MOST_PITCH_PIXELS:
        coarser = math.ceil(pitch * cell / _MOST_PITCH_PIXELS)
        pitch = pitch * cell / coarser
        cell = coarser
        strokes = find_strokes(small_grey(x[None], cell))
    page = _read(strokes, cell, pitch)
    if (curves := _find_curves(page.steep, pitch)) is None:
        return [], []
    return _shapes(page, curves.select(torch.tensor(_order_of(curves), device=x.device)))


def lines_in(x: Tensor, quads: Tensor) -> tuple[list[Tensor], list[Tensor], list[int]]:
    """The same for the lines in `quads` (N, 4, 2), and then their reading order.

    A quadrilateral that is steep, or whose text is upside down, stays as it is.
    """
    start, end = (quads[:, 0] + quads[:, 3]) / 2, (quads[:, 1] + quads[:, 2]) / 2
    heights = (quads[:, 3, 1] - quads[:, 0, 1] + quads[:, 2, 1] - quads[:, 1, 1]) / 2
    level = ((end - start)[:, 1].abs() < (end - start)[:, 0] * _STEEP_SLOPE) & (heights > 0)
    # For their order, the others count as level lines along their tops.
    corner, far = quads.aminmax(dim=1)
    start = torch.where(level[:, None], start, corner)
    end = torch.where(level[:, None], end, torch.stack([far[:, 0], corner[:, 1]], 1))
    pitches = torch.where(level, heights, (far - corner).amin(1)) / _QUAD_PITCHES

    cell = _cell_for(pitch := float(pitches.median()))
    page = _read(find_strokes(small_grey(x[None], cell)), cell, pitch / cell)
    (x0, y0), (x1, y1) = (((at + 0.5) / cell - 1)[..., None].unbind(1) for at in (start, end))
    grid = _grid(page.steep.shape[1], pitch / cell, page.steep)
    y = torch.lerp(y0, y1, ((grid - x0) / (x1 - x0)).clamp(0, 1))
    curves = Curves(grid, y, torch.cat([x0, x1], 1), pitches / cell)
    baselines, polygons = list(quads[:, [3, 2]]), list(quads)
    if chosen := level.nonzero()[:, 0].tolist():
        for i, *shapes in zip(chosen, *_shapes(page, curves.select(level)), strict=True):
            baselines[i], polygons[i] = shapes
    return baselines, polygons, _order_of(curves)
