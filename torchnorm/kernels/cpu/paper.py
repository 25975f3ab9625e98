"""The twin of ink/background.py, on a staged grey plane."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, intp, uint64

from ...ink import background
from .formulas import bind
from .jit import Array, anywhere, helper, inline, kernel
from .planes import Seen, row_start, stage
from .vector import (
    LANES,
    greater,
    lanes,
    larger,
    least,
    lesser,
    load,
    most,
    smaller,
    splat,
    store,
    total,
    where,
)

ink_sign, paper_cut = bind(background.ink_sign), bind(background.paper_cut)
is_noisy, noise_floor = bind(background.is_noisy), bind(background.noise_floor)
floor_gradient, sign_on = bind(background.floor_gradient), bind(background.sign_on)


class Levels(NamedTuple):
    sign: Any  # All are float32.
    threshold: Any
    grey: Any  # The paper's.
    by_peak: Any  # These two are the threshold's `floor_gradient`.
    by_variance: Any


@anywhere
def ring_size(height: int, width: int) -> int:
    return 3 * (2 * (height + width) + LANES)


@helper
def _copy_ring(plane: Array, height: int, width: int, depth: int, ring: Array, start: int) -> None:
    """The rows and columns `depth` pixels in from the edges, then a vector of zeros."""
    row, column = smaller(depth, height - 1), smaller(depth, width - 1)
    for side, y in enumerate((row, height - 1 - row)):
        for i in range(0, width, LANES):
            store(ring, start + side * width + i, load(plane, row_start(y, width) + i))
    start += 2 * width
    for y in range(height):
        left = row_start(y, width)
        ring[uint64(start + y)] = plane[uint64(left + column)]
        ring[uint64(start + height + y)] = plane[uint64(left + width - 1 - column)]
    store(ring, start + 2 * height, splat(0))


@helper
def find_levels(plane: Array, shape: tuple, seen: Seen, ring: Array) -> Levels:
    """The paper of a staged plane. The last third of `ring` gets each border pixel's weight."""
    (height, width), (low, high, whole) = shape, seen
    count, third = 2 * (height + width), ring.size // 3
    _copy_ring(plane, height, width, intp(0), ring, intp(0))
    _copy_ring(plane, height, width, intp(1), ring, third)
    edges = inners = splat(0)
    lows, highs = splat(np.inf), splat(-np.inf)
    for i in range(0, count, LANES):
        edge, inside = load(ring, i), lanes() < count - i
        edges, inners = edges + edge, inners + load(ring, third + i)
        lows, highs = (
            lesser(where(inside, edge, lows), lows),
            greater(where(inside, edge, highs), highs),
        )
    rings = total(edges) / count, total(inners) / count
    corners = (ring[0] + ring[width - 1] + ring[width] + ring[2 * width - 1]) / 4
    sign = float32(ink_sign(low, high, whole / (height * width), *rings, corners, 0.0))
    base, peak = (-most(highs), -low) if sign < 0 else (least(lows), high)
    peak -= base
    if least(lows) == most(highs) and np.isfinite(whole):  # The whole border is clean paper.
        for i in range(0, count, LANES):
            store(ring, 2 * third + i, splat(1))
        return Levels(sign, float32(base), float32(sign * base), float32(0), float32(0))
    cut = paper_cut(sign * total(edges) / count - base, peak)

    suspects = splat(0)
    for i in range(0, count, LANES):
        edge, inner = load(ring, i) * sign - base, load(ring, third + i) * sign - base
        odd = (lanes() < count - i) & (splat(cut) >= edge) & (edge > 0) & (edge >= inner)
        suspects += where(odd, 1, 0)
    noisy = is_noisy(total(suspects), count)

    edge_cut, inner_cut = splat(cut if noisy else 0.0), splat(cut if noisy else np.inf)
    chosen = sums = squares = grains = splat(0)
    for i in range(0, count, LANES):
        edge, inner = load(ring, i) * sign - base, load(ring, third + i) * sign - base
        weight = where((lanes() < count - i) & (edge_cut >= edge) & (inner_cut >= inner), 1, 0)
        store(ring, 2 * third + i, weight)
        step, edge = (edge - inner) * weight, edge * weight
        chosen, sums, squares = chosen + weight, sums + edge, squares + edge * edge
        grains += step * step
    share = 1 / larger(total(chosen), 1)
    level = total(sums) * share
    contrast, spread = peak - level, np.sqrt(larger(total(squares) * share - level * level, 0))
    floor = noise_floor(contrast, spread, np.sqrt(total(grains) * share / 2), noisy)
    threshold = float32(base + level + floor if np.isfinite(whole) else np.nan)
    by_peak, by_variance = floor_gradient(contrast, spread)
    grey = float32(sign * (base + level))
    return Levels(sign, threshold, grey, float32(by_peak), float32(by_variance))


@inline
def peak_of(seen: Seen, sign: float, threshold: float) -> float:
    """The strongest ink, and 0 in an image that is not finite."""
    peak = (seen.high if sign > 0 else -seen.low) - threshold
    return np.float64(peak) if np.isfinite(seen.total) else 0.0


@inline
def ring_pixel(i: int, height: int, width: int) -> tuple[int, int]:
    """The row and column of the border's i-th pixel."""
    j = i - 2 * width
    if j < 0:
        return (0, i) if i < width else (height - 1, i - width)
    return (j, 0) if j < height else (j - height, width - 1)


@helper
def ring_colour(x: Array, b: int, c: int, ring: Array) -> float32:
    """A channel's mean over the border pixels that `find_levels` took for paper."""
    height, width = x.shape[2:]
    chosen = mean = 0.0
    for i in range(2 * (height + width)):
        weight = np.float64(ring[ring.size // 3 * 2 + i])
        row, column = ring_pixel(i, height, width)
        chosen, mean = chosen + weight, mean + weight * x[b, c, row, column]
    return float32(mean / larger(chosen, 1))


@helper
def to_density(
    plane: Array, shape: tuple, sign: float, threshold: float, clip: bool, low: float
) -> bool:
    """Turn grey, whose least value is `low`, into ink density. False if they are the same."""
    height, width = shape
    if sign == 1 and threshold == 0 and (low >= 0 or not clip):
        return False
    bound = 0.0 if clip else -np.inf
    for y in range(height):
        start = row_start(y, width)
        for i in range(0, width, LANES):
            ink = greater(bound, load(plane, start + i) * sign - threshold)
            store(plane, start + i, where(lanes() < width - i, ink, 0))
    return True


@inline
def stage_ink(x: Array, b: int, levels: Array, clip: bool, plane: Array) -> Seen:
    """Put the density of sample b in `plane`. Returns what `stage` saw of its grey."""
    channels = x.shape[1]
    seen = stage(x, b * channels, channels, np.float32(0), plane)
    to_density(plane, x.shape[2:], levels[b, 0], levels[b, 1], clip, seen.low)
    return seen


@kernel
def paper_kernel(x: Array, colour: Array, levels: Array, plane: Array, ring: Array) -> None:
    channels = x.shape[1]
    for b in range(len(x)):
        seen = stage(x, b * channels, channels, float32(0), plane)
        found = find_levels(plane, x.shape[2:], seen, ring)
        levels[b, 0], levels[b, 1] = found.sign, found.threshold
        for c in range(channels):
            colour[b, c] = found.grey if channels == 1 else ring_colour(x, b, c, ring)
