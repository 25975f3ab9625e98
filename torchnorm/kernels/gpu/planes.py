"""Float32 planes in scratch memory, which one program works through a block at a time.

Each pass ends with a barrier, and none reads beside the pixel that it writes in the same plane.
"""

from typing import NamedTuple

import triton
import triton.language as tl

from .images import INF, Image

SPAN = tl.constexpr(512)
_RANKED, _RIVALS = tl.constexpr(128), tl.constexpr(64)


class Size(NamedTuple):
    height: tl.tensor
    width: tl.tensor


@triton.jit
def area(size: Size) -> tl.tensor:
    return size.height * size.width


@triton.jit
def spots(first: tl.tensor, size: Size) -> tuple:
    """A block's offsets, rows and columns, and which of them are real."""
    i = first + tl.arange(0, SPAN)
    return i, i // size.width, i % size.width, i < area(size)


@triton.jit
def get(plane: tl.tensor, i: tl.tensor, live: tl.tensor) -> tl.tensor:
    return tl.load(plane + i, mask=live, other=0).to(tl.float32)


@triton.jit
def peek(plane: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size, other: tl.tensor) -> tl.tensor:
    inside = (y >= 0) & (y < size.height) & (x >= 0) & (x < size.width)
    return tl.where(inside, get(plane, y * size.width + x, inside), other)


@triton.jit
def nearest(plane: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size) -> tl.tensor:
    """The edges repeat."""
    y, x = (
        tl.minimum(tl.maximum(y, 0), size.height - 1),
        tl.minimum(tl.maximum(x, 0), size.width - 1),
    )
    return tl.load(plane + y * size.width + x)


@triton.jit
def flag(condition: tl.tensor) -> tl.tensor:
    return tl.where(condition, 1.0, 0.0)


@triton.jit
def slope_at(plane: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size) -> tl.tensor:
    here = nearest(plane, y, x, size)
    return tl.abs(nearest(plane, y, x + 1, size) - here) + tl.abs(
        nearest(plane, y + 1, x, size) - here
    )


@triton.jit
def smooth_at(plane: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size) -> tl.tensor:
    total = tl.zeros((SPAN,), tl.float32)
    for dy in tl.static_range(-1, 2):
        sides = nearest(plane, y + dy, x - 1, size) + nearest(plane, y + dy, x + 1, size)
        total += (sides + 2 * nearest(plane, y + dy, x, size)) * (0.125 - 0.0625 * dy * dy)
    return total


@triton.jit
def most_near(
    plane: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size, down: tl.tensor, across: tl.tensor
) -> tl.tensor:
    """The maximum over a window that reaches this far."""
    best, k = tl.zeros((SPAN,), tl.float32) - INF, 0
    while k < (2 * down + 1) * (2 * across + 1):
        dy, dx = k // (2 * across + 1) - down, k % (2 * across + 1) - across
        best = tl.maximum(best, nearest(plane, y + dy, x + dx, size))
        k += 1
    return best


@triton.jit
def filter_plane(source: tl.tensor, target: tl.tensor, size: Size, AT: tl.constexpr) -> None:
    first = 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        tl.store(target + i, AT(source, y, x, size), mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit
def sort_down(source: tl.tensor, target: tl.tensor, count: tl.tensor) -> None:
    """A few thousand values, each put at its rank. Where one is NaN, there is no order."""
    first = 0
    while first < count:
        i = tl.arange(0, _RANKED) + first
        value, rank, other = get(source, i, i < count), tl.zeros((_RANKED,), tl.int32), 0
        while other < count:
            j = tl.arange(0, _RIVALS)[None, :] + other
            rival = get(source, j, j < count)
            before = (rival > value[:, None]) | ((rival == value[:, None]) & (j < i[:, None]))
            rank += tl.sum((before & (j < count)).to(tl.int32), 1)
            other += _RIVALS
        tl.store(target + rank, value, mask=i < count)
        first += _RANKED
    tl.debug_barrier()


@triton.jit
def as_image(plane: tl.tensor, size: Size) -> Image:
    return Image(
        plane, 0 * size.width + 1, size.height, size.width, 0 * size.width, 0 * size.width + 1
    )


@triton.jit
def survey_within(plane: tl.tensor, size: Size, top: tl.tensor, left: tl.tensor) -> tuple:
    """The least, the greatest and the sum, without this many rows and columns at the edges."""
    total = tl.zeros((SPAN,), tl.float32)
    low, high, first = total + INF, total - INF, 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        live = (y >= top) & (y < size.height - top) & (x >= left) & (x < size.width - left)
        value = get(plane, i, live)
        low, high = (
            tl.where(live & (value < low), value, low),
            tl.where(live & (value > high), value, high),
        )
        total += value
        first += SPAN
    return tl.min(low), tl.max(high), tl.sum(total)


@triton.jit
def area_and_outline(plane: tl.tensor, size: Size) -> tuple:
    mass, outline, first = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        mass += get(plane, i, live)
        outline += tl.where(live, slope_at(plane, y, x, size), 0.0)
        first += SPAN
    return tl.sum(mass), tl.sum(outline)


@triton.jit
def in_cells(size: Size, cell: tl.tensor) -> Size:
    return Size((size.height + cell - 1) // cell, (size.width + cell - 1) // cell)


@triton.jit
def cell_sums(
    source: tl.tensor, target: tl.tensor, size: Size, cell: tl.tensor, MEAN: tl.constexpr
) -> None:
    grid, first = in_cells(size, cell), 0
    tall, wide = tl.minimum(cell, size.height), tl.minimum(cell, size.width)
    while first < area(grid):
        i, y, x, live = spots(first, grid)
        total, k = tl.zeros((SPAN,), tl.float32), 0
        while k < tall * wide:
            total += peek(source, y * cell + k // wide, x * cell + k % wide, size, 0.0)
            k += 1
        if MEAN:
            rows, columns = (
                tl.minimum(size.height - y * cell, cell),
                tl.minimum(size.width - x * cell, cell),
            )
            total /= tl.maximum(rows * columns, 1)
        tl.store(target + i, total, mask=live)
        first += SPAN
    tl.debug_barrier()
