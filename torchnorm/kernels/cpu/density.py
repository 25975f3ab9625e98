"""`DensityNorm` in one visit to each image: `normalize_density`, or only its `equalize`."""

import numpy as np
from numpy import float32, float64

from ...warp.elastic import KNOTS
from .equalization import bent_source, find_shifts, place_ink
from .fields import points_size
from .images import end_of
from .jit import Array, kernel
from .job import carve, fills_of, image_at, levels_of, output_at, row_of, work_size
from .memory import as_plane, put_entries, view
from .moments import sums_size
from .paper import to_density
from .planes import fence, scratch_of, stage, unstage
from .primitives import outline
from .sampling import sample_image
from .scratch import empty_arena


def density_scratch(height: int, width: int, rows: int, columns: int) -> int:
    passes = sums_size(height, width, 1) + points_size(rows, columns)
    return work_size(height, width) + passes


@kernel
def density_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    after: int, matrices: Array, shifts: Array, valid: Array,
) -> None:  # fmt: skip
    """The three arrays are set, unless they are empty. It draws if there is a `target`."""
    job = jobs[0]
    for b in range(first, last):
        row, start = row_of(table, b)
        x, work = image_at(source, row, start, job), carve(scratch_of(scratch), row, job)
        fence(work.plane)
        seen = stage(x, float32(0), work.plane)
        levels = levels_of(seen, work, job)
        changed = to_density(work.plane, levels.sign, levels.threshold, job.auto, seen.low)
        length = outline(work.plane) if job.glyph else 0.0
        matrix, sound, gain = place_ink(work.plane, length, end_of(x), work.spare, job)
        if changed or levels.grey != 0:
            stage(x, levels.grey, work.plane)
        sign, arena = float64(levels.sign), empty_arena(work.spare)
        threshold = levels.threshold - sign * levels.grey
        tables = find_shifts(work.plane, matrix, gain, sign, threshold, arena, job)
        if len(valid):
            unstage(tables, view(as_plane(shifts), 8 * b, 0, 8, KNOTS))
            valid[b] = sound
            put_entries(as_plane(matrices), b, matrix)
        if target:
            at = bent_source(work.plane, matrix, tables, after, b, arena, job)
            out, fills = output_at(target, b, job), fills_of(x, 0, b, levels, work, job)
            sample_image(x, np.isfinite(seen.total), at, fills, out, work.plane, work.notes)
