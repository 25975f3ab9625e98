"""The twin of `extract_ink` in ink/extract.py."""

import math

import numpy as np
from numpy import float32, intp, uint64

from ..._numeric import LEAST_MASS
from ...ink import extract as k
from .cells import CELLS, PAPER, cell_sums, grid_shape, survey_all
from .jit import Array, helper, inline, kernel
from .lighting import model_paper
from .planes import clear, pitch, plane_size, repeat_edges, row_start, stage, unstage
from .sampling import poison
from .taps import clamp
from .vector import (
    LANES,
    greater,
    lanes,
    larger,
    lesser,
    load,
    most,
    smaller,
    splat,
    store,
    total,
    where,
)


def ink_scratch(height: int, width: int, cell: int, radius: int) -> list[int]:
    """Four planes, a line for each row of cells, and the grids."""
    lines = (height // cell + 2) * pitch(width)
    grids = math.prod(grid_shape((-(-height // cell), -(-width // cell)), radius))
    return [*[plane_size(height, width)] * 4, lines, grids]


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
    for x in range(width):
        first, second, share = _between(x, cell, size[1])
        for row in range(size[0]):
            left = g[PAPER, row, first]
            lines[uint64(row * stride + x)] = left + (g[PAPER, row, second] - left) * share
    for y in range(height):
        first, second, share = _between(y, cell, size[0])
        for i in range(0, width, LANES):
            upper, here = load(lines, first * stride + i), row_start(y, width) + i
            paper = upper + (load(lines, second * stride + i) - upper) * share
            store(marks, here, load(marks, here) * sign - paper)
            store(room, here, 1 / greater((sign + 1) / 2 - paper, k.DEEPEST_SHADOW))


@helper
def _smooth(source: Array, target: Array, shape: tuple) -> None:
    height, width = shape
    stride = pitch(width)
    repeat_edges(source, shape)
    for i in range(row_start(0, width), row_start(height, width), LANES):
        above = (
            load(source, i - stride - 1)
            + load(source, i - stride + 1)
            + load(source, i - stride) * 2
        )
        level = load(source, i - 1) + load(source, i + 1) + load(source, i) * 2
        below = (
            load(source, i + stride - 1)
            + load(source, i + stride + 1)
            + load(source, i + stride) * 2
        )
        store(target, i, (above + below + level * 2) * 0.0625)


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
            slope = where(
                lanes() < width - i, greater(across, 0 - across) + greater(down, 0 - down), 0
            )
            store(target, here, slope)
            row += slope
        whole += row
    return total(whole)


@helper
def _grain(g: Array, size: tuple) -> float:
    mean, whole, count = survey_all(g, CELLS, size).total / (size[0] * size[1]), 0.0, 0
    for y in range(size[0]):
        for x in range(size[1]):
            calm = g[CELLS, y, x] <= mean
            whole, count = whole + calm * g[CELLS, y, x], count + calm
    return whole / larger(count, 1)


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
    line: Array,
) -> float:
    """CELLS holds the ink's sums, and `edge` is its outline. Returns the peak that is left."""
    (height, width), peak = shape, splat(0)
    area = survey_all(g, CELLS, size).total
    pen = 8 / np.pi * area / edge if edge >= LEAST_MASS else 0.0
    pen = smaller(larger(pen, k.THINNEST_PEN), 2.0 * cell)
    for row in range(size[0]):
        before = here = 0.0
        for column in range(-1, size[1]):
            after = 0.0
            if column + 1 < size[1]:
                for y in range(larger(row - 1, 0), smaller(row + 2, size[0])):
                    after += g[CELLS, y, column + 1]
            keep = ((before + here + after) * (1 / (pen * pen)) - k.SPECK) * (1 / (k.DOT - k.SPECK))
            before, here = here, after
            for i in range(larger(column * cell, 0), smaller((column + 1) * cell, width), LANES):
                store(line, i, splat(smaller(larger(keep, 0), 1) * share))
        for y in range(row * cell, smaller((row + 1) * cell, height)):
            for i in range(0, width, LANES):
                place = row_start(y, width) + i
                value = load(ink, place) * load(line, i)
                peak = greater(where(lanes() < width - i, value, 0), peak)
                store(ink, place, value)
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
    x: Array, out: Array, pending: Array, marks: Array, soft: Array, room: Array, work: Array,
    lines: Array, grids: Array, cell: int, radius: int, given: float, rules: bool, certain: bool,
) -> None:  # fmt: skip
    """Samples that may have rules take two calls.

    The first sets `pending`, and `out` to what `without_rules` takes. The second finds that
    function's answer in `out`.
    """
    shape = x.shape[2:]
    size = (shape[0] + cell - 1) // cell, (shape[1] + cell - 1) // cell
    g = grids.reshape(grid_shape(size, radius))
    for b in range(len(x)):
        low, high, whole = stage(x, b, intp(1), float32(0), marks)
        if not np.isfinite(whole + (high - low)):
            poison(out, b)
            continue
        scale = float32(1 / (high - low) if high - low >= LEAST_MASS else 0.0)
        for i in range(row_start(0, shape[1]), row_start(shape[0], shape[1]), LANES):
            store(marks, i, clamp((load(marks, i) - low) * scale, 0, 1))
        cell_sums(marks, shape, cell, np.bool_(True), lines, g)
        mean = (whole / (shape[0] * shape[1]) - low) * scale
        sign, uneven = model_paper(marks, shape, mean, g, size, radius, given, certain)
        _subtract_paper(marks, room, shape, g, size, cell, sign, lines)
        _smooth(marks, soft, shape)

        _slopes(soft, work, shape)
        cell_sums(work, shape, cell, np.bool_(True), lines, g)
        floor = k.GRAIN_MARGIN * _grain(g, size) + k.FAINTEST_INK * larger(-low, high) * scale
        floor = larger(floor + k.UNEVEN_MARGIN * uneven, 1e-6)
        if pending[b]:
            stage(out, b, intp(1), float32(0), work)
            _multiply(soft, shape, work, 1.0, 0.0)
        elif certain or (rules and _reaches_frame(soft, shape, floor)):
            _multiply(soft, shape, marks, 0.0, 1 / floor)
            unstage(soft, out[b : b + 1], intp(0))
            pending[b] = True
            continue
        share = _to_ink(marks, soft, room, shape, floor)

        cell_sums(marks, shape, cell, np.bool_(False), lines, g)
        peak = _drop_specks(marks, shape, g, size, cell, _slopes(marks, work, shape), share, lines)
        if peak < k.LEAST_PEAK:
            clear(marks)
        unstage(marks, out[b : b + 1], intp(0))  # Nothing may spill into the next sample's answer.
