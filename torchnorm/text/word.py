"""The geometry of `WordNorm`: the core band, checked, and brought into the frame with all ink."""

from typing import NamedTuple

from ..dispatch.chains import fuse
from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..ink.background import density_of, less_paper
from ..ink.outline import Outline, plane_outline
from ..moments.shape import Moments, moments_of, plane_moments
from ..warp.matrices import Entries, Frame, or_stretch, place
from ..warp.resample import resample_plane
from .band import VIEW_BREADTH, VIEW_LENGTH, Band, band_of, extent, onto_view, read_band, view_of
from .centre_line import Text
from .edges import Grid
from .frame import columns_used, example_text, plain_frame, span
from .hough import turn
from .marks import Marks, read_text
from .word_window import Axis, axis_of, checked, slant_after, tight_window, window

#: The share of the height that the band takes by default.
CORE = 0.25


class PlacedWord(NamedTuple):
    matrix: Plane  # Its entries, as a vector.
    used: Number  # The columns that the word fills.
    valid: Flag


@formula
def _along(x: Number, ink: Moments, line: Axis, dx: Number, dy: Number) -> Number:
    """x dx + y dy for the point of the line at this x, about the centroid."""
    return (x - ink.cx) * dx + (line.y + (x - ink.cx - line.x) * m.tan(line.angle)) * dy


@formula
def _ends(
    outline: Outline, ink: Moments, grid: Grid, marks: Marks, line: Axis, dx: Number, dy: Number
) -> tuple[Number, Number]:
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
    outline: Outline,
    ink: Moments,
    voted: Band,
    text: Text,
    grid: Grid,
    marks: Marks,
    frame: Frame,
    inked: Number,
    core: Number,
    enlarge: Number,
) -> tuple[Entries, Number, Number]:
    """The word's matrix, the columns that it fills, and validity.

    With a `core` of 0 it fills the height. `enlarge` is 1 if print may be larger than its core.
    """
    line = axis_of(ink, text, grid, marks)
    band, known = checked(voted, ink, text, marks, line)
    banded = window(band, known, text, marks, line, m.where(core == 0, CORE, core), enlarge)
    tight = tight_window(text, marks, line)
    filled = line.written & (core == 0)
    middle, height = m.where(filled, tight[0], banded[0]), m.where(filled, tight[1], banded[1])
    # What has no strokes to measure is never made smaller than a resize would make it.
    valid = inked & (line.written | (height < frame.height))
    angle = m.where(filled, line.angle, band.angle)
    slant = slant_after(band.slant, angle - band.angle)

    cos = m.cos(angle)
    sin = m.sin(angle)
    sy = frame.rows / height
    dx, dy = cos + slant * sin, sin - slant * cos
    first, last = _ends(outline, ink, grid, marks, line, dx, dy)
    sx, margin, used = span(last - first + 1, sy, frame.rows / 16, frame.columns)
    # The point of the input that lands in the middle of the frame.
    start = first + slant * middle - 0.5
    x, y = turn(start + (frame.columns / 2 - margin) / sx, middle, -angle)
    matrix = place(sx * dx, sx * dy, -sy * sin, sy * cos, x + ink.cx, y + ink.cy, frame)
    return or_stretch(matrix, valid, plain_frame(frame)), columns_used(used, valid, frame), valid


@chain
def solve_word(
    grey: Plane,
    rows: int,
    columns: int,
    auto: bool,
    paper: Number,
    core: Number,
    shear: bool,
    enlarge: Number,
) -> PlacedWord:
    """Two readings check each other: one of the strokes' edges, and one of the ink's band."""
    start = p.mark(grey)
    text, grid, marks = read_text(grey)
    p.release(grey, start)

    grey, sign, floor = less_paper(grey, auto, paper)
    density = density_of(grey, sign, floor, auto)
    ink, measured = moments_of(plane_moments(density))
    outline, outlined = plane_outline(density)
    inked = measured & outlined
    view = view_of(outline, ink)
    seen = resample_plane(grey, onto_view(view, ink), VIEW_LENGTH, VIEW_BREADTH, False)
    sign = m.where(inked, sign, 0.0)
    lines = read_band(seen, sign, m.where(inked, floor, 0.0), view, shear)
    band = band_of(outline, ink, view, lines)

    frame = Frame(grid.height, grid.width, 1.0 * rows, 1.0 * columns)
    matrix, used, valid = place_band(
        outline, ink, band, text, grid, marks, frame, inked, core, enlarge
    )
    return PlacedWord(p.vector(grey, matrix), used, valid)


place_word = fuse(
    solve_word,
    size=lambda *_: (1, 9),
    blank="paper",
    example=lambda x: (example_text(x),),
    example_options={"rows": 16, "columns": 90, "paper": 0, "core": CORE},
)
