"""Summaries of a plane, and filters over small windows."""

import numpy as np
from numpy import float64

from ....formulas.primitives import Survey
from ..demand import on_demand
from ..memory import Plane, load, store, view, within
from ..scratch import mark, new_plane, release
from ..vector import (
    LANES,
    greater,
    larger,
    least,
    lesser,
    magnitude,
    most,
    smaller,
    splat,
    total,
    where,
)


@on_demand
def survey(plane: Plane) -> Survey:
    low, high, whole = splat(np.inf), splat(-np.inf), splat(0)
    for x in range(0, plane.width, LANES):
        inside, lows, highs, column = within(plane, x), low, high, splat(0)
        for y in range(plane.height):
            value = load(plane, y, x)
            lows, highs, column = lesser(value, lows), greater(value, highs), column + value
        low, high = where(inside, lows, low), where(inside, highs, high)
        whole += where(inside, column, 0)
    mean = float64(total(whole)) / (plane.height * plane.width)
    return Survey(float64(least(low)), float64(most(high)), mean)


@on_demand
def border(plane: Plane, depth: int) -> Survey:
    height, width, low, high, whole = plane.height, plane.width, np.inf, -np.inf, 0.0
    row, column = smaller(depth, height - 1), smaller(depth, width - 1)
    for far in range(2):
        level = survey(view(plane, row + far * (height - 1 - 2 * row), 0, 1, width))
        steep = survey(view(plane, 0, column + far * (width - 1 - 2 * column), height, 1))
        low = smaller(smaller(level.low, steep.low), low)
        high = larger(larger(level.high, steep.high), high)
        whole += level.mean * width + steep.mean * height
    return Survey(low, high, whole / (2 * (height + width)))


@on_demand
def outline(plane: Plane) -> float:
    whole = splat(0)
    for x in range(0, plane.width, LANES):
        across, down, upper = splat(0), splat(0), load(plane, 0, x)
        for y in range(plane.height):
            here = load(plane, y, x)
            across += magnitude(load(plane, y, x + 1) - here)
            down, upper = down + magnitude(here - upper), here
        whole += where(within(plane, x + 1), across, 0) + where(within(plane, x), down, 0)
    return total(whole)


@on_demand
def smooth(plane: Plane) -> Plane:
    """Down each column of vectors, so that a row is read once."""
    out = new_plane(plane, plane.height, plane.width)
    for x in range(0, plane.width, LANES):
        left, right = within(plane, x - 1), within(plane, x + 1)
        upper = here = splat(0)
        for y in range(-2, plane.height):
            row = smaller(larger(y + 1, 0), plane.height - 1)
            middle = load(plane, row, x)
            sides = where(left, load(plane, row, x - 1), middle)
            lower = sides + where(right, load(plane, row, x + 1), middle) + middle * 2
            store(out, y, x, (upper + lower + here * 2) * 0.0625)  # The first two are margin.
            upper, here = here, lower
    return out


@on_demand
def _extremes(plane: Plane, down: int, across: int, sign: float) -> Plane:
    """The window maxima of sign * plane, times the sign. Columns go first, into rows of -inf."""
    height, width = plane.height, plane.width
    out, start = new_plane(plane, height, width), mark(plane)
    tall = new_plane(plane, height, width + 2 * across + LANES)
    for y in range(height):
        first, last = larger(y - down, 0), smaller(y + down, height - 1)
        for x in range(0, across, LANES):
            store(tall, y, x, -np.inf)
            store(tall, y, across + width + x, -np.inf)
        for x in range(0, width, LANES):
            best = load(plane, last, x) * sign
            for row in range(first, last, 2):
                best = greater(
                    greater(load(plane, row, x) * sign, load(plane, row + 1, x) * sign), best
                )
            store(tall, y, across + x, where(within(plane, x), best, -np.inf))
    for y in range(height):
        for x in range(0, width, LANES):
            best = load(tall, y, x)
            for i in range(x + 1, x + 2 * across, 2):
                best = greater(greater(load(tall, y, i), load(tall, y, i + 1)), best)
            store(out, y, x, best * sign)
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
    for y in range(plane.height):
        for x in range(0, plane.width, LANES):
            whole = splat(0)
            for i in range(x - across, x + across + 1):
                column = splat(0)
                for row in range(larger(y - down, 0), smaller(y + down + 1, plane.height)):
                    column += load(plane, row, i)
                whole += where(within(plane, i), column, 0)
            store(out, y, x, whole)
    return out
