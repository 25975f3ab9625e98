"""From pixels to cells, and back."""

from numpy import float32, intp

from ..demand import on_demand
from ..memory import Plane, load, store, view, within
from ..scratch import mark, new_plane, release
from ..vector import (
    LANES,
    clamp,
    floor,
    greater,
    lanes,
    larger,
    lesser,
    magnitude,
    permute,
    permute_pair,
    smaller,
    splat,
    to_int,
    where,
)


@on_demand
def sum_across(lines: Plane, wide: int, mean: bool, cells: Plane) -> None:
    """Set `cells` to the sums or means along the `lines`, whose rows have `wide` spare values."""
    width = lines.width
    whole_cell = 1 / wide if mean else 1.0
    last_cell = 1 / (width - (cells.width - 1) * wide) if mean else 1.0
    # Two vectors hold the first pixels of this many cells.
    count = smaller((2 * LANES - 1) // wide + 1, LANES)
    index = to_int(lanes() * wide)
    for row in range(cells.height):
        for x in range(width & -LANES, cells.width * wide, LANES):
            store(lines, row, x, where(within(lines, x), load(lines, row, x), 0))
    for row in range(cells.height):
        for x in range(0, cells.width, count):
            whole = splat(0)
            for i in range(x * wide, (x + 1) * wide):
                whole += permute_pair(load(lines, row, i), load(lines, row, i + LANES), index)
            store(cells, row, x, whole * where(within(cells, x + 1), whole_cell, last_cell))


@on_demand
def _cells(plane: Plane, tall: int, wide: int, mean: bool, slopes: bool) -> Plane:
    height, width = plane.height, plane.width
    wide = smaller(wide, plane.width)
    cells = new_plane(plane, (height + tall - 1) // tall, (width + wide - 1) // wide)
    start = mark(plane)
    lines = cells
    if wide > 1:
        lines = view(new_plane(plane, cells.height, width + wide), 0, 0, cells.height, width)
    for row in range(cells.height):
        top = row * tall
        end = smaller((row + 1) * tall, height)
        share = float32(1) / float32(end - top if mean else 1)
        for x in range(0, width, LANES):
            column = splat(0)
            here = load(plane, top, x)
            if slopes:
                for y in range(top, end):
                    below, right = load(plane, smaller(y + 1, height - 1), x), load(plane, y, x + 1)
                    column += where(within(plane, x + 1), magnitude(right - here), 0) + magnitude(
                        below - here
                    )
                    here = below
            else:
                for y in range(top, end):
                    column += load(plane, y, x)
            store(lines, row, x, column * share)
    if wide > 1:
        sum_across(lines, wide, mean, cells)
    release(plane, start)
    return cells


@on_demand
def cell_sums(plane: Plane, tall: int, wide: int) -> Plane:
    return _cells(plane, tall, wide, False, False)


@on_demand
def cell_means(plane: Plane, tall: int, wide: int) -> Plane:
    return _cells(plane, tall, wide, True, False)


@on_demand
def cell_slopes(plane: Plane, tall: int, wide: int) -> Plane:
    return _cells(plane, tall, wide, True, True)


@on_demand
def cell_minima(plane: Plane, tall: int) -> Plane:
    cells = new_plane(plane, (plane.height + tall - 1) // tall, plane.width)
    for row in range(cells.height):
        for x in range(0, plane.width, LANES):
            lowest = load(plane, row * tall, x)
            for y in range(row * tall + 1, smaller((row + 1) * tall, plane.height)):
                lowest = lesser(load(plane, y, x), lowest)
            store(cells, row, x, lowest)
    return cells


@on_demand
def repeat(cells: Plane, tall: int, wide: int, height: int, width: int) -> Plane:
    out = new_plane(cells, height, width)
    for x in range(0, width, LANES):
        first = x // wide
        index = to_int((lanes() + (x - first * wide + 0.5)) / wide)
        for row in range(cells.height):
            value = permute(load(cells, row, first), index)
            for y in range(row * tall, smaller((row + 1) * tall, height)):
                store(out, y, x, value)
    return out


@on_demand
def enlarge(cells: Plane, cell: int, height: int, width: int) -> Plane:
    out = new_plane(cells, height, width)
    start = mark(cells)
    lines = new_plane(cells, cells.height, width)
    step = float32(1) / float32(cell)
    for x in range(0, width, LANES):
        first = larger(x // cell - 1, 0) if cell > 1 else x
        place = greater((lanes() + (x - first * cell + 0.5)) * step - 0.5, 0)
        column = floor(place)
        index = to_int(clamp(column, 0, LANES - 1))
        inner = column < cells.width - 1 - first
        for row in range(cells.height):
            left = permute(load(cells, row, first), index)
            right = where(inner, permute(load(cells, row, first + 1), index), left)
            store(lines, row, x, left + (right - left) * (place - column))
    for y in range(height):
        down = larger((float32(y) + float32(0.5)) * step - float32(0.5), 0)
        top = intp(down)
        below = smaller(top + 1, cells.height - 1)
        share = down - float32(top)
        for x in range(0, width, LANES):
            upper = load(lines, top, x)
            store(out, y, x, upper + (load(lines, below, x) - upper) * share)
    release(cells, start)
    return out
