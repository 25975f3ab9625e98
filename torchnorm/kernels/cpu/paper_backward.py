"""How the paper's colour and threshold pass their gradients to the pixels."""

import numpy as np
from numpy import float32

from .demand import on_demand
from .images import image_of
from .jit import Array, inline_source, kernel
from .memory import Plane, as_plane, load, peek, poke, read, store, within, write
from .paper import EDGE, INNER, WEIGHT, Levels, find_levels, take_ring, to_density
from .planes import clear, layer, scratch_of, stage, take_fenced
from .vector import LANES, greater, larger, most, splat, total, where


@on_demand
def add_to_ring(grad: Plane, ring: Plane, amount: float, tilt: float, grey: float) -> None:
    """Add each paper pixel's share of amount + tilt * (its grey - `grey`)."""
    chosen = splat(0)
    height, width = grad.height, grad.width
    for i in range(0, ring.width, LANES):
        chosen += where(within(ring, i), load(ring, WEIGHT, i), 0)
    share = 1 / larger(total(chosen), 1)
    for i in range(0, ring.width, LANES):  # The inner greys have served, and make room.
        more = (load(ring, EDGE, i) - grey) * tilt + amount
        store(ring, INNER, i, load(ring, WEIGHT, i) * share * more)
    for x in range(width):
        poke(grad, 0, x, peek(grad, 0, x) + peek(ring, INNER, x))
        poke(grad, height - 1, x, peek(grad, height - 1, x) + peek(ring, INNER, width + x))
    for y in range(height):
        at = 2 * width + y
        poke(grad, y, 0, peek(grad, y, 0) + peek(ring, INNER, at))
        poke(grad, y, width - 1, peek(grad, y, width - 1) + peek(ring, INNER, at + height))


@on_demand
def _add_at_peak(ink: Plane, target: Plane, amount: float) -> None:
    count, peaks = splat(0), splat(0)
    size = ink.height * ink.pitch
    for i in range(0, size, LANES):
        peaks = greater(load(ink, 0, i), peaks)
    peak = most(peaks)
    for i in range(0, size, LANES):
        count += where(load(ink, 0, i) >= peak, 1, 0)
    share = amount / total(count) if peak > 0 else 0.0
    for i in range(0, size, LANES):
        store(target, 0, i, load(target, 0, i) + where(load(ink, 0, i) >= peak, share, 0))


@on_demand
def add_plane(plane: Plane, sign: float, out: Plane) -> None:
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            write(out, y, x, read(out, y, x) + where(within(out, x), load(plane, y, x) * sign, 0))


@inline_source
def add_threshold(
    ink: Plane, sink: Plane, ring: Plane, levels: Levels, g: float, grad: Array
) -> None:
    """Pass on the threshold's gradient `g`: to the border of a sample's `grad`, and to the peak in
    `sink`."""
    if levels.by_peak:
        _add_at_peak(ink, sink, g * levels.by_peak)
    amount, tilt = g * levels.sign * (1 - levels.by_peak), g * levels.by_variance
    for c in range(len(grad)):
        add_to_ring(as_plane(grad[c]), ring, amount, tilt, np.float64(levels.grey))


@kernel
def paper_backward_kernel(
    x: Array, g_colour: Array, g_levels: Array, grad: Array, scratch: Array
) -> None:
    """`grad` comes as zeros."""
    ink, rest = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 2)
    sink = layer(ink, 1)
    ring = take_ring(rest, ink)[0]
    for b in range(len(x)):
        seen = stage(image_of(x, b), float32(0), ink)
        levels = find_levels(ink, seen, ring)
        if levels.by_peak:
            to_density(ink, levels.sign, levels.threshold, np.True_, seen.low)
            clear(sink)
        add_threshold(ink, sink, ring, levels, np.float64(g_levels[b, 1]), grad[b])
        for c in range(grad.shape[1]):
            add_to_ring(as_plane(grad[b, c]), ring, np.float64(g_colour[b, c]), 0.0, 0.0)
            if levels.by_peak:
                add_plane(sink, levels.sign, as_plane(grad[b, c]))
