"""Gradients of sampling, for the pixels, the source points and the box."""

import numpy as np

from .demand import on_demand
from .gathers import gather_pairs, scatter_add
from .jit import inline, inline_source
from .memory import (
    Box,
    Plane,
    peek,
    poke,
    read,
    within,
    write,
)
from .planes import clear, layer, plane_size, take_fenced
from .rows_backward import enlarges_rows, lines_size, rows_backward, take_lines
from .sampling import Source, projected
from .taps import first_tap, overlap, tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    clamp,
    floor,
    lanes,
    lesser,
    splat,
    to_int,
    total,
    where,
)


def backward_scratch(height: int, width: int) -> int:
    """The pixels, their gradient, and the lines of `rows_backward`."""
    return 2 * plane_size(height, width) + lines_size(width)


@inline
def take_planes(memory: Plane, height: int, width: int) -> tuple:
    plane, rest = take_fenced(memory, height, width, 2)
    lines, rest = take_lines(rest, width)
    return plane, layer(plane, 1), lines, rest


@inline
def pixel_index(plane: Plane, x: Vector, y: Vector) -> Vector:
    return to_int(y) * plane.pitch + to_int(x)


@inline
def _holds(end: Vector) -> Vector:
    """1 where a box's end lies in the pixel [0, 1)."""
    return where((end >= 0) & (end < 1), 1, 0)


@inline
def _bilinear(plane: Plane, sink: Plane, x: Vector, y: Vector, g: Vector) -> tuple:
    """Gradients of x and y."""
    x, y = clamp(x, -2, plane.width), clamp(y, -2, plane.height)
    at = pixel_index(plane, floor(x), floor(y))
    x, y = x - floor(x), y - floor(y)
    p, q = gather_pairs(plane, at)
    r, s = gather_pairs(plane, at + plane.pitch)
    lower = g * y
    upper = g - lower
    if sink.height:
        scatter_add(sink, at, upper - upper * x)
        scatter_add(sink, at + sink.pitch, lower - lower * x)
        scatter_add(sink, at + 1, upper * x)
        scatter_add(sink, at + (sink.pitch + 1), lower * x)
    return upper * (q - p) + lower * (s - r), g * (r - p + (s - r - q + p) * x)


@inline
def _boxed(plane: Plane, sink: Plane, x: Vector, y: Vector, g: Vector, box: tuple) -> tuple:
    """Gradients of x, y, and the box's width and height."""
    height, width = plane.height, plane.width
    left, x = first_tap(x, box[0], width)
    top, y = first_tap(y, box[1], height)
    g *= np.float32(1) / (box[0] * box[1])
    value = x_low = x_high = y_low = y_high = splat(0)
    if any_lane((left < width) & (top < height) & (x + box[0] >= 0) & (y + box[1] >= 0)):
        for j in range(tap_count(box[1], height)):
            row = lesser(top + j, height)
            tall = overlap(y - j, box[1])
            line = splat(0)
            for i in range(tap_count(box[0], width)):
                at = pixel_index(plane, lesser(left + i, width), row)
                p = gather_pairs(plane, at)[0]
                wide = overlap(x - i, box[0])
                if sink.height:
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


@on_demand
def _points_backward(
    plane: Plane, sink: Plane, source: Source, grad: Plane, grad_source: Plane
) -> Box:
    m, xs, ys, box, _, _ = source
    bilinear = box[0] == 1 and box[1] == 1
    wider, taller = splat(0), splat(0)
    xu = xv = x1 = yu = yv = y1 = wu = wv = w1 = splat(0)
    for v in range(grad.height):
        for u in range(0, grad.width, LANES):
            i = v * grad.width + u
            x, y, scale = projected(m, lanes() + u, splat(v))
            if xs.height:
                x, y = read(xs, 0, i), read(ys, 0, i)
            live = within(grad, u) & (x * 0 >= 0) & (y * 0 >= 0)
            g = where(live, read(grad, v, u), 0)
            if bilinear:
                gx, gy = _bilinear(plane, sink, x, y, g)
            else:
                gx, gy, gw, gh = _boxed(plane, sink, x, y, g, box)
                wider, taller = wider + gw, taller + gh
            if xs.height:
                write(grad_source, 0, i, read(grad_source, 0, i) + gx)
                write(grad_source, 0, xs.width + i, read(grad_source, 0, xs.width + i) + gy)
            else:
                gx, gy = where(live, gx * scale, 0), where(live, gy * scale, 0)
                us = lanes() + u
                gw = where(live, gx * x + gy * y, 0)
                xu, xv, x1 = xu + gx * us, xv + gx * v, x1 + gx
                yu, yv, y1 = yu + gy * us, yv + gy * v, y1 + gy
                wu, wv, w1 = wu - gw * us, wv - gw * v, w1 - gw
    if not xs.height:
        for k, part in enumerate((xu, xv, x1, yu, yv, y1, wu, wv, w1)):
            poke(grad_source, 0, k, peek(grad_source, 0, k) + total(part))
    return total(wider), total(taller)


@inline_source
def plane_backward(
    plane: Plane, sink: Plane, lines: Plane, source: Source, grad: Plane, grad_source: Plane
) -> tuple:
    """Set `sink`, unless it has no rows, and add this plane's share to the gradient of the matrix,
    or of all x and then all y. Returns the box's gradient."""
    clear(sink)
    if source.xs.height or not enlarges_rows(source.inverse, source.box):
        return _points_backward(plane, sink, source, grad, grad_source)
    rows_backward(plane, sink, lines, source.inverse, grad, grad_source)
    return np.float32(0), np.float32(0)
