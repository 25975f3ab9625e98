"""The `backward` of each curved map on Triton. A sample's `data` has `length` values."""

import triton
import triton.language as tl

from ...warp import elastic, ribbon
from .arithmetic import clamp

KNOTS, HEAD = tl.constexpr(elastic.KNOTS), tl.constexpr(ribbon.HEAD)


@triton.jit
def _share(table: tl.tensor, at: tl.tensor) -> tl.tensor:
    return clamp((at - tl.load(table)) / (tl.load(table + KNOTS - 1) - tl.load(table)), 0.0, 1.0)


@triton.jit
def _shift(table: tl.tensor, at: tl.tensor, position: tl.tensor) -> tl.tensor:
    """The three strips' shifts at a coordinate, blended by the `position` across them."""
    place, side = _share(table, at) * (KNOTS - 1), 2 * position - 1
    knot = tl.minimum(tl.floor(place), KNOTS - 2.0)
    middle = table + 2 * KNOTS + knot.to(tl.int32)
    outer = middle + tl.where(side < 0, -1, 1) * KNOTS
    low = tl.load(middle) + (tl.load(outer) - tl.load(middle)) * tl.abs(side)
    high = tl.load(middle + 1) + (tl.load(outer + 1) - tl.load(middle + 1)) * tl.abs(side)
    return low + (high - low) * (place - knot)


@triton.jit
def _slide(data: tl.tensor, length: tl.tensor, u: tl.tensor) -> tl.tensor:
    last = length - (HEAD + 1.0)
    place = clamp((u - tl.load(data + 6)) / tl.load(data + 7), 0.0, last)
    knot = tl.minimum(tl.floor(place), last - 1)
    at = data + HEAD + knot.to(tl.int32)
    return tl.load(at) + (tl.load(at + 1) - tl.load(at)) * (place - knot)


@triton.jit
def _blend(terms: tl.tensor, s: tl.tensor, t: tl.tensor) -> tl.tensor:
    along = tl.load(terms + 2) + tl.load(terms + 6) * t
    return tl.load(terms) + tl.load(terms + 4) * t + along * s


@triton.jit
def through_field(
    data: tl.tensor, length: tl.tensor, u: tl.tensor, v: tl.tensor, CURVE: tl.constexpr
) -> tuple:
    if CURVE == "elastic":
        y = v + _shift(data + 4 * KNOTS, v, _share(data, u))
        x = u + _shift(data, u, _share(data + 4 * KNOTS, y))
    elif CURVE == "ribbon":
        v += _slide(data, length, u)
        x = tl.load(data) + u * tl.load(data + 2) + v * tl.load(data + 4)
        y = tl.load(data + 1) + u * tl.load(data + 3) + v * tl.load(data + 5)
    else:
        s, t = u - tl.load(data + 8), v - tl.load(data + 9)
        x, y = _blend(data, s, t), _blend(data + 1, s, t)
    return x, y
