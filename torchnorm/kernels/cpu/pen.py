"""The twins of `pen_field` in ink/stroke_width.py and of `finish` in methods/finishing.py."""

from typing import NamedTuple

import numpy as np
from numpy import float32, intp

from ..._numeric import LEAST_MASS
from ...ink.stroke_width import FAINTEST_STROKE
from ...methods import finishing
from .elastic import of_squares, outline_length
from .formulas import bind
from .jit import Array, anywhere, helper, inline, kernel
from .job import aligned
from .moments import second_moments, sums_size
from .planes import pitch, plane_size, row_start, smooth, stage, staged_rows, unstage
from .sampling import poison
from .taps import clamp
from .vector import (
    LANES,
    Vector,
    greater,
    lanes,
    lesser,
    load,
    permute_pair,
    splat,
    store,
    to_int,
    total,
    where,
)

share_of_pen = bind(finishing.share_of_pen)
_PLANES = 6


@anywhere
def pen_scratch(height: int, width: int) -> int:
    return LANES + _PLANES * plane_size(height, width) + sums_size(height, width, 1)


class Planes(NamedTuple):
    given: Array
    depth: Array
    fence: Array
    ink: Array
    work: Array
    spare: Array
    sums: Array


@helper
def _carve(scratch: Array, shape: tuple) -> Planes:
    n, s = plane_size(shape[0], shape[1]), scratch[aligned(scratch) :]
    for index in range(2, _PLANES):
        _fence(s[index * n : (index + 1) * n], shape)
    return Planes(
        s[:n], s[n : 2 * n], s[2 * n : 3 * n], s[3 * n : 4 * n], s[4 * n : 5 * n], s[5 * n : 6 * n],
        s[6 * n :],
    )  # fmt: skip


@inline
def _span(shape: tuple) -> range:
    return range(row_start(0, shape[1]), row_start(shape[0], shape[1]), LANES)


@helper
def _fence(plane: Array, shape: tuple) -> None:
    """0 on the image, and -inf beside it. Added to a value, it leaves what no maximum picks."""
    for i in range(0, plane.size, LANES):
        store(plane, i, splat(-np.inf))
    for y in range(shape[0]):
        for i in range(0, shape[1], LANES):
            store(plane, row_start(y, shape[1]) + i, where(lanes() < shape[1] - i, 0, -np.inf))


@helper
def _set(target: Array, source: Array, scale: float, fence: Array, shape: tuple) -> None:
    for i in _span(shape):
        store(target, i, where(load(fence, i) < 0, -np.inf, load(source, i) * scale))


@inline
def _row_max(plane: Array, at: int) -> Vector:
    return greater(greater(load(plane, at - 1), load(plane, at + 1)), load(plane, at))


@helper
def _grow(source: Array, target: Array, fence: Array, shape: tuple, square: bool) -> None:
    """One step, down each column of vectors, so that a row is read once."""
    stride, end = pitch(shape[1]), row_start(shape[0], shape[1])
    for first in range(row_start(0, shape[1]), row_start(0, shape[1]) + shape[1], LANES):
        wall, above = load(fence, first), splat(-np.inf)
        if square:
            here = _row_max(source, first)
            for at in range(first, end, stride):
                below = _row_max(source, at + stride)
                store(target, at, greater(greater(above, below), here) + wall)
                above, here = here, below
        else:
            for at in range(first, end, stride):
                best = greater(greater(above, load(source, at + stride)), _row_max(source, at))
                above = load(source, at)
                store(target, at, best + wall)


@helper
def _spread(
    plane: Array, spare: Array, fence: Array, shape: tuple, count: int, sums: Array, share: float
) -> None:
    """Grow `plane` up to `count` times, adding `share` of each step to `sums`.

    After an even count, the result is in `plane`. With a negative share it is an erosion, which
    stops once nothing is left.
    """
    source, target = plane, spare
    for step in range(count):
        _grow(source, target, fence, shape, step % 2 == 1)
        source, target = target, source
        if share:
            left = splat(0)
            for i in _span(shape):
                value = where(load(fence, i) < 0, 0, load(source, i))
                store(sums, i, load(sums, i) + value * share)
                left += value
            if share < 0 and total(left) == 0:
                return


@helper
def _field(planes: Planes, shape: tuple, high: float, pen: float) -> None:
    """From the `given` ink, whose peak is `high`, make the field in `depth`."""
    given, depth, fence, ink, work, spare, _ = planes
    reach = 2 * intp(np.ceil(pen / 4 + 0.25))
    _set(work, given, 1.0, fence, shape)
    _spread(work, spare, fence, shape, reach, depth, 0.0)
    mass = depths = splat(0)
    for i in _span(shape):
        level = greater(load(work, i), FAINTEST_STROKE * high)
        value = where(level < LEAST_MASS, 0, clamp(load(given, i) / level * 2 - 0.5, 0, 1))
        store(ink, i, value + load(fence, i))
        store(depth, i, value - (1.5 + reach))
        mass += value
    _set(work, ink, -1.0, fence, shape)
    _spread(work, spare, fence, shape, intp(np.ceil(2 * pen)), depth, -1.0)
    _spread(ink, spare, fence, shape, reach + 1, depth, 1.0)

    _set(ink, depth, 1.0, fence, shape)
    for i in _span(shape):
        depths += greater(load(ink, i), 0)
    half = 2 * total(depths) / total(mass) if total(mass) >= LEAST_MASS else 0.0
    _spread(ink, spare, fence, shape, reach, depth, 0.0)
    _set(work, depth, -1.0, fence, shape)
    for step in range(reach):
        for i in _span(shape):
            store(spare, i, where(load(depth, i) < 0, load(work, i), load(fence, i)))
        _grow(spare, work, fence, shape, step % 2 == 1)
    for i in _span(shape):
        room = greater(load(work, i) - 0.5, 0) * 0.5
        store(depth, i, load(depth, i) + lesser(pen / 2 - clamp(load(ink, i), 0, half), room))


@kernel
def pen_kernel(x: Array, out: Array, scratch: Array, pen: float) -> None:
    shape, planes = x.shape[2:], _carve(scratch, x.shape[2:])
    for b in range(len(x)):
        _, high, whole = stage(x, b, intp(1), float32(0), planes.given)
        if np.isfinite(whole):
            _field(planes, shape, high, pen)
            unstage(planes.depth, out, b)
        else:
            poison(out, b)


@helper
def _halve(source: Array, shape: tuple, target: Array) -> None:
    stride, index = pitch(shape[1]), to_int(lanes() * 2)
    for y in range(shape[0] // 2):
        for i in range(0, shape[1] // 2, LANES):
            at = row_start(2 * y, shape[1]) + 2 * i
            low = load(source, at) + load(source, at + stride)
            high = load(source, at + LANES) + load(source, at + stride + LANES)
            both = permute_pair(low, high, index) + permute_pair(low, high, index + 1)
            store(target, row_start(y, shape[1] // 2) + i, both * 0.25)


@kernel
def finish_kernel(x: Array, out: Array, scratch: Array, small: Array, pen: float) -> None:
    """A `pen` of 0 keeps the strokes as they are. `small` holds two planes of the output's size."""
    shape, size = x.shape[2:], out.shape[2:]
    planes = _carve(scratch, shape)
    given, depth = planes.given, planes.depth
    halved, soft = small[: len(small) // 2], small[len(small) // 2 :]
    for b in range(len(x)):
        _, high, whole = stage(x, b, intp(1), float32(0), given)
        if not np.isfinite(whole):
            poison(out, b)
            continue
        scale, share = 1 / high if high >= LEAST_MASS else 0.0, 0.0
        for i in _span(shape):
            store(given, i, greater(load(given, i) * scale, 0))
        if pen > 0:
            sums = second_moments(given, staged_rows(shape[1]), shape, planes.sums)
            ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
            share = share_of_pen(ink, sums.mass, outline_length(given, shape), min(shape))
            _field(planes, shape, float32(high * scale), pen)
        for i in _span(shape):
            plain = load(given, i)
            store(depth, i, plain + (clamp(load(depth, i) + 0.5, 0, 1) - plain) * share)
        if size[0] < shape[0]:
            _halve(depth, shape, halved)
        smooth(halved if size[0] < shape[0] else depth, soft, size)
        unstage(soft, out[b : b + 1], intp(0))
