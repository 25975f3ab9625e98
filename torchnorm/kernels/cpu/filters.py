"""Small filters and sums on planes: the twins of ink/filters.py."""

import numpy as np
from numpy import float32, float64

from ..._numeric import LEAST_MASS
from .jit import anywhere, helper, inline
from .memory import Plane, load, store, view, within
from .planes import Seen
from .vector import (
    LANES,
    Vector,
    greater,
    lanes,
    larger,
    least,
    lesser,
    magnitude,
    most,
    permute,
    permute_pair,
    smaller,
    splat,
    to_int,
    total,
    where,
)


@helper
def survey(plane: Plane) -> Seen:
    low, high, whole = splat(np.inf), splat(-np.inf), splat(0)
    for x in range(0, plane.width, LANES):
        inside, lows, highs, column = within(plane, x), low, high, splat(0)
        for y in range(plane.height):
            value = load(plane, y, x)
            lows, highs, column = lesser(value, lows), greater(value, highs), column + value
        low, high = where(inside, lows, low), where(inside, highs, high)
        whole += where(inside, column, 0)
    return Seen(float64(least(low)), float64(most(high)), float64(total(whole)))


@helper
def border(plane: Plane, depth: int, thickness: int) -> Seen:
    """Of the rows and the columns that start `depth` pixels in from the edges."""
    height, width, low, high, whole = plane.height, plane.width, np.inf, -np.inf, 0.0
    row, column = smaller(depth, height - 1), smaller(depth, width - 1)
    for far in range(2):
        level = survey(view(plane, row + far * (height - thickness - 2 * row), 0, thickness, width))
        left = column + far * (width - thickness - 2 * column)
        steep = survey(view(plane, 0, left, height, thickness))
        low, high = (
            smaller(smaller(level.low, steep.low), low),
            larger(larger(level.high, steep.high), high),
        )
        whole += level.total + steep.total
    return Seen(low, high, whole)


@helper
def above(plane: Plane, level: float) -> tuple[float, float]:
    """How many values are over `level`, and their sum."""
    count = whole = splat(0)
    for x in range(0, plane.width, LANES):
        for y in range(plane.height):
            value = load(plane, y, x)
            chosen = (value > level) & within(plane, x)
            count, whole = count + where(chosen, 1, 0), whole + where(chosen, value, 0)
    return float64(total(count)), float64(total(whole))


@helper
def outline_length(plane: Plane) -> float:
    whole = splat(0)
    for x in range(0, plane.width, LANES):
        across, down, upper = splat(0), splat(0), load(plane, 0, x)
        for y in range(plane.height):
            here = load(plane, y, x)
            across += magnitude(load(plane, y, x + 1) - here)
            down, upper = down + magnitude(here - upper), here
        whole += where(within(plane, x + 1), across, 0) + where(within(plane, x), down, 0)
    return float64(total(whole))


@inline
def pen_width(area: float, outline: float) -> float:
    return 8 / np.pi * area / outline if outline >= LEAST_MASS else 0.0


@anywhere
def count_cells(length: int, cell: int) -> int:
    return (length + cell - 1) // cell


@inline
def _slope(plane: Plane, y: int, x: int, here: Vector, below: Vector) -> Vector:
    """|dx| + |dy| toward the next pixel."""
    across = where(within(plane, x + 1), magnitude(load(plane, y, x + 1) - here), 0)
    return across + magnitude(below - here)


@inline
def _sum_rows(plane: Plane, lines: Plane, cell: int, mean: bool, slopes: bool) -> None:
    last, share = plane.height - 1, float32(1) / float32(cell if mean else 1)
    for x in range(0, plane.width, LANES):
        here, column, row, left = load(plane, 0, x), splat(0), 0, cell
        for y in range(last):
            below = load(plane, y + 1, x)
            column += _slope(plane, y, x, here, below) if slopes else here
            here, left = below, left - 1
            if not left:
                store(lines, row, x, where(within(plane, x), column * share, 0))
                column, row, left = splat(0), row + 1, cell
        column += _slope(plane, last, x, here, here) if slopes else here
        column *= float32(1) / float32(cell - left + 1 if mean else 1)
        store(lines, row, x, where(within(plane, x), column, 0))


@helper
def sum_cells(
    plane: Plane, cells: Plane, lines: Plane, cell: int, mean: bool, slopes: bool
) -> None:
    """Set `cells` to the sums, or means, of the plane or of its `slopes`.

    `lines` has a row for each of theirs, and is a cell wider than the plane.
    """
    summed = lines if cell > 1 else cells
    if slopes:
        _sum_rows(plane, summed, cell, mean, np.True_)
    else:
        _sum_rows(plane, summed, cell, mean, np.False_)
    share, shortened = (
        (1 / cell, cell / (plane.width - (cells.width - 1) * cell)) if mean else (1.0, 1.0)
    )
    # Two vectors hold the first pixels of this many cells.
    count, index = smaller(count_cells(2 * LANES, cell), LANES), to_int(lanes() * cell)
    for row in range(cells.height if cell > 1 else 0):
        store(cells, row, (cells.width - 1) & -LANES, 0)
        for x in range((plane.width + (LANES - 1)) & -LANES, plane.width + cell, LANES):
            store(lines, row, x, 0)
    for row in range(cells.height if cell > 1 else 0):
        x = 0
        while x < cells.width:
            whole = splat(0)
            for i in range(x * cell, (x + 1) * cell):
                whole += permute_pair(load(lines, row, i), load(lines, row, i + LANES), index)
            whole *= where(within(cells, x + 1), share, share * shortened)
            store(cells, row, x, where(within(cells, x), whole, 0))
            x += count


@helper
def scale_by_cells(plane: Plane, cells: Plane, cell: int) -> float:
    """Multiply each pixel by its cell. Returns the peak."""
    peak = splat(0)
    for x in range(0, plane.width, LANES):
        index, inside = to_int((lanes() + (x % cell + 0.5)) / cell), within(plane, x)
        for row in range(cells.height):
            factor = permute(load(cells, row, x // cell), index)
            for y in range(row * cell, smaller((row + 1) * cell, plane.height)):
                value = where(inside, load(plane, y, x) * factor, 0)
                peak = greater(value, peak)
                store(plane, y, x, value)
    return float64(most(peak))


@helper
def smooth(source: Plane, target: Plane) -> None:
    """The 3x3 binomial blur, down each column of vectors, so that a row is read once."""
    for x in range(0, source.width, LANES):
        left, right, inside = within(source, x - 1), within(source, x + 1), within(source, x)
        upper = here = splat(0)
        for y in range(-2, source.height):
            row = smaller(larger(y + 1, 0), source.height - 1)
            middle = load(source, row, x)
            sides = where(left, load(source, row, x - 1), middle)
            lower = sides + where(right, load(source, row, x + 1), middle) + middle * 2
            if y >= 0:
                store(target, y, x, where(inside, (upper + lower + here * 2) * 0.0625, 0))
            upper, here = here, lower


@helper
def grow(source: Plane, target: Plane, square: bool, least: float) -> float:
    """Dilate a fenced plane by a cross or a square, where it is over `least`. Returns the sum."""
    whole, corners = splat(0), lanes() < LANES * square
    for x in range(0, source.width, LANES):
        level, upper, middle = where(within(source, x), least, np.inf), splat(0), load(source, 0, x)
        here = greater(greater(load(source, 0, x - 1), load(source, 0, x + 1)), middle)
        for y in range(source.height):
            lower = load(source, y + 1, x)
            wide = greater(greater(load(source, y + 1, x - 1), load(source, y + 1, x + 1)), lower)
            best = where(
                middle > level, greater(greater(upper, here), where(corners, wide, lower)), 0
            )
            store(target, y, x, best)
            whole, upper, middle, here = whole + best, where(corners, here, middle), lower, wide
    return total(whole)
