"""Any matrix method, or any given matrices: paper, measure, solve and sampling in one visit."""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, intp

from ...warp.matrices import Frame
from .inverse import entries, plan, put
from .jit import Array, inline, kernel
from .job import Job, Work, canvas, carve, channel_fill, deliver, image_at, levels_of, stage_any
from .moments import Sums, second_moments
from .paper import Levels, peak_of, to_density
from .planes import staged_rows
from .rows import CACHE_LINE, PAGE, keeps_rows
from .sampling import poison, sample_plane
from .solver import call_solve
from .taps import limit
from .vector import floats_at, prefetch


class Look(NamedTuple):
    """What the driver has found out about one sample."""

    levels: Levels
    sums: Sums
    valid: bool
    box: tuple
    staged: bool  # Whether the plane still holds the sample's grey, all finite.


@inline
def frame_of(x: Array, job: Job) -> Frame:
    return Frame(float64(x.shape[2]), float64(x.shape[3]), float64(job.rows), float64(job.columns))


@inline
def look(x: Array, in_place: bool, matrix: Array, work: Work, job: Job) -> Look:
    """Measure one image and solve for its `matrix`, unless given. Put the inverse in `work`."""
    shape, auto = x.shape[2:], len(work.background) == 0
    levels = Levels(float32(1), float32(0), float32(0), float32(0), float32(0))
    sums, peak, valid, staged = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, True, False
    if in_place:
        sums = second_moments(
            floats_at(x.ctypes.data, (x.size,)), (intp(0), shape[1]), shape, work.spare
        )
    elif job.solve or auto:
        seen = stage_any(x, job, intp(0), job.channels, float32(0), work.plane)
        levels = levels_of(shape, seen, work)
        staged, peak = np.isfinite(seen.total), peak_of(seen, levels.sign, levels.threshold)
        if job.solve:
            staged &= not to_density(
                work.plane, shape, levels.sign, levels.threshold, auto, seen.low
            )
        if job.needs_moments:
            sums = second_moments(work.plane, staged_rows(shape[1]), shape, work.spare)
    if job.solve:
        arguments = sums, peak, work.plane, work.spare, frame_of(x, job), work.options
        found, valid = call_solve(job.solve, arguments)
        put(found, matrix)
    wide, tall = plan(entries(matrix), job.rows, job.columns, work.matrices[0])
    box = float32(limit(wide, job.least, job.most)), float32(limit(tall, job.least, job.most))
    return Look(levels, sums, valid, box, staged)


@kernel
def drive(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    numbers: Array, matrices: Array, valid: Array,
) -> None:  # fmt: skip
    """Solve or read the `matrices`, and sample if there is a `target`.

    A solve's results go to `matrices` and `valid`, unless those are empty.
    """
    job = jobs[0]
    work = carve(image_at(source, table, first, job).shape[2:], scratch, job, numbers, np.False_)
    for b in range(first, last):
        x = image_at(source, table, b, job)
        if len(table) > 1:
            work = carve(x.shape[2:], scratch, job, numbers, np.True_)
        matrix, in_place = matrices[b] if len(matrices) else work.matrices[1], job.in_place
        while True:
            found = look(x, in_place, matrix, work, job)
            if not in_place or (0 <= found.sums.mass < np.inf and keeps_rows(work.matrices[0])):
                break
            in_place = False  # Dark ink, a NaN or a turn needs the staged plane after all.
        # The next small image can come from memory while this one is drawn.
        flat, length = floats_at(x.ctypes.data, (x.size,)), x.size * (1 if job.bytes else 4)
        for i in range(length, 2 * length if length <= PAGE else 0, CACHE_LINE):
            prefetch(intp(x.ctypes.data) + i)
        if len(valid):
            valid[b] = found.valid
        for c in range(job.channels if target else 0):
            out, fill = canvas(target, b, c, job, work), channel_fill(x, job, c, found.levels, work)
            shift = float32(0) if job.nearest else fill
            ready = in_place or (found.staged and job.channels == 1 and shift == 0)
            if ready or np.isfinite(stage_any(x, job, c, intp(1), shift, work.plane).total):
                sample_plane(
                    flat, work.plane, x.shape[2:], in_place, work.matrices, intp(0),
                    found.box, job.nearest, fill, out, intp(0), work.band,
                )  # fmt: skip
            else:
                poison(out, intp(0))
            if job.bytes:
                deliver(out, target, b, c, job)
