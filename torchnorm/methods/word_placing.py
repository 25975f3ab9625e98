"""The geometry of `WordNorm`: the core band, checked, and brought into the frame with all ink."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, to_float
from ..dispatch import accelerated
from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import same
from ..geometry.band import (
    VIEW_BREADTH,
    VIEW_LENGTH,
    Band,
    Voted,
    band_of,
    extent,
    onto_view,
    read_band,
    view_of,
)
from ..geometry.centre_line import TRACE, Text, follow
from ..geometry.hough import turn
from ..ink.background import find_paper
from ..ink.edges import CELLS, Grid, find_edges, text_cell
from ..ink.outline import measure_outline
from ..moments.guards import fade
from ..moments.shape import Moments, measure_shape
from ..warp import matrices
from ..warp.matrices import Entries, Frame, or_stretch, place
from ..warp.resample import transform
from .text import columns_used, example_text, span

# Between these lengths, in the text's own size, the strokes take over from the tops and bottoms.
_SHORT, _LONG = 9.0, 15.0
# The band is at most these shares of that size in a short word and in a long one.
_SHORT_CORE, _LONG_CORE = 1.3, 0.86
# In a long one it is at least this share.
_LEAST_LONG = 0.78
# Ink this long is a word even if its tops and bottoms do not line up, or miss its middle by this.
_WORD, _ASTRAY = 5.0, 0.5
# But not unless it varies this much more in x than in y, as a stroke at under 30 degrees does.
_WIDE = 3.0


class Reach(NamedTuple):
    """Where the word's own ink ends, across the band's angle."""

    top: Number
    bottom: Number
    known: Number


@formula
def checked(band: Band, ink: Moments, text: Text, grid: Grid, cell: Entries) -> tuple[Band, Reach]:
    """The band, held against the centre line of all the strokes, whose mean is at `cell`.

    That line knows less of a short word, but a rule or a row of capitals does not mislead it.
    """
    angle = m.atan(text.slope * grid.tall / grid.wide)
    row = grid.tall * m.cos(angle)
    unit = text.unit * row
    # One slanted stroke of a letter is long too, in its own thickness.
    length = m.where(ink.xx > ink.yy * _WIDE, (grid.last - grid.first) / unit, 0.0)
    known = (text.strokes > 2 * unit) & (band.found | (length > _WORD))

    x, y = (cell[0] + 0.5) * grid.wide - 0.5 - ink.cx, (cell[1] + 0.5) * grid.tall - 0.5 - ink.cy
    voted = (band.top + band.base) / 2 - turn(x, y, band.angle)[1]
    doubted = (length > _WORD) & ((m.abs(voted) > unit * _ASTRAY) | ~band.found)
    trust = m.where(known, m.where(doubted, 0.0, fade(length, _SHORT, _LONG)), 1.0)

    angle = band.angle + (angle - band.angle) * (1 - trust)
    line, core = turn(x, y, angle)[1], band.base - band.top
    most = unit * (trust * (_SHORT_CORE - _LONG_CORE) + _LONG_CORE)
    core = m.where(known, m.clamp(core, unit * _LEAST_LONG * (1 - trust), most), core)
    middle = line + voted * trust
    return (
        Band(angle, middle - core / 2, middle + core / 2, band.slant, band.found),
        Reach(line - text.above * row, line + text.below * row, known),
    )


@formula
def with_clearance(band: Band, reach: Reach, core: Number) -> Band:
    """Ink that would be cut first moves the band off centre, and then makes it smaller."""
    middle = (band.top + band.base) / 2
    above = m.where(reach.known, middle - reach.top, 0.0)
    below = m.where(reach.known, reach.bottom - middle, 0.0)
    half = m.maximum((band.base - band.top) / core, above + below) / 2
    middle = middle + m.maximum(below - half, 0.0) - m.maximum(above - half, 0.0)
    return Band(band.angle, middle - half * core, middle + half * core, band.slant, band.found)


@formula
def fitted(
    band: Band, outline: Any, ink: Moments, frame: Frame, core: Number
) -> tuple[Entries, Number]:
    """The matrix that brings the band into the frame, and the width that the word takes."""
    cos, sin, middle = m.cos(band.angle), m.sin(band.angle), (band.top + band.base) / 2
    dx, dy = cos + band.slant * sin, sin - band.slant * cos
    first, last = extent(outline, ink, dx, dy)
    sy = core * frame.rows / (band.base - band.top)
    sx, margin, used = span(last - first + 1, sy, frame.rows / 16, frame.columns)
    # The point of the input that lands in the middle of the frame.
    start = first + band.slant * middle - 0.5
    x, y = turn(start + (frame.columns / 2 - margin) / sx, middle, -band.angle)
    return place(sx * dx, sx * dy, -sy * sin, sy * cos, x + ink.cx, y + ink.cy, frame), used


@formula
def place_band(
    outline: Any, ink: Moments, band: Band, text: Text, grid: Grid, cell: Entries, frame: Frame,
    valid: Number, core: Number,
) -> tuple[Entries, Number]:  # fmt: skip
    """The word's matrix, and the columns that it fills."""
    held, reach = checked(band, ink, text, grid, cell)
    matrix, used = fitted(with_clearance(held, reach, core), outline, ink, frame, core)
    return or_stretch(matrix, valid, frame), columns_used(used, valid, frame.columns)


@formula
def _weighted_place(strokes: Number, column: Number, row: Number) -> tuple[Number, Number, Number]:
    mass = strokes + TRACE
    return mass, mass * column, mass * row


@chain
def read_text(grey: Plane, height: int, width: int, cell: int) -> tuple[Plane, Number, Number]:
    """A vector of the fields of `Text` and `Grid`, and the mean cell of the centre line."""
    cells, grid = find_edges(grey, height, width, cell)
    curve, text = follow(cells, grid)
    planes = p.column_sums(same, (cells,), ()), p.steps(curve, CELLS), curve
    mass, column, row = p.sums(_weighted_place, planes, ())
    slope, unit, above, below, strokes = text
    wide, tall, first, last, _, _ = grid
    facts = slope, unit, above, below, strokes, wide, tall, first, last, grid.width, grid.height
    return p.vector(grey, facts), column / mass, row / mass


def _band_example(x: Tensor) -> tuple[Tensor, Tensor]:
    seen = F.interpolate(
        example_text(x[:1]).float().mT, (VIEW_LENGTH, VIEW_BREADTH), mode="bilinear"
    )
    return seen, constant([[1, 0, 0.1, 3.1, -31, 0.49, 0.41]], seen)


find_band = fuse(
    read_band, size=lambda *_: (1, len(Voted._fields) - 1), given=7, example=_band_example
)
find_text = fuse(
    read_text, size=lambda *_: (1, len(Text._fields + Grid._fields)), cell=text_cell,
    example=lambda x: (example_text(x),),
)  # fmt: skip


def _shapes(x: Tensor, **_: Any) -> tuple[Tensor, Tensor, Tensor]:
    widths = x.new_empty(x.shape[0], dtype=torch.float32)
    return (
        widths.new_empty(x.shape[0], 3, 3),
        widths,
        widths.new_empty(x.shape[0], dtype=torch.bool),
    )


def _example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    settings = {"size": (16, 90), "core": 0.25, "shear": True}
    return (example_text(x),), settings | {"background": ()}


@accelerated(_shapes, _example, backward=False)
def place_word(
    x: Tensor, *, size: Sequence[int], background: Sequence[float], core: float, shear: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """For (B, C, H, W): the matrices, the columns that they fill, and validity."""
    paper = find_paper(x, tuple(background) or "auto")
    shape, (outline, inked) = measure_shape(x, paper), measure_outline(x, paper)
    ink, valid = shape.numbers(), shape.valid & inked

    view = view_of(outline, ink)
    to_view = matrices.stack(onto_view(view, ink), ink.cx)
    sampling: dict = {
        "size": (VIEW_LENGTH, VIEW_BREADTH),
        "interpolation": "bilinear",
        "antialias": True,
    }
    seen = transform(to_float(x), to_view, background=tuple(background), **sampling)
    given = torch.cat([torch.where(valid[:, None], paper.levels, 0), torch.stack(view, 1)], 1)
    lines, voted = find_band(seen, given, clip=paper.clip, shear=shear)
    band = band_of(outline, ink, view, Voted(*lines.flatten(1).unbind(1), voted))  # type: ignore[call-arg]

    facts, *cell = find_text(x)
    facts, frame = facts.flatten(1).unbind(1), Frame(x.shape[2], x.shape[3], size[0], size[1])
    text, grid = Text(*facts[:5]), Grid(*facts[5:])
    matrix, used = place_band(outline, ink, band, text, grid, tuple(cell), frame, valid, core)
    return matrices.stack(matrix, used), used, valid
