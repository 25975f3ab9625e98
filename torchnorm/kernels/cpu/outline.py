"""Each row's span of ink on numba. ink/outline.py has the reference."""

from numpy import float32

from ...ink import outline
from .demand import on_demand
from .formulas import bind
from .jit import Array, helper, kernel, python_too
from .memory import Plane, as_plane, load, peek, poke
from .paper import peak_of, stage_ink
from .planes import scratch_of, take_fenced, whole_vectors
from .vector import LANES, any_lane, greater, lanes, least, lesser, most, splat, where

strong_level = bind(outline.strong_level)


@on_demand
def _spans(plane: Plane, peak: float, spans: Plane) -> None:
    """Set the rows' left ends, and after them their right ends."""
    level = float32(strong_level(peak))
    for y in range(plane.height):
        first, last = splat(plane.width), splat(-1)
        column = lanes()
        for x in range(0, plane.width, LANES):
            strong = load(plane, y, x) > level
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
def spans_kernel(x: Array, levels: Array, spans: Array, scratch: Array, clip: bool) -> None:
    plane = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)[0]
    for b in range(len(x)):
        peak = peak_of(stage_ink(x, b, levels, clip, plane), levels[b, 0], levels[b, 1])
        _spans(plane, peak, as_plane(spans[b]))
