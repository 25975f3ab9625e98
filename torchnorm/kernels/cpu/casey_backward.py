"""The whole backward pass of Casey's transform, in one visit to each image.

The source of output (u, v) is x = cx + a (u - u0) + slant e (v - v0), y = cy + e (v - v0), with
(u0, v0) the middle of the frame.
"""

import numpy as np
from numpy import float32, intp

from ..._numeric import PIXEL_VARIANCE
from .. import constants as k
from .casey import channel_fill, measure, solve_and_plan
from .jit import Array, helper, inline, kernel
from .paper import ring_pixel
from .planes import clear, read, row_start, stage, unstage, write
from .sampling_backward import plane_backward
from .vector import LANES, greater, lanes, larger, load, most, smaller, splat, store, total, where


@inline
def _power(ratio: float, aspect: int) -> float:
    """The derivative of the aspect function's logarithm by that of the ratio."""
    if aspect == k.SINE:
        return np.pi / 4 * ratio / np.tan(np.pi / 2 * ratio)
    if aspect == k.SQRT or aspect == k.CBRT:
        return 1 / 2 if aspect == k.SQRT else 1 / 3
    return 1.0 if aspect == k.PRESERVE else 0.0


@helper
def _polynomial(
    moments: tuple, solved: Array, g: Array, box: tuple, g_box: tuple, settings: Array
) -> tuple:
    """From the inverse's gradient `g`, the ink's: weights of 1, dx, dy, dx^2, dx dy, dy^2."""
    mass, _, _, xx, xy, yy = moments
    rows, columns, aspect, shear = settings[0], settings[1], intp(settings[2]), settings[4]
    a, lean, e = solved[1, 0, 0], solved[1, 0, 1], solved[1, 1, 1]
    d_reach = g_box[0] if settings[6] < box[0] < settings[7] else 0.0
    d_a = g[0, 0, 0] - g[0, 0, 2] * (columns - 1) / 2 + (d_reach if a >= abs(lean) else 0.0)
    d_lean = g[0, 0, 1] - g[0, 0, 2] * (rows - 1) / 2
    d_lean += 0.0 if a >= abs(lean) else d_reach if lean > 0 else -d_reach
    vy = yy + PIXEL_VARIANCE
    slant = shear * xy / vy
    vx = larger(xx + PIXEL_VARIANCE - slant * xy, PIXEL_VARIANCE / 2)
    d_e = g[0, 1, 1] - g[0, 1, 2] * (rows - 1) / 2 + d_lean * slant
    d_e += g_box[1] if settings[6] < box[1] < settings[7] else 0.0

    # The scales are powers of the two variances, so this step is simplest in logarithms.
    ratio = np.sqrt(vx / vy) * rows / columns
    moved = _power(smaller(ratio, 1 / ratio), aspect) * (d_e * e if ratio > 1 else -d_a * a)
    scaled = 0.0 if aspect == k.DESKEW else 0.5
    d_vx, d_vy = scaled * (d_a * a + moved) / vx, scaled * (d_e * e - moved) / vy
    d_slant = shear * (d_lean * e - d_vx * xy) / vy
    d_xx, d_xy, d_yy = d_vx / mass, (d_slant - d_vx * slant) / mass, (d_vy - d_slant * slant) / mass
    level = -(d_xx * xx + d_xy * xy + d_yy * yy)
    return level, g[0, 0, 2] / mass, g[0, 1, 2] / mass, d_xx, d_xy, d_yy


@helper
def _ink_gradient(
    ink: Array, target: Array, shape: tuple, moments: tuple, p: tuple, clip: bool
) -> tuple:
    """Put the polynomial in `target`. Returns its sum, and the strongest ink."""
    height, width = shape
    whole = peak = splat(0)
    for y in range(height):
        dy = y - moments[2]
        level, slope = splat(p[0] + dy * (p[2] + dy * p[5])), splat(p[1] + dy * p[4])
        for i in range(0, width, LANES):
            at, dx = row_start(y, width) + i, lanes() + (i - moments[1])
            live = load(ink, at) > 0 if clip else lanes() < width - i
            value = where(live, level + dx * (slope + dx * p[3]), 0)
            whole, peak = whole + value, greater(load(ink, at), peak)
            store(target, at, value)
    return total(whole), most(peak)


@helper
def _add_at_peak(ink: Array, target: Array, peak: float, amount: float) -> None:
    count = splat(0)
    for i in range(0, ink.size, LANES):
        count += where(load(ink, i) >= peak, 1, 0)
    share = amount / total(count)
    for i in range(0, ink.size, LANES):
        store(target, i, load(target, i) + where(load(ink, i) >= peak, share, 0))


@helper
def _add_to_ring(
    grad: Array, b: int, c: int, ring: Array, amount: float, tilt: float, grey: float
) -> None:
    """Add each paper pixel's share of amount + tilt * (its grey - `grey`)."""
    height, width = grad.shape[2:]
    count, weights, chosen = 2 * (height + width), ring.size // 3 * 2, 0.0
    for i in range(count):
        chosen += ring[weights + i]
    share = 1 / larger(chosen, 1)
    for i in range(count):
        row, column = ring_pixel(i, height, width)
        grad[b, c, row, column] += ring[weights + i] * share * (amount + tilt * (ring[i] - grey))


@helper
def _plane_sum(x: Array, index: int) -> float:
    count, whole = x.shape[2] * x.shape[3], splat(0)
    for i in range(0, count, LANES):
        whole += where(lanes() < count - i, read(x, index * count + i), 0)
    return total(whole)


@helper
def _add_plane(plane: Array, sign: float, out: Array, index: int) -> None:
    height, width = out.shape[2:]
    for y in range(height):
        for i in range(0, width, LANES):
            at = (index * height + y) * width + i
            more = where(lanes() < width - i, load(plane, row_start(y, width) + i) * sign, 0)
            write(out, at, read(out, at) + more)


@kernel
def casey_backward_kernel(
    x: Array, grad: Array, grad_x: Array, solved: Array, ink: Array, plane: Array, sink: Array,
    ring: Array, sums: Array, settings: Array,
) -> None:  # fmt: skip
    """Arguments are those of `casey_kernel`. solved[b, 3] takes the inverse matrix's gradient."""
    channels, shape, auto = x.shape[1], x.shape[2:], settings.size == 8
    for b in range(len(x)):
        _, levels, _, moments = measure(x, b, ink, ring, sums, settings)
        box = solve_and_plan(moments, shape, settings, solved[b])
        inverse, g, wider, taller = solved[b, 1:2], solved[b, 3:4], 0.0, 0.0
        for c in range(channels):
            index = b * channels + c
            stage(x, index, intp(1), channel_fill(x, b, c, levels, ring, settings), plane)
            clear(sink)
            part = plane_backward(plane, sink, shape, inverse, intp(0), box, grad, index, g)
            wider, taller = wider + part[0], taller + part[1]
            unstage(sink, grad_x, index)
            if auto:
                d_fill = _plane_sum(grad, index) - _plane_sum(grad_x, index)
                _add_to_ring(grad_x, b, c, ring, np.float64(d_fill), 0.0, 0.0)
        if not solved[b, 2, 0, 0]:
            continue

        weights = _polynomial(moments, solved[b], g, box, (wider, taller), settings)
        whole, peak = _ink_gradient(ink, sink, shape, moments, weights, auto)
        # The threshold is the paper's level plus a floor: its spread, or half way to the peak.
        sign, threshold, grey = levels
        floor = threshold - sign * grey
        capped = auto and floor > peak * float32(1 - 1e-5)
        if capped:
            _add_at_peak(ink, sink, peak, -whole / 2)
        amount = -whole * sign * (0.5 if capped else 1.0)
        tilt = -whole * k.NOISE_FLOOR**2 / floor if floor > 0 and not capped else 0.0
        for c in range(channels):
            _add_plane(sink, sign, grad_x, b * channels + c)
            if auto:
                _add_to_ring(grad_x, b, c, ring, amount, tilt, np.float64(grey))
