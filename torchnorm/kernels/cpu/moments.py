"""The twin of moments/geometric.py, on a staged density plane."""

from typing import NamedTuple

import numpy as np

from ..._numeric import LEAST_MASS
from .jit import Array, anywhere, helper, kernel
from .paper import stage_ink
from .planes import pitch, row_start, staged_rows, unstage
from .vector import (
    LANES,
    any_lane,
    lanes,
    load,
    smaller,
    splat,
    store,
    total,
    where,
)

_ROWS = 16


class Sums(NamedTuple):
    """The ink's mass, centroid and covariance, with pixels as points."""

    mass: float
    cx: float
    cy: float
    xx: float
    xy: float
    yy: float


@anywhere
def _whole_fours(count: int) -> int:
    return (count + 3) // 4 * 4


@anywhere
def sums_size(height: int, width: int, order: int) -> int:
    return _whole_fours(order + 1) * pitch(width) + (height + 4) * LANES


@helper
def second_moments(plane: Array, layout: tuple, shape: tuple, sums: Array) -> Sums:
    """One pass, four rows at a time, takes the column sums of ink and of ink * y, and the row sums.
    These are then summed about the pixel nearest the centroid, so that nothing large cancels.
    `layout` is the first pixel's index and the step between rows.
    """
    (origin, step), (height, width) = layout, shape
    stride = pitch(width)
    rows = 2 * stride
    for i in range(0, rows, LANES):
        store(sums, i, splat(0))
    m00 = m01 = splat(0)
    top, blank = 0, True
    for y in range(0, height, 4):
        top = y if blank else top
        start, dy = origin + y * step, splat(y - top)
        dy1, dy2, dy3 = dy + 1, dy + 2, dy + 3
        r0 = r1 = r2 = r3 = splat(0)
        for i in range(0, width, LANES):
            a, b = load(plane, start + i), load(plane, start + step + i)
            c, d = load(plane, start + 2 * step + i), load(plane, start + 3 * step + i)
            r0, r1, r2, r3 = r0 + a, r1 + b, r2 + c, r3 + d
            store(sums, i, load(sums, i) + ((a + b) + (c + d)))
            store(sums, stride + i, load(sums, stride + i) + (a * dy + b * dy1 + c * dy2 + d * dy3))
        at = rows + y * LANES
        store(sums, at, r0)
        store(sums, at + LANES, r1)
        store(sums, at + 2 * LANES, r2)
        store(sums, at + 3 * LANES, r3)
        block = (r0 + r1) + (r2 + r3)
        m00, m01 = m00 + block, m01 + (r0 * dy + r1 * dy1 + r2 * dy2 + r3 * dy3)
        if blank:
            # Until the first ink, the origin of y may follow the rows down.
            for i in range(0, rows, LANES):
                blank &= not any_lane(load(sums, i) != 0)
    m10, x = splat(0), lanes()
    for i in range(0, width, LANES):
        m10, x = m10 + load(sums, i) * x, x + LANES
    mass = np.float64(total(m00))
    share = 0.0 if abs(mass) < LEAST_MASS else 1 / mass
    ox, oy = np.rint(total(m10) * share), np.rint(total(m01) * share)

    m10 = m01 = m20 = m11 = m02 = splat(0)
    x, dy = lanes() - ox, splat(-(top + oy))
    for i in range(0, width, LANES):
        column = load(sums, i) * x
        m10, m20 = m10 + column, m20 + column * x
        m11, x = m11 + (load(sums, stride + i) * x - column * oy), x + LANES
    for y in range(0, height, 2):
        upper, lower = (
            load(sums, rows + y * LANES) * dy,
            load(sums, rows + (y + 1) * LANES) * (dy + 1),
        )
        m01, m02, dy = m01 + (upper + lower), m02 + (upper * dy + lower * (dy + 1)), dy + 2
    rx, ry = total(m10) * share, total(m01) * share
    xx, xy, yy = total(m20) * share, total(m11) * share, total(m02) * share
    cy = top + oy + ry if share else 0.0
    return Sums(mass, ox + rx, cy, xx - rx * rx, xy - rx * ry, yy - ry * ry)


@helper
def moment_table(plane: Array, shape: tuple, cx: float, cy: float, sums: Array, mu: Array) -> None:
    """Central moments from the column sums of ink * dy^q."""
    height, width = shape
    count, stride = len(mu), pitch(width)
    for i in range(0, _whole_fours(count) * stride, LANES):
        store(sums, i, splat(0))
    # Four powers at a time stay in registers, over as many rows as stay in the cache.
    for top in range(0, height, _ROWS):
        for i in range(0, width, LANES):
            for q in range(0, count, 4):
                a = b = c = d = splat(0)
                for y in range(top, smaller(top + _ROWS, height)):
                    ink, dy = load(plane, row_start(y, width) + i), splat(y - cy)
                    squared = dy * dy
                    for _ in range(0, q, 4):
                        ink = ink * squared * squared
                    a, b = a + ink, b + ink * dy
                    c, d = c + ink * squared, d + ink * squared * dy
                for k, part in enumerate((a, b, c, d)):
                    store(sums, (q + k) * stride + i, load(sums, (q + k) * stride + i) + part)
    ox = np.rint(cx)
    for p in range(count):
        for q in range(count):
            whole, x = splat(0), lanes() - ox
            for i in range(0, width, LANES):
                column = load(sums, q * stride + i)
                store(sums, q * stride + i, column * (x - (cx - ox)))
                whole, x = whole + column, x + LANES
            mu[p, q] = total(whole)


@kernel
def moments_kernel(
    x: Array, levels: Array, centre: Array, mu: Array, plane: Array, sums: Array, clip: bool
) -> None:
    shape = x.shape[2:]
    for b in range(len(x)):
        stage_ink(x, b, levels, clip, plane)
        found = second_moments(plane, staged_rows(shape[1]), shape, sums)
        centre[b, 0], centre[b, 1] = found.cx, found.cy
        moment_table(plane, shape, found.cx, found.cy, sums, mu[b])


@kernel
def moments_backward_kernel(
    x: Array,
    levels: Array,
    centre: Array,
    table: Array,
    grad: Array,
    sums: Array,
    plane: Array,
    row: Array,
    clip: bool,
) -> None:
    """`grad` (B, 1, H, W) becomes the polynomial `table` on the ink, and `sums` (B,) its sum."""
    height, width = x.shape[2:]
    count = table.shape[1]
    for b in range(len(x)):
        stage_ink(x, b, levels, clip, plane)
        whole = splat(0)
        for y in range(height):
            start, dy = row_start(y, width), y - centre[b, 1]
            for p in range(count):
                term = 0.0
                for q in range(count - 1, -1, -1):
                    term = term * dy + table[b, p, q]
                row[p] = term
            for i in range(0, width, LANES):
                dx, value = lanes() + (i - centre[b, 0]), splat(0)
                for p in range(count - 1, -1, -1):
                    value = value * dx + row[p]
                if clip:
                    value = where(load(plane, start + i) > 0, value, 0)
                value = where(lanes() < width - i, value, 0)
                whole += value
                store(plane, start + i, value * levels[b, 0])
        sums[b] = total(whole)
        unstage(plane, grad, b)
