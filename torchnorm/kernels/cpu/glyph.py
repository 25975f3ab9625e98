"""`GlyphNorm` in one visit: the twin of `draw_glyph` in methods/glyph.py."""

from numpy import float32

from ...warp.elastic import KNOTS
from .elastic import bend_scratch, source_points
from .evening import evening_scratch, find_shifts, place_ink
from .ink import BROKEN, STOPPED, find_ink, ink_scratch
from .jit import Array, kernel
from .job import image_at, row_of
from .memory import laid, plane_at, singles
from .moments import sums_size
from .pen import PEN_PLANES, finish_glyph, pen_scratch
from .planes import plane_size, poison, room_of, take_fenced, take_line, whole_vectors
from .sampling import gather


def glyph_scratch(height: int, width: int, rows: int, columns: int) -> int:
    drawing = pen_scratch(rows, columns) + bend_scratch(rows, columns)
    passes = sums_size(height, width, 1), evening_scratch(width), drawing
    later = plane_size(height, width) + whole_vectors(8 * KNOTS) + max(passes)
    return max(ink_scratch(height, width), later)


@kernel
def glyph_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array
) -> int:
    """The job's frame is the one that a glyph is drawn in, before the zoom is undone."""
    job = jobs[0]
    rows, columns = job.rows // job.zoom, job.columns // job.zoom
    for b in range(first, last):
        (row, start), out = (
            row_of(table, b),
            plane_at(target + 4 * b * rows * columns, rows, columns),
        )
        state, ink, outline, room = find_ink(
            image_at(source, row, start, job), row, job, room_of(scratch)
        )
        if state == STOPPED:
            return b
        if state == BROKEN:
            poison(out)
            continue
        row, start = row_of(table, b + 1)
        following = image_at(source, row, start, job).address
        line, room = take_line(room, 8 * KNOTS)
        tables, (matrix, _, gain) = (
            laid(line, 0, 8, KNOTS, KNOTS),
            place_ink(ink, outline, following, room, job),
        )
        find_shifts(ink, matrix, gain, 1.0, 0.0, room, job, tables)
        drawn, room = take_fenced(room, job.rows, job.columns, PEN_PLANES)
        xs, ys, box = source_points(matrix, tables, room, job)
        gather(ink, singles(matrix), xs, ys, box, job.nearest, float32(0), drawn)
        finish_glyph(drawn, room, job.pen, out)
    return last
