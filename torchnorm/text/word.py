"""The geometry of `WordNorm`: the core band, checked, and brought into the frame with all ink."""

from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, to_float
from ..dispatch import accelerated
from ..dispatch.chains import fuse
from ..formulas import Number, formula, m
from ..ink.background import find_paper
from ..ink.outline import measure_outline
from ..moments.shape import Moments, measure_shape
from ..warp import matrices
from ..warp.matrices import Entries, Frame, or_stretch, place
from ..warp.resample import Form, resample
from .band import (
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
from .centre_line import Text
from .edges import Grid, text_cell
from .frame import columns_used, example_text, plain_frame, span
from .hough import turn
from .marks import GRID_AT, MARKS_AT, Marks, read_text
from .word_window import Axis, axis_of, checked, slant_after, tight_window, window

#: The share of the height that the band takes by default.
CORE = 0.25
#: `read_band` is given the two levels of the paper, and the view.
BAND_GIVEN = 2 + len(View._fields)


@formula
def _along(x: Number, ink: Moments, line: Axis, dx: Number, dy: Number) -> Number:
    """x dx + y dy for the point of the line at this x, about the centroid."""
    return (x - ink.cx) * dx + (line.y + (x - ink.cx - line.x) * m.tan(line.angle)) * dy


@formula
def _ends(
    outline: Any, ink: Moments, grid: Grid, marks: Marks, line: Axis, dx: Number, dy: Number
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
    shape = measure_shape(x, paper)
    outline, inked = measure_outline(x, paper)
    ink = shape.numbers()
    valid = shape.valid & inked

    view = view_of(outline, ink)
    to_view = matrices.stack(onto_view(view, ink), ink.cx)
    view_size = VIEW_LENGTH, VIEW_BREADTH
    seen = resample(to_float(x), Form(to_view), view_size, "bilinear", True, paper.colour)
    given = torch.cat([torch.where(valid[:, None], paper.levels, 0), torch.stack(view, 1)], 1)
    lines, voted = find_band(seen, given, clip=paper.clip, shear=shear)
    band = band_of(outline, ink, view, Voted(*lines.flatten(1).unbind(1), voted))  # type: ignore[call-arg]

    facts, lowest = find_text(x)
    facts = facts.flatten(1).unbind(1)
    frame = Frame(x.shape[2], x.shape[3], size[0], size[1])
    text = Text(*facts[:GRID_AT])
    grid = Grid(*facts[GRID_AT:MARKS_AT])
    marks = Marks(*facts[MARKS_AT:], lowest)  # type: ignore[call-arg]
    matrix, used, valid = place_band(
        outline, ink, band, text, grid, marks, frame, valid, core, 1.0 * enlarge
    )
    return matrices.stack(matrix, used), used, valid
