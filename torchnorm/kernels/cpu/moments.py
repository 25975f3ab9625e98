"""The moments of a staged density plane on numba. moments/geometric.py has the reference."""

import numpy as np

from ..._numeric import LEAST_MASS
from ...moments.shape import Sums
from .demand import on_demand
from .jit import Array, inline, kernel, python_too
from .memory import Plane, as_plane, draw_near, laid, load, peek, poke, prefetch, store, within
from .paper import stage_ink
from .planes import scratch_of, take_fenced, unstage, whole_vectors
from .vector import LANES, any_lane, lanes, smaller, splat, total, where

_ROWS = 16
# An image that is wider than this, such as a mask, is worth a search for blocks with no ink.
_ROOMY = 64


@python_too
def _whole_fours(count: int) -> int:
    return (count + 3) & -4


@python_too
def sums_size(height: int, width: int, order: int) -> int:
    return _whole_fours(order + 1) * whole_vectors(width) + (height + 4) * LANES


@on_demand
def second_moments(plane: Plane, scratch: Plane, ahead: int) -> Sums:
    """One pass, four rows at a time, takes the column sums of ink and of ink * y, and the row sums.
    These are then summed about the pixel nearest the centroid, so that nothing large cancels.
    It prefetches from `ahead` on.
    """
    height, width = plane.height, plane.width
    stride = whole_vectors(plane.width)
    columns = laid(scratch, 0, 2, width, stride)
    rows = laid(scratch, 2 * stride, height, LANES, LANES)
    for i in range(0, 2 * stride, LANES):
        store(columns, 0, i, 0)
    m00 = m01 = splat(0)
    top, blank = 0, True
    for y in range(0, height, 4):
        top = y if blank else top
        dy = splat(y - top)
        dy1, dy2, dy3 = dy + 1, dy + 2, dy + 3
        r0 = r1 = r2 = r3 = splat(0)
        for x in range(0, width, LANES):
            a, b = load(plane, y, x), load(plane, y + 1, x)
            c, d = load(plane, y + 2, x), load(plane, y + 3, x)
            r0, r1, r2, r3 = r0 + a, r1 + b, r2 + c, r3 + d
            ahead = prefetch(prefetch(ahead))
            draw_near(plane, y + 4, 4 * x)
            column = load(columns, 0, x) + ((a + b) + (c + d))
            store(columns, 0, x, column)
            store(columns, 1, x, load(columns, 1, x) + (a * dy + b * dy1 + c * dy2 + d * dy3))
            # Until the first ink, the origin of y may follow the rows down.
            if blank:
                blank = not any_lane((column != 0) | (load(columns, 1, x) != 0))
        store(rows, y, 0, r0)
        store(rows, y + 1, 0, r1)
        store(rows, y + 2, 0, r2)
        store(rows, y + 3, 0, r3)
        m00, m01 = m00 + ((r0 + r1) + (r2 + r3)), m01 + (r0 * dy + r1 * dy1 + r2 * dy2 + r3 * dy3)
    m10 = splat(0)
    dx = lanes()
    for x in range(0, width, LANES):
        m10, dx = m10 + load(columns, 0, x) * dx, dx + LANES
    mass = np.float64(total(m00))
    share = 0.0 if abs(mass) < LEAST_MASS else 1 / mass
    ox, oy = np.rint(total(m10) * share), np.rint(total(m01) * share)

    m10 = m01 = m20 = m11 = m02 = splat(0)
    dx = lanes() - ox
    dy = splat(-(top + oy))
    for x in range(0, width, LANES):
        column = load(columns, 0, x) * dx
        m10, m20 = m10 + column, m20 + column * dx
        m11, dx = m11 + (load(columns, 1, x) * dx - column * oy), dx + LANES
    for y in range(0, height, 2):
        upper, lower = load(rows, y, 0) * dy, load(rows, y + 1, 0) * (dy + 1)
        m01, m02, dy = m01 + (upper + lower), m02 + (upper * dy + lower * (dy + 1)), dy + 2
    rx, ry = total(m10) * share, total(m01) * share
    xx, xy, yy = total(m20) * share, total(m11) * share, total(m02) * share
    cy = top + oy + ry if share else 0.0
    return Sums(mass, ox + rx, cy, xx - rx * rx, xy - rx * ry, yy - ry * ry)


@inline
def _is_blank(plane: Plane, top: int, bottom: int, x: int) -> bool:
    marked = load(plane, top, x) != 0
    for y in range(top + 1, bottom):
        marked |= load(plane, y, x) != 0
    return not any_lane(marked)


@on_demand
def moment_table(plane: Plane, cx: float, cy: float, scratch: Plane, mu: Plane) -> None:
    """Central moments from the column sums of ink * dy^q."""
    height, width, count = plane.height, plane.width, mu.width
    sums = laid(scratch, 0, _whole_fours(count), width, whole_vectors(width))
    for i in range(0, sums.height * sums.pitch, LANES):
        store(sums, 0, i, 0)
    # Four powers at a time stay in registers, over as many rows as stay in the cache.
    for top in range(0, height, _ROWS):
        bottom = smaller(top + _ROWS, height)
        for x in range(0, width, LANES):
            if width > _ROOMY and _is_blank(plane, top, bottom, x):
                continue
            for q in range(0, count, 4):
                a = b = c = d = splat(0)
                for y in range(top, bottom):
                    ink = load(plane, y, x)
                    dy = splat(y - cy)
                    squared = dy * dy
                    for _ in range(0, q, 4):
                        ink = ink * squared * squared
                    a, b = a + ink, b + ink * dy
                    c, d = c + ink * squared, d + ink * squared * dy
                store(sums, q, x, load(sums, q, x) + a)
                store(sums, q + 1, x, load(sums, q + 1, x) + b)
                store(sums, q + 2, x, load(sums, q + 2, x) + c)
                store(sums, q + 3, x, load(sums, q + 3, x) + d)
    ox = np.rint(cx)
    for p in range(count):
        for q in range(count):
            whole = splat(0)
            dx = lanes() - ox
            for x in range(0, width, LANES):
                column = load(sums, q, x)
                store(sums, q, x, column * (dx - (cx - ox)))
                whole, dx = whole + column, dx + LANES
            poke(mu, p, q, total(whole))


@kernel
def moments_kernel(
    x: Array, levels: Array, centre: Array, mu: Array, scratch: Array, clip: bool
) -> None:
    plane, rest = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)
    for b in range(len(x)):
        stage_ink(x, b, levels, clip, plane)
        found = second_moments(plane, rest, plane.address)
        centre[b, 0], centre[b, 1] = found.cx, found.cy
        moment_table(plane, found.cx, found.cy, rest, as_plane(mu[b]))


@kernel
def moments_backward_kernel(
    x: Array,
    levels: Array,
    centre: Array,
    table: Array,
    grad: Array,
    sums: Array,
    scratch: Array,
    clip: bool,
) -> None:
    """`grad` (B, 1, H, W) becomes the polynomial `table` on the ink, and `sums` (B,) its sum."""
    plane, row = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)
    count = table.shape[1]
    for b in range(len(x)):
        stage_ink(x, b, levels, clip, plane)
        whole = splat(0)
        for y in range(plane.height):
            dy = y - centre[b, 1]
            for p in range(count):
                term = 0.0
                for q in range(count - 1, -1, -1):
                    term = term * dy + table[b, p, q]
                poke(row, 0, p, term)
            for i in range(0, plane.width, LANES):
                dx = lanes() + (i - centre[b, 0])
                value = splat(0)
                for p in range(count - 1, -1, -1):
                    value = value * dx + peek(row, 0, p)
                value = where(load(plane, y, i) > 0 if clip else within(plane, i), value, 0)
                whole += value
                store(plane, y, i, value * levels[b, 0])
        sums[b] = total(whole)
        unstage(plane, as_plane(grad[b]))
