"""Sums, searches and look-ups along the rows of small planes."""

import triton
import triton.language as tl

from ..arithmetic import clamp
from ..memory import store
from .loops import BLOCK, INF, Plane, at, block, fill, fold, new_plane, or_zero, pixel


@triton.jit
def argmax(vector: Plane) -> tl.tensor:
    best = tl.zeros((BLOCK,), tl.float32) - INF
    place = tl.zeros((BLOCK,), tl.int32)
    first = 0
    while first < vector.width:
        y, x, _ = block(first, 1, vector.width)
        value = pixel(y, x, vector)
        best, place = tl.where(value > best, value, best), tl.where(value > best, x, place)
        first += BLOCK
    tl.debug_barrier()
    return tl.min(tl.where(best == tl.max(best), place, vector.width - 1)).to(tl.float32)


@triton.jit
def _comes_before(
    y: tl.tensor, x: tl.tensor, k: tl.tensor, plane: Plane, row: tl.tensor
) -> tl.tensor:
    value, rival = pixel(y, x, plane), pixel(row, k, plane)
    earlier = k < (y - row) * plane.width + x
    return tl.where((rival > value) | ((rival == value) & earlier), 1.0, 0.0)


@triton.jit
def sort(plane: Plane) -> Plane:
    """Each value goes to its rank, which is counted."""
    count = plane.height * plane.width
    out = new_plane(plane, 1, count)
    first = 0
    while first < count:
        y, x, real = block(first, plane.height, plane.width)
        rank = tl.zeros((BLOCK,), tl.float32)
        row = 0
        while row < plane.height:
            rank += fold(y, x, plane.width, _comes_before, (plane, row), False)
            row += 1
        store(out.data + rank.to(tl.int32), pixel(y, x, plane), mask=real)
        first += BLOCK
    tl.debug_barrier()
    return out


@triton.jit
def _folded(
    out: Plane, count: tl.tensor, TERM: tl.constexpr, arguments: tl.tuple, LEAST: tl.constexpr
) -> Plane:
    """Set each pixel to the sum of its terms, or to the least of their negatives."""
    first = 0
    while first < out.height * out.width:
        y, x, real = block(first, out.height, out.width)
        value = fold(y, x, count, TERM, arguments, LEAST)
        store(at(out, y, x), -value if LEAST else value, mask=real)
        first += BLOCK
    tl.debug_barrier()
    return out


@triton.jit
def _up_to(y: tl.tensor, x: tl.tensor, k: tl.tensor, plane: Plane) -> tl.tensor:
    return tl.where(k <= x, pixel(y, k, plane), 0.0)


@triton.jit
def running_sum(plane: Plane) -> Plane:
    return _folded(
        new_plane(plane, plane.height, plane.width), plane.width, _up_to, (plane,), False
    )


@triton.jit
def _negative_up_to(y: tl.tensor, x: tl.tensor, k: tl.tensor, plane: Plane) -> tl.tensor:
    return -pixel(y, tl.minimum(k, x), plane)


@triton.jit
def running_minimum(plane: Plane) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    return _folded(out, plane.width, _negative_up_to, (plane,), True)


@triton.jit
def _term(y: tl.tensor, x: tl.tensor, k: tl.tensor, left: Plane, right: Plane) -> tl.tensor:
    return pixel(y, k, left) * pixel(k, x, right)


@triton.jit
def product(left: Plane, right: Plane) -> Plane:
    return _folded(
        new_plane(left, left.height, right.width), left.width, _term, (left, right), False
    )


@triton.jit
def _between(y: tl.tensor, x: tl.tensor, vector: Plane, places: Plane) -> tl.tensor:
    place = clamp(pixel(y, x, places), 0.0, vector.width - 1.0)
    knot = tl.minimum(place.to(tl.int32), vector.width - 2)
    low, high = pixel(0, knot, vector), pixel(0, knot + 1, vector)
    return low + (high - low) * (place - knot)


@triton.jit
def interpolate(vector: Plane, places: Plane) -> Plane:
    return fill(new_plane(places, places.height, places.width), _between, (vector, places))


@triton.jit
def _quantile(y: tl.tensor, x: tl.tensor, shares: Plane, count: tl.tensor) -> tl.tensor:
    left = x.to(tl.float32) / count
    passed = tl.zeros((BLOCK,), tl.float32)
    k = 0
    while k < shares.width:
        share = pixel(y, k, shares)
        passed, left = passed + clamp(left / share, 0.0, 1.0), left - share
        k += 1
    return passed / shares.width


@triton.jit
def quantiles(shares: Plane, count: tl.tensor) -> Plane:
    return fill(new_plane(shares, shares.height, count + 1), _quantile, (shares, count))


@triton.jit
def _in_bin(y: tl.tensor, x: tl.tensor, k: tl.tensor, index: Plane, weights: Plane) -> tl.tensor:
    return tl.where(pixel(y, k, index) == x, pixel(y, k, weights), 0.0)


@triton.jit
def histogram(index: Plane, weights: Plane, bins: tl.tensor) -> Plane:
    """Each bin looks through its row, so that the sums need no atomics and have one order."""
    return _folded(
        new_plane(index, index.height, bins), index.width, _in_bin, (index, weights), False
    )


@triton.jit
def _shifted(a: tl.tensor, x: tl.tensor, k: tl.tensor, plane: Plane, shifts: Plane) -> tl.tensor:
    return or_zero(plane, k, x + clamp(pixel(a, k, shifts), -1e9, 1e9).to(tl.int32))


@triton.jit
def slanted_sums(plane: Plane, shifts: Plane, length: tl.tensor) -> Plane:
    out = new_plane(plane, shifts.height, length)
    return _folded(out, plane.height, _shifted, (plane, shifts), False)
