"""How the paper's colour and threshold pass their gradients to the pixels."""

import numpy as np
from numpy import float32

from .jit import Array, helper, inline, kernel
from .paper import Levels, find_levels, ring_pixel, to_density
from .planes import clear, read, row_start, stage, write
from .vector import LANES, greater, lanes, larger, load, most, splat, store, total, where


@helper
def add_to_ring(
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
def _add_at_peak(ink: Array, target: Array, amount: float) -> None:
    count = peaks = splat(0)
    for i in range(0, ink.size, LANES):
        peaks = greater(load(ink, i), peaks)
    peak = most(peaks)
    for i in range(0, ink.size, LANES):
        count += where(load(ink, i) >= peak, 1, 0)
    share = amount / total(count) if peak > 0 else 0.0
    for i in range(0, ink.size, LANES):
        store(target, i, load(target, i) + where(load(ink, i) >= peak, share, 0))


@helper
def add_plane(plane: Array, sign: float, out: Array, index: int) -> None:
    height, width = out.shape[2:]
    for y in range(height):
        for i in range(0, width, LANES):
            at = (index * height + y) * width + i
            more = where(lanes() < width - i, load(plane, row_start(y, width) + i) * sign, 0)
            write(out, at, read(out, at) + more)


@inline
def add_threshold(
    ink: Array, sink: Array, ring: Array, levels: Levels, g: float, grad: Array, b: int
) -> None:
    """Pass on the threshold's gradient `g`: to the border in `grad`, and to the peak in `sink`."""
    if levels.by_peak:
        _add_at_peak(ink, sink, g * levels.by_peak)
    amount, tilt = g * levels.sign * (1 - levels.by_peak), g * levels.by_variance
    for c in range(grad.shape[1]):
        add_to_ring(grad, b, c, ring, amount, tilt, np.float64(levels.grey))


@kernel
def paper_backward_kernel(
    x: Array, g_colour: Array, g_levels: Array, grad: Array, ink: Array, sink: Array, ring: Array
) -> None:
    """`grad` comes as zeros."""
    channels, shape = x.shape[1], x.shape[2:]
    for b in range(len(x)):
        seen = stage(x, b * channels, channels, float32(0), ink)
        levels = find_levels(ink, shape, seen, ring)
        if levels.by_peak:
            to_density(ink, shape, levels.sign, levels.threshold, np.bool_(True), seen.low)
            clear(sink)
        add_threshold(ink, sink, ring, levels, np.float64(g_levels[b, 1]), grad, b)
        for c in range(channels):
            add_to_ring(grad, b, c, ring, np.float64(g_colour[b, c]), 0.0, 0.0)
            if levels.by_peak:
                add_plane(sink, levels.sign, grad, b * channels + c)
