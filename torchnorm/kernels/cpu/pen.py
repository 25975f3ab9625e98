"""The twin of `pen_field` in ink/stroke_width.py."""

import numpy as np
from numpy import float32, intp

from ..._numeric import LEAST_MASS
from ...ink.stroke_width import FAINTEST_STROKE
from .jit import Array, helper, kernel
from .planes import pitch, row_start, stage, unstage
from .sampling import poison
from .taps import clamp
from .vector import LANES, greater, lanes, lesser, load, splat, store, total, where


@helper
def _combine(target: Array, shape: tuple, a: Array, p: float, b: Array, q: float, r: float) -> None:
    """target = a * p + b * q + r on the image, and -inf beside it, which no maximum picks."""
    height, width = shape
    for y in range(height):
        for i in range(0, pitch(width), LANES):
            at = row_start(y, width) + i
            value = load(a, at) * p + load(b, at) * q + r
            store(target, at, where(lanes() < width - i, value, -np.inf))


@helper
def _grow(source: Array, target: Array, shape: tuple, square: bool) -> None:
    height, width = shape
    stride = pitch(width)
    for y in range(height):
        for i in range(0, stride, LANES):
            at = row_start(y, width) + i
            value = greater(greater(load(source, at - 1), load(source, at + 1)), load(source, at))
            for row in (at - stride, at + stride):
                value = greater(load(source, row), value)
                if square:
                    value = greater(greater(load(source, row - 1), load(source, row + 1)), value)
            store(target, at, where(lanes() < width - i, value, -np.inf))


@helper
def _spread(
    plane: Array, spare: Array, sums: Array, shape: tuple, count: int, share: float
) -> None:
    """Grow `plane` `count` times, adding `share` of each step to `sums`.

    After an even count, the result is in `plane`.
    """
    source, target = plane, spare
    for step in range(count):
        _grow(source, target, shape, step % 2 == 1)
        source, target = target, source
        if share:
            _combine(sums, shape, sums, 1.0, source, share, 0.0)


@helper
def _half_width(ink: Array, depth: Array, shape: tuple) -> float:
    mass = depths = splat(0)
    for y in range(shape[0]):
        for i in range(0, shape[1], LANES):
            at = row_start(y, shape[1]) + i
            mass += where(lanes() < shape[1] - i, load(ink, at), 0)
            depths += greater(load(depth, at), 0)
    return 2 * total(depths) / total(mass) if total(mass) >= LEAST_MASS else 0.0


@kernel
def pen_kernel(
    x: Array, out: Array, ink: Array, depth: Array, work: Array, spare: Array, pen: float
) -> None:
    shape, reach = x.shape[2:], 2 * intp(np.ceil(pen / 4 + 0.25))
    first, last = row_start(0, shape[1]), row_start(shape[0], shape[1])
    for plane in (ink, work, spare):
        for i in range(0, plane.size, LANES):
            store(plane, i, splat(-np.inf))
    for b in range(len(x)):
        _, high, whole = stage(x, b, intp(1), float32(0), depth)
        if not np.isfinite(whole):
            poison(out, b)
            continue
        _combine(ink, shape, depth, 1.0, depth, 0.0, 0.0)
        _combine(work, shape, depth, 1.0, depth, 0.0, 0.0)
        _spread(work, spare, depth, shape, reach, 0.0)
        for i in range(first, last, LANES):
            level = greater(load(work, i), FAINTEST_STROKE * high)
            store(ink, i, where(level < LEAST_MASS, 0, clamp(load(ink, i) / level * 2 - 0.5, 0, 1)))
        _combine(depth, shape, ink, 1.0, ink, 0.0, -1.5 - reach)
        _combine(work, shape, ink, -1.0, ink, 0.0, 0.0)
        _spread(work, spare, depth, shape, intp(np.ceil(2 * pen)), -1.0)
        _combine(work, shape, ink, 1.0, ink, 0.0, 0.0)
        _spread(work, spare, depth, shape, reach + 1, 1.0)

        half = _half_width(ink, depth, shape)
        _combine(ink, shape, depth, 1.0, depth, 0.0, 0.0)
        _spread(ink, spare, depth, shape, reach, 0.0)
        _combine(work, shape, depth, -1.0, depth, 0.0, 0.0)
        for step in range(reach):
            for i in range(first, last, LANES):
                store(spare, i, where(load(depth, i) < 0, load(work, i), 0))
            _grow(spare, work, shape, step % 2 == 1)
        for i in range(first, last, LANES):
            inside = load(depth, i)
            room = greater(load(work, i) - 0.5, 0) * 0.5
            store(depth, i, inside + lesser(pen / 2 - clamp(load(ink, i), 0, half), room))
        unstage(depth, out, b)
