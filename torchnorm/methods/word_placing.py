"""The geometry of `WordNorm`: the core band, checked, and brought into the frame with all ink."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, to_float
from ..dispatch import accelerated
from ..dispatch.chains import fuse
from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import same
from ..geometry.band import (
    VIEW_BREADTH,
    VIEW_LENGTH,
    Band,
    View,
    Voted,
    band_of,
    extent,
    onto_view,
    read_band,
    view_of,
)
from ..geometry.centre_line import Text, follow
from ..geometry.evidence import mean_cell
from ..geometry.hough import turn
from ..geometry.profile import must_hold, profile_about, reach_of
from ..ink.background import find_paper
from ..ink.edges import CELLS, Grid, find_edges, text_cell
from ..ink.outline import measure_outline
from ..moments.guards import fade
from ..moments.shape import Moments, measure_shape
from ..warp import matrices
from ..warp.matrices import Entries, Frame, or_stretch, place
from ..warp.resample import transform
from .text import columns_used, example_text, has_text, plain_frame, span

#: The share of the height that the band takes by default.
CORE = 0.25
# Between these lengths, in the text's own size, the strokes take over from the tops and bottoms.
_SHORT, _LONG = 9.0, 15.0
# The band is at most these shares of that size in a short word and in a long one.
_SHORT_CORE, _LONG_CORE = 1.3, 0.86
# In a long one it is at least this share.
_LEAST_LONG = 0.78
# Ink this long is a word even if its tops and bottoms do not line up, or miss its middle by this.
_WORD, _ASTRAY = 5.0, 0.5
# But not unless it varies this much more in x than in y, as a stroke at under 30 degrees does,
# or its many strokes lie this much longer than high.
_WIDE, _FLAT = 3.0, 2.5
# So many tops and bottoms may line up by chance. Each further pair vouches for this slope, in a
# word that has long loops: it is higher than print, between these many cores.
_CHANCE, _BY_POINT, _PLAIN, _LOOPED = 2.5, 0.1, 2.2, 2.8
# Strokes have a standard deviation under this share of their height. So many make a few letters.
_SCATTERED, _LETTERS = 0.6, 3.0
# Writing is a pen's, and then print, as its ink covers these shares of a row. A word of few letters
# cannot show that they are small ones, and counts as bolder by the square of this over its length.
_PEN, _PRINT, _FEW_LETTERS = 0.32, 0.4, 1.8
# Print is at least this many cores high.
_CAPITALS = 2.6
# Without a core, a word takes this share of the height, with what lies within this many units.
_FILL, _ACCENT = 0.92, 0.4
# Marks of under this share of a stroke may be specks.
_SPECK = 0.2
#: `read_band` is given the two levels of the paper, and the view.
BAND_GIVEN = 2 + len(View._fields)
#: Where the fields of `Grid` and of `Marks` start among the facts of `read_text`.
GRID_AT, MARKS_AT = len(Text._fields), len(Text._fields + Grid._fields)


class Marks(NamedTuple):
    """Where the strokes lie about the straight line that fits their centre line, in cells."""

    column: Number  # Their mean, which that line goes through.
    row: Number
    first: Number  # The columns between which they lie, but for specks.
    last: Number
    above: Number  # How far any frame must go from the line.
    below: Number
    highest: Number  # How far any mark lies from it, be it a dot or a neighbour's.
    lowest: Number


class Line(NamedTuple):
    """The same line in input pixels, about the centroid."""

    angle: Number
    x: Number
    y: Number
    row: Number  # A cell's height across it.
    unit: Number
    length: Number
    written: Number  # Whether there is any text.


@formula
def line_of(ink: Moments, text: Text, grid: Grid, marks: Marks) -> Line:
    angle = m.atan(text.slope * grid.tall / grid.wide)
    x, y = (marks.column + 0.5) * grid.wide - 0.5, (marks.row + 0.5) * grid.tall - 0.5
    row, length = grid.tall * m.cos(angle), m.maximum(grid.last - grid.first, 1.0)
    return Line(angle, x - ink.cx, y - ink.cy, row, text.unit * row, length, has_text(text, grid))


@formula
def _takes_paper(ink: Moments, text: Text, marks: Marks, line: Line) -> Number:
    """Whether the ink lies far wider across the line than its strokes, as squared paper would."""
    cos, sin = m.cos(line.angle), m.sin(line.angle)
    across = ink.xx * sin * sin - 2 * ink.xy * sin * cos + ink.yy * cos * cos
    height = (marks.highest + marks.lowest) * line.row * _SCATTERED
    return (across > height * height) & (text.strokes > line.unit * _LETTERS)


@formula
def _voted_slope(band: Band, text: Text, line: Line) -> Number:
    """The slope that the vote vouches for where long loops blur the profile, as in a short word."""
    height = (text.above + text.below) * line.row / (band.base - band.top)
    looped = (1 - fade(height, _PLAIN, _LOOPED)) * fade(band.cover, _PEN, _PRINT)
    return m.maximum(band.support - _CHANCE, 0.0) * _BY_POINT * looped


@formula
def _slant_after(slant: Number, further: Number) -> Number:
    """A slant that was measured, once the word is turned by a `further` angle."""
    return m.where((slant == 0) | (further == 0), slant, m.tan(m.atan(slant) + further))


@formula
def checked(band: Band, ink: Moments, text: Text, marks: Marks, line: Line) -> tuple[Band, Number]:
    """The band, held against the centre line of all the strokes, and whether that line counts.

    It knows less of a short word, but a rule, a shadow or a row of capitals does not mislead it.
    """
    unit, lost = line.unit, _takes_paper(ink, text, marks, line)
    # One slanted stroke of a letter is long too, in its own thickness.
    flat = line.length > (marks.highest + marks.lowest) * line.row * _FLAT
    wide = (ink.xx > ink.yy * _WIDE) | (flat & (text.strokes > unit * _WORD))
    length = m.where(wide, line.length / unit, 0.0)
    known = (text.strokes > 2 * unit) & (band.found | (length > _WORD) | lost)

    voted = (band.top + band.base) / 2 - turn(line.x, line.y, band.angle)[1]
    doubted = lost | ((length > _WORD) & ((m.abs(voted) > unit * _ASTRAY) | ~band.found))
    trust = m.where(known, m.where(doubted, 0.0, fade(length, _SHORT, _LONG)), 1.0)
    steepest = m.atan(text.steepest + _voted_slope(band, text, line))
    wanted = band.angle + (line.angle - band.angle) * (1 - trust)
    angle = m.clamp(wanted, -steepest, steepest)

    most = unit * (trust * (_SHORT_CORE - _LONG_CORE) + _LONG_CORE)
    core = band.base - band.top
    core = m.where(known, m.clamp(core, unit * _LEAST_LONG * (1 - trust), most), core)
    middle = turn(line.x, line.y, angle)[1] + voted * trust
    slant = m.where(lost, 0.0, _slant_after(band.slant, angle - band.angle))
    return Band(
        angle, middle - core / 2, middle + core / 2, slant, band.cover, band.support, band.found
    ), known


@formula
def window(
    band: Band,
    known: Number,
    text: Text,
    marks: Marks,
    line: Line,
    core: Number,
    enlarge: Number,
) -> tuple[Number, Number]:
    """The middle and the height of what fills the frame, across the band's angle.

    Ink that would be cut first moves the band off centre, and then makes it smaller.
    """
    middle, through = (band.top + band.base) / 2, turn(line.x, line.y, band.angle)[1]
    above = m.maximum(m.where(known, text.above, 0.0), marks.above) * line.row
    below = m.maximum(m.where(known, text.below, 0.0), marks.below) * line.row
    above = m.where(line.written, m.maximum(middle - through + above, middle - band.top), 0.0)
    below = m.where(line.written, m.maximum(through + below - middle, band.base - middle), 0.0)

    # Capitals, digits and print have short ascenders or none, and would be left too small.
    height, whole = (band.base - band.top) / core, above + below
    few = line.unit / line.length * _FEW_LETTERS
    boldness = band.cover + few * few
    bold = m.where(known | band.found, 1 - fade(boldness, _PEN, _PRINT), 1.0)
    bold = m.where(line.written, bold * enlarge, 0.0)
    height = height + (m.minimum(height, whole / m.minimum(core * _CAPITALS, 1.0)) - height) * bold
    half = m.maximum(height, whole) / 2
    return middle + m.maximum(below - half, 0.0) - m.maximum(above - half, 0.0), 2 * half


@formula
def tight_window(text: Text, marks: Marks, line: Line) -> tuple[Number, Number]:
    """The `window` across the line's angle that the word fills, with its dots and accents."""
    above = m.maximum(m.minimum(marks.highest, text.above + text.unit * _ACCENT), marks.above)
    below = m.maximum(m.minimum(marks.lowest, text.below + text.unit * _ACCENT), marks.below)
    middle = turn(line.x, line.y, line.angle)[1] + (below - above) / 2 * line.row
    return middle, m.maximum(above + below, 1.0) * line.row / _FILL


@formula
def _along(x: Number, ink: Moments, line: Line, dx: Number, dy: Number) -> Number:
    """x dx + y dy for the point of the line at this x, about the centroid."""
    return (x - ink.cx) * dx + (line.y + (x - ink.cx - line.x) * m.tan(line.angle)) * dy


@formula
def _ends(
    outline: Any, ink: Moments, grid: Grid, marks: Marks, line: Line, dx: Number, dy: Number
) -> tuple[Number, Number]:  # fmt: skip
    """The ink's `extent`, or that of the strokes where they go on past it, as into a shadow."""
    first, last = extent(outline, ink, dx, dy)
    lean = m.abs(dy) * m.maximum(marks.above, marks.below) * line.row
    early = _along((marks.first + 0.5) * grid.wide, ink, line, dx, dy) + lean < first - 1
    late = _along((marks.last + 0.5) * grid.wide, ink, line, dx, dy) - lean > last + 1
    return (
        m.where(line.written & early, _along(grid.first, ink, line, dx, dy) - lean, first),
        m.where(line.written & late, _along(grid.last, ink, line, dx, dy) + lean, last),
    )


@formula
def place_band(
    outline: Any, ink: Moments, voted: Band, text: Text, grid: Grid, marks: Marks, frame: Frame,
    inked: Number, core: Number, enlarge: Number,
) -> tuple[Entries, Number, Number]:  # fmt: skip
    """The word's matrix, the columns that it fills, and validity.

    With a `core` of 0 it fills the height. `enlarge` is 1 if print may be larger than its core.
    """
    line = line_of(ink, text, grid, marks)
    band, known = checked(voted, ink, text, marks, line)
    banded = window(band, known, text, marks, line, m.where(core == 0, CORE, core), enlarge)
    tight, filled = tight_window(text, marks, line), line.written & (core == 0)
    middle, height = m.where(filled, tight[0], banded[0]), m.where(filled, tight[1], banded[1])
    # What has no strokes to measure is never made smaller than a resize would make it.
    valid = inked & (line.written | (height < frame.height))
    angle = m.where(filled, line.angle, band.angle)
    slant = _slant_after(band.slant, angle - band.angle)

    cos, sin, sy = m.cos(angle), m.sin(angle), frame.rows / height
    dx, dy = cos + slant * sin, sin - slant * cos
    first, last = _ends(outline, ink, grid, marks, line, dx, dy)
    sx, margin, used = span(last - first + 1, sy, frame.rows / 16, frame.columns)
    # The point of the input that lands in the middle of the frame.
    start = first + slant * middle - 0.5
    x, y = turn(start + (frame.columns / 2 - margin) / sx, middle, -angle)
    matrix = place(sx * dx, sx * dy, -sy * sin, sy * cos, x + ink.cx, y + ink.cy, frame)
    return or_stretch(matrix, valid, plain_frame(frame)), columns_used(used, valid, frame), valid


@formula
def _on_line(x: Number, column: Number, row: Number, slope: Number) -> Number:
    return row + (x - column) * slope


@formula
def _before(passed: Number, first: Number, last: Number) -> tuple[Flag, Flag]:
    return passed < first, passed < last


@chain
def read_text(grey: Plane, height: int, width: int, cell: int) -> tuple[Plane, Number]:
    """The fields of `Text`, `Grid` and `Marks`: a vector, and then the last."""
    cells, grid = find_edges(grey, height, width, cell)
    curve, _, text = follow(cells, grid)
    column, row = mean_cell(cells, curve)
    line = p.update(_on_line, (p.steps(curve, CELLS),), (column, row, text.slope))
    profile = profile_about(cells, line)
    top, bottom = must_hold(cells, profile, text.unit, grid)
    highest, lowest = reach_of(profile, text.strokes)
    passed = p.running_sum(p.column_sums(same, (cells,), ()))
    speck = text.unit * grid.tall * _SPECK
    first, last = p.sums(_before, (passed,), (speck, p.item(passed, 0, CELLS - 1) - speck))
    facts = (
        text.slope, text.unit, text.above, text.below, text.strokes, text.steepest,
        grid.wide, grid.tall, grid.first, grid.last, grid.width, grid.height,
        column, row, first, last, top, bottom, highest,
    )  # fmt: skip
    return p.vector(grey, facts), lowest


def _band_example(x: Tensor) -> tuple[Tensor, Tensor]:
    seen = F.interpolate(
        example_text(x[:1]).float().mT, (VIEW_LENGTH, VIEW_BREADTH), mode="bilinear"
    )
    return seen, constant([[1, 0, 0.1, 3.1, -31, 0.49, 0.41]], seen)


find_band = fuse(
    read_band, size=lambda *_: (1, len(Voted._fields) - 1), given=BAND_GIVEN, example=_band_example
)
find_text = fuse(
    read_text, size=lambda *_: (1, MARKS_AT + len(Marks._fields) - 1), cell=text_cell,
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
    settings = {"size": (16, 90), "core": CORE, "shear": True, "enlarge": True}
    return (example_text(x),), settings | {"background": ()}


@accelerated(_shapes, _example, backward=False)
def place_word(
    x: Tensor,
    *,
    size: Sequence[int],
    background: Sequence[float],
    core: float,
    shear: bool,
    enlarge: bool,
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

    facts, lowest = find_text(x)
    facts, frame = facts.flatten(1).unbind(1), Frame(x.shape[2], x.shape[3], size[0], size[1])
    text, grid = Text(*facts[:GRID_AT]), Grid(*facts[GRID_AT:MARKS_AT])
    marks = Marks(*facts[MARKS_AT:], lowest)  # type: ignore[call-arg]
    matrix, used, valid = place_band(
        outline, ink, band, text, grid, marks, frame, valid, core, 1.0 * enlarge
    )
    return matrices.stack(matrix, used), used, valid
