"""The twins of `even` in methods/evening.py and of `bend` in warp/elastic.py."""

import numpy as np
from numpy import float32, float64, intp, uint64

from ..._numeric import LEAST_MASS
from ...methods import evening as k
from ...moments import shape as moments
from ...warp import footprint, matrices
from ...warp.elastic import KNOTS
from .driver import frame_of
from .formulas import bind
from .inverse import entries, plan, put
from .jit import Array, helper, inline, kernel
from .job import (
    Job,
    Work,
    canvas,
    carve,
    channel_fill,
    deliver,
    image_at,
    levels_of,
    stage_any,
)
from .moments import second_moments
from .paper import Levels, to_density
from .planes import pitch, row_start, staged_rows, write
from .rows import sample_by_rows
from .sampling import gather, poison
from .taps import clamp, limit
from .vector import (
    LANES,
    floats_at,
    greater,
    lanes,
    larger,
    load,
    magnitude,
    splat,
    store,
    total,
    where,
)

of_squares, is_measurable = bind(moments.of_squares), bind(moments.is_measurable)
placement, onto_grid = bind(k.placement), bind(k.onto_grid)
or_stretch, invert = bind(matrices.or_stretch), bind(matrices.inverse)
box_of = bind(footprint.footprint)
CELLS = KNOTS - 1
# A row of cells takes whole vectors, with zeros after it. So does a row of zeros on each side.
_PITCH = 32
_GRID, _STRIPS = _PITCH, (CELLS + 3) * _PITCH
_SEEN = _STRIPS + 6 * _PITCH
EVEN_EXTRA = _SEEN + CELLS * CELLS + LANES


@helper
def outline_length(plane: Array, shape: tuple) -> float:
    """The sum of |dx| + |dy| within a staged plane."""
    (height, width), whole = shape, splat(0)
    for y in range(height):
        for i in range(0, width, LANES):
            at = row_start(y, width) + i
            here = load(plane, at)
            whole += where(lanes() < width - 1 - i, magnitude(load(plane, at + 1) - here), 0)
            if y + 1 < height:
                whole += where(
                    lanes() < width - i, magnitude(load(plane, at + pitch(width)) - here), 0
                )
    return float64(total(whole))


@helper
def _profiles(room: Array, sign: float, bias: float, edge: bool) -> None:
    """From the samples at _SEEN, set the profiles of three strips along x, and then along y."""
    mass = splat(0)
    for y in range(CELLS):
        for i in range(0, CELLS, LANES):
            ink = greater(load(room, _SEEN + y * CELLS + i) * sign + bias, 0)
            ink = where(lanes() < CELLS - i, ink, 0)
            mass += ink
            store(room, _GRID + y * _PITCH + i, ink)
    scale = 1 / total(mass) if total(mass) >= LEAST_MASS else 0.0
    for i in range(_STRIPS, _SEEN, LANES):
        store(room, i, splat(0))
    for y in range(CELLS):
        side = (2 * y + 1) / CELLS - 1
        first = middle = last = splat(0)
        for i in range(0, CELLS, LANES):
            at, sides = _GRID + y * _PITCH + i, (lanes() + i + 0.5) * (2 / CELLS) - 1
            across = down = here = load(room, at)
            if edge:
                across = magnitude(load(room, at + 1) - here) + magnitude(load(room, at - 1) - here)
                down = magnitude(load(room, at + _PITCH) - here)
                down += magnitude(load(room, at - _PITCH) - here)
            across, down = where(lanes() < CELLS - i, across * scale, 0), down * scale
            for strip, share in enumerate((larger(-side, 0.0), 1 - abs(side), larger(side, 0.0))):
                place = _STRIPS + strip * _PITCH + i
                store(room, place, load(room, place) + across * share)
            first, last = first + down * greater(0 - sides, 0), last + down * greater(sides, 0)
            middle += down * (1 - magnitude(sides))
        for strip, sums in enumerate((first, middle, last)):
            room[_STRIPS + (3 + strip) * _PITCH + y] = total(sums)


@helper
def _shifts(room: Array, axis: int, strength: float, gain: float, length: int, out: Array) -> None:
    """Set the (4, KNOTS) table of one axis, from its profiles."""
    start, whole = _STRIPS + 3 * axis * _PITCH, splat(0)
    for i in range(start, start + 3 * _PITCH, LANES):
        whole += load(room, i)
    floor = k.REGULAR * total(whole) / (3 * CELLS) + k.TRACE
    for strip in range(3):
        profile, whole = start + strip * _PITCH, splat(0)
        for i in range(profile, profile + _PITCH, LANES):
            whole += load(room, i)
        scale = strength / (total(whole) + CELLS * floor)
        for j in range(0, KNOTS, LANES):
            knots = left = (lanes() + j) * (1 / CELLS)
            passed = splat(0)
            for i in range(profile, profile + CELLS):
                share = float32((room[uint64(i)] + floor) * scale + (1 - strength) / CELLS)
                passed, left = passed + clamp(left * (float32(1) / share), 0, 1), left - share
            shift = where(lanes() < CELLS - j, (passed * (1 / CELLS) - knots) * (gain * length), 0)
            write(out[strip + 1], j, shift)
            write(out[0], j, knots * length - 0.5)


@kernel
def even_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    numbers: Array, found: Array, shifts: Array, valid: Array,
) -> None:  # fmt: skip
    job = jobs[0]
    for b in range(first, last):
        x = image_at(source, table, b, job)
        shape, work = x.shape[2:], carve(x.shape[2:], scratch, job, numbers, len(table) > 1)
        glyph, shear, edge, strength = (
            work.options[0],
            work.options[1],
            work.options[2],
            work.options[3],
        )
        seen = stage_any(x, job, intp(0), job.channels, float32(0), work.plane)
        levels, auto = levels_of(shape, seen, work), len(work.background) == 0
        changed = to_density(work.plane, shape, levels.sign, levels.threshold, auto, seen.low)
        sums = second_moments(work.plane, staged_rows(shape[1]), shape, work.spare)
        valid[b] = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
        ink, frame = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None), frame_of(x, job)
        length = outline_length(work.plane, shape) if glyph else 0.0
        placed, bare = placement(ink, frame, sums.mass, length, glyph, shear)
        put(or_stretch(placed, valid[b], frame), found[b])

        if changed or levels.grey != 0:
            stage_any(x, job, intp(0), job.channels, levels.grey, work.plane)
        wide, tall = plan(
            onto_grid(entries(found[b]), frame), intp(CELLS), intp(CELLS), work.matrices[0]
        )
        box = float32(limit(wide, 1.0, footprint.FAR)), float32(limit(tall, 1.0, footprint.FAR))
        cells = floats_at(intp(work.extra.ctypes.data) + 4 * _SEEN, (1, 1, CELLS, CELLS))
        if valid[b]:
            sample_by_rows(
                work.plane, work.plane, shape, np.False_, work.matrices[0], box, float32(0), cells,
                intp(0), work.band,
            )  # fmt: skip
        sign = levels.sign if valid[b] else float32(0)
        bias = levels.sign * levels.grey - levels.threshold if valid[b] else float32(0)
        _profiles(work.extra, sign, bias, edge > 0)
        gain = 1 - bare if valid[b] else 0.0
        _shifts(work.extra, intp(0), strength, gain, job.columns, shifts[b, 0])
        _shifts(work.extra, intp(1), strength, gain, job.rows, shifts[b, 1])


def bend_extra(rows: int, columns: int) -> int:
    """Room for a canvas, the source points, and three strips' shifts along a row."""
    return 3 * rows * columns + 3 * (columns + LANES)


@inline
def _shift_at(table: Array, strip: int, at: int, length: int) -> float32:
    place = float32(at + 0.5) * float32(CELLS / length)
    knot = intp(limit(place, 0.0, CELLS - 1.0))
    low = table[strip + 1, uint64(knot)]
    return low + (table[strip + 1, uint64(knot + 1)] - low) * (place - float32(knot))


@helper
def _source_points(matrix: Array, tables: Array, grid: Array, strips: Array) -> tuple:
    """Set (1, 2, rows, columns), and return its footprint."""
    (rows, columns), pitch = grid.shape[2:], grid.shape[3] + LANES
    a, b, c, d, e, f, _, _, _ = invert(entries(matrix))
    for strip in range(3):
        for u in range(columns):
            strips[uint64(strip * pitch + u)] = _shift_at(tables[0], strip, u, columns)
    xs, ys = grid[0, 0], grid[0, 1]
    for v in range(rows):
        left, middle = _shift_at(tables[1], 0, v, rows), _shift_at(tables[1], 1, v, rows)
        right = _shift_at(tables[1], 2, v, rows)
        for u in range(0, columns, LANES):
            side = (lanes() + (u + 0.5)) * (2 / columns) - 1
            y = side * where(side < 0, middle - left, right - middle) + (middle + float32(v))
            side, x = clamp((y + 0.5) * (2 / rows) - 1, -1, 1), load(strips, pitch + u)
            slope = where(side < 0, x - load(strips, u), load(strips, 2 * pitch + u) - x)
            x += side * slope + (lanes() + u)
            write(xs, v * columns + u, x * a + y * b + c)
            write(ys, v * columns + u, x * d + y * e + f)
    by_u = by_v = down_u = down_v = 0.0
    for v in range(rows):
        by_u, down_u = by_u + xs[v, -1] - xs[v, 0], down_u + ys[v, -1] - ys[v, 0]
    for u in range(columns):
        by_v, down_v = by_v + xs[-1, u] - xs[0, u], down_v + ys[-1, u] - ys[0, u]
    p, q = 1 / (rows * larger(columns - 1, 1)), 1 / (columns * larger(rows - 1, 1))
    return box_of(by_u * p, by_v * q, down_u * p, down_v * q)


@inline
def _paper(x: Array, job: Job, work: Work) -> Levels:
    if len(work.background):
        return Levels(float32(1), float32(0), float32(0), float32(0), float32(0))
    return levels_of(
        x.shape[2:], stage_any(x, job, intp(0), job.channels, float32(0), work.plane), work
    )


@kernel
def bend_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    numbers: Array, given: Array, shifts: Array,
) -> None:  # fmt: skip
    job = jobs[0]
    count = job.rows * job.columns
    for b in range(first, last):
        x = image_at(source, table, b, job)
        work = carve(x.shape[2:], scratch, job, numbers, len(table) > 1)
        grid = floats_at(intp(work.extra.ctypes.data) + 4 * count, (1, 2, job.rows, job.columns))
        wide, tall = _source_points(given[b], shifts[b], grid, work.extra[3 * count :])
        box = float32(limit(wide, job.least, job.most)), float32(limit(tall, job.least, job.most))
        levels = _paper(x, job, work)
        for c in range(job.channels):
            out, fill = canvas(target, b, c, job, work), channel_fill(x, job, c, levels, work)
            shift = float32(0) if job.nearest else fill
            if np.isfinite(stage_any(x, job, c, intp(1), shift, work.plane).total):
                gather(work.plane, x.shape[2:], grid, intp(0), box, job.nearest, fill, out, intp(0))
            else:
                poison(out, intp(0))
            if job.bytes:
                deliver(out, target, b, c, job)
