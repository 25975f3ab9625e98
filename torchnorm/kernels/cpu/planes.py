"""Planes in scratch memory, which all kernels work on: float32, with margins all round.

Rows are whole vectors. The margin is two columns at least, two rows above and three below. In a
fenced plane it holds zeros, which let a pass clamp an index instead of testing it. Whatever writes
such a plane stores zeros past the end of each row.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, intp

from .demand import on_demand
from .jit import Array, helper, inline, python_too
from .memory import Image, Plane, as_plane, laid, load, part, pixels, store, within, write
from .vector import LANES, greater, least, lesser, most, splat, total, where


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
    pitch, (whole, rest) = (
        whole_vectors(width + 2),
        take_line(memory, count * plane_size(height, width)),
    )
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


@python_too
def channel(image: Image, c: int) -> Image:
    start = image.address + c * image.height * image.width * (4 - 3 * image.bytes)
    return Image(start, intp(1), image.height, image.width, image.bytes)  # type: ignore[arg-type]


@helper
def _sum_channels(image: Image, count: int, y: int, plane: Plane) -> None:
    """Put the sum of so many channels in row y."""
    for c in range(count):
        start = (c * image.height + y) * image.width
        for x in range(0, image.width, LANES):
            value = pixels(image, start + x)
            store(plane, y, x, value + load(plane, y, x) if c else value)


@inline
def _stage(image: Image, shift: float, plane: Plane) -> tuple:
    last, others, whole = (plane.width - 1) & -LANES, image.channels - 1, splat(0)
    low = lows = splat(np.inf)
    high = highs = splat(-np.inf)
    for y in range(plane.height):
        row, start = splat(0), (others * image.height + y) * image.width
        if others:
            _sum_channels(image, others, y, plane)
        for x in range(0, last, LANES):
            value = pixels(image, start + x)
            value = (value + load(plane, y, x) if others else value) - shift
            low, high, row = lesser(value, low), greater(value, high), row + value
            store(plane, y, x, value)
        value = pixels(image, start + last)
        value = (value + load(plane, y, last) if others else value) - shift
        lows, highs = lesser(value, lows), greater(value, highs)
        value = where(within(plane, last), value, 0)
        store(plane, y, last, value)
        whole += (row + value) * 2.0**-32
    inside = within(plane, last)
    return where(inside, lesser(lows, low), low), where(inside, greater(highs, high), high), whole


@on_demand
def stage(image: Image, shift: float32, plane: Plane) -> Seen:
    """Put the sum of the channels, less `shift`, in `plane`."""
    (address, _, height, width, _), one = image, intp(1)
    # With constants for the common kinds, their loops have no branches.
    if image.channels > 1:
        low, high, whole = _stage(image, shift, plane)
    elif image.bytes:
        low, high, whole = _stage(Image(address, one, height, width, one), shift, plane)  # type: ignore[arg-type]
    else:
        low, high, whole = _stage(Image(address, one, height, width, one - 1), shift, plane)  # type: ignore[arg-type]
    return Seen(float64(least(low)), float64(most(high)), float64(total(whole)) * 2.0**32)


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
