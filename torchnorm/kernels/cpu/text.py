"""The twins of the passes for words, lines and pages."""

import numpy as np
from numpy import float32, intp, uint64

from ..._numeric import LEAST_MASS
from ...ink import edges as k
from .jit import Array, helper, inline, kernel
from .planes import pitch, read, repeat_edges, row_start, stage, write
from .taps import clamp
from .vector import (
    LANES,
    Vector,
    greater,
    lanes,
    larger,
    load,
    magnitude,
    smaller,
    splat,
    store,
    total,
    where,
)


@kernel
def shrink_kernel(x: Array, out: Array, line: Array, weights: Array, cell: int) -> None:
    channels, height, width = x.shape[1:]
    for b in range(len(x)):
        for row in range(out.shape[2]):
            top, bottom = row * cell, smaller((row + 1) * cell, height)
            for i in range(0, width, LANES):
                grey = splat(0)
                for c in range(channels):
                    column = splat(0)
                    for y in range(top, bottom):
                        column += read(x, ((b * channels + c) * height + y) * width + i)
                    grey += column * weights[c]
                store(line, i, grey)
            for place in range(out.shape[3]):
                left, right, whole = place * cell, smaller((place + 1) * cell, width), float32(0)
                for i in range(left, right):
                    whole += line[uint64(i)]
                out[b, 0, row, place] = whole / float32((bottom - top) * (right - left))


@helper
def _signed_edges(grey: Array, edges: Array, shape: tuple, scale: float) -> float:
    """Returns the typical edge, or 0 if there is only noise."""
    (height, width), stride = shape, pitch(shape[1])
    repeat_edges(grey, shape)
    steps = squares = cubes = 0.0
    for y in range(height):
        first = second = third = splat(0)
        for i in range(0, width, LANES):
            at = row_start(y, width) + i
            falling = load(grey, at + stride + 1) - load(grey, at)
            rising = load(grey, at + 1) - load(grey, at + stride)
            across = where(lanes() < width - i, (falling + rising) * (scale / 2), 0)
            edge = greater(
                magnitude(across) - magnitude(falling - rising) * (k.RULE_SLOPE * scale / 2), 0
            )
            store(edges, at, where(across < 0, 0 - edge, edge))
            first, second = first + magnitude(across), second + edge * edge
            third += edge * edge * edge
        steps, squares, cubes = steps + total(first), squares + total(second), cubes + total(third)
    typical = cubes / squares if squares >= LEAST_MASS else 0.0
    return typical if typical > larger(k.NOISE * steps / (height * width), k.LEAST_EDGE) else 0.0


@inline
def _soft(edge: Vector, gain: float) -> Vector:
    value = clamp(magnitude(edge) * gain - k.FAINT / (k.FULL - k.FAINT), 0, 1)
    return where(edge < 0, 0 - value, value)


@kernel
def crossings_kernel(
    x: Array,
    cells: Array,
    ends: Array,
    grey: Array,
    edges: Array,
    line: Array,
    sums: Array,
    tall: int,
    wide: int,
) -> None:
    """`cells` start as zeros."""
    channels, (height, width) = x.shape[1], x.shape[2:]
    for b in range(len(x)):
        low, high, whole = stage(x, b * channels, channels, float32(0), grey)
        first, last, brightest = width, 0, larger(-low, high)
        for i in range(0, width, LANES):
            store(sums, i, splat(0))
        sound = np.isfinite(whole) and brightest >= LEAST_MASS
        typical = _signed_edges(grey, edges, x.shape[2:], 1 / brightest) if sound else 0.0
        gain = 1 / (typical * (k.FULL - k.FAINT))
        for top in range(0, height if typical else 0, tall):
            for i in range(0, width, LANES):
                count = splat(0)
                for y in range(top, smaller(top + tall, height)):
                    at = row_start(y, width) + i
                    count += magnitude(
                        _soft(load(edges, at), gain) - _soft(load(edges, at - 1), gain)
                    )
                store(line, i, count * 0.25)
                store(sums, i, load(sums, i) + count * 0.25)
            for column, left in enumerate(range(0, width, wide)):
                count_here = float32(0)
                for i in range(left, smaller(left + wide, width)):
                    count_here += line[uint64(i)]
                cells[b, top // tall, column] = count_here
        for i in range(width):
            if sums[uint64(i)] > k.INKED:
                first, last = smaller(i, first), i
        ends[b, 0], ends[b, 1] = first, last


@kernel
def slanted_kernel(columns: Array, slopes: Array, out: Array, line: Array, room: int) -> None:
    (width, height), (angles, strips, length) = columns.shape[1:], out.shape[1:]
    count = width // strips
    for b in range(len(columns)):
        for a in range(angles):
            for strip in range(strips):
                for i in range(0, length + LANES, LANES):
                    store(line, i, splat(0))
                for x in range(count):
                    slide = np.floor(slopes[b, a] * float32(x - (count - 1) / 2) + float32(0.5))
                    start = room - intp(smaller(larger(slide, -room), room))
                    source = (b * width + strip * count + x) * height
                    for i in range(0, height, LANES):
                        values = where(lanes() < height - i, read(columns, source + i), 0)
                        store(line, start + i, load(line, start + i) + values)
                for i in range(0, length, LANES):
                    write(out, ((b * angles + a) * strips + strip) * length + i, load(line, i))
