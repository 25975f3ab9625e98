"""Grids of cells, and their filters. `g` is (GRIDS, rows, columns), with room all round."""

import numpy as np
from numpy import float32, intp, uint64

from .jit import Array, anywhere, helper, inline
from .planes import Seen, row_start
from .vector import LANES, greater, larger, load, smaller, splat, store

CELLS, PAPER, OTHER, INSIDE, WORK, _ROWS, _LINE = map(intp, range(7))
GRIDS = 7


@anywhere
def grid_shape(size: tuple, radius: int) -> tuple[int, int, int]:
    return GRIDS, size[0] + 2 * radius, (size[1] + 4 * radius + 3 * LANES) // LANES * LANES


@inline
def at(g: Array, grid: int, y: int) -> int:
    """The flat index of a row."""
    return (grid * g.shape[1] + y) * g.shape[2]


@helper
def cell_sums(plane: Array, shape: tuple, cell: int, mean: bool, line: Array, g: Array) -> None:
    """Set CELLS."""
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
            g[CELLS, row, column_number] = whole / area


@helper
def extreme(
    g: Array, source: int, target: int, size: tuple, radius: int, more: int, sign: float
) -> None:
    """target = the window maximum of sign * source, with `more` cells added all round."""
    rows, columns = size
    lead, taps, line = radius + more, 2 * radius + 1, at(g, _LINE, intp(0))
    for y in range(rows):
        first, last = splat(g[source, y, 0]), splat(g[source, y, columns - 1])
        for i in range(0, lead, LANES):
            store(g, line + i, first)
        for i in range(0, columns, LANES):
            store(g, line + lead + i, load(g, at(g, source, y) + i))
        for i in range(0, lead, LANES):
            store(g, line + lead + columns + i, last)
        for i in range(0, columns + 2 * more, LANES):
            best = splat(-np.inf)
            for tap in range(taps):
                best = greater(load(g, line + i + tap) * sign, best)
            store(g, at(g, _ROWS, y) + i, best)
    for y in range(rows + 2 * more):
        top = smaller(larger(y - lead, 0), rows - 1)
        bottom = smaller(larger(y - lead + taps, 1), rows)
        for i in range(0, columns + 2 * more, LANES):
            best = splat(-np.inf)
            for row in range(top, bottom):
                best = greater(load(g, at(g, _ROWS, row) + i), best)
            store(g, at(g, target, y) + i, best)


@helper
def survey(g: Array, grid: int, top: int, bottom: int, left: int, right: int) -> Seen:
    """Of the cells from `top` and `left` up to `bottom` and `right`."""
    low, high, whole = np.inf, -np.inf, 0.0
    for y in range(top, bottom):
        for x in range(left, right):
            value = np.float64(g[grid, uint64(y), uint64(x)])
            low, high, whole = smaller(value, low), larger(value, high), whole + value
    return Seen(low, high, whole)


@inline
def survey_all(g: Array, grid: int, size: tuple) -> Seen:
    return survey(g, grid, intp(0), size[0], intp(0), size[1])
