"""From pixels to cells, and back."""

import triton
import triton.language as tl

from ..memory import load, store
from .filters import slope
from .loops import BLOCK, INF, Plane, at, block, fill, nearest, new_plane, pixel


@triton.jit
def _cells(
    plane: Plane, tall: tl.tensor, wide: tl.tensor, VALUE: tl.constexpr, MEAN: tl.constexpr
) -> Plane:
    tall, wide = tl.minimum(tall, plane.height), tl.minimum(wide, plane.width)
    out = new_plane(plane, tl.cdiv(plane.height, tall), tl.cdiv(plane.width, wide))
    first = 0
    while first < out.height * out.width:
        y, x, real = block(first, out.height, out.width)
        rows = tl.minimum(plane.height - y * tall, tall)
        columns = tl.minimum(plane.width - x * wide, wide)
        total = tl.zeros((BLOCK,), tl.float32)
        k = 0
        while k < tall * wide:
            dy, dx = tl.minimum(k // wide, rows - 1), tl.minimum(k % wide, columns - 1)
            value = VALUE(y * tall + dy, x * wide + dx, plane)
            total += tl.where(dy * wide + dx == k, value, 0.0)
            k += 1
        store(at(out, y, x), total / (rows * columns) if MEAN else total, mask=real)
        first += BLOCK
    tl.debug_barrier()
    return out


@triton.jit
def cell_sums(plane: Plane, tall: tl.tensor, wide: tl.tensor) -> Plane:
    return _cells(plane, tall, wide, pixel, False)


@triton.jit
def cell_means(plane: Plane, tall: tl.tensor, wide: tl.tensor) -> Plane:
    return _cells(plane, tall, wide, pixel, True)


@triton.jit
def cell_slopes(plane: Plane, tall: tl.tensor, wide: tl.tensor) -> Plane:
    return _cells(plane, tall, wide, slope, True)


@triton.jit
def _cell_minimum(y: tl.tensor, x: tl.tensor, plane: Plane, tall: tl.tensor) -> tl.tensor:
    lowest = tl.zeros((BLOCK,), tl.float32) + INF
    k = 0
    while k < tall:
        lowest = tl.minimum(lowest, nearest(plane, y * tall + k, x))
        k += 1
    return lowest


@triton.jit
def cell_minima(plane: Plane, tall: tl.tensor) -> Plane:
    out = new_plane(plane, tl.cdiv(plane.height, tall), plane.width)
    return fill(out, _cell_minimum, (plane, tall))


@triton.jit
def _own_cell(
    y: tl.tensor, x: tl.tensor, cells: Plane, tall: tl.tensor, wide: tl.tensor
) -> tl.tensor:
    return load(at(cells, y // tall, x // wide))


@triton.jit
def repeat(
    cells: Plane, tall: tl.tensor, wide: tl.tensor, height: tl.tensor, width: tl.tensor
) -> Plane:
    return fill(new_plane(cells, height, width), _own_cell, (cells, tall, wide))


@triton.jit
def _between(y: tl.tensor, x: tl.tensor, cells: Plane, cell: tl.tensor) -> tl.tensor:
    v, u = tl.maximum((y + 0.5) / cell - 0.5, 0.0), tl.maximum((x + 0.5) / cell - 0.5, 0.0)
    row = v.to(tl.int32)
    column = u.to(tl.int32)
    a, b = nearest(cells, row, column), nearest(cells, row, column + 1)
    c, d = nearest(cells, row + 1, column), nearest(cells, row + 1, column + 1)
    upper, lower = a + (b - a) * (u - column), c + (d - c) * (u - column)
    return upper + (lower - upper) * (v - row)


@triton.jit
def enlarge(cells: Plane, cell: tl.tensor, height: tl.tensor, width: tl.tensor) -> Plane:
    return fill(new_plane(cells, height, width), _between, (cells, cell))
