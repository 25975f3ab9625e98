"""The twin of ink/lighting.py."""

import numpy as np
from numpy import float64, intp, uint64

from ...ink import background, lighting
from ...ink.lighting import Border
from .cells import CELLS, INSIDE, OTHER, PAPER, WORK, above, at, extreme, survey, survey_all
from .formulas import bind
from .jit import Array, helper, inline
from .planes import row_start
from .vector import (
    LANES,
    greater,
    lanes,
    larger,
    lesser,
    load,
    magnitude,
    smaller,
    splat,
    store,
    total,
    where,
)

ink_sign, shading_vote = bind(background.ink_sign), bind(lighting.shading_vote)
paper_ceiling = bind(lighting.paper_ceiling)


@helper
def _opening(g: Array, target: int, size: tuple, radius: int, sign: float) -> float:
    """Set `target` to the paper under sign * CELLS. Returns the cost of that polarity."""
    rows, columns = size
    none, minus = intp(0), float64(-1)
    extreme(g, CELLS, WORK, size, radius, none, -sign)
    extreme(g, WORK, INSIDE, size, radius, none, minus)
    extreme(g, CELLS, WORK, size, radius, radius, -sign)
    extreme(g, WORK, target, (rows + 2 * radius, columns + 2 * radius), radius, -radius, minus)
    extreme(g, INSIDE, WORK, size, 2 * radius, none, minus)
    highest = survey_all(g, INSIDE, size).high
    for y in range(rows):
        for i in range(0, columns, LANES):
            rising = load(g, at(g, INSIDE, y) + i) * 3 + load(g, at(g, WORK, y) + i) * 2
            here = at(g, target, y) + i
            store(g, here, lesser(load(g, here), greater(rising, highest)))
    cost = splat(0)
    for y in range(rows):
        for i in range(0, columns, LANES):
            paper = load(g, at(g, target, y) + i)
            across = where(lanes() < columns - 1 - i, load(g, at(g, target, y) + i + 1) - paper, 0)
            down = load(g, at(g, target, smaller(y + 1, rows - 1)) + i) - paper
            ink = load(g, at(g, CELLS, y) + i) * sign - paper
            cost += where(
                lanes() < columns - i, (magnitude(across) + magnitude(down)) * radius + ink, 0
            )
    return float64(total(cost))


@inline
def _tones(g: Array, size: tuple, whole: float) -> tuple:
    count, (light, upper) = size[0] * size[1], above(g, size, 0.5)
    if light == 0 or light == count:
        return whole / count, whole / count, light / count
    return (whole - upper) / (count - light), upper / light, light / count


@helper
def _ring_mean(plane: Array, shape: tuple, depth: int) -> float:
    height, width = shape
    row, column, rows, sides = smaller(depth, height - 1), smaller(depth, width - 1), splat(0), 0.0
    for i in range(0, width, LANES):
        top, bottom = row_start(row, width) + i, row_start(height - 1 - row, width) + i
        rows += where(lanes() < width - i, load(plane, top) + load(plane, bottom), 0)
    for y in range(height):
        left = row_start(y, width)
        sides += plane[uint64(left + column)] + plane[uint64(left + width - 1 - column)]
    return (total(rows) + sides) / (2 * (height + width))


@inline
def _polarity(plane: Array, shape: tuple, mean: float, edge: float, vote: float) -> float:
    top, bottom, last = row_start(0, shape[1]), row_start(shape[0] - 1, shape[1]), shape[1] - 1
    corners = (plane[top] + plane[top + last] + plane[bottom] + plane[bottom + last]) / 4
    inner = _ring_mean(plane, shape, intp(1))
    return ink_sign(0.0, 1.0, mean, edge, inner, corners, vote)


@helper
def _border(g: Array, grid: int, size: tuple) -> tuple:
    """The least, the greatest and the mean of a grid's outer cells."""
    (rows, columns), low, high, whole = size, np.inf, -np.inf, 0.0
    for side in range(4):
        top, bottom = (rows - 1) * (side == 1), 1 if side == 0 else rows
        left, right = (columns - 1) * (side == 3), 1 if side == 2 else columns
        seen = survey(g, grid, top, bottom, left, right)
        low, high, whole = smaller(seen.low, low), larger(seen.high, high), whole + seen.total
    return low, high, whole / (2 * (rows + columns))


@helper
def model_paper(
    grey: Array, shape: tuple, mean: float, g: Array, size: tuple, radius: int, sign: float,
    ruled: bool,
) -> tuple:  # fmt: skip
    """From CELLS, set PAPER, grown by a cell. Returns the sign and the paper's range."""
    cells = survey_all(g, CELLS, size)
    dark, light, share = _tones(g, size, cells.total)
    light_cost = _opening(g, PAPER, size, radius, float64(1)) if sign >= 0 else 0.0
    dark_cost = _opening(g, OTHER, size, radius, float64(-1)) if sign <= 0 else 0.0
    if sign == 0:
        rows, columns = size[0] // 4, size[1] // 4
        middle = survey(g, CELLS, rows, size[0] - rows, columns, size[1] - columns)
        marked = 1.0 if ruled else middle.high - middle.low
        edge = _ring_mean(grey, shape, intp(0))
        vote = shading_vote(light_cost, dark_cost, light - dark, share, marked, edge)
        sign = _polarity(grey, shape, mean, edge, vote)
    found, tone = (PAPER, dark) if sign > 0 else (OTHER, -light)
    low, high, _ = _border(g, CELLS, size)
    low, high = (low, high) if sign > 0 else (-high, -low)
    border, count = Border(low, high, _border(g, found, size)[2]), size[0] * size[1]
    means = sign * cells.total / count, survey_all(g, found, size).total / count
    ceiling = paper_ceiling(border, cells.high - cells.low, *means, tone, light - dark)
    for i in range(at(g, found, intp(0)), at(g, found, size[0]), LANES):
        store(g, i, lesser(load(g, i), ceiling))
    paper = survey_all(g, found, size)
    extreme(g, found, PAPER, size, intp(1), intp(0), float64(1))
    return sign, paper.high - paper.low
