"""Summaries of a plane, and filters over small windows."""

import numpy as np
from numpy import float64

from ....formulas.primitives import Survey
from ..demand import on_demand
from ..jit import inline
from ..memory import Plane, first_lane, load, store, within
from ..scratch import mark, new_plane, release
from ..vector import (
    LANES,
    Vector,
    greater,
    lanes,
    larger,
    least,
    lesser,
    magnitude,
    most,
    permute_pair,
    smaller,
    splat,
    to_int,
    total,
    where,
)

# Going down a column of vectors reads each row once. In bands this high it also stays in the cache.
_BAND = 32


@on_demand
def survey(plane: Plane) -> Survey:
    low = lows = splat(np.inf)
    high = highs = splat(-np.inf)
    whole, ends = splat(0), splat(0)
    last = (plane.width - 1) & -LANES
    for y in range(plane.height):
        row = splat(0)
        for x in range(0, last, LANES):
            value = load(plane, y, x)
            low = lesser(value, low)
            high = greater(value, high)
            row = row + value
        value = load(plane, y, last)
        lows = lesser(value, lows)
        highs = greater(value, highs)
        ends = ends + value
        whole = whole + row
    inside = within(plane, last)
    low, high = where(inside, lesser(lows, low), low), where(inside, greater(highs, high), high)
    whole += where(inside, ends, 0)
    mean = float64(total(whole)) / (plane.height * plane.width)
    return Survey(float64(least(low)), float64(most(high)), mean)


@on_demand
def border(plane: Plane, depth: int) -> Survey:
    height, width = plane.height, plane.width
    row, column = smaller(depth, height - 1), smaller(depth, width - 1)
    low, high, whole = splat(np.inf), splat(-np.inf), splat(0)
    for y in range(height):
        a, b = load(plane, y, column), load(plane, y, width - 1 - column)
        low = lesser(lesser(a, b), low)
        high = greater(greater(a, b), high)
        whole = whole + (a + b)
    low, high = splat(first_lane(low)), splat(first_lane(high))
    whole = where(lanes() < 1, whole, 0)
    for x in range(0, width, LANES):
        a, b = load(plane, row, x), load(plane, height - 1 - row, x)
        inside = within(plane, x)
        low = where(inside, lesser(lesser(a, b), low), low)
        high = where(inside, greater(greater(a, b), high), high)
        whole += where(inside, a + b, 0)
    mean = float64(total(whole)) / (2 * (height + width))
    return Survey(float64(least(low)), float64(most(high)), mean)


@on_demand
def outline(plane: Plane) -> float:
    whole = splat(0)
    for top in range(0, plane.height, _BAND):
        for x in range(0, plane.width, LANES):
            across, down = splat(0), splat(0)
            upper = load(plane, larger(top - 1, 0), x)
            for y in range(top, smaller(top + _BAND, plane.height)):
                here = load(plane, y, x)
                across += magnitude(load(plane, y, x + 1) - here)
                down = down + magnitude(here - upper)
                upper = here
            whole += where(within(plane, x + 1), across, 0) + where(within(plane, x), down, 0)
    return total(whole)


@on_demand
def smooth(plane: Plane) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    for top in range(0, plane.height, _BAND):
        for x in range(0, plane.width, LANES):
            left, right = within(plane, x - 1), within(plane, x + 1)
            upper = here = splat(0)
            for y in range(top - 2, smaller(top + _BAND, plane.height)):
                row = smaller(larger(y + 1, 0), plane.height - 1)
                middle = load(plane, row, x)
                sides = where(left, load(plane, row, x - 1), middle)
                lower = sides + where(right, load(plane, row, x + 1), middle) + middle * 2
                store(out, larger(y, top), x, (upper + lower + here * 2) * 0.0625)
                upper, here = here, lower
    return out


@inline
def _moved(work: Plane, i: int, by: int) -> Vector:
    """load(work, 0, i + by), from two whole vectors if one that straddles them is slower."""
    if LANES == 8:
        return load(work, 0, i + by)
    first = i + (by & -LANES)
    index = to_int(lanes() + (by & (LANES - 1)))
    return permute_pair(load(work, 0, first), load(work, 0, first + LANES), index)


@inline
def _wider(work: Plane, i: int, by: int, covered: int, taps: int) -> Vector:
    """From windows that cover so many values, one of up to four times that, or of `taps`."""
    second, third = smaller(covered, taps - covered), smaller(2 * covered, taps - covered)
    near = greater(_moved(work, i, by), _moved(work, i, by + second))
    last = _moved(work, i, by + smaller(3 * covered, taps - covered))
    return greater(near, greater(_moved(work, i, by + third), last))


@on_demand
def _extremes(plane: Plane, down: int, across: int, sign: float) -> Plane:
    """The window maxima of sign * plane, times the sign. Between the rows of `work` lies -inf."""
    height, width = plane.height, plane.width
    down, across = smaller(down, height - 1), smaller(across, width - 1)
    out = new_plane(plane, height, width)
    start = mark(plane)
    work = new_plane(plane, height + 2 * down, width + larger(across - 2, 0))
    pitch = work.pitch
    taps = 2 * down + 1
    covered = smaller(2 * down + 1, 4)
    for x in range(0, pitch, LANES):
        one = two = three = splat(-np.inf)  # The maxima of so many rows before this one.
        inside = within(plane, x)
        at = smaller(x, width)
        for y in range(covered - 2 - larger(down, covered - 2), height + down):
            value = splat(-np.inf)
            if 0 <= y < height:
                value = where(inside, load(plane, y, at) * sign, value)
            best = greater(value, three if down > 1 else two) if down else value
            store(work, y + down + 1 - covered, x, best)
            one, two, three = value, greater(one, value), greater(two, value)
    while covered < taps:
        second, third = smaller(covered, taps - covered), smaller(2 * covered, taps - covered)
        last = smaller(3 * covered, taps - covered)
        for i in range(0, (height + taps - covered - last) * pitch, LANES):
            near = greater(load(work, 0, i), load(work, second, i))
            store(work, 0, i, greater(near, greater(load(work, third, i), load(work, last, i))))
        covered += last

    covered = 1
    taps = 2 * across + 1
    while 4 * covered < taps:
        for i in range(-across & -LANES, height * pitch, LANES):
            store(work, 0, i, _wider(work, i, 0, covered, taps))
        covered *= 4
    for x in range(0, width, LANES):
        for y in range(height):
            store(out, y, x, _wider(work, y * pitch + x, -across, covered, taps) * sign)
    release(plane, start)
    return out


@on_demand
def dilate(plane: Plane, down: int, across: int) -> Plane:
    return _extremes(plane, down, across, 1)


@on_demand
def erode(plane: Plane, down: int, across: int) -> Plane:
    return _extremes(plane, down, across, -1)


@on_demand
def window_sums(plane: Plane, down: int, across: int) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    start = mark(plane)
    tall = new_plane(plane, plane.height, plane.width) if down else plane
    for y in range(plane.height if down else 0):
        for x in range(0, plane.width, LANES):
            column = splat(0)
            for row in range(larger(y - down, 0), smaller(y + down + 1, plane.height)):
                column += load(plane, row, x)
            store(tall, y, x, column)
    for x in range(0, plane.width, LANES):
        for i in range(x - across, x + across + 1):
            for y in range(plane.height):
                whole = load(out, y, x) if i > x - across else splat(0)
                store(out, y, x, whole + where(within(plane, i), load(tall, y, i), 0))
    release(plane, start)
    return out
