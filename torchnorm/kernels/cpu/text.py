"""The twins of the passes for words, lines and pages."""

import numpy as np
from numpy import float32, intp

from ..._numeric import LEAST_MASS
from ...ink import edges as k
from .jit import Array, helper, inline, kernel
from .memory import Plane, as_plane, image_of, load, peek, pixels, read, store, within
from .planes import clear, layer, plane_size, room_of, stage, take_fenced, take_line, unstage
from .vector import LANES, Vector, clamp, greater, larger, magnitude, smaller, splat, total, where


@kernel
def shrink_kernel(x: Array, out: Array, scratch: Array, weights: Array, cell: int) -> None:
    channels, height, width = x.shape[1:4]
    line = room_of(scratch)
    for b in range(len(x)):
        image = image_of(x, b)
        for row in range(out.shape[2]):
            top, bottom = row * cell, smaller((row + 1) * cell, height)
            for i in range(0, width, LANES):
                grey = splat(0)
                for c in range(channels):
                    column = splat(0)
                    for y in range(top, bottom):
                        column += pixels(image, (c * height + y) * width + i)
                    grey += column * weights[c]
                store(line, 0, i, grey)
            if cell == 1:
                unstage(line, as_plane(out[b, 0, row]))
                continue
            for place in range(out.shape[3]):
                left, right, whole = place * cell, smaller((place + 1) * cell, width), float32(0)
                for i in range(left, right):
                    whole += peek(line, 0, i)
                out[b, 0, row, place] = whole / float32((bottom - top) * (right - left))


def crossings_scratch(height: int, width: int) -> int:
    return 2 * plane_size(height, width) + plane_size(2, width)


@helper
def _signed_edges(grey: Plane, edges: Plane, scale: float) -> float:
    """Returns the typical edge, or 0 if there is only noise."""
    steps = squares = cubes = 0.0
    for y in range(grey.height):
        first, second, third, below = splat(0), splat(0), splat(0), smaller(y + 1, grey.height - 1)
        for x in range(0, grey.width, LANES):
            # The last column has no step along x, and so no edge.
            falling = load(grey, below, x + 1) - load(grey, y, x)
            rising = load(grey, y, x + 1) - load(grey, below, x)
            across = where(within(grey, x + 1), (falling + rising) * (scale / 2), 0)
            edge = greater(
                magnitude(across) - magnitude(falling - rising) * (k.RULE_SLOPE * scale / 2), 0
            )
            store(edges, y, x, where(across < 0, 0 - edge, edge))
            first, second = first + magnitude(across), second + edge * edge
            third += edge * edge * edge
        steps, squares, cubes = steps + total(first), squares + total(second), cubes + total(third)
    typical = cubes / squares if squares >= LEAST_MASS else 0.0
    return (
        typical
        if typical > larger(k.NOISE * steps / (grey.height * grey.width), k.LEAST_EDGE)
        else 0.0
    )


@inline
def _soft(edge: Vector, gain: float) -> Vector:
    value = clamp(magnitude(edge) * gain - k.FAINT / (k.FULL - k.FAINT), 0, 1)
    return where(edge < 0, 0 - value, value)


@kernel
def crossings_kernel(
    x: Array, cells: Array, ends: Array, scratch: Array, tall: int, wide: int
) -> None:
    """`cells` start as zeros."""
    grey, rest = take_fenced(room_of(scratch), x.shape[2], x.shape[3], 2)
    edges, height, width, lines = (
        layer(grey, 1),
        grey.height,
        grey.width,
        take_fenced(rest, 2, grey.width, 1)[0],
    )
    for b in range(len(x)):
        low, high, whole = stage(image_of(x, b), float32(0), grey)
        first, last, brightest = width, 0, larger(-low, high)
        clear(lines)  # One row of cells' crossings, and then those of all.
        sound = np.isfinite(whole) and brightest >= LEAST_MASS
        typical = _signed_edges(grey, edges, 1 / brightest) if sound else 0.0
        gain = 1 / (typical * (k.FULL - k.FAINT))
        for top in range(0, height if typical else 0, tall):
            for i in range(0, width, LANES):
                count = splat(0)
                for y in range(top, smaller(top + tall, height)):
                    count += magnitude(
                        _soft(load(edges, y, i), gain) - _soft(load(edges, y, i - 1), gain)
                    )
                store(lines, 0, i, count * 0.25)
                store(lines, 1, i, load(lines, 1, i) + count * 0.25)
            for column, left in enumerate(range(0, width, wide)):
                count_here = float32(0)
                for i in range(left, smaller(left + wide, width)):
                    count_here += peek(lines, 0, i)
                cells[b, top // tall, column] = count_here
        for i in range(width):
            if peek(lines, 1, i) > k.INKED:
                first, last = smaller(i, first), i
        ends[b, 0], ends[b, 1] = first, last


@kernel
def slanted_kernel(columns: Array, slopes: Array, out: Array, scratch: Array, room: int) -> None:
    (width, height), (angles, strips, length) = columns.shape[1:], out.shape[1:]
    count, line = width // strips, take_line(room_of(scratch), length + LANES)[0]
    for b in range(len(columns)):
        marks = as_plane(columns[b])
        for a in range(angles):
            for strip in range(strips):
                clear(line)
                for x in range(count):
                    slide = np.floor(slopes[b, a] * float32(x - (count - 1) / 2) + float32(0.5))
                    start = room - intp(smaller(larger(slide, -room), room))
                    for i in range(0, height, LANES):
                        values = where(within(marks, i), read(marks, strip * count + x, i), 0)
                        store(line, 0, start + i, load(line, 0, start + i) + values)
                unstage(line, as_plane(out[b, a, strip]))
