"""The twin of methods/moment.py for character-sized images: one program, and one launch, a pass.

The source of output (u, v) is x = cx + a (u - u0) + slant e (v - v0), y = cy + e (v - v0), with
(u0, v0) the middle of the frame.
"""

import math

import triton
import triton.language as tl

from ... import _numeric
from .. import constants as k
from .moments import load_grey
from .paper import INF, find_paper, paper_colour, ring
from .sampling import box_mean, box_mean_backward, clamp, store_pixels

DESKEW, PRESERVE, SQRT, CBRT, SINE = map(
    tl.constexpr, (k.DESKEW, k.PRESERVE, k.SQRT, k.CBRT, k.SINE)
)
LEAST_MASS, PIXEL = tl.constexpr(_numeric.LEAST_MASS), tl.constexpr(_numeric.PIXEL_VARIANCE)
QUARTER_TURN = tl.constexpr(math.pi / 2)


@triton.jit
def _share(ratio: tl.tensor, fixed: tl.tensor, ASPECT: tl.constexpr) -> tuple:
    """The aspect function, and the derivative of its logarithm by that of the ratio."""
    if ASPECT == SINE:
        angle = ratio * QUARTER_TURN
        share, power = tl.sqrt(tl.sin(angle)), 0.5 * angle * tl.cos(angle) / tl.sin(angle)
    elif ASPECT == SQRT:
        share, power = tl.sqrt(ratio), 0.5
    elif ASPECT == CBRT:
        share, power = tl.exp(tl.log(ratio) / 3), 1 / 3
    elif ASPECT == PRESERVE:
        share, power = ratio, 1.0
    else:
        share, power = fixed, 0.0
    return share, power


@triton.jit
def _moments(ink: tl.tensor, x: tl.tensor, y: tl.tensor) -> tuple:
    """Validity, 1 / mass, the centroid, each pixel's offset from it, and the covariance."""
    mass = tl.sum(ink)
    unit = 1 / tl.where(mass > LEAST_MASS, mass, 1.0)
    cx, cy = tl.sum(ink * x) * unit, tl.sum(ink * y) * unit
    dx, dy = x - cx, y - cy
    xx, xy, yy = (
        tl.sum(ink * dx * dx) * unit,
        tl.sum(ink * dx * dy) * unit,
        tl.sum(ink * dy * dy) * unit,
    )
    valid = (mass > LEAST_MASS) & (tl.minimum(xx, yy) > -0.5 * PIXEL) & (tl.abs(xx + xy + yy) < INF)
    xx, xy, yy = tl.where(valid, xx, 0.0), tl.where(valid, xy, 0.0), tl.where(valid, yy, 0.0)
    return valid, unit, cx, cy, dx, dy, xx, xy, yy


@triton.jit(do_not_specialize=["height", "width", "rows", "columns"])
def casey_kernel(
    images: tl.tensor, background: tl.tensor, out: tl.tensor, grad_images: tl.tensor,
    height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor, fixed: tl.tensor,
    shear: tl.tensor, extent: tl.tensor, least: tl.tensor, most: tl.tensor, CHANNELS: tl.constexpr,
    ASPECT: tl.constexpr, AUTO: tl.constexpr, PASS: tl.constexpr, HEIGHT: tl.constexpr,
    WIDTH: tl.constexpr, RING: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """PASS is "image", "matrix" (`out` is (B, 10), validity last) or "backward".

    Backward measures again, which costs less than a store and a load would. It reads the output's
    gradient from `out` and adds to `grad_images`.
    """
    b = tl.program_id(0).to(tl.int64)
    x, y = tl.arange(0, WIDTH)[None, :], tl.arange(0, HEIGHT)[:, None]
    live, offset = (x < width) & (y < height), y * width + x
    grey = load_grey(images, b, offset, live, height, width, CHANNELS)
    if AUTO:
        sign, threshold, weight, by_edge, by_peak = find_paper(
            images, b, grey, live, height, width, CHANNELS, RING
        )
        ink = sign * grey - threshold
        ink = tl.where(live & ~(ink < 0), ink, 0.0)
    else:
        level = 0.0
        for c in range(CHANNELS):
            level += tl.load(background + c)
        sign = tl.where(tl.sum(grey) / (height * width) < level, -1.0, 1.0)
        ink = tl.where(live, sign * (grey - level), 0.0)
    finite = tl.abs(tl.sum(grey * 1e-10)) < INF
    valid, unit, cx, cy, dx, dy, xx, xy, yy = _moments(ink, x.to(tl.float32), y.to(tl.float32))
    valid = valid & finite

    vy = yy + PIXEL
    slant = tl.where(valid, shear * xy / vy, 0.0)
    vx = tl.maximum(xx + PIXEL - slant * xy, 0.5 * PIXEL)
    across, down = extent * tl.sqrt(vx) / columns, extent * tl.sqrt(vy) / rows
    is_wide = across > down
    share, power = _share(tl.where(is_wide, down / across, across / down), fixed, ASPECT)
    if ASPECT == DESKEW:
        a = tl.maximum(width / columns, height / rows)
        e = a
    else:
        a, e = tl.where(is_wide, across, across / share), tl.where(is_wide, down / share, down)
    a, e = tl.where(valid, a, width / columns), tl.where(valid, e, height / rows)
    cx, cy = tl.where(valid, cx, 0.5 * (width - 1)), tl.where(valid, cy, 0.5 * (height - 1))
    u0, v0, lean = 0.5 * (columns - 1), 0.5 * (rows - 1), slant * e
    reach = tl.maximum(a, tl.abs(lean))
    wide, tall = clamp(reach, least, most), clamp(e, least, most)

    if PASS == "matrix":
        i = tl.arange(0, 16)
        row = tl.where(i == 0, 1 / a, tl.where(i == 1, -slant / a, u0 - (cx - slant * cy) / a))
        row = tl.where(i < 3, row, tl.where(i == 4, 1 / e, tl.where(i == 5, v0 - cy / e, 0.0)))
        tl.store(
            out + b * 10 + i, tl.where(i == 9, valid.to(tl.float32), row + (i == 8)), mask=i < 10
        )
    else:
        zeros = tl.zeros((BLOCK,), tl.float32)
        g_cx, g_cy, g_a, g_lean, g_e, g_wide, g_tall = (
            zeros,
            zeros,
            zeros,
            zeros,
            zeros,
            zeros,
            zeros,
        )
        for c in range(CHANNELS):
            index = b * CHANNELS + c
            start = index * height * width
            if AUTO:
                fill = paper_colour(images + start, weight, height, width, RING)
            else:
                fill = tl.load(background + c)
            if PASS == "image":
                if CHANNELS > 1:
                    whole = tl.load(images + start + offset, mask=live, other=0).to(tl.float32)
                    finite = tl.abs(tl.sum(whole * 1e-10)) < INF
                fill = tl.where(finite, fill, float("nan"))
            g_fill = zeros
            first = 0
            while first < rows * columns:
                pixel = first + tl.arange(0, BLOCK)
                inside, target = pixel < rows * columns, out + index * rows * columns + pixel
                u, v = pixel % columns - u0, pixel // columns - v0
                sx, sy = cx + a * u + lean * v, cy + e * v
                if PASS == "image":
                    value = box_mean(
                        images + start, height, width, sx, sy, wide, tall, fill, inside
                    )
                    store_pixels(target, value, inside)
                else:
                    g = tl.load(target, mask=inside, other=0).to(tl.float32)
                    gx, gy, wider, taller, rest = box_mean_backward(
                        images + start,
                        grad_images + start,
                        height,
                        width,
                        sx,
                        sy,
                        wide,
                        tall,
                        fill,
                        inside,
                        g,
                    )
                    g_cx, g_a, g_lean = g_cx + gx, g_a + gx * u, g_lean + gx * v
                    g_cy, g_e = g_cy + gy, g_e + gy * v
                    g_wide, g_tall, g_fill = g_wide + wider, g_tall + taller, g_fill + rest
                first += BLOCK
            if PASS == "backward" and AUTO:
                border, real = ring(0, height, width, RING)
                tl.atomic_add(
                    grad_images + start + border, weight * tl.sum(g_fill), mask=real, sem="relaxed"
                )

        if PASS == "backward":
            # Back through the box, then the scales (as logarithms), then the moments.
            d_reach = tl.where(wide == reach, tl.sum(g_wide), 0.0)
            d_a = tl.sum(g_a) + tl.where(reach == a, d_reach, 0.0)
            d_lean = tl.sum(g_lean) + tl.where(
                reach == a, 0.0, tl.where(lean < 0, -d_reach, d_reach)
            )
            d_e = tl.sum(g_e) + tl.where(tall == e, tl.sum(g_tall), 0.0) + d_lean * slant
            moved = tl.where(is_wide, power * d_e * e, -power * d_a * a)
            d_vx, d_vy = 0.5 * (d_a * a + moved) / vx, 0.5 * (d_e * e - moved) / vy
            if ASPECT == DESKEW:
                d_vx, d_vy = 0.0 * vx, 0.0 * vy
            d_slant = shear * (d_lean * e - d_vx * xy) / vy
            d_xy, d_yy = d_slant - d_vx * slant, d_vy - d_slant * slant
            d_ink = tl.sum(g_cx) * dx + tl.sum(g_cy) * dy + d_vx * (dx * dx - xx)
            d_ink = unit * (d_ink + d_xy * (dx * dy - xy) + d_yy * (dy * dy - yy))
            d_ink = tl.where(live, tl.where(valid, d_ink, 0.0), 0.0)
            if AUTO:
                d_ink = tl.where(ink > 0, d_ink, 0.0)
                d_threshold = -tl.sum(d_ink)
                strongest = (live & (ink == tl.max(ink))).to(tl.float32)
                d_ink += d_threshold * by_peak * strongest / tl.maximum(tl.sum(strongest), 1.0)
            for c in range(CHANNELS):
                sink = grad_images + (b * CHANNELS + c) * height * width
                tl.atomic_add(sink + offset, sign * d_ink, mask=live, sem="relaxed")
                if AUTO:
                    border, real = ring(0, height, width, RING)
                    tl.atomic_add(
                        sink + border, sign * d_threshold * by_edge, mask=real, sem="relaxed"
                    )
