"""The twin of moments/geometric.py, on a staged density plane."""

import numpy as np

from ..._numeric import LEAST_MASS
from .jit import Array, helper, inline, kernel
from .paper import stage_ink
from .planes import new_plane, pitch, row_start, unstage
from .vector import LANES, any_lane, lanes, load, splat, store, total, where


@inline
def _ratio(moment: float, mass: float) -> float:
    return 0.0 if abs(mass) < LEAST_MASS else moment / mass


@helper
def second_moments(plane: Array, height: int, width: int) -> tuple:
    """Mass, centroid x and y, variance in x, covariance and variance in y.

    A first pass finds the pixel nearest the centroid and the rows that hold ink. A second sums
    about that pixel, so that nothing large cancels.
    """
    m00 = m10 = m01 = splat(0)
    top, bottom = height, 0
    for y in range(height):
        start, x = row_start(y, width), lanes()
        r0 = r1 = splat(0)
        for i in range(0, width, LANES):
            ink = load(plane, start + i)
            r0, r1, x = r0 + ink, r1 + ink * x, x + LANES
        m00, m10, m01 = m00 + r0, m10 + r1, m01 + r0 * y
        if any_lane((r0 != 0) | (r1 != 0)):
            top, bottom = min(top, y), y + 1
    mass = np.float64(total(m00))
    ox, oy = np.rint(_ratio(total(m10), mass)), np.rint(_ratio(total(m01), mass))

    m10 = m01 = m20 = m11 = m02 = splat(0)
    for y in range(top, bottom):
        start, x, dy = row_start(y, width), lanes() - ox, splat(y - oy)
        r0 = r1 = r2 = splat(0)
        for i in range(0, width, LANES):
            ink = load(plane, start + i)
            r0, r1, r2, x = r0 + ink, r1 + ink * x, r2 + ink * x * x, x + LANES
        m10, m20, m11 = m10 + r1, m20 + r2, m11 + r1 * dy
        m01, m02 = m01 + r0 * dy, m02 + r0 * dy * dy
    rx, ry = _ratio(total(m10), mass), _ratio(total(m01), mass)
    xx, xy, yy = _ratio(total(m20), mass), _ratio(total(m11), mass), _ratio(total(m02), mass)
    return mass, ox + rx, oy + ry, xx - rx * rx, xy - rx * ry, yy - ry * ry


@helper
def _table(
    plane: Array, height: int, width: int, cx: float, cy: float, sums: Array, mu: Array
) -> None:
    """Central moments from the column sums of ink * dy^q."""
    count, stride = len(mu), pitch(width)
    for i in range(0, sums.size, LANES):
        store(sums, i, splat(0))
    for y in range(height):
        start, dy = row_start(y, width), splat(y - cy)
        for i in range(0, width, LANES):
            ink = load(plane, start + i)
            if any_lane((ink != 0)) or not np.isfinite(cy):
                for q in range(count):
                    store(sums, q * stride + i, load(sums, q * stride + i) + ink)
                    ink *= dy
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
def moments_kernel(x: Array, levels: Array, centre: Array, mu: Array, clip: bool) -> None:
    height, width = x.shape[2:]
    plane = new_plane(height, width)
    sums = np.empty(mu.shape[1] * pitch(width), np.float32)
    for b in range(len(x)):
        stage_ink(x, b, levels, clip, plane)
        cx, cy = second_moments(plane, height, width)[1:3]
        centre[b, 0], centre[b, 1] = cx, cy
        _table(plane, height, width, cx, cy, sums, mu[b])


@kernel
def moments_backward_kernel(
    x: Array, levels: Array, centre: Array, table: Array, grad: Array, sums: Array, clip: bool
) -> None:
    """`grad` (B, 1, H, W) becomes the polynomial `table` on the ink, and `sums` (B,) its sum."""
    height, width = x.shape[2:]
    count = table.shape[1]
    plane = new_plane(height, width)
    row = np.empty(count, np.float32)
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
