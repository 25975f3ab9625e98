"""The twin of ink/background.py, on a staged grey plane."""

import numpy as np

from .. import constants as k
from .jit import Array, helper, inline, kernel
from .planes import new_plane, row_start, stage
from .vector import LANES, greater, lanes, load, store, where


@inline
def _ring_pixel(i: int, depth: int, height: int, width: int) -> tuple[int, int]:
    """Row and column of the i-th pixel of the ring `depth` pixels in."""
    row, column = min(depth, height - 1), min(depth, width - 1)
    if i < 2 * width:
        return (row, i) if i < width else (height - 1 - row, i - width)
    i -= 2 * width
    return (i, column) if i < height else (i - height, width - 1 - column)


@helper
def _border_is(plane: Array, height: int, width: int, value: float) -> bool:
    differs = False
    top, bottom = np.uint64(row_start(0, width)), np.uint64(row_start(height - 1, width))
    for x in range(np.uint64(width)):
        differs |= (plane[top + x] != value) | (plane[bottom + x] != value)
    for y in range(height):
        left = row_start(y, width)
        differs |= (plane[np.uint64(left)] != value) | (plane[np.uint64(left + width - 1)] != value)
    return not differs


@helper
def _from_ring(plane: Array, height: int, width: int, seen: tuple, ring: Array) -> tuple:
    """Sign and threshold. Leaves each border pixel's weight in the paper colour in ring[2]."""
    low, high, whole = seen
    edge, inner, weight = ring[0], ring[1], ring[2]
    count = edge.size
    edge_sum = inner_sum = 0.0
    for i in range(count):
        y, x = _ring_pixel(i, 0, height, width)
        edge[i] = plane[row_start(y, width) + x]
        y, x = _ring_pixel(i, 1, height, width)
        inner[i] = plane[row_start(y, width) + x]
        edge_sum += edge[i]
        inner_sum += inner[i]
    vote = (k.EDGE_VOTE * edge_sum + k.INNER_VOTE * inner_sum) / count
    dark_ink = vote + k.IMAGE_VOTE * whole / (height * width) > (low + high) / 2
    sign = np.float32(-1 if dark_ink else 1)

    base = np.float32(np.inf)
    for i in range(count):
        base = min(base, sign * edge[i])
    peak = (-low if dark_ink else high) - base
    mean = sign * edge_sum / count - base
    cut = np.float32(mean + k.PAPER_CUT * (peak - mean))
    suspects = 0
    for i in range(count):
        edge[i], inner[i] = sign * edge[i] - base, sign * inner[i] - base
        suspects += (edge[i] <= cut) & (edge[i] > 0) & (edge[i] >= inner[i])
    noisy = suspects * k.CLEAN_RING > count

    chosen = level = squares = grain = 0.0
    for i in range(count):
        weight[i] = (edge[i] <= cut) & (inner[i] <= cut) if noisy else edge[i] == 0
        value, step = np.float64(edge[i]), np.float64(edge[i] - inner[i])
        chosen += weight[i]
        level += weight[i] * value
        squares += weight[i] * value * value
        grain += weight[i] * step * step
    chosen = max(chosen, 1.0)
    level /= chosen
    contrast = peak - level
    floor = min(k.NOISE_FLOOR * np.sqrt(max(squares / chosen - level * level, 0.0)), contrast / 2)
    if noisy and contrast < k.LEAST_CONTRAST * np.sqrt(grain / chosen / 2):
        floor = 2 * contrast
    return sign, np.float32(base + level + floor)


@helper
def find_paper(x: Array, b: int, plane: Array, seen: tuple, ring: Array, colour: Array) -> tuple:
    """Sign and threshold of staged sample b, of which `stage` saw `seen`. Sets `colour` (C,)."""
    channels, height, width = x.shape[1:]
    low, high, whole = seen
    corner = plane[row_start(0, width)]
    if not np.isfinite(whole):
        for c in range(channels):
            colour[c] = 0
        return np.float32(1), np.float32(np.nan)
    # The usual case, a flat border at one end of the range, needs no statistics.
    if channels == 1 and corner in (low, high) and _border_is(plane, height, width, corner):
        colour[0] = corner
        return (np.float32(1), corner) if corner == low else (np.float32(-1), -corner)

    levels = _from_ring(plane, height, width, seen, ring)
    for c in range(channels):
        chosen = mean = 0.0
        for i in range(ring.shape[1]):
            y, column = _ring_pixel(i, 0, height, width)
            chosen += ring[2, i]
            mean += np.float64(ring[2, i]) * x[b, c, y, column]
        colour[c] = mean / max(chosen, 1.0)
    return levels


@helper
def given_levels(seen: tuple, pixels: int, grey: float) -> tuple:
    sign = np.float32(-1 if seen[2] / pixels < grey else 1)
    return sign, np.float32(sign * grey)


@helper
def to_density(
    plane: Array, height: int, width: int, levels: tuple, clip: bool, low: float
) -> bool:
    """Turn grey, whose least value is `low`, into ink density. False if they are the same."""
    sign, threshold = levels
    if sign == 1 and threshold == 0 and (low >= 0 or not clip):
        return False
    bound = 0.0 if clip else -np.inf
    for y in range(height):
        start = row_start(y, width)
        for i in range(0, width, LANES):
            ink = greater(bound, load(plane, start + i) * sign - threshold)
            store(plane, start + i, where(lanes() < width - i, ink, 0))
    return True


@helper
def stage_ink(x: Array, b: int, levels: Array, clip: bool, plane: Array) -> tuple:
    """Put the density of sample b in `plane`. Returns what `stage` saw of its grey."""
    channels, height, width = x.shape[1:]
    seen = stage(x, b * channels, channels, np.float32(0), plane)
    to_density(plane, height, width, (levels[b, 0], levels[b, 1]), clip, seen[0])
    return seen


@kernel
def paper_kernel(x: Array, colour: Array, levels: Array, auto: bool, grey: float) -> None:
    channels, height, width = x.shape[1:]
    plane = new_plane(height, width)
    ring = np.empty((3, 2 * (height + width)), np.float32)
    for b in range(len(x)):
        seen = stage(x, b * channels, channels, np.float32(0), plane)
        if auto:
            levels[b, 0], levels[b, 1] = find_paper(x, b, plane, seen, ring, colour[b])
        else:
            levels[b, 0], levels[b, 1] = given_levels(seen, height * width, grey)
