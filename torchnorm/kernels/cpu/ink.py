"""The twin of `extract_ink` in ink/extract.py."""

import numpy as np
from numpy import float32, intp, uint64

from ..._numeric import LEAST_MASS
from ...ink import extract as k
from .cells import CELLS, PAPER, ROWS, WORK, above, at, cell_sums, grid_shape, survey_all
from .jit import Array, anywhere, helper, inline, kernel
from .job import CELL, RADIUS, aligned, first_pixel, image_at, stage_any
from .lighting import model_paper
from .planes import clear, pitch, plane_size, repeat_edges, row_start, smooth, stage, unstage
from .sampling import poison
from .taps import clamp
from .vector import (
    LANES,
    floats_at,
    greater,
    lanes,
    larger,
    lesser,
    load,
    magnitude,
    most,
    permute,
    smaller,
    splat,
    store,
    to_int,
    total,
    where,
)
from .vector import floor as round_down

FRESH, PENDING, DONE = range(3)


@anywhere
def _sizes(height: int, width: int, cell: int, radius: int) -> tuple[int, int, int]:
    """Of each of four planes, of a line for each row of cells, and of the grids."""
    grids = grid_shape((-(-height // cell), -(-width // cell)), radius)
    lines = (height // cell + 2) * pitch(width)
    return plane_size(height, width), lines, grids[0] * grids[1] * grids[2]


def ink_scratch(height: int, width: int, cell: int, radius: int) -> int:
    plane, lines, grids = _sizes(height, width, cell, radius)
    return LANES + 4 * plane + lines + grids


@inline
def _between(i: int, cell: int, count: int) -> tuple:
    """The two cells that pixel i lies between, and the second's share."""
    place = larger((i + 0.5) / cell - 0.5, 0)
    first = intp(place)
    return first, smaller(first + 1, count - 1), float32(place - first)


@helper
def _subtract_paper(
    marks: Array,
    room: Array,
    shape: tuple,
    g: Array,
    size: tuple,
    cell: int,
    sign: float,
    lines: Array,
) -> None:
    """Grey becomes its excess over the paper, and `room` the inverse of the contrast left."""
    height, width = shape
    stride = pitch(width)
    for i in range(0, width, LANES):
        first, place = _between(i, cell, size[1])[0], greater((lanes() + (i + 0.5)) / cell - 0.5, 0)
        column = round_down(place)
        index, share = to_int(clamp(column - first, 0, LANES - 1)), place - column
        for row in range(size[0]):
            left = permute(load(g, at(g, PAPER, row) + first), index)
            right = permute(load(g, at(g, PAPER, row) + first + 1), index)
            store(
                lines, row * stride + i, left + where(column < size[1] - 1, right - left, 0) * share
            )
    for y in range(height):
        first, second, share = _between(y, cell, size[0])
        for i in range(0, width, LANES):
            upper, here = load(lines, first * stride + i), row_start(y, width) + i
            paper = upper + (load(lines, second * stride + i) - upper) * share
            store(marks, here, load(marks, here) * sign - paper)
            store(room, here, 1 / greater((sign + 1) / 2 - paper, k.DEEPEST_SHADOW))


@helper
def _slopes(source: Array, target: Array, shape: tuple) -> float:
    height, width = shape
    repeat_edges(source, shape)
    whole = splat(0)
    for y in range(height):
        row = splat(0)
        for i in range(0, width, LANES):
            here = row_start(y, width) + i
            across = load(source, here + 1) - load(source, here)
            down = load(source, here + pitch(width)) - load(source, here)
            slope = where(lanes() < width - i, magnitude(across) + magnitude(down), 0)
            store(target, here, slope)
            row += slope
        whole += row
    return total(whole)


@helper
def _grain(g: Array, size: tuple) -> float:
    whole, count = survey_all(g, CELLS, size).total, size[0] * size[1]
    rough, upper = above(g, size, whole / count)
    return (whole - upper) / (count - rough) if rough < count else 0.0


@helper
def _to_ink(marks: Array, soft: Array, room: Array, shape: tuple, floor: float) -> float:
    """Marks become ink. Returns the share of it to keep, which is 0 for blank paper."""
    height, width = shape
    weights = strokes = clears = splat(0)
    for y in range(height):
        for i in range(0, width, LANES):
            here, inside = row_start(y, width) + i, lanes() < width - i
            excess = where(inside, greater(load(soft, here) - floor, 0), 0)
            weight = excess * excess
            weights, clears = weights + weight, clears + weight * excess
            strokes += where(inside, weight * load(soft, here) * load(room, here), 0)
    some = total(strokes) >= LEAST_MASS and total(weights) >= LEAST_MASS
    gain = total(weights) / total(strokes) / (k.INK_HIGH - k.INK_LOW) if some else 0.0
    for i in range(row_start(0, width), row_start(height, width), LANES):
        ink = clamp(
            load(marks, i) * load(room, i) * gain - k.INK_LOW / (k.INK_HIGH - k.INK_LOW), 0, 1
        )
        store(marks, i, ink * lesser(greater(load(soft, i) - floor, 0) * (2 / floor), 1))
    typical = total(clears) / total(weights) / floor if some else 0.0
    return smaller(larger(typical / k.BLANK_MARGIN - 1, 0), 1)


@helper
def _drop_specks(
    ink: Array,
    shape: tuple,
    g: Array,
    size: tuple,
    cell: int,
    edge: float,
    share: float,
) -> float:
    """CELLS holds the ink's sums, and `edge` is its outline. Returns the peak that is left."""
    (height, width), peak = shape, splat(0)
    area = survey_all(g, CELLS, size).total
    pen = 8 / np.pi * area / edge if edge >= LEAST_MASS else 0.0
    pen = smaller(larger(pen, k.THINNEST_PEN), 2.0 * cell)
    for row in range(size[0]):
        store(g, at(g, ROWS, row), splat(0))
        for i in range(0, size[1] + 1, LANES):
            column = splat(0)
            for y in range(larger(row - 1, 0), smaller(row + 2, size[0])):
                column += load(g, at(g, CELLS, y) + i)
            store(g, at(g, ROWS, row) + i + 1, where(lanes() < size[1] - i, column, 0))
    for row in range(size[0]):
        for i in range(0, size[1], LANES):
            here = at(g, ROWS, row) + i
            near = (load(g, here) + load(g, here + 1) + load(g, here + 2)) * (1 / (pen * pen))
            store(
                g, at(g, WORK, row) + i, clamp((near - k.SPECK) / (k.DOT - k.SPECK), 0, 1) * share
            )
    for i in range(0, width, LANES):
        index, inside = to_int((lanes() + (i % cell + 0.5)) / cell), lanes() < width - i
        for row in range(size[0]):
            keep = permute(load(g, at(g, WORK, row) + i // cell), index)
            for y in range(row * cell, smaller((row + 1) * cell, height)):
                value = load(ink, row_start(y, width) + i) * keep
                peak = greater(where(inside, value, 0), peak)
                store(ink, row_start(y, width) + i, value)
    return most(peak)


@helper
def _reaches_frame(soft: Array, shape: tuple, floor: float) -> bool:
    height, width = shape
    for y in range(height):
        step = 1 if y == 0 or y == height - 1 else larger(width - 1, 1)
        for x in range(0, width, step):
            if soft[uint64(row_start(y, width) + x)] > floor:
                return True
    return False


@helper
def _multiply(plane: Array, shape: tuple, factor: Array, scale: float, shift: float) -> None:
    """plane *= factor * scale + shift."""
    for i in range(row_start(0, shape[1]), row_start(shape[0], shape[1]), LANES):
        store(plane, i, load(plane, i) * (load(factor, i) * scale + shift))


@kernel
def ink_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array,
    numbers: Array, states: Array,
) -> None:  # fmt: skip
    """Samples that may have rules take two calls.

    The first sets their state to PENDING, and their ink to what `without_rules` takes. The second
    finds that function's answer there.
    """
    job, given, rules, certain = jobs[0], numbers[0], numbers[1] > 0, numbers[2] > 0
    for b in range(first, last):
        if states[b] == DONE:
            continue
        x, row = image_at(source, table, b, job), smaller(b, len(table) - 1)
        shape, cell, radius = x.shape[2:], table[row, CELL], table[row, RADIUS]
        out = floats_at(target + 4 * first_pixel(table, b)[0], (1, 1, shape[0], shape[1]))
        size = (shape[0] + cell - 1) // cell, (shape[1] + cell - 1) // cell
        plane, length, count = _sizes(shape[0], shape[1], cell, radius)
        rest = scratch[aligned(scratch) :]
        marks, soft, room = rest[:plane], rest[plane : 2 * plane], rest[2 * plane : 3 * plane]
        work, lines = rest[3 * plane : 4 * plane], rest[4 * plane : 4 * plane + length]
        g = rest[4 * plane + length :][:count].reshape(grid_shape(size, radius))

        answered, states[b] = states[b] == PENDING, DONE
        low, high, whole = stage_any(x, job, intp(0), intp(1), float32(0), marks)
        if not np.isfinite(whole + (high - low)):
            poison(out, intp(0))
            continue
        scale = float32(1 / (high - low) if high - low >= LEAST_MASS else 0.0)
        for i in range(row_start(0, shape[1]), row_start(shape[0], shape[1]), LANES):
            store(marks, i, clamp((load(marks, i) - low) * scale, 0, 1))
        cell_sums(marks, shape, cell, np.bool_(True), lines, g)
        mean = (whole / (shape[0] * shape[1]) - low) * scale
        sign, uneven = model_paper(marks, shape, mean, g, size, radius, given, certain)
        _subtract_paper(marks, room, shape, g, size, cell, sign, lines)
        smooth(marks, soft, shape)

        _slopes(soft, work, shape)
        cell_sums(work, shape, cell, np.bool_(True), lines, g)
        floor = k.GRAIN_MARGIN * _grain(g, size) + k.FAINTEST_INK * larger(-low, high) * scale
        floor = larger(floor + k.UNEVEN_MARGIN * uneven, 1e-6)
        if answered:
            stage(out, intp(0), intp(1), float32(0), work)
            _multiply(soft, shape, work, 1.0, 0.0)
        elif certain or (rules and _reaches_frame(soft, shape, floor)):
            _multiply(soft, shape, marks, 0.0, 1 / floor)
            unstage(soft, out, intp(0))
            states[b] = PENDING
            continue
        share = _to_ink(marks, soft, room, shape, floor)

        cell_sums(marks, shape, cell, np.bool_(False), lines, g)
        peak = _drop_specks(marks, shape, g, size, cell, _slopes(marks, work, shape), share)
        if peak < k.LEAST_PEAK:
            clear(marks)
        unstage(marks, out, intp(0))
