"""Gradients of sampling, for the pixels, the source points and the box."""

import numpy as np

from .demand import on_demand
from .jit import Array, inline, inline_source, kernel
from .memory import (
    Box,
    Plane,
    Singles,
    as_plane,
    gather_pairs,
    image_of,
    laid,
    peek,
    poke,
    read,
    scatter_add,
    within,
    write,
)
from .planes import channel, clear, layer, plane_size, scratch_of, stage, take_fenced, unstage
from .rows_backward import enlarges_rows, lines_size, rows_backward, take_lines
from .sampling import pixel_index, source_of, source_points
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
            row, tall = lesser(top + j, height), overlap(y - j, box[1])
            line = splat(0)
            for i in range(tap_count(box[0], width)):
                at = pixel_index(plane, lesser(left + i, width), row)
                p, wide = gather_pairs(plane, at)[0], overlap(x - i, box[0])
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
    plane: Plane, sink: Plane, m: Singles, xs: Plane, ys: Plane, box: Box, grad: Plane,
    grad_source: Plane,
) -> Box:  # fmt: skip
    bilinear, wider, taller = box[0] == 1 and box[1] == 1, splat(0), splat(0)
    xu = xv = x1 = yu = yv = y1 = wu = wv = w1 = splat(0)
    for v in range(grad.height):
        for u in range(0, grad.width, LANES):
            x, y, scale = source_points(m, xs, ys, v, u)
            live = within(grad, u) & (x * 0 >= 0) & (y * 0 >= 0)
            g = where(live, read(grad, v, u), 0)
            if bilinear:
                gx, gy = _bilinear(plane, sink, x, y, g)
            else:
                gx, gy, gw, gh = _boxed(plane, sink, x, y, g, box)
                wider, taller = wider + gw, taller + gh
            if xs.height:
                write(grad_source, v, u, read(grad_source, v, u) + gx)
                write(grad_source, xs.height + v, u, read(grad_source, xs.height + v, u) + gy)
            else:
                gx, gy, us = where(live, gx * scale, 0), where(live, gy * scale, 0), lanes() + u
                gw = where(live, gx * x + gy * y, 0)
                xu, xv, x1 = xu + gx * us, xv + gx * v, x1 + gx
                yu, yv, y1 = yu + gy * us, yv + gy * v, y1 + gy
                wu, wv, w1 = wu - gw * us, wv - gw * v, w1 - gw
    if not xs.height:
        for i, part in enumerate((xu, xv, x1, yu, yv, y1, wu, wv, w1)):
            poke(grad_source, 0, i, peek(grad_source, 0, i) + total(part))
    return total(wider), total(taller)


@inline_source
def plane_backward(
    plane: Plane, sink: Plane, lines: Plane, m: tuple, xs: Plane, ys: Plane, box: tuple,
    grad: Plane, grad_source: Plane,
) -> tuple:  # fmt: skip
    """Set `sink`, unless it has no rows, and add this plane's share to the gradient of the matrix,
    or of all x and then all y. Returns the box's gradient."""
    clear(sink)
    if not enlarges_rows(m, box):
        return _points_backward(plane, sink, m, xs, ys, box, grad, grad_source)
    rows_backward(plane, sink, lines, m, grad, grad_source)
    return np.float32(0), np.float32(0)


@kernel
def sample_backward_kernel(
    x: Array, source: Array, box: Array, fill: Array, grad: Array, grad_x: Array,
    grad_source: Array, grad_box: Array, scratch: Array, points: bool,
) -> None:  # fmt: skip
    plane, sink, lines, _ = take_planes(scratch_of(scratch), x.shape[2], x.shape[3])
    rows, columns = grad.shape[2:]
    for b in range(len(x)):
        (m, xs, ys), sides = source_of(source, b, rows, columns, points), (box[b, 0], box[b, 1])
        pulled = laid(as_plane(grad_source[b]), 0, 2 * rows, columns, columns)
        for c in range(x.shape[1]):
            stage(channel(image_of(x, b), c), fill[b, c], plane)
            part = plane_backward(
                plane, sink, lines, m, xs, ys, sides, as_plane(grad[b, c]), pulled
            )
            grad_box[b, 0] += part[0]
            grad_box[b, 1] += part[1]
            unstage(sink, as_plane(grad_x[b, c]))
