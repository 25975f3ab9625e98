"""Any matrix method, or any given matrices: paper, measure, solve and sampling in one visit."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from ...moments.orientation import ORDER
from .inverse import plan
from .jit import Array, inline_source, kernel
from .job import (
    Job,
    Work,
    canvas,
    carve,
    channel_fill,
    deliver,
    frame_of,
    image_at,
    levels_of,
    row_of,
    work_size,
)
from .memory import (
    Image,
    Plane,
    as_plane,
    doubles,
    entries,
    plane_at,
    put_entries,
    singles,
    view,
)
from .moments import Sums, second_moments, sums_size
from .outline import outline_size
from .paper import NO_LEVELS, Levels, peak_of, to_density
from .planes import channel, poison, scratch_of, stage
from .rows import band_size, keeps_rows, sample_by_rows, take_band
from .sampling import gather
from .solver import TABLE_SIZE, call_solve
from .vector import limit


class Look(NamedTuple):
    """What the driver has found out about one sample."""

    levels: Levels
    sums: Sums
    matrix: tuple
    valid: bool
    inverse: tuple
    box: tuple
    ceiling: float  # Of the box's sides.
    staged: bool  # Whether the plane still holds the sample's grey, all finite.


def drive_scratch(height: int, width: int, rows: int, columns: int) -> int:
    measuring = TABLE_SIZE + sums_size(height, width, ORDER) + 2 * outline_size(height)
    return work_size(height, width, rows, columns) + band_size(width) + measuring


@inline_source
def look(
    x: Image, in_place: bool, matrices: Plane, b: int, work: Work, spare: Plane, job: Job
) -> Look:
    """Measure one image and solve for its matrix, or else read row b of `matrices`."""
    levels, sums = NO_LEVELS, Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    peak, valid, staged = 0.0, True, False
    if not in_place and (job.solve or job.auto):
        seen = stage(x, float32(0), work.plane)
        levels = levels_of(seen, work, job)
        staged, peak = np.isfinite(seen.total), peak_of(seen, levels.sign, levels.threshold)
        if job.solve:
            staged &= not to_density(work.plane, levels.sign, levels.threshold, job.auto, seen.low)
    if job.needs_moments:
        density = plane_at(x.address, x.height, x.width) if in_place else work.plane
        sums = second_moments(density, spare, channel(x, x.channels).address)
    if job.solve:
        arguments = sums, peak, work.plane, spare, frame_of(work.plane, job), job.options
        found, valid = call_solve(job.solve, arguments)
        matrix = doubles(singles(found))
    else:
        matrix = entries(matrices, b)
    inverse, wide, tall, ceiling = plan(matrix, frame_of(work.plane, job))
    box = float32(limit(wide, job.least, job.most)), float32(limit(tall, job.least, job.most))
    return Look(levels, sums, matrix, valid, singles(inverse), box, ceiling, staged)


@kernel
def drive(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    matrices: Array, valid: Array,
) -> None:  # fmt: skip
    """Solve or read the (B, 9) `matrices`, and sample if there is a `target`.

    A solve's results go to `matrices` and `valid`, unless those are empty.
    """
    job, memory, given = jobs[0], scratch_of(scratch), as_plane(matrices)
    work, band, spare, none = (
        Work(memory, memory, memory, memory),
        memory,
        memory,
        view(memory, 0, 0, 0, 0),
    )
    for b in range(first, last):
        row, start = row_of(table, b)
        x, in_place = image_at(source, row, start, job), job.in_place
        if b == first or len(table) > 1:
            work = carve(memory, row, job)
            band, spare = take_band(work.spare, row.width)
        while True:
            found = look(x, in_place, given, b, work, spare, job)
            level = keeps_rows(found.inverse) and not job.nearest
            if not in_place or (0 <= found.sums.mass < np.inf and level):
                break
            in_place = False  # Dark ink, a NaN or a turn needs the staged plane after all.
        # Measuring has asked for the first half of the next image.
        following = channel(x, x.channels).address + 2 * x.height * x.width * job.needs_moments
        if len(valid):
            valid[b] = found.valid
            put_entries(given, b, found.matrix)
        for c in range(x.channels if target else 0):
            out, fill = canvas(target, b, c, job, work), channel_fill(x, c, found.levels, work, job)
            shift = float32(0) if job.nearest else fill
            ready = in_place or (found.staged and x.channels == 1 and shift == 0)
            if not (ready or np.isfinite(stage(channel(x, c), shift, work.plane).total)):
                poison(out)
            elif level:
                plane = plane_at(x.address, x.height, x.width) if in_place else work.plane
                sample_by_rows(plane, found.inverse, found.box, fill, out, band, following)
            else:
                gather(work.plane, found.inverse, none, none, found.box, job.nearest, fill, out)
            deliver(out, target, b, c, job)
