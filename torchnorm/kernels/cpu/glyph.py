"""`normalize_glyph` of ink/glyph.py on numba: all of `GlyphNorm` in one visit to each image."""

from ...ink import extract, glyph
from .chains import stage_grey
from .equalization import bent_source, find_shifts, place_ink
from .formulas import bind
from .images import new_image
from .jit import Array, kernel
from .job import image_at, row_of
from .memory import plane_at, store
from .moments import sums_size
from .planes import fence, poison, scratch_of, stage, unstage
from .primitives import outline
from .sampling import NOTES_SIZE, sample_plane
from .scratch import empty_arena, mark, new_line, new_plane, release
from .vector import LANES

find_ink, finish_glyph = bind(extract.find_ink), bind(glyph.finish_glyph)


@kernel
def glyph_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    after: int,
) -> None:  # fmt: skip
    """The job's frames are those that a glyph is drawn in, before the zoom is undone."""
    job = jobs[0]
    rows, columns = job.rows // job.zoom, job.columns // job.zoom
    for b in range(first, last):
        row, start = row_of(table, b)
        arena = empty_arena(scratch_of(scratch))
        out = plane_at(target + 4 * b * rows * columns, rows, columns)
        grey, sound = stage_grey(image_at(source, row, start, job), 1, arena)
        if not sound:
            poison(out)
            continue
        ink = find_ink(grey, job.sign, job.rules, job.certain)
        fence(ink)

        row, start = row_of(table, b + 1)
        following, free = image_at(source, row, start, job).address, mark(arena)
        sums = new_plane(arena, 1, sums_size(ink.height, ink.width, 1))
        matrix, _, gain = place_ink(ink, outline(ink), following, sums, job)
        release(arena, free)
        drawn, free = new_plane(arena, job.rows, job.columns), mark(arena)
        tables = find_shifts(ink, matrix, gain, 1.0, 0.0, arena, job)
        at = bent_source(ink, matrix, tables, after, b, arena, job)
        line, paper = new_line(arena, job.rows * job.columns), new_line(arena, LANES)
        flat = new_image(line.address, 1, job.rows, job.columns, 0, 1)
        store(paper, 0, 0, 0)
        sample_plane(ink, at, paper, flat, new_line(arena, NOTES_SIZE))
        stage(flat, 0, drawn)
        release(arena, free)
        unstage(finish_glyph(drawn, job.pen, job.zoom), out)
