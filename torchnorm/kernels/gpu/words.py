"""`place_word` of text/word.py on Triton: the driver, two chains and the formulas."""

from collections.abc import Sequence
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...dispatch.packing import Sizes
from ...moments.shape import Moments
from ...text import band, word
from ...text.band import VIEW_BREADTH, VIEW_LENGTH, Voted
from ...text.centre_line import Text
from ...text.edges import Grid
from ...text.marks import GRID_AT, MARKS_AT, Marks
from ...text.word import BAND_GIVEN, find_band, find_text
from ...warp.matrices import Frame
from . import launch as device
from .chains import chain_need, run_chain, suits_images
from .driver import measured_ink, or_stretch
from .formulas import bind
from .images import SIZES, image_at
from .job import job_for
from .outline import read_outline
from .sampling import load_entries, store_entries
from .slices import in_slices
from .tables import tables_of

view_of, onto_view, band_of = map(bind, (band.view_of, band.onto_view, band.band_of))
place_band = bind(word.place_band)
_LENGTH, _BREADTH = tl.constexpr(VIEW_LENGTH), tl.constexpr(VIEW_BREADTH)
_GRID_AT, _MARKS_AT = tl.constexpr(GRID_AT), tl.constexpr(MARKS_AT)
# All but the last field of each goes through one vector.
_MARKS, _LINES, _MOMENTS = (tl.constexpr(len(kind._fields) - 1) for kind in (Marks, Voted, Moments))
_GIVEN = tl.constexpr(BAND_GIVEN)


def _need(
    channels: int,
    height: int,
    width: int,
    *,
    background: tuple[float, ...],
    shear: bool,
    **_: object,
) -> int:
    banding = find_band.arguments(clip=not background, shear=shear)
    given = torch.empty(0, BAND_GIVEN)
    views = channels * VIEW_LENGTH * VIEW_BREADTH + chain_need(
        1, VIEW_LENGTH, VIEW_BREADTH, given, **banding
    )
    return max(views + 2 * height, chain_need(1, height, width, **find_text.arguments()))


@in_slices(_need)
def _place(
    x: Tensor, *, size: Sequence[int], background: tuple[float, ...], core: float, shear: bool,
    enlarge: bool, sizes: Sizes = (),
) -> tuple[Tensor, Tensor, Tensor] | None:  # fmt: skip
    view = VIEW_LENGTH, VIEW_BREADTH
    job = job_for(x.shape, size=view, background=background, sizes=sizes, order=2, spans=True)
    if job is None:
        return None
    new, count = (images := job.images(x)).scratch.new_empty, job.count
    text = run_chain(x, new(0), **find_text.arguments(), sizes=sizes)
    job.run(images, ("survey", "measure", "spans"))
    to_view, moments, given = new(count, 9), new(count, _MOMENTS.value), new(count, BAND_GIVEN)
    valid, views = new(count, dtype=torch.bool), new(job.out)
    device.launch(
        view_kernel, count, *images, to_view, valid, moments, given, float(sum(job.colour)),
        AUTO=not job.colour, **job.constants,
    )  # fmt: skip
    job.run(images, ("finish",), "image", views, to_view)
    lines = run_chain(views, given, **find_band.arguments(clip=not job.colour, shear=shear))
    matrix, widths = new(count, 3, 3), new(count)
    device.launch(
        word_kernel, count, moments, images.scratch, *lines, *text, valid, matrix, widths,
        job.channels, job.parts, job.measured, *size, float(core), float(enlarge),
    )  # fmt: skip
    return matrix, widths, valid


def place_word(x: Tensor, *, sizes: Sizes = (), **options: Any) -> Any:
    return _place(x, sizes=sizes, **options) if suits_images(find_text, x, sizes) else None


@triton.jit(do_not_specialize=SIZES)
def view_kernel(
    images: tl.tensor, shapes: tl.tensor, scratch: tl.tensor, step: tl.tensor, channels: tl.tensor,
    height: tl.tensor, width: tl.tensor, parts: tl.tensor, measured: tl.tensor, to_view: tl.tensor,
    flags: tl.tensor, moments: tl.tensor, given: tl.tensor, grey: tl.tensor,
    AUTO: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """`given` gets what `read_band` takes of each image."""
    b = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, b, 0 * parts, parts, step, channels, height, width, RAGGED)
    tables = tables_of(scratch, measured, b, parts, channels, 4)
    paper, ink, _, valid = measured_ink(image, tables, grey, AUTO, PARTS)
    outline = read_outline(tables.spans, image.height)
    valid &= outline.spare_x >= 0
    view = view_of(outline, ink)
    frame = Frame(image.height * 1.0, image.width * 1.0, _LENGTH * 1.0, _BREADTH * 1.0)
    store_entries(to_view + 9 * b, or_stretch(onto_view(view, ink), valid, frame))
    tl.store(flags + b, valid)
    store_entries(moments + _MOMENTS * b, (ink.cx, ink.cy, ink.xx, ink.xy, ink.yy))
    store_entries(
        given + _GIVEN * b,
        (tl.where(valid, paper.sign, 0.0), tl.where(valid, paper.threshold, 0.0)),
    )
    store_entries(given + _GIVEN * b + 2, view)


@triton.jit(do_not_specialize=SIZES)
def word_kernel(
    moments: tl.tensor, scratch: tl.tensor, lines: tl.tensor, voted: tl.tensor, facts: tl.tensor,
    lowest: tl.tensor, flags: tl.tensor, found: tl.tensor, widths: tl.tensor, channels: tl.tensor,
    parts: tl.tensor, measured: tl.tensor, rows: tl.tensor, columns: tl.tensor, core: tl.tensor,
    enlarge: tl.tensor,
) -> None:  # fmt: skip
    b = tl.program_id(0).to(tl.int64)
    at = facts + (_MARKS_AT + _MARKS) * b
    text = Text(*load_entries(at, _GRID_AT))
    grid = Grid(*load_entries(at + _GRID_AT, _MARKS_AT - _GRID_AT))
    marks = Marks(*load_entries(at + _MARKS_AT, _MARKS), tl.load(lowest + b))  # type: ignore[call-arg]
    ink = Moments(*load_entries(moments + _MOMENTS * b, _MOMENTS), 0 * rows)  # type: ignore[call-arg]
    spans = tables_of(scratch, measured, b, parts, channels, 4).spans
    outline = read_outline(spans, grid.height.to(tl.int32))
    lined = Voted(*load_entries(lines + _LINES * b, _LINES), tl.load(voted + b))  # type: ignore[call-arg]
    held = band_of(outline, ink, view_of(outline, ink), lined)
    frame, valid = Frame(grid.height, grid.width, rows * 1.0, columns * 1.0), tl.load(flags + b)
    matrix, used, valid = place_band(
        outline, ink, held, text, grid, marks, frame, valid, core, enlarge
    )
    tl.debug_barrier()  # Every thread has read the flag before it changes.
    tl.store(flags + b, valid)
    store_entries(found + 9 * b, matrix)
    tl.store(widths + b, used)
