"""Each row's span of ink on numba. ink/outline.py has the reference."""

import numpy as np
from numpy import float32, float64

from ...ink import outline
from .demand import on_demand
from .formulas import bind
from .jit import Array, helper, kernel, python_too
from .memory import Plane, as_plane, load, peek, poke
from .paper import peak_of, stage_ink
from .planes import scratch_of, take_fenced, whole_vectors
from .vector import LANES, any_lane, greater, lanes, least, lesser, most, smaller, splat, where

strong_level, hot_level = bind(outline.strong_level), bind(outline.hot_level)


@on_demand
def _hot(plane: Plane, peak: float) -> float:
    """The `hot_level` of a fenced plane, or any that its peak does not pass."""
    paired = splat(0)
    for y in range(plane.height):
        for x in range(0, plane.width, LANES):
            below = greater(load(plane, y + 1, x - 1), load(plane, y + 1, x + 1))
            near = greater(greater(load(plane, y, x + 1), load(plane, y + 1, x)), below)
            paired = greater(lesser(load(plane, y, x), near), paired)
        if any_lane(paired > peak / 2) and hot_level(float64(most(paired))) >= peak:
            break
    return hot_level(float64(most(paired)))


@on_demand
def _spans(plane: Plane, peak: float, spans: Plane) -> None:
    """Set the rows' left ends, and after them their right ends."""
    hot = _hot(plane, peak)
    level = float32(strong_level(smaller(peak, hot)))
    for y in range(plane.height):
        first, last = splat(plane.width), splat(-1)
        column = lanes()
        for x in range(0, plane.width, LANES):
            strong = (load(plane, y, x) > level) & (load(plane, y, x) <= hot)
            first = lesser(where(strong, column, first), first)
            last = greater(where(strong, column, last), last)
            column = column + LANES
        left, right = float32(plane.width), float32(-1)
        if any_lane(last >= 0):
            left = least(first)
            right = most(last)
        poke(spans, 0, y, left)
        poke(spans, 0, plane.height + y, right)


@python_too
def outline_size(height: int) -> int:
    return whole_vectors(2 * height)


@helper
def outline_points(plane: Plane, peak: float, xs: Plane, ys: Plane) -> bool:
    """Set the points of an `Outline`, padded to whole vectors. False if there is no ink."""
    height = plane.height
    last = plane.height - 1
    _spans(plane, peak, xs)
    while last > 0 and peek(xs, 0, height + last) < 0:
        last -= 1
    spare = peek(xs, 0, height + last)
    for y in range(height):
        left, right = peek(xs, 0, y), peek(xs, 0, height + y)
        row = y
        if right < 0:
            left, right, row = spare, spare, last
        poke(xs, 0, y, left - 0.5)
        poke(xs, 0, height + y, right + 0.5)
        poke(ys, 0, y, row)
        poke(ys, 0, height + y, row)
    for i in range(2 * height, xs.width):
        poke(xs, 0, i, peek(xs, 0, 0))
        poke(ys, 0, i, peek(ys, 0, 0))
    return spare >= 0


@kernel
def spans_kernel(x: Array, levels: Array, spans: Array, scratch: Array) -> None:
    plane = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)[0]
    for b in range(len(x)):
        peak = peak_of(stage_ink(x, b, levels, np.False_, plane), levels[b, 0], levels[b, 1])
        _spans(plane, peak, as_plane(spans[b]))
