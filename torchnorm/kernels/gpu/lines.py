"""The twin of methods/line_placing.py, once the centre line is known."""

import triton
import triton.language as tl

from ...methods import line_placing as k
from ...methods import text
from ...warp.matrices import Frame
from .centre_line import load_text
from .edges import CELLS, corner_steps, load_grid
from .formulas import bind
from .hough import dominant_slant
from .images import SIZES
from .layout import place_of
from .planes import area, filter_plane, in_cells, smooth_at
from .ribbon import HEAD, slide_at
from .sampling import store_entries

course_of, offset_of, middle_column = map(bind, (k.course_of, k.offset_of, k.middle_column))
head_of, resizing, movement = map(bind, (k.head_of, k.resizing, k.movement))
left_in_place, has_text, columns_used = map(bind, (k.left_in_place, k.has_text, text.columns_used))
STRETCHES = tl.constexpr(k.STRETCHES)


@triton.jit
def _tangent(source: tl.tensor, i: tl.tensor) -> tuple:
    plane, size = source
    across, down = corner_steps(plane, i // size.width, i % size.width, size)
    return -down, across


@triton.jit(do_not_specialize=SIZES)
def line_kernel(
    scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor, grids: tl.tensor,
    curves: tl.tensor, facts: tl.tensor, data: tl.tensor, widths: tl.tensor, flags: tl.tensor,
    rows: tl.tensor, columns: tl.tensor, SHEAR: tl.constexpr,
) -> None:  # fmt: skip
    """With SHEAR, the scratch has room for a second plane after the grey one."""
    b, i, slant = tl.program_id(0).to(tl.int64), tl.arange(0, CELLS), 0.0
    if SHEAR:
        place = place_of(b, scratch, table, listed, stride)
        size = in_cells(place.size, place.cell)
        filter_plane(place.scratch, place.scratch + area(size), size, smooth_at)
        slant = dominant_slant(_tangent, (place.scratch + area(size), size), area(size))
    grid, found, data = (
        load_grid(grids + 6 * b),
        load_text(facts + 5 * b),
        data + b * (HEAD + CELLS),
    )
    frame, valid = Frame(grid.height, grid.width, rows * 1.0, columns * 1.0), has_text(found, grid)
    course = course_of(found, grid, frame, slant, SHEAR)

    offsets = offset_of(i, tl.load(curves + b * CELLS + i), grid, course)
    middle = tl.sum(tl.where(i == middle_column(grid, course).to(tl.int32), offsets, 0.0))
    head, slides = head_of(grid, course, middle), (offsets - middle) / course.step
    store_entries(data, head)
    tl.store(data + HEAD + i, slides)
    tl.debug_barrier()

    u = tl.minimum(i, STRETCHES) / STRETCHES * course.used
    moved = tl.max(movement(head, u, slide_at(data, 0 * rows + (HEAD + CELLS), u), frame))
    still, used = left_in_place(moved, course.used, grid, frame)
    kept = resizing(head, 0 * still + 1, 0 * still + 1)
    plain = resizing(head, frame.width / frame.columns, frame.height / frame.rows)
    tl.debug_barrier()
    for j in tl.static_range(HEAD):
        tl.store(data + j, tl.where(valid, kept[j] + (head[j] - kept[j]) * (1 - still), plain[j]))
    tl.store(data + HEAD + i, tl.where(valid, slides * (1 - still), 0.0))
    tl.store(widths + b, columns_used(used, valid, frame.columns).to(tl.int64))
    tl.store(flags + b, valid)
