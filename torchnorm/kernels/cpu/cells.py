"""The twin of the coarse paper model in ink/extract.py. A grid is a flat array with fixed rows."""

import numpy as np
from numpy import float32, intp, uint64

from ...ink.extract import LEVEL_BORDER, PAPER_CELLS
from .jit import Array, helper, inline
from .planes import row_start
from .vector import LANES, greater, larger, lesser, load, smaller, splat, store

# A grid has under 1.5 * PAPER_CELLS cells a side, and a window adds a sixth of that at each end.
ROW = (2 * PAPER_CELLS + 2 * LANES) // LANES * LANES
GRID = ROW * ROW
#: Offsets of the grids in one scratch array.
CELLS, PAPER, _OTHER, _INSIDE, _WORK, _ROWS, _LINE = (i * GRID for i in range(7))
GRIDS_SIZE = 7 * GRID


@inline
def at(grid: int, y: int, x: int) -> uint64:
    return uint64(grid + y * ROW + x)


@helper
def cell_sums(
    plane: Array, shape: tuple, cell: int, mean: bool, line: Array, g: Array, target: int
) -> None:
    height, width = shape
    for row, top in enumerate(range(0, height, cell)):
        bottom = smaller(top + cell, height)
        for i in range(0, width, LANES):
            column = splat(0)
            for y in range(top, bottom):
                column += load(plane, row_start(y, width) + i)
            store(line, i, column)
        for column_number, left in enumerate(range(0, width, cell)):
            right, whole = smaller(left + cell, width), float32(0)
            for i in range(left, right):
                whole += line[uint64(i)]
            area = float32((bottom - top) * (right - left) if mean else 1)
            g[at(target, row, column_number)] = whole / area


@helper
def extreme(
    g: Array, source: int, target: int, size: tuple, radius: int, more: int, sign: float
) -> None:
    """target = the window maximum of sign * source, with `more` cells added all round."""
    rows, columns = size
    lead, taps = radius + more, 2 * radius + 1
    for y in range(rows):
        first, last = splat(g[at(source, y, 0)]), splat(g[at(source, y, columns - 1)])
        for i in range(0, lead, LANES):
            store(g, _LINE + i, first)
        for i in range(0, columns, LANES):
            store(g, _LINE + lead + i, load(g, source + y * ROW + i))
        for i in range(0, lead, LANES):
            store(g, _LINE + lead + columns + i, last)
        for i in range(0, columns + 2 * more, LANES):
            best = splat(-np.inf)
            for tap in range(taps):
                best = greater(load(g, _LINE + i + tap) * sign, best)
            store(g, _ROWS + y * ROW + i, best)
    for y in range(rows + 2 * more):
        top, bottom = (
            smaller(larger(y - lead, 0), rows - 1),
            smaller(larger(y - lead + taps, 1), rows),
        )
        for i in range(0, columns + 2 * more, LANES):
            best = splat(-np.inf)
            for row in range(top, bottom):
                best = greater(load(g, _ROWS + row * ROW + i), best)
            store(g, target + y * ROW + i, best)


@helper
def survey(g: Array, grid: int, size: tuple) -> tuple:
    """Least, greatest and mean of a grid, and the same of its border."""
    rows, columns = size
    low = edge_low = np.inf
    high = edge_high = -np.inf
    whole = edge = 0.0
    for y in range(rows):
        for x in range(columns):
            value = np.float64(g[at(grid, y, x)])
            low, high, whole = smaller(value, low), larger(value, high), whole + value
            sides = intp(y == 0) + intp(y == rows - 1) + intp(x == 0) + intp(x == columns - 1)
            if sides:
                edge_low, edge_high = smaller(value, edge_low), larger(value, edge_high)
                edge += sides * value
    return low, high, whole / (rows * columns), edge_low, edge_high, edge / (2 * (rows + columns))


@helper
def _opening(g: Array, target: int, size: tuple, radius: int, sign: float, cap: float) -> float:
    """The paper under sign * CELLS, at most `cap`. Returns the cost of that polarity."""
    rows, columns = size
    none, minus = intp(0), np.float64(-1)
    extreme(g, intp(CELLS), intp(_WORK), size, radius, none, -sign)
    extreme(g, intp(_WORK), intp(_INSIDE), size, radius, none, minus)
    extreme(g, intp(CELLS), intp(_WORK), size, radius, radius, -sign)
    extreme(
        g, intp(_WORK), target, (rows + 2 * radius, columns + 2 * radius), radius, -radius, minus
    )
    extreme(g, intp(_INSIDE), intp(_WORK), size, 2 * radius, none, minus)
    highest = survey(g, intp(_INSIDE), size)[1]
    for y in range(rows):
        for i in range(y * ROW, y * ROW + columns, LANES):
            limit = greater(load(g, _INSIDE + i) * 3 + load(g, _WORK + i) * 2, highest)
            store(g, target + i, lesser(lesser(load(g, target + i), limit), cap))
    cost = 0.0
    for y in range(rows):
        for x in range(columns):
            paper = g[at(target, y, x)]
            slope = abs(g[at(target, y, smaller(x + 1, columns - 1))] - paper)
            slope += abs(g[at(target, smaller(y + 1, rows - 1), x)] - paper)
            cost += radius * slope + sign * g[at(CELLS, y, x)] - paper
    return cost


@helper
def model_paper(g: Array, size: tuple, radius: int) -> tuple:
    """From CELLS, set PAPER, grown by a cell. Returns the sign and the paper's range."""
    low, high, mean, edge_low, edge_high, edge = survey(g, intp(CELLS), size)
    found = intp(PAPER)
    if edge_high - edge_low < LEVEL_BORDER * (high - low):
        sign = -1.0 if mean < edge else 1.0
        _opening(g, found, size, radius, sign, -edge_low if mean < edge else edge_high)
    else:
        light = _opening(g, found, size, radius, 1.0, np.inf)
        dark = _opening(g, intp(_OTHER), size, radius, -1.0, np.inf)
        sign, found = (-1.0, intp(_OTHER)) if dark < light else (1.0, found)
    low, high = survey(g, found, size)[:2]
    extreme(g, found, intp(PAPER), size, intp(1), intp(0), np.float64(1))
    return sign, high - low
