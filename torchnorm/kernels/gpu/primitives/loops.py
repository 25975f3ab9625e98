"""A plane in scratch memory, and the three loops that Triton's primitives are made of.

A loop takes a function of the pixel's place and that function's own arguments.
"""

from typing import NamedTuple

import triton
import triton.language as tl

from ..memory import load, store

#: A program has this many warps, and takes this many pixels at a time: one for each thread.
WARPS = 16
BLOCK = tl.constexpr(512)
#: An arena's first value is how much of it is in use. Planes start after this many.
HEADER = tl.constexpr(1)
# A reduction reads this many terms at a time, so that their loads overlap.
_TERMS = tl.constexpr(4)
INF = tl.constexpr(float("inf"))


class Plane(NamedTuple):
    data: tl.tensor
    height: tl.tensor
    width: tl.tensor
    down: tl.tensor  # The steps between rows and between columns. One of a single row is 0.
    across: tl.tensor
    arena: tl.tensor


@triton.jit
def laid(
    like: Plane,
    data: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    down: tl.tensor,
    across: tl.tensor,
) -> Plane:
    zero = 0 * like.height  # A size may come as a constant.
    height, width = zero + height, zero + width
    down, across = tl.where(height > 1, down, 0), tl.where(width > 1, across, 0)
    return Plane(data, height, width, down, across, like.arena)


@triton.jit
def hidden_zero(plane: Plane) -> tl.tensor:
    """A 0 that no compiler can fold."""
    return plane.height >> 31


@triton.jit
def mark(plane: Plane) -> tl.tensor:
    used = tl.load(plane.arena.to(tl.pointer_type(tl.int32)))
    tl.debug_barrier()
    return used


@triton.jit
def release(plane: Plane, used: tl.tensor) -> None:
    tl.store(plane.arena.to(tl.pointer_type(tl.int32)), used)
    tl.debug_barrier()


@triton.jit
def open_arena(scratch: tl.tensor, height: tl.tensor, width: tl.tensor) -> Plane:
    """Start an arena, whose first plane has this size and keeps what the scratch holds there."""
    one = 0 * height + 1
    plane = Plane(scratch + HEADER, height, width, one, one, scratch)
    release(plane, height * width + HEADER)
    return laid(plane, plane.data, height, width, width, 1)


@triton.jit
def new_plane(like: Plane, height: tl.tensor, width: tl.tensor) -> Plane:
    """sizing.py must know of each plane that a primitive takes."""
    used = mark(like)
    release(like, used + height * width)
    return laid(like, like.arena + used, height, width, width, 1)


@triton.jit
def block(first: tl.tensor, height: tl.tensor, width: tl.tensor) -> tuple:
    """A block's rows and columns, and which of them are real. The others are the last pixel."""
    i = tl.arange(0, BLOCK) + first
    real = tl.minimum(i, height * width - 1)
    return real // width, real % width, i == real


@triton.jit
def at(plane: Plane, y: tl.tensor, x: tl.tensor) -> tl.tensor:
    return plane.data + (y * plane.down + x * plane.across)


@triton.jit
def nearest(plane: Plane, y: tl.tensor, x: tl.tensor) -> tl.tensor:
    """The edges repeat."""
    y = tl.minimum(tl.maximum(y, 0), plane.height - 1)
    x = tl.minimum(tl.maximum(x, 0), plane.width - 1)
    return load(at(plane, y, x))


@triton.jit
def or_zero(plane: Plane, y: tl.tensor, x: tl.tensor) -> tl.tensor:
    inside = (y >= 0) & (y < plane.height) & (x >= 0) & (x < plane.width)
    return load(at(plane, y, x), mask=inside)


@triton.jit
def fill(out: Plane, VALUE: tl.constexpr, arguments: tl.tuple) -> Plane:
    """Set each pixel to VALUE(y, x, *arguments)."""
    first = 0
    while first < out.height * out.width:
        y, x, real = block(first, out.height, out.width)
        store(at(out, y, x), VALUE(y, x, *arguments), mask=real)
        first += BLOCK
    tl.debug_barrier()
    return out


@triton.jit
def fold(
    y: tl.tensor,
    x: tl.tensor,
    count: tl.tensor,
    TERM: tl.constexpr,
    arguments: tl.tuple,
    GREATEST: tl.constexpr,
) -> tl.tensor:
    """For a block of pixels, the sum or the greatest of TERM(y, x, k, *arguments) for k < count."""
    whole = tl.full((_TERMS, BLOCK), -float("inf") if GREATEST else 0.0, tl.float32)
    first = 0
    while first < count:
        k = tl.arange(0, _TERMS)[:, None] + first
        term = TERM(y[None, :], x[None, :], tl.minimum(k, count - 1), *arguments)
        whole = tl.maximum(whole, term) if GREATEST else whole + tl.where(k < count, term, 0.0)
        first += _TERMS
    return tl.max(whole, 0) if GREATEST else tl.sum(whole, 0)


@triton.jit
def survey_of(
    height: tl.tensor, width: tl.tensor, VALUE: tl.constexpr, arguments: tl.tuple
) -> tuple:
    """The least, the greatest and the sum of VALUE(y, x, *arguments) over so many pixels."""
    total = tl.zeros((BLOCK,), tl.float32)
    first = 0
    low, high = total + INF, total - INF
    while first < height * width:
        y, x, real = block(first, height, width)
        value = VALUE(y, x, *arguments)
        low = tl.minimum(low, value)
        high = tl.maximum(high, value)
        total += tl.where(real, value, 0.0)
        first += BLOCK
    tl.debug_barrier()
    return tl.min(low), tl.max(high), tl.sum(total)


@triton.jit
def pixel(y: tl.tensor, x: tl.tensor, plane: Plane) -> tl.tensor:
    return load(at(plane, y, x))
