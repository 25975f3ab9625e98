"""The geometry of `LineNorm`: the `Ribbon` that brings a text's centre line into the frame."""

from typing import NamedTuple

from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import one_if, plus
from ..moments.guards import fade
from ..warp.matrices import Frame
from ..warp.ribbon import HEAD
from .centre_line import Text, follow
from .edges import CELLS, Grid, corner_steps, corners, find_edges, text_cell
from .frame import columns_used, example_text, has_text, plain_frame, span
from .profile import must_hold
from .slant import dominant_slant, length_of

# Fitted; `benchmarks accuracy/text` measures them. A unit is the text's size.
_ABOVE_UNITS = 1.55  # The frame goes so far above the curve,
_BELOW_UNITS = 1.25  # and below it,
_SPARE_UNITS = 0.02  # or further to hold the ink with this to spare,
_FARTHEST_UNITS = 2.6  # but for a flourish no further than this.
_CLOSE_SHARE = 0.7  # It goes only this share as far for a text
_SHORT_UNITS = 6.0  # that is short, which fades between these lengths,
_LONG_UNITS = 9.0
_FLAT_UNITS = 1.9  # and flat, which fades between these heights.
_TALL_UNITS = 2.3
_MARGIN_SHARE = 0.2  # Of the height, at each end.
# Of the height. A line that would move up or down by less is in place already,
_IN_PLACE_SHARE = 0.08
_ASTRAY_SHARE = 0.11  # which fades out here.
_ALONG_FACTOR = 5  # It may move so many times as far along itself.
_STRETCHES = 8  # Its movement is tried at their ends.


#: What comes before the slides in the data of a `Ribbon`.
Head = tuple[Number, Number, Number, Number, Number, Number, Number, Number]


class Course(NamedTuple):
    """The straight line that the ribbon keeps to, and the frame about it."""

    tan: Number
    cos: Number
    lean: Number  # The strokes' slant on it.
    step: Number  # Input pixels for each output row.
    row: Number  # The output row that the curve goes to.
    left: Number  # The x that the first output column comes from.
    scale: Number  # Output columns for each input pixel along it.
    used: Number


@formula
def _clearance(reach: Number, held: Number, unit: Number, usual: Number) -> Number:
    wanted = m.clamp(reach + unit * _SPARE_UNITS, unit * usual, unit * _FARTHEST_UNITS)
    return m.maximum(wanted, held + unit * _SPARE_UNITS)


@formula
def _usual_share(text: Text, grid: Grid) -> Number:
    """A few capitals or digits would be lost in a frame with room for ascenders."""
    few = fade((grid.last - grid.first) / (text.unit * grid.tall), _SHORT_UNITS, _LONG_UNITS)
    flat = fade((text.above + text.below) / text.unit, _FLAT_UNITS, _TALL_UNITS)
    return 1 - few * flat * (1 - _CLOSE_SHARE)


@formula
def course_of(
    text: Text, held: tuple[Number, Number], grid: Grid, frame: Frame, slant: Number, shear: bool
) -> Course:
    tan = m.clamp(text.slope * grid.tall / grid.wide, -2.0, 2.0)
    cos, lean = 1 / m.sqrt(1 + tan * tan), 0 * tan
    if shear:  # Slant is measured in the image, where the line's tilt is part of it.
        lean = m.clamp(m.tan(m.atan(slant) + m.atan(tan)), -2.0, 2.0)
    usual = _usual_share(text, grid)
    above = _clearance(text.above, held[0], text.unit, _ABOVE_UNITS * usual) * grid.tall * cos
    below = _clearance(text.below, held[1], text.unit, _BELOW_UNITS * usual) * grid.tall * cos
    height = above + below
    step = height / frame.rows

    # The ends of a tilted or sheared text reach a little further along it than along x.
    spill = height / 3 * (m.abs(tan * cos) + m.abs(lean))
    length = m.maximum(grid.last - grid.first, 1.0) / cos + 2 * spill
    scale, margin, used = span(length, 1 / step, frame.rows * _MARGIN_SHARE, frame.columns)
    left = grid.first - (spill + (margin - 0.5) / scale) * cos
    return Course(tan, cos, lean, step, above / step - 0.5, left, scale, used)


@formula
def offset_of(column: Number, row: Number, grid: Grid, course: Course) -> Number:
    """How far a cell lies across the course, if that goes through (left, 0)."""
    x, y = (column + 0.5) * grid.wide - 0.5, (row + 0.5) * grid.tall - 0.5
    return (y - (x - course.left) * course.tan) * course.cos


@formula
def middle_column(grid: Grid, course: Course) -> Number:
    x = course.left + course.used / 2 / course.scale * course.cos
    return m.clamp(m.detach(x / grid.wide), 0.0, CELLS - 1.0)


@formula
def head_of(grid: Grid, course: Course, offset: Number) -> Head:
    """The start of the ribbon's data, for a course that is moved across by `offset`."""
    tan, cos, lean, step, row, left, scale, _ = course
    sin = tan * cos
    down_x, down_y = (lean * cos - sin) * step, (lean * sin + cos) * step
    return (
        left - row * down_x,
        offset / cos - row * down_y,
        cos / scale,
        sin / scale,
        down_x,
        down_y,
        ((grid.wide - 1) / 2 - left) / cos * scale,
        grid.wide / cos * scale,
    )


@formula
def resizing(head: Head, sx: Number, sy: Number) -> Head:
    """The head that only stretches, by so many input pixels an output pixel."""
    return (sx - 1) / 2, (sy - 1) / 2, sx, 0 * sx, 0 * sy, sy, head[6], head[7]


@formula
def movement(u: Number, slide: Number, head: Head, frame: Frame) -> Number:
    """How far the ribbon would move column u."""
    x, y, _, along_y, down_x, down_y, _, _ = head
    top, last = y + u * along_y + slide * down_y, frame.rows - 1
    upright = m.maximum(m.abs(top), m.abs(top + (down_y - 1) * last))
    start = m.where(u == 0, m.abs(x + slide * down_x) / _ALONG_FACTOR, 0.0)
    return m.maximum(upright, m.maximum(start, m.abs(down_x * last) / 2))


@formula
def left_in_place(moved: Number, used: Number, grid: Grid, frame: Frame) -> tuple[Number, Number]:
    """For a line of the frame's height: 1 if it would hardly move, and the columns it uses.

    Leaving it saves a blur, and keeps a second pass from changing the first one's result.
    """
    still = fade(moved / frame.rows, _IN_PLACE_SHARE, _ASTRAY_SHARE)
    still = m.where(grid.width <= frame.columns, still, 0.0)
    return still, used + (grid.last + frame.rows * _MARGIN_SHARE - used) * still


@formula
def _tangent(a: Number, b: Number, c: Number, d: Number, x: Number, y: Number) -> Number:
    """The gradient, turned a quarter, runs along the strokes. This is its part along (x, y)."""
    across, down = corner_steps(a, b, c, d)
    return across * y - down * x


@chain
def _stroke_slant(grey: Plane) -> Number:
    # Differences of a hairline say little about its direction until it is blurred.
    planes = corners(p.smooth(grey))
    dx, dy = p.each(_tangent, planes, (1.0, 0.0)), p.each(_tangent, planes, (0.0, 1.0))
    return dominant_slant(dx, dy, p.each(length_of, (dx, dy), ()))


@formula
def _slide(offset: Number, middle: Number, step: Number) -> Number:
    return (offset - middle) / step


@formula
def _on_axis(i: Number, first: Number, spacing: Number) -> Number:
    return first + i * spacing


@formula
def _chosen(data: Number, kept: Number, plain: Number, still: Number, valid: Number) -> Number:
    return m.where(valid > 0, kept + (data - kept) * (1 - still), plain)


@chain
def _ribbon_head(like: Plane, head: Head) -> Plane:
    return p.padded(p.vector(like, head), 0, 0, 1, HEAD + CELLS)


@chain
def fit_ribbon(
    grey: Plane, height: int, width: int, cell: int, rows: int, columns: int, shear: bool
) -> tuple[Plane, Number, Number]:
    """The data of the `Ribbon`, the columns that it fills, and 1 if there is any text."""
    cells, grid = find_edges(grey, height, width, cell)
    curve, profile, text = follow(cells, grid)
    frame = Frame(grid.height, grid.width, 1.0 * rows, 1.0 * columns)
    slant = 0 * text.slope
    if shear:
        slant = _stroke_slant(grey)
    course = course_of(text, must_hold(cells, profile, text.unit, grid), grid, frame, slant, shear)
    offsets = p.each(offset_of, (p.steps(curve, CELLS), curve), (grid, course))
    middle = p.item(offsets, 0, middle_column(grid, course))
    head = head_of(grid, course, middle)
    slides = p.update(_slide, (offsets,), (middle, course.step))

    still = 0 * middle
    used = course.used
    if height == rows:
        u = p.each(_on_axis, (p.steps(curve, _STRETCHES + 1),), (0.0, used / _STRETCHES))
        slid = p.interpolate(slides, p.each(_slide, (u,), (head[6], head[7])))
        still, used = left_in_place(
            p.maximum(movement, (u, slid), (head, frame)), used, grid, frame
        )

    data = p.update(
        plus, (_ribbon_head(grey, head), p.padded(slides, 0, -HEAD, 1, HEAD + CELLS)), ()
    )
    kept = _ribbon_head(grey, resizing(head, 1.0, 1.0))
    plain = _ribbon_head(
        grey, resizing(head, frame.width / plain_frame(frame).columns, frame.height / frame.rows)
    )
    valid = has_text(text, grid)
    data = p.update(_chosen, (data, kept, plain), (still, one_if(valid)))
    return data, columns_used(used, valid, frame), one_if(valid)


place_line = fuse(
    fit_ribbon,
    size=lambda *_: (1, HEAD + CELLS),
    cell=text_cell,
    example=lambda x: (example_text(x),),
)
