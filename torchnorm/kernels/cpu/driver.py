"""Any matrix method, or any given matrices: paper, measure, solve and sampling in one visit."""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, intp

from ...ink import background
from ...warp.matrices import Frame
from .formulas import bind
from .inverse import entries, plan, put
from .jit import Array, inline, kernel
from .job import Job, Work, carve
from .moments import Sums, second_moments
from .paper import Levels, find_levels, peak_of, ring_colour, to_density
from .planes import Seen, stage, staged_rows
from .rows import keeps_rows
from .sampling import poison, sample_plane
from .solver import call_solve
from .taps import limit

sign_on = bind(background.sign_on)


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
def _levels(shape: tuple, seen: Seen, work: Work) -> Levels:
    if len(work.background) == 0:
        return find_levels(work.plane, shape, seen, work.ring)
    grey = 0.0
    for c in range(len(work.background)):
        grey += work.background[c]
    sign = float32(sign_on(grey, seen.total / (shape[0] * shape[1])))
    return Levels(sign, float32(sign * grey), float32(grey), float32(0), float32(0))


@inline
def look(x: Array, b: int, in_place: bool, matrix: Array, work: Work, job: Job) -> Look:
    """Measure sample b and solve for its `matrix`, unless given. Put the inverse in `work`."""
    channels, shape, auto = x.shape[1], x.shape[2:], len(work.background) == 0
    levels = Levels(float32(1), float32(0), float32(0), float32(0), float32(0))
    sums, peak, valid, staged = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, True, False
    if in_place:
        sums = second_moments(work.pixels, (b * shape[0] * shape[1], shape[1]), shape, work.spare)
    elif job.solve or auto:
        seen = stage(x, b * channels, channels, float32(0), work.plane)
        levels = _levels(shape, seen, work)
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


@inline
def channel_fill(x: Array, b: int, c: int, levels: Levels, work: Work) -> float32:
    if len(work.background):
        return float32(work.background[c])
    return levels.grey if x.shape[1] == 1 else ring_colour(x, b, c, work.ring)


@kernel
def drive(
    x: Array, out: Array, matrices: Array, valid: Array, scratch: Array, jobs: Array, numbers: Array
) -> None:
    """Solve or read the `matrices`, and sample if `out` has pixels.

    A solve's results go to `matrices` and `valid`, unless those are empty.
    """
    channels, job = x.shape[1], jobs[0]
    work = carve(x, scratch, job, numbers)
    for b in range(len(x)):
        matrix, in_place = matrices[b] if len(matrices) else work.matrices[1], job.in_place
        while True:
            found = look(x, b, in_place, matrix, work, job)
            if not in_place or (0 <= found.sums.mass < np.inf and keeps_rows(work.matrices[0])):
                break
            in_place = False  # Dark ink, a NaN or a turn needs the staged plane after all.
        if len(valid):
            valid[b] = found.valid
        for c in range(out.shape[1]):
            index, fill = b * channels + c, channel_fill(x, b, c, found.levels, work)
            shift = float32(0) if job.nearest else fill
            ready = in_place or (found.staged and channels == 1 and shift == 0)
            if ready or np.isfinite(stage(x, index, intp(1), shift, work.plane).total):
                sample_plane(
                    work.pixels, work.plane, x.shape[2:], in_place, work.matrices, intp(0),
                    found.box, job.nearest, fill, out, index, work.band,
                )  # fmt: skip
            else:
                poison(out, index)
