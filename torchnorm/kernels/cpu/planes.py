"""The scratch plane that all kernels work on: float32, with zeros all round.

The zeros let samplers clamp an index instead of testing it, and rows are whole
vectors. Only this file touches the dtype and the exact bounds of the caller's arrays.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import Array, anywhere, helper, inline
from .vector import (
    LANES,
    Vector,
    greater,
    lanes,
    least,
    lesser,
    load,
    load_tail,
    most,
    splat,
    store,
    store_tail,
    total,
    where,
)


class Seen(NamedTuple):
    """Of a staged plane. The total is not finite if a value is not."""

    low: float
    high: float
    total: float


@anywhere
def pitch(width: int) -> int:
    return (width + 2 + LANES - 1) // LANES * LANES


@inline
def row_start(y: int, width: int) -> int:
    """The index of pixel (0, y)."""
    return (y + 2) * pitch(width) + LANES


@inline
def staged_rows(width: int) -> tuple[int, int]:
    """Where a plane's first pixel is, and the step between its rows."""
    return row_start(0, width), pitch(width)


@anywhere
def plane_size(height: int, width: int) -> int:
    return (height + 5) * pitch(width) + 2 * LANES


@inline
def read(array: Array, index: int) -> Vector:
    """`load` that stops at the end of the array."""
    return load(array, index) if index + LANES <= array.size else load_tail(array, index)


@inline
def write(array: Array, index: int, x: Vector) -> None:
    """`store` that stops at the end of the array. Later writes mend what spills past a row."""
    if index + LANES <= array.size:
        store(array, index, x)
    else:
        store_tail(array, index, x)


@helper
def stage(x: Array, first: int, channels: int, shift: float, plane: Array) -> Seen:
    """Put the sum of `channels` planes of x, from flat plane `first`, less `shift`, in `plane`."""
    height, width = x.shape[2:]
    low, high, whole = splat(np.inf), splat(-np.inf), splat(0)
    last = (width - 1) // LANES * LANES
    inside = lanes() < width - last
    # Short rows of one channel go a column of vectors at a time, which has no branches. The last
    # row does not, as its last vector may reach past the array.
    quick = height - 1 if channels == 1 and LANES <= width <= 2 * LANES else 0
    for i in range(0, width if quick else 0, LANES):
        real, column = lanes() < width - i, splat(0)
        source, target = first * height * width + i, row_start(0, width) + i
        for _ in range(quick):
            value = load(x, source) - shift
            low, high = (
                where(real, lesser(value, low), low),
                where(real, greater(value, high), high),
            )
            value = where(real, value, 0)
            store(plane, target, value)
            column, source, target = column + value, source + width, target + pitch(width)
        whole += column * 2.0**-32
    for y in range(quick, height):
        source, target = (first * height + y) * width, row_start(y, width)
        value = read(x, source + last)
        for c in range(1, channels):
            value += read(x, source + c * height * width + last)
        value -= shift
        low = lesser(where(inside, value, np.inf), low)
        high = greater(where(inside, value, -np.inf), high)
        row = where(inside, value, 0)
        store(plane, target + last, row)
        if channels == 1:
            for i in range(0, last, LANES):
                value = load(x, source + i) - shift
                low, high, row = lesser(value, low), greater(value, high), row + value
                store(plane, target + i, value)
        else:
            for i in range(0, last, LANES):
                value = load(x, source + i)
                for c in range(1, channels):
                    value += load(x, source + c * height * width + i)
                value -= shift
                low, high, row = lesser(value, low), greater(value, high), row + value
                store(plane, target + i, value)
        whole += row * 2.0**-32
    return Seen(least(low), most(high), np.float64(total(whole)) * 2.0**32)


@helper
def unstage(plane: Array, out: Array, index: int) -> None:
    """Copy `plane` to flat plane `index` of out."""
    height, width = out.shape[2:]
    for y in range(height):
        source, target = row_start(y, width), (index * height + y) * width
        for i in range(0, width, LANES):
            write(out, target + i, load(plane, source + i))


@helper
def repeat_edges(plane: Array, shape: tuple) -> None:
    height, width = shape
    for y in range(height):
        start = row_start(y, width)
        plane[uint64(start - 1)] = plane[uint64(start)]
        plane[uint64(start + width)] = plane[uint64(start + width - 1)]
    for y, source in ((-1, 0), (height, height - 1)):
        for i in range(-1, width + 1):
            plane[uint64(row_start(y, width) + i)] = plane[uint64(row_start(source, width) + i)]


@helper
def smooth(source: Array, target: Array, shape: tuple) -> None:
    """The 3x3 binomial blur."""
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
def clear(plane: Array) -> None:
    for i in range(0, plane.size, LANES):
        store(plane, i, splat(0))
