"""Gradients of sampling, for the pixels, the source points and the box."""

import numpy as np

from .jit import Array, helper, inline, kernel
from .planes import clear, pitch, plane_size, read, row_start, stage, unstage, write
from .rows import keeps_rows
from .sampling import pixel_index, source_points
from .taps import clamp, first_tap, overlap, tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    floor,
    gather_pairs,
    lanes,
    least,
    lesser,
    load,
    scatter_add,
    splat,
    store,
    to_int,
    total,
    where,
)


@inline
def _holds(end: Vector) -> Vector:
    """1 where a box's end lies in the pixel [0, 1)."""
    return where((end >= 0) & (end < 1), 1, 0)


@inline
def _bilinear(
    plane: Array, sink: Array, shape: tuple, x: Vector, y: Vector, g: Vector, level: bool
) -> tuple:
    """Gradients of x and y. A `level` row goes to the line that `_flush` shares out."""
    height, width = shape
    x, y = clamp(x, -2, width), clamp(y, -2, height)
    at = pixel_index(floor(x), floor(y), width)
    line = to_int(floor(x)) + (plane.size + LANES)
    x, y = x - floor(x), y - floor(y)
    p, q = gather_pairs(plane, at)
    r, s = gather_pairs(plane, at + pitch(width))
    lower = g * y
    upper = g - lower
    if level:
        scatter_add(sink, line, g - g * x)
        scatter_add(sink, line + (pitch(width) + 2 * LANES + 1), g * x)
    else:
        scatter_add(sink, at, upper - upper * x)
        scatter_add(sink, at + pitch(width), lower - lower * x)
        scatter_add(sink, at + 1, upper * x)
        scatter_add(sink, at + (pitch(width) + 1), lower * x)
    return upper * (q - p) + lower * (s - r), g * (r - p + (s - r - q + p) * x)


def sink_size(height: int, width: int) -> int:
    """A plane, then a line each for left and right taps: apart, their additions need not wait."""
    return plane_size(height, width) + 2 * (pitch(width) + 2 * LANES)


@inline
def _flush(sink: Array, line: int, shape: tuple, y: Vector) -> None:
    """Share the line between the two rows about `y`, and clear it."""
    height, width = shape
    y = clamp(y, -2, height)
    start, other = row_start(int(least(floor(y))), width), line + pitch(width) + 2 * LANES
    for i in range(0, width, LANES):
        g = load(sink, line + i) + load(sink, other + i)
        store(sink, line + i, splat(0))
        store(sink, other + i, splat(0))
        lower = g * (y - floor(y))
        store(sink, start + i, load(sink, start + i) + (g - lower))
        store(sink, start + pitch(width) + i, load(sink, start + pitch(width) + i) + lower)


@inline
def _boxed(
    plane: Array, sink: Array, shape: tuple, x: Vector, y: Vector, g: Vector, box: tuple
) -> tuple:
    """Gradients of x, y, and the box's width and height."""
    height, width = shape
    left, x = first_tap(x, box[0], width)
    top, y = first_tap(y, box[1], height)
    g *= np.float32(1) / (box[0] * box[1])
    value = x_low = x_high = y_low = y_high = splat(0)
    if any_lane((left < width) & (top < height) & (x + box[0] >= 0) & (y + box[1] >= 0)):
        for j in range(tap_count(box[1], height)):
            row, tall = lesser(top + j, height), overlap(y - j, box[1])
            line = splat(0)
            for i in range(tap_count(box[0], width)):
                at = pixel_index(lesser(left + i, width), row, width)
                p, wide = gather_pairs(plane, at)[0], overlap(x - i, box[0])
                scatter_add(sink, at, g * wide * tall)
                line += p * wide
                x_low += p * tall * _holds(x - i)
                x_high += p * tall * _holds(x - i + box[0])
            value += line * tall
            y_low += line * _holds(y - j)
            y_high += line * _holds(y - j + box[1])
    wider = (x_high + x_low) * 0.5 - value / box[0]
    taller = (y_high + y_low) * 0.5 - value / box[1]
    return g * (x_high - x_low), g * (y_high - y_low), g * wider, g * taller


@helper
def plane_backward(
    plane: Array, sink: Array, shape: tuple, source: Array, b: int, box: tuple,
    grad: Array, index: int, grad_source: Array,
) -> tuple:  # fmt: skip
    """Add one plane's share to `sink` and `grad_source`. Returns the box's gradient."""
    size = grad.shape[2:]
    bilinear, level = box[0] == 1 and box[1] == 1, False
    if source.ndim == 3:
        level = bilinear and keeps_rows(source[b])
    wider = taller = y = splat(0)
    xu = xv = x1 = yu = yv = y1 = wu = wv = w1 = splat(0)
    for v in range(size[0]):
        for u in range(0, size[1], LANES):
            x, y, scale = source_points(source, b, v, u, size)
            live = (lanes() < size[1] - u) & (x * 0 >= 0) & (y * 0 >= 0)
            g = where(live, read(grad, (index * size[0] + v) * size[1] + u), 0)
            if bilinear:
                gx, gy = _bilinear(plane, sink, shape, x, y, g, level)
            else:
                gx, gy, gw, gh = _boxed(plane, sink, shape, x, y, g, box)
                wider, taller = wider + gw, taller + gh
            if source.ndim == 4:
                at = (2 * b * size[0] + v) * size[1] + u
                write(grad_source, at, read(grad_source, at) + gx)
                at += size[0] * size[1]
                write(grad_source, at, read(grad_source, at) + gy)
            else:
                gx, gy, us = where(live, gx * scale, 0), where(live, gy * scale, 0), lanes() + u
                gw = where(live, gx * x + gy * y, 0)
                xu, xv, x1 = xu + gx * us, xv + gx * v, x1 + gx
                yu, yv, y1 = yu + gy * us, yv + gy * v, y1 + gy
                wu, wv, w1 = wu - gw * us, wv - gw * v, w1 - gw
        if level:
            _flush(sink, plane.size + LANES, shape, y)
    if source.ndim == 3:
        for i, part in enumerate((xu, xv, x1, yu, yv, y1, wu, wv, w1)):
            grad_source[b, i // 3, i % 3] += total(part)
    return total(wider), total(taller)


@kernel
def sample_backward_kernel(
    x: Array, source: Array, box: Array, fill: Array,
    grad: Array, grad_x: Array, grad_source: Array, grad_box: Array, plane: Array, sink: Array,
) -> None:  # fmt: skip
    channels, shape = x.shape[1], x.shape[2:]
    for b in range(len(x)):
        widths = box[b, 0], box[b, 1]
        for c in range(channels):
            index = b * channels + c
            stage(x, index, np.intp(1), fill[b, c], plane)
            clear(sink)
            part = plane_backward(plane, sink, shape, source, b, widths, grad, index, grad_source)
            grad_box[b, 0] += part[0]
            grad_box[b, 1] += part[1]
            unstage(sink, grad_x, index)
