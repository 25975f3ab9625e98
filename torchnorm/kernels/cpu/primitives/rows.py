"""Sums, searches and look-ups along the rows of small planes."""

import numpy as np
from numpy import float32, intp

from ..demand import on_demand
from ..gathers import gather_pairs
from ..memory import Plane, load, peek, poke, store, within
from ..scratch import mark, new_plane, release
from ..vector import (
    LANES,
    clamp,
    floor,
    lanes,
    larger,
    lesser,
    limit,
    smaller,
    splat,
    to_int,
    total,
    where,
)


@on_demand
def argmax(vector: Plane) -> float:
    best = 0
    for x in range(1, vector.width):
        best = x if peek(vector, 0, x) > peek(vector, 0, best) else best
    return best


@on_demand
def sort(plane: Plane) -> Plane:
    """Each value goes to its rank, which is counted."""
    count = plane.height * plane.width
    out = new_plane(plane, 1, count)
    start = mark(plane)
    flat = new_plane(plane, 1, count + LANES)
    for y in range(plane.height):
        for x in range(0, plane.width, LANES):
            store(flat, 0, y * plane.width + x, load(plane, y, x))
    store(flat, 0, count, -np.inf)
    for i in range(count):
        value = peek(flat, 0, i)
        rank = splat(0)
        for x in range(0, count, LANES):
            rival = load(flat, 0, x)
            rank += where((rival > value) | ((rival == value) & (lanes() < i - x)), 1, 0)
        poke(out, 0, total(rank), value)
    release(plane, start)
    return out


@on_demand
def running_sum(plane: Plane) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    for y in range(plane.height):
        whole = 0.0
        for x in range(plane.width):
            whole += peek(plane, y, x)
            poke(out, y, x, whole)
    return out


@on_demand
def running_minimum(plane: Plane) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    for y in range(plane.height):
        lowest = peek(plane, y, 0)
        for x in range(plane.width):
            lowest = smaller(peek(plane, y, x), lowest)
            poke(out, y, x, lowest)
    return out


@on_demand
def product(left: Plane, right: Plane) -> Plane:
    out = new_plane(left, left.height, right.width)
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            whole = splat(0)
            for k in range(left.width):
                whole += load(right, k, x) * peek(left, y, k)
            store(out, y, x, whole)
    return out


@on_demand
def interpolate(vector: Plane, places: Plane) -> Plane:
    out = new_plane(places, places.height, places.width)
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            place = clamp(load(places, y, x), 0, vector.width - 1)
            knot = lesser(floor(place), vector.width - 2)
            low, high = gather_pairs(vector, to_int(knot))
            store(out, y, x, low + (high - low) * (place - knot))
    return out


@on_demand
def quantiles(shares: Plane, count: int) -> Plane:
    """Two vectors go at once, since each step waits for the one before."""
    out = new_plane(shares, shares.height, count + 1)
    apart, mean = float32(LANES / count), float32(1 / shares.width)
    for y in range(out.height):
        for x in range(0, out.width, 2 * LANES):
            left = (lanes() + x) * (1 / count)
            first, second = splat(0), splat(0)
            for i in range(shares.width):
                share = peek(shares, y, i)
                first += clamp(left * (float32(1) / share), 0, 1)
                second += clamp((left + apart) * (float32(1) / share), 0, 1)
                left -= share
            store(out, y, x, first * mean)
            if x + LANES < out.width:
                store(out, y, x + LANES, second * mean)
    return out


@on_demand
def histogram(index: Plane, weights: Plane, bins: int) -> Plane:
    """What has no bin goes to the margins."""
    out = new_plane(index, index.height, bins)
    for y in range(out.height):
        for x in range(-1, bins + 1, LANES):
            store(out, y, x, 0)
        for x in range(index.width):
            at = intp(limit(peek(index, y, x), -1, bins))
            poke(out, y, at, peek(out, y, at) + peek(weights, y, x))
    return out


@on_demand
def slanted_sums(plane: Plane, shifts: Plane, length: int) -> Plane:
    out = new_plane(plane, shifts.height, length)
    for a in range(out.height):
        for x in range(0, length, LANES):
            store(out, a, x, 0)
        for r in range(plane.height):
            shift = intp(limit(peek(shifts, a, r), -length, plane.width))
            for x in range(larger(-shift, 0) & -LANES, smaller(length, plane.width - shift), LANES):
                values = where(within(plane, x + shift), load(plane, r, x + shift), 0)
                store(out, a, x, load(out, a, x) + values)
    return out
