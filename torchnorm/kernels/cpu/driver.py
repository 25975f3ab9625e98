"""Any matrix method, or any given warp: paper, measure, solve and sampling in one visit."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from ...moments.orientation import ORDER
from ...moments.shape import Sums
from ...warp.footprint import FAR
from .after import IDENTITY, compose, matrix_after
from .demand import on_demand
from .fields import ELASTIC, POINTS, curve_points, plan_points
from .images import Image, channel, end_of, put_pixels
from .inverse import plan
from .jit import Array, inline_source, kernel
from .job import (
    Job,
    Work,
    box_of,
    carve,
    fills_of,
    frame_of,
    image_at,
    levels_of,
    output_at,
    output_frame,
    row_of,
    work_size,
)
from .memory import (
    Plane,
    as_plane,
    doubles,
    entries,
    laid,
    load,
    peek,
    plane_at,
    poke,
    put_entries,
    singles,
    view,
)
from .moments import second_moments, sums_size
from .outline import outline_size
from .paper import NO_LEVELS, Levels, find_levels, peak_of, to_density
from .planes import fence, has_negatives, poison, scratch_of, stage, take_line, whole_vectors
from .rings import ring_points
from .rows import band_size, keeps_rows, sample_by_rows, take_band
from .sampling import Source, is_within, sample_image
from .solver import TABLE_SIZE, call_solve
from .tilted import is_tilted, sample_tilted
from .vector import LANES, larger, smaller

# To go by rows, each channel is staged first. Under a box of up to this area, that does not pay
# for interleaved channels or for turned colour bytes. Nor does it where the image is so many times
# what the output shows of it.
_SMALL_BOX, _SMALL_CROP = 4, 24


class Look(NamedTuple):
    """What the driver has found out about one sample."""

    levels: Levels
    sums: Sums
    matrix: tuple
    valid: bool
    finite: bool  # Whether its pixels are known to be.
    staged: bool  # Whether the plane still holds its grey, all finite.


def solve_scratch(height: int, width: int) -> int:
    return TABLE_SIZE + sums_size(height, width, ORDER) + 2 * outline_size(height)


def drive_scratch(height: int, width: int, rows: int, columns: int) -> int:
    spare = max(solve_scratch(height, width), whole_vectors(rows * columns))
    return work_size(height, width) + band_size(width) + spare


@inline_source
def look(
    x: Image, in_place: bool, matrices: Plane, b: int, work: Work, spare: Plane, job: Job
) -> Look:
    """Measure one image and solve for its matrix, or else read row b of `matrices`, if any.

    Bytes are finite, so under a given matrix their paper is left until it is seen to be needed.
    """
    levels = NO_LEVELS
    sums = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    peak, valid = 0.0, True
    finite = in_place
    staged = False
    if not in_place and (job.solve or (job.auto and not job.bytes)):
        seen = stage(x, float32(0), work.plane)
        levels = levels_of(seen, work, job)
        finite = staged = np.isfinite(seen.total)
        peak = peak_of(seen, levels.sign, levels.threshold)
        if job.solve:
            staged &= not to_density(work.plane, levels.sign, levels.threshold, np.True_, seen.low)
    if job.needs_moments:
        density = plane_at(x.address, x.height, x.width) if in_place else work.plane
        sums = second_moments(density, spare, end_of(x))
    if job.solve:
        arguments = sums, peak, work.plane, spare, frame_of(work.plane, job), job.options
        found, valid = call_solve(job.solve, arguments)
        matrix = doubles(singles(found))
    else:
        matrix = entries(matrices, b) if matrices.height else IDENTITY
    return Look(levels, sums, matrix, valid, finite, staged)


@inline_source
def source_of(
    matrix: tuple, field: int, after: int, b: int, plane: Plane, spare: Plane, job: Job
) -> tuple:
    """Image b's `Source`, and the ceiling of its box's sides. Points go to the `spare` memory."""
    frame = output_frame(plane, job)
    then = matrix_after(after, b, job)
    inverse = IDENTITY
    xs = ys = boxes = view(spare, 0, 0, 0, 0)
    whole = doubles(singles(compose(then, matrix))) if after else matrix
    if job.rings:
        limits = job.least, job.most
        xs, ys, boxes = ring_points(whole, job.rings, job.rows, job.columns, limits, spare)
        # The outermost is the largest, but a box under a pixel has a wider window than one of 1.
        wide, tall = peek(boxes, 0, job.rows - 1) * 1.001, peek(boxes, 1, job.rows - 1) * 1.001
        ceiling = FAR
    elif job.curve:
        rows = 8 if job.curve == ELASTIC else 1
        data = plane_at(field + 4 * b * job.field_size, rows, job.field_size // rows)
        if job.curve == POINTS:
            size = job.rows * job.columns
            xs, ys = laid(data, 0, 1, size, size), laid(data, size, 1, size, size)
        else:
            xs, ys = curve_points(
                matrix, job.curve, data, after != 0, then, job.rows, job.columns, spare
            )
        wide, tall, ceiling = plan_points(xs, ys, frame)
    else:
        inverse, wide, tall, ceiling = plan(whole, frame)
    return Source(singles(inverse), xs, ys, box_of(wide, tall, job), job.nearest, boxes), ceiling


@on_demand
def _are_finite(fills: Plane) -> bool:
    whole = 0.0
    for c in range(fills.width):
        whole += peek(fills, 0, c) * 0
    return whole == 0


@on_demand
def _round_into(sampled: Plane, out: Image) -> None:
    for i in range(0, sampled.height * sampled.width, LANES):
        put_pixels(out, i, load(sampled, 0, i))


@kernel
def drive(
    first: int,
    last: int,
    scratch: Array,
    source: int,
    target: int,
    table: Array,
    jobs: Array,
    after: int,
    field: int,
    fill: int,
    matrices: Array,
    valid: Array,
) -> None:
    """Solve or read the (B, 9) `matrices`, and sample if there is a `target`.

    `after`, `field` and `fill` are the addresses of those of `sample`, or 0. A solve's results go
    to `matrices` and `valid`, unless those are empty.
    """
    job = jobs[0]
    memory = scratch_of(scratch)
    given = as_plane(matrices)
    work = Work(memory, memory, memory, memory, memory)
    band, spare = memory, memory
    fenced = False
    for b in range(first, last):
        own = b // job.repeats if job.repeats else b
        row, start = row_of(table, own)
        x = image_at(source, row, start, job)
        in_place = job.in_place
        if b == first or len(table) > 1:
            work = carve(memory, row, job)
            fenced = job.auto or job.solve != 0
            band, spare = take_band(work.spare, row.width)
            if fenced:
                fence(work.plane)
        while True:
            found = look(x, in_place, given, b, work, spare, job)
            if not in_place or (found.sums.mass < np.inf and not has_negatives(x)):
                break
            in_place = False  # Dark ink, noise or a NaN needs the staged plane after all.
        if len(valid):
            valid[b] = found.valid
            put_entries(given, b, found.matrix)
        if not target:
            continue
        at = source_of(found.matrix, field, after, b, work.plane, spare, job)[0]
        out = output_at(target, b, job)
        levels, fills = found.levels, work.fills
        put_off = job.auto and job.bytes != 0 and not job.solve
        if put_off and is_within(at, x, out):
            for c in range(x.channels):
                poke(fills, 0, c, 0)
        else:
            if put_off:
                levels = find_levels(work.plane, stage(x, float32(0), work.plane), work.ring)
            fills = fills_of(x, fill, own, levels, work, job)
        level = keeps_rows(at.inverse)
        area = at.box[0] * at.box[1]
        by_rows = level or (not in_place and is_tilted(work.plane, at.inverse, at.box))
        by_rows &= area > _SMALL_BOX or (x.step == 1 and (level or x.channels == 1 or not x.bytes))
        by_rows &= x.height * x.width < _SMALL_CROP * area * job.rows * job.columns
        if job.nearest or job.curve != 0 or not by_rows:
            finite = found.finite or (job.repeats > 0 and _are_finite(fills))
            sample_image(x, finite, at, fills, out, work.plane, work.notes)
            continue
        if not fenced:
            fence(work.plane)
            fenced = True
        # Measuring has asked for the first half of the next image.
        following = end_of(x) + 2 * x.height * x.width * job.needs_moments
        for c in range(x.channels):
            colour = peek(fills, 0, c)
            sampled = plane_at(channel(out, c).address, job.rows, job.columns)
            if job.bytes:
                line = take_line(spare, job.rows * job.columns)[0]
                sampled = laid(line, 0, job.rows, job.columns, job.columns)
            ready = in_place or (found.staged and x.channels == 1 and colour == 0)
            if not (ready or np.isfinite(stage(channel(x, c), colour, work.plane).total)):
                poison(sampled)
            elif level:
                plane = plane_at(x.address, x.height, x.width) if in_place else work.plane
                sample_by_rows(plane, at.inverse, at.box, colour, sampled, band, following)
            else:
                sample_tilted(work.plane, at.inverse, at.box, colour, sampled, band)
            if job.bytes:
                _round_into(sampled, channel(out, c))


@kernel
def round_kernel(values: Array, low: int, high: int, out: Array) -> None:
    """As `to_dtype`, into 16 bits of either sign."""
    for i in range(len(values)):
        out[i] = np.int32(smaller(larger(np.rint(values[i]), float32(low)), float32(high)))
