"""`DensityNorm` in one visit, or either half of it: `equalize` and `bend`."""

import numpy as np
from numpy import float32, float64

from ...warp.elastic import KNOTS
from .elastic import source_points
from .equalization import find_shifts, place_ink
from .jit import Array, kernel
from .job import canvas, carve, channel_fill, deliver, image_at, levels_of, row_of, work_size
from .memory import as_plane, entries, put_entries, singles, view
from .moments import sums_size
from .paper import NO_LEVELS, to_density
from .planes import Seen, channel, plane_size, poison, scratch_of, stage, unstage
from .primitives import outline
from .sampling import gather
from .scratch import empty_arena


def density_scratch(height: int, width: int, rows: int, columns: int) -> int:
    passes = sums_size(height, width, 1) + 2 * plane_size(rows, columns)
    return work_size(height, width, rows, columns) + passes


@kernel
def density_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    matrices: Array, shifts: Array, valid: Array,
) -> None:  # fmt: skip
    """If the job `measures`, the three arrays are set, unless they are empty. Else they are read.
    It draws if there is a `target`."""
    job = jobs[0]
    for b in range(first, last):
        row, start = row_of(table, b)
        x, work = image_at(source, row, start, job), carve(scratch_of(scratch), row, job)
        tables = view(as_plane(shifts), 8 * b, 0, 8, KNOTS)
        levels, staged, seen = NO_LEVELS, False, Seen(0.0, 0.0, 0.0)
        if job.measures or job.auto:
            seen = stage(x, float32(0), work.plane)
            levels = levels_of(seen, work, job)
        if job.measures:
            changed = to_density(work.plane, levels.sign, levels.threshold, job.auto, seen.low)
            following = channel(x, x.channels).address
            length = outline(work.plane) if job.glyph else 0.0
            matrix, sound, gain = place_ink(work.plane, length, following, work.spare, job)
            if changed or levels.grey != 0:
                stage(x, levels.grey, work.plane)
            staged, sign = np.isfinite(seen.total) and x.channels == 1, float64(levels.sign)
            threshold, out = levels.threshold - sign * levels.grey, tables
            arena = empty_arena(work.spare)
            tables = find_shifts(work.plane, matrix, gain, sign, threshold, arena, job)
            if len(valid):
                unstage(tables, out)
                valid[b] = sound
                put_entries(as_plane(matrices), b, matrix)
        else:
            matrix, arena = entries(as_plane(matrices), b), empty_arena(work.spare)
        if not target:
            continue
        xs, ys, box = source_points(matrix, tables, arena, job)
        for c in range(x.channels):
            out, fill = canvas(target, b, c, job, work), channel_fill(x, c, levels, work, job)
            shift = float32(0) if job.nearest else fill
            if (staged and shift == levels.grey) or np.isfinite(
                stage(channel(x, c), shift, work.plane).total
            ):
                gather(work.plane, singles(matrix), xs, ys, box, job.nearest, fill, out)
            else:
                poison(out)
            deliver(out, target, b, c, job)
