"""The geometry of `LineNorm`: the `Ribbon` that brings a text's centre line into the frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_sqrt, steps, to_float
from ..formulas import Number, formula, m
from ..geometry.centre_line import Text, example_text, find_text
from ..geometry.hough import dominant_slant
from ..ink import filters
from ..ink.edges import CELLS, Grid, coarsened, corner_steps, find_edges
from ..kernels import accelerated
from ..moments.guards import fade
from ..warp.matrices import Entries, Frame
from ..warp.ribbon import HEAD, Ribbon
from .text import Placed, columns_used, placed_shapes, span

# In units of the text's size: the frame goes this far above the curve and below it, or further to
# hold the ink, with this to spare, but no further than this.
_ABOVE, _BELOW, _SPARE, _FARTHEST = 1.55, 1.25, 0.02, 2.6
# The margin at each end, as a share of the height.
_MARGIN = 0.2
# A text has at least this much stroke, as a share of the image's height and in pixels.
_LEAST_TEXT, _LEAST_PIXELS = 0.15, 4.0
# A line is in place already if no part would move up or down by this share of the height. That
# fades out at the second value. The same goes for this many times as much along it.
_IN_PLACE, _ASTRAY, _ALONG = 0.08, 0.11, 5
#: Its movement is tried at the ends of this many stretches.
STRETCHES = 8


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
def _room(reach: Number, unit: Number, usual: Number) -> Number:
    return m.clamp(reach + unit * _SPARE, unit * usual, unit * _FARTHEST)


@formula
def course_of(text: Text, grid: Grid, frame: Frame, slant: Number, shear: bool) -> Course:
    tan = m.clamp(text.slope * grid.tall / grid.wide, -2.0, 2.0)
    cos, lean = 1 / m.sqrt(1 + tan * tan), 0 * tan
    if shear:  # Slant is measured in the image, where the line's tilt is part of it.
        lean = m.clamp(m.tan(m.atan(slant) + m.atan(tan)), -2.0, 2.0)
    above = _room(text.above, text.unit, _ABOVE) * grid.tall * cos
    height = above + _room(text.below, text.unit, _BELOW) * grid.tall * cos
    step = height / frame.rows

    # The ends of a tilted or sheared text reach a little further along it than along x.
    spill = height / 3 * (m.abs(tan * cos) + m.abs(lean))
    length = m.maximum(grid.last - grid.first, 1.0) / cos + 2 * spill
    scale, margin, used = span(length, 1 / step, frame.rows * _MARGIN, frame.columns)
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
def head_of(grid: Grid, course: Course, offset: Number) -> Entries:
    """The start of the ribbon's data, for a course that is moved across by `offset`."""
    tan, cos, lean, step, row, left, scale, _ = course
    sin = tan * cos
    down_x, down_y = (lean * cos - sin) * step, (lean * sin + cos) * step
    return (
        left - row * down_x, offset / cos - row * down_y, cos / scale, sin / scale, down_x, down_y,
        ((grid.wide - 1) / 2 - left) / cos * scale, grid.wide / cos * scale,
    )  # fmt: skip


@formula
def resizing(head: Entries, sx: Number, sy: Number) -> Entries:
    """The head that only stretches, by so many input pixels an output pixel."""
    return (sx - 1) / 2, (sy - 1) / 2, sx, 0 * sx, 0 * sy, sy, head[6], head[7]


@formula
def movement(head: Entries, u: Number, slide: Number, frame: Frame) -> Number:
    """How far the ribbon would move column u."""
    x, y, _, along_y, down_x, down_y, _, _ = head
    top, last = y + u * along_y + slide * down_y, frame.rows - 1
    upright = m.maximum(m.abs(top), m.abs(top + (down_y - 1) * last))
    start = m.where(u == 0, m.abs(x + slide * down_x) / _ALONG, 0.0)
    return m.maximum(upright, m.maximum(start, m.abs(down_x * last) / 2))


@formula
def left_in_place(moved: Number, used: Number, grid: Grid, frame: Frame) -> tuple[Number, Number]:
    """1 for a line that has the frame's height and would hardly move, and the columns it uses.

    Leaving it saves a blur, and keeps a second pass from changing the first one's result.
    """
    fits = (grid.height == frame.rows) & (grid.width <= frame.columns)
    still = m.where(fits, fade(moved / frame.rows, _IN_PLACE, _ASTRAY), 0.0)
    return still, used + (grid.last + frame.rows * _MARGIN - used) * still


@formula
def has_text(text: Text, grid: Grid) -> Number:
    return text.strokes > m.maximum(grid.height * _LEAST_TEXT, _LEAST_PIXELS)


def _stroke_slant(x: Tensor) -> Tensor:
    """(B,): the strokes' commonest dx/dy. The gradient, turned a quarter, runs along them."""
    grey = to_float(coarsened(x)).sum(1).nan_to_num(0, 0, 0)
    # Differences of a hairline say little about its direction until it is blurred.
    across, down = (step.flatten(1) for step in corner_steps(filters.smooth(grey)))
    return dominant_slant(-down, across, safe_sqrt(across * across + down * down))


def _data(head: Entries, slides: Tensor) -> Tensor:
    return torch.cat([torch.stack(head, 1), slides], 1)


def place_lines(batches: list[Tensor], *, size: Sequence[int], shear: bool) -> Placed:
    """`place_line` for batches of any sizes, one after another."""
    rows, text, grid = find_text(find_edges(batches))
    frame, valid = Frame(grid.height, grid.width, size[0], size[1]), has_text(text, grid)
    slant = torch.cat([_stroke_slant(x) for x in batches]) if shear else None
    course = course_of(text, grid, frame, slant, shear)

    offsets = offset_of(steps(CELLS, rows)[:, None], rows.T, grid, course)
    middle = offsets.gather(0, middle_column(grid, course).long()[None])[0]
    head, used, flat = head_of(grid, course, middle), course.used, torch.zeros_like(rows)
    data = _data(head, ((offsets - middle) / course.step).T)

    if any(x.shape[2] == size[0] for x in batches):
        u, one = used * (steps(STRETCHES + 1, used)[:, None] / STRETCHES), torch.ones_like(used)
        moved = movement(head, u, Ribbon(data).slide(u.T).T, frame).amax(0)
        still, used = left_in_place(moved, used, grid, frame)
        data = torch.lerp(data, _data(resizing(head, one, one), flat), still[:, None])
    plain = _data(resizing(head, grid.width / size[1], grid.height / size[0]), flat)
    return (
        torch.where(valid[:, None], data, plain),
        columns_used(used, valid, size[1]).long(),
        valid,
    )


def _example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (example_text(x),), {"size": (16, 90), "shear": True}


@accelerated(lambda x, **_: placed_shapes(x, HEAD + CELLS), _example, backward=False)
def place_line(x: Tensor, *, size: Sequence[int], shear: bool) -> tuple[Tensor, Tensor, Tensor]:
    """For (B, C, H, W): the data of the `Ribbon`, the columns that it fills, and validity."""
    return place_lines([x], size=size, shear=shear)
