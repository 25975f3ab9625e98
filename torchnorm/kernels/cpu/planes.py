"""Planes in scratch memory, which all kernels work on: float32, with margins all round.

Rows are whole vectors. The margin is two columns at least, two rows above and three below. In a
fenced plane it holds zeros, which let a pass clamp an index instead of testing it. Whatever writes
such a plane stores zeros past the end of each row.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64

from .demand import on_demand
from .images import Image, channel, new_image, pixels
from .jit import Array, inline, python_too
from .memory import Plane, as_plane, laid, load, part, plane_at, store, within, write
from .vector import LANES, Vector, greater, least, lesser, most, splat, total, where


class Seen(NamedTuple):
    """Of a plane. The total is not finite if a value is not."""

    low: float
    high: float
    total: float


@python_too
def whole_vectors(count: int) -> int:
    return (count + (LANES - 1)) & -LANES


@python_too
def plane_size(height: int, width: int) -> int:
    return (height + 5) * whole_vectors(width + 2) + 2 * LANES


@inline
def scratch_of(scratch: Array) -> Plane:
    """From the first value that starts a vector. One that straddles two cache lines is slower."""
    whole = as_plane(scratch)
    return part(whole, -(whole.address >> 2) & (LANES - 1), whole.width - LANES)


@python_too
def take_line(memory: Plane, length: int) -> tuple[Plane, Plane]:
    """Whole vectors, which may hold anything, and the memory that is left."""
    size = whole_vectors(length)
    return part(memory, 0, size), part(memory, size, memory.width - size)


@python_too
def layer(stack: Plane, index: int) -> Plane:
    """One of the planes that were taken together with this one."""
    size = (stack.height + 5) * stack.pitch + 2 * LANES
    return laid(stack, index * size, stack.height, stack.width, stack.pitch)


@python_too
def take(memory: Plane, height: int, width: int, count: int) -> tuple[Plane, Plane]:
    """The first of `count` planes, which may hold anything, and the memory that is left."""
    pitch = whole_vectors(width + 2)
    whole, rest = take_line(memory, count * plane_size(height, width))
    return laid(whole, 2 * pitch + LANES, height, width, pitch), rest


@on_demand
def fence(plane: Plane) -> None:
    """Put zeros in the margins of a plane, which is no window of another."""
    height, pitch = plane.height, plane.pitch
    for x in range(0, 2 * pitch + LANES, LANES):
        store(plane, -2, x - LANES, 0)
        store(plane, height, x, 0)
        store(plane, height + 1, x, 0)
    for x in range(plane.width & -LANES, pitch, LANES):
        for y in range(height):
            store(plane, y, x, where(within(plane, x), load(plane, y, x), 0))


@python_too
def take_fenced(memory: Plane, height: int, width: int, count: int) -> tuple[Plane, Plane]:
    """`take`, with zeros in the margins."""
    stack, rest = take(memory, height, width, count)
    for index in range(count):
        fence(layer(stack, index))
    return stack, rest


@inline
def _grey(image: Image, index: int) -> Vector:
    value = pixels(channel(image, 0), index)
    if image.channels == 3:
        return value + pixels(channel(image, 1), index) + pixels(channel(image, 2), index)
    for c in range(1, image.channels):
        value += pixels(channel(image, c), index)
    return value


@inline
def _stage(image: Image, shift: float, plane: Plane) -> Seen:
    last = (plane.width - 1) & -LANES
    whole = splat(0)
    low = lows = splat(np.inf)
    high = highs = splat(-np.inf)
    for y in range(plane.height):
        row = splat(0)
        start = y * image.width
        for x in range(0, last, LANES):
            value = _grey(image, start + x) - shift
            low = lesser(value, low)
            high = greater(value, high)
            row = row + value
            store(plane, y, x, value)
        value = _grey(image, start + last) - shift
        lows = lesser(value, lows)
        highs = greater(value, highs)
        value = where(within(plane, last), value, 0)
        store(plane, y, last, value)
        whole += (row + value) * 2.0**-32
    inside = within(plane, last)
    low, high = where(inside, lesser(lows, low), low), where(inside, greater(highs, high), high)
    return Seen(float64(least(low)), float64(most(high)), float64(total(whole)) * 2.0**32)


@on_demand
def _stage_any(image: Image, shift: float32, plane: Plane) -> Seen:
    return _stage(image, shift, plane)


@on_demand
def _stage_photo(image: Image, shift: float32, plane: Plane) -> Seen:
    if image.step == 1:
        return _stage(new_image(image.address, 3, image.height, image.width, 1, 1), shift, plane)
    return _stage(new_image(image.address, 3, image.height, image.width, 1, 3), shift, plane)


@on_demand
def stage(image: Image, shift: float32, plane: Plane) -> Seen:
    """Put the sum of the channels, less `shift`, in `plane`."""
    # With constants for the common kinds, their loops have no branches.
    if image.channels == 3 and image.bytes:
        return _stage_photo(image, shift, plane)
    if image.channels > 1 or image.step > 1:
        return _stage_any(image, shift, plane)
    if image.bytes:
        return _stage(new_image(image.address, 1, image.height, image.width, 1, 1), shift, plane)
    return _stage(new_image(image.address, 1, image.height, image.width, 0, 1), shift, plane)


@on_demand
def has_negatives(image: Image) -> bool:
    """Of one channel of floats, in whole vectors four times over."""
    values = plane_at(image.address, 1, image.height * image.width)
    low = splat(0)
    for i in range(0, values.width, 4 * LANES):
        first = lesser(load(values, 0, i), load(values, 0, i + LANES))
        second = lesser(load(values, 0, i + 2 * LANES), load(values, 0, i + 3 * LANES))
        low = lesser(lesser(first, second), low)
    return least(low) < 0


@on_demand
def unstage(plane: Plane, out: Plane) -> None:
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            write(out, y, x, load(plane, y, x))


@on_demand
def fill(out: Plane, value: float) -> None:
    """All of its rows, and whatever lies between them."""
    for i in range(0, out.height * out.pitch, LANES):
        write(out, 0, i, value)


@inline
def clear(out: Plane) -> None:
    fill(out, float64(0))


@inline
def poison(out: Plane) -> None:
    fill(out, np.nan)
