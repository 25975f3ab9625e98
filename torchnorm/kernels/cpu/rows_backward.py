"""Gradients of bilinear sampling through a matrix that keeps rows horizontal and enlarges."""

import numpy as np
from numpy import float32, intp

from .demand import on_demand
from .gathers import scatter_add_pairs
from .jit import inline, python_too
from .memory import (
    Plane,
    Singles,
    first_lane,
    laid,
    load,
    peek,
    poke,
    read,
    store,
)
from .planes import clear, take_line, whole_vectors
from .rows import keeps_rows
from .vector import (
    LANES,
    clamp,
    evens,
    floor,
    lanes,
    larger,
    lesser,
    permute,
    smaller,
    splat,
    to_int,
    total,
    where,
)

# Rows are scattered this many at a time. Reading one straight after storing it would stall.
_BAND = 8


@python_too
def lines_size(width: int) -> int:
    return _BAND * 2 * whole_vectors(width + 3) + LANES


@inline
def take_lines(memory: Plane, width: int) -> tuple[Plane, Plane]:
    """Zeros, two for each pixel: its own share of the gradient, and its right neighbour's."""
    line, rest = take_line(memory, lines_size(width))
    clear(line)
    return laid(line, LANES, _BAND, 2 * width, 2 * whole_vectors(width + 3)), rest


@inline
def enlarges_rows(m: tuple, box: tuple) -> bool:
    return keeps_rows(m) & (box[0] == 1) & (box[1] == 1) & (m[0] > 0) & (m[0] <= 1)


@inline
def _source_row(m: tuple, v: int, height: int) -> float32:
    return smaller(larger(m[4] * float32(v) + m[5], -2), float32(height))


@inline
def _flush(lines: Plane, j: int, sink: Plane, y: float32) -> None:
    """Share line j between the two rows about `y`."""
    row = intp(np.floor(y))
    share = splat(y - np.floor(y))
    for x in range(0, sink.width, LANES):
        low = load(lines, j, 2 * x) + load(lines, j, 2 * x - 1)
        g = evens(low, load(lines, j, 2 * x + LANES) + load(lines, j, 2 * x + LANES - 1))
        store(sink, row, x, load(sink, row, x) + (g - g * share))
        store(sink, row + 1, x, load(sink, row + 1, x) + g * share)


@on_demand
def rows_backward(
    plane: Plane, sink: Plane, lines: Plane, m: Singles, grad: Plane, g_matrix: Plane
) -> None:
    """Add to `sink`, unless it has no rows, and to the matrix's gradient."""
    xu = xv = x1 = yu = yv = y1 = wu = wv = w1 = splat(0)
    for top in range(0, grad.height, _BAND):
        count = smaller(grad.height - top, _BAND)
        for j in range(count):
            v = float32(top + j)
            us = lanes()
            y = _source_row(m, top + j, plane.height)
            start = m[1] * v + m[2]
            row = intp(np.floor(y))
            share = splat(y - np.floor(y))
            by_x = by_xu = by_y = by_yu = by_w = by_wu = splat(0)
            for u in range(0, grad.width, LANES):
                x = clamp(us * m[0] + start, -2, plane.width)
                pixel = floor(x)
                g = where(us < grad.width, read(grad, top + j, u), 0)
                if sink.height:
                    right = g * (x - pixel)
                    at = to_int(pixel + pixel) + j * lines.pitch
                    scatter_add_pairs(lines, at, g - right, right)
                # A vector of outputs lies within one of inputs, but for rounding.
                left = intp(first_lane(pixel))
                index = to_int(lesser(pixel - first_lane(pixel), LANES - 1))
                p, q = load(plane, row, left), load(plane, row, left + 1)
                down = load(plane, row + 1, left) - p
                twist = load(plane, row + 1, left + 1) - q - down
                gx = g * permute(q - p + twist * share, index)
                gy = g * (permute(down, index) + permute(twist, index) * (x - pixel))
                by_x, by_y, by_w = by_x + gx, by_y + gy, by_w + gx * x
                by_xu, by_yu, by_wu = by_xu + gx * us, by_yu + gy * us, by_wu + gx * x * us
                us += LANES
            by_w += by_y * y
            xu, xv, x1 = xu + by_xu, xv + by_x * v, x1 + by_x
            yu, yv, y1 = yu + by_yu, yv + by_y * v, y1 + by_y
            wu, wv, w1 = wu - by_wu - by_yu * y, wv - by_w * v, w1 - by_w
        if sink.height:
            for j in range(count):
                _flush(lines, j, sink, _source_row(m, top + j, plane.height))
            for i in range(-LANES, count * lines.pitch, LANES):
                store(lines, 0, i, 0)
    for i, part in enumerate((xu, xv, x1, yu, yv, y1, wu, wv, w1)):
        poke(g_matrix, 0, i, peek(g_matrix, 0, i) + total(part))
