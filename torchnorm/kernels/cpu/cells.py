"""Grids of cells, and their filters. `g` is (GRIDS, rows, columns), with room all round."""

import numpy as np
from numpy import float32, intp, uint64

from .jit import Array, anywhere, helper, inline
from .planes import Seen, row_start
from .vector import (
    LANES,
    greater,
    lanes,
    larger,
    least,
    lesser,
    load,
    most,
    smaller,
    splat,
    store,
    total,
    where,
)

CELLS, PAPER, OTHER, INSIDE, WORK, ROWS = map(intp, range(6))
GRIDS = 6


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
            if cell == 1:
                store(g, at(g, CELLS, row) + i, column)
            store(line, i, column)
        for column_number, left in enumerate(range(0, width if cell > 1 else 0, cell)):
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
    (rows, columns), lead, taps = size, radius + more, 2 * radius + 1
    for y in range(rows + 2 * more):
        top, line = smaller(larger(y - lead, 0), rows - 1), at(g, ROWS, y)
        bottom = smaller(larger(y - lead + taps, 1), rows)
        # No window lies wholly beside the cells, so what is there need only never be picked.
        for i in range(0, lead, LANES):
            store(g, line + i, splat(-np.inf))
        for i in range(0, columns + lead, LANES):
            best = splat(-np.inf)
            for row in range(top, bottom if i < columns else 0):
                best = greater(load(g, at(g, source, row) + i) * sign, best)
            store(g, line + lead + i, where(lanes() < columns - i, best, -np.inf))
    for y in range(rows + 2 * more):
        for i in range(0, columns + 2 * more, LANES):
            line = at(g, ROWS, y) + i
            even = odd = load(g, line)
            for tap in range(line + 1, line + taps, 2):
                even, odd = greater(load(g, tap), even), greater(load(g, tap + 1), odd)
            store(g, at(g, target, y) + i, greater(even, odd))


@helper
def survey(g: Array, grid: int, top: int, bottom: int, left: int, right: int) -> Seen:
    """Of the cells from `top` and `left` up to `bottom` and `right`."""
    low, high, whole = splat(np.inf), splat(-np.inf), splat(0)
    for i in range(left, right, LANES):
        inside = lanes() < right - i
        for y in range(top, bottom):
            value = load(g, at(g, grid, y) + i)
            low, high = (
                lesser(where(inside, value, low), low),
                greater(where(inside, value, high), high),
            )
            whole += where(inside, value, 0)
    return Seen(np.float64(least(low)), np.float64(most(high)), np.float64(total(whole)))


@inline
def survey_all(g: Array, grid: int, size: tuple) -> Seen:
    return survey(g, grid, intp(0), size[0], intp(0), size[1])


@helper
def above(g: Array, size: tuple, level: float) -> tuple:
    """How many of CELLS are over `level`, and their sum."""
    count = whole = splat(0)
    for y in range(size[0]):
        for i in range(0, size[1], LANES):
            value = load(g, at(g, CELLS, y) + i)
            chosen = (value > level) & (lanes() < size[1] - i)
            count, whole = count + where(chosen, 1, 0), whole + where(chosen, value, 0)
    return np.float64(total(count)), np.float64(total(whole))
