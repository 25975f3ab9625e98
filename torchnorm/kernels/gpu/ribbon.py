"""The source points of `straighten` in warp/ribbon.py. A sample's `data` has `length` values."""

import triton
import triton.language as tl

from ...warp import ribbon
from .arithmetic import clamp

HEAD = tl.constexpr(ribbon.HEAD)


@triton.jit
def slide_at(data: tl.tensor, length: tl.tensor, u: tl.tensor) -> tl.tensor:
    last = length - (HEAD + 1.0)
    place = clamp((u - tl.load(data + 6)) / tl.load(data + 7), 0.0, last)
    knot = tl.minimum(tl.floor(place), last - 1)
    at = data + HEAD + knot.to(tl.int32)
    return tl.load(at) + (tl.load(at + 1) - tl.load(at)) * (place - knot)


@triton.jit
def slid(data: tl.tensor, length: tl.tensor, u: tl.tensor, v: tl.tensor) -> tuple:
    v += slide_at(data, length, u)
    x = tl.load(data) + u * tl.load(data + 2) + v * tl.load(data + 4)
    return x, tl.load(data + 1) + u * tl.load(data + 3) + v * tl.load(data + 5)
