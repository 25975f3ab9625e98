"""Planes, their parts and their memory."""

import triton
import triton.language as tl

from ..arithmetic import clamp
from .loops import Plane, at, fill, laid, mark, nearest, new_plane, or_zero, release

__all__ = ["mark", "release"]


@triton.jit
def size(plane: Plane) -> tuple:
    return plane.height, plane.width


@triton.jit
def maybe(condition: tl.tensor) -> tl.tensor:
    return condition


@triton.jit
def _column(y: tl.tensor, x: tl.tensor) -> tl.tensor:
    return x.to(tl.float32)


@triton.jit
def steps(like: Plane, count: tl.tensor) -> Plane:
    return fill(new_plane(like, 1, count), _column, ())


@triton.jit
def vector(like: Plane, numbers: tl.tuple) -> Plane:
    out = new_plane(like, 1, len(numbers))
    for i in tl.static_range(len(numbers)):
        tl.store(out.data + i, numbers[i])
    tl.debug_barrier()
    return out


@triton.jit
def transpose(plane: Plane) -> Plane:
    return Plane(plane.data, plane.width, plane.height, plane.across, plane.down, plane.arena)


upright = transpose


@triton.jit
def crop(
    plane: Plane, top: tl.tensor, left: tl.tensor, height: tl.tensor, width: tl.tensor
) -> Plane:
    return laid(plane, at(plane, top, left), height, width, plane.down, plane.across)


@triton.jit
def _moved(y: tl.tensor, x: tl.tensor, plane: Plane, top: tl.tensor, left: tl.tensor) -> tl.tensor:
    return or_zero(plane, y + top, x + left)


@triton.jit
def padded(
    plane: Plane, top: tl.tensor, left: tl.tensor, height: tl.tensor, width: tl.tensor
) -> Plane:
    return fill(new_plane(plane, height, width), _moved, (plane, top, left))


@triton.jit
def _continued(
    y: tl.tensor, x: tl.tensor, plane: Plane, top: tl.tensor, left: tl.tensor
) -> tl.tensor:
    return nearest(plane, y + top, x + left)


@triton.jit
def extended(
    plane: Plane, top: tl.tensor, left: tl.tensor, height: tl.tensor, width: tl.tensor
) -> Plane:
    return fill(new_plane(plane, height, width), _continued, (plane, top, left))


@triton.jit
def _stacked(y: tl.tensor, x: tl.tensor, upper: Plane, lower: Plane) -> tl.tensor:
    return or_zero(upper, y, x) + or_zero(lower, y - upper.height, x)


@triton.jit
def stack(upper: Plane, lower: Plane) -> Plane:
    return fill(
        new_plane(upper, upper.height + lower.height, upper.width), _stacked, (upper, lower)
    )


@triton.jit
def index(place: tl.tensor, length: tl.tensor) -> tl.tensor:
    return clamp(place * 1.0, 0.0, length - 1.0).to(tl.int32)


@triton.jit
def row(plane: Plane, y: tl.tensor) -> Plane:
    return crop(plane, index(y, plane.height), 0, 1, plane.width)


@triton.jit
def item(plane: Plane, y: tl.tensor, x: tl.tensor) -> tl.tensor:
    value = tl.load(at(plane, index(y, plane.height), index(x, plane.width)))
    tl.debug_barrier()
    return value
