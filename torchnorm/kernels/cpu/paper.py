"""The paper's colour and noise floor on numba: `estimate_paper` of ink/background.py.

A `ring` has three rows: the border's greys, those one pixel further in, and each one's weight.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, intp

from ...ink import background
from .demand import on_demand
from .formulas import bind
from .images import Image, channel, image_of, pixel
from .jit import Array, helper, inline, inline_source, kernel, python_too
from .memory import (
    Plane,
    laid,
    load,
    peek,
    poke,
    store,
    within,
)
from .planes import Seen, scratch_of, stage, take_fenced, take_line, whole_vectors
from .vector import (
    LANES,
    any_lane,
    greater,
    lanes,
    larger,
    least,
    lesser,
    most,
    smaller,
    splat,
    total,
    where,
)

ink_sign, paper_cut = bind(background.ink_sign), bind(background.paper_cut)
is_noisy, noise_floor = bind(background.is_noisy), bind(background.noise_floor)
floor_gradient, levels_on = bind(background.floor_gradient), bind(background.levels_on)
EDGE, INNER, WEIGHT = range(3)


class Levels(NamedTuple):
    sign: float32
    threshold: float32
    grey: float32  # The paper's.
    by_peak: float32  # These two are the threshold's `floor_gradient`.
    by_variance: float32


NO_LEVELS = Levels(*map(float32, (1, 0, 0, 0, 0)))


@python_too
def ring_size(height: int, width: int) -> int:
    return 3 * whole_vectors(2 * (height + width) + LANES)


@inline
def take_ring(memory: Plane, plane: Plane) -> tuple[Plane, Plane]:
    line, rest = take_line(memory, ring_size(plane.height, plane.width))
    return laid(line, 0, 3, 2 * (plane.height + plane.width), line.width // 3), rest


@helper
def _copy_ring(plane: Plane, depth: int, ring: Plane) -> None:
    """The rows and columns `depth` pixels in from the edges, then a vector of zeros."""
    height, width = plane.height, plane.width
    row, column = smaller(depth, height - 1), smaller(depth, width - 1)
    for side in range(2):
        for x in range(0, width, LANES):
            store(ring, depth, side * width + x, load(plane, height - 1 - row if side else row, x))
    for y in range(height):
        poke(ring, depth, 2 * width + y, peek(plane, y, column))
        poke(ring, depth, 2 * width + height + y, peek(plane, y, width - 1 - column))
    store(ring, depth, ring.width, 0)


@inline
def _is_bare(plane: Plane, grey: float32) -> bool:
    """Whether the whole border has this grey."""
    bottom, last = plane.height - 1, (plane.width - 1) & -LANES
    left = right = level = splat(grey) != grey
    for x in range(0, plane.width, LANES):
        level |= ((load(plane, 0, x) != grey) | (load(plane, bottom, x) != grey)) & within(plane, x)
    for y in range(0 if any_lane(level) else bottom):
        left, right = left | (load(plane, y, 0) != grey), right | (load(plane, y, last) != grey)
    right &= within(plane, last) & (lanes() >= plane.width - 1 - last)
    return not any_lane(level | (left & (lanes() < 1)) | right)


@on_demand
def find_levels(plane: Plane, seen: Seen, ring: Plane) -> Levels:
    """The paper of a staged plane. Also sets the `ring`."""
    low, high, whole = seen
    count = ring.width
    corner = peek(plane, 0, 0)
    mean, last = whole / (plane.height * plane.width), plane.width - 1
    broken = not np.isfinite(whole)
    if broken or ((corner == low) | (corner == high) and _is_bare(plane, corner)):
        # The whole border is paper. At one end of the range, it decides the sign alone.
        for i in range(0, count, LANES):
            store(ring, EDGE, i, corner)
            store(ring, WEIGHT, i, 1)
        grey = float64(corner)
        sign = float32(ink_sign(low, high, mean, grey, grey, grey, 0.0))
        threshold = float32(np.nan) if broken else sign * corner
        return Levels(sign, threshold, corner, float32(0), float32(0))
    _copy_ring(plane, intp(EDGE), ring)
    _copy_ring(plane, intp(INNER), ring)
    edges = inners = splat(0)
    lows, highs = splat(corner), splat(corner)
    for i in range(0, count, LANES):
        edges, inners = edges + load(ring, EDGE, i), inners + load(ring, INNER, i)
        edge = where(within(ring, i), load(ring, EDGE, i), corner)
        lows = lesser(edge, lows)
        highs = greater(edge, highs)
    corners = (
        corner
        + peek(ring, EDGE, last)
        + peek(ring, EDGE, last + 1)
        + peek(ring, EDGE, 2 * last + 1)
    )
    sign = float32(
        ink_sign(low, high, mean, total(edges) / count, total(inners) / count, corners / 4, 0.0)
    )
    base, peak = (-most(highs), -low) if sign < 0 else (least(lows), high)
    peak -= base
    cut = paper_cut(sign * total(edges) / count - base, peak)

    suspects = splat(0)
    for i in range(0, count, LANES):
        edge, inner = load(ring, EDGE, i) * sign - base, load(ring, INNER, i) * sign - base
        suspects += where(
            within(ring, i) & (splat(cut) >= edge) & (edge > 0) & (edge >= inner), 1, 0
        )
    noisy = is_noisy(total(suspects), count)

    edge_cut, inner_cut = splat(cut if noisy else 0.0), splat(cut if noisy else np.inf)
    chosen = sums = squares = grains = splat(0)
    for i in range(0, count, LANES):
        edge, inner = load(ring, EDGE, i) * sign - base, load(ring, INNER, i) * sign - base
        weight = where(within(ring, i) & (edge_cut >= edge) & (inner_cut >= inner), 1, 0)
        store(ring, WEIGHT, i, weight)
        step, edge = (edge - inner) * weight, edge * weight
        chosen, sums, squares = chosen + weight, sums + edge, squares + edge * edge
        grains += step * step
    share = 1 / larger(total(chosen), 1)
    level = total(sums) * share
    contrast = peak - level
    spread = np.sqrt(larger(total(squares) * share - level * level, 0))
    floor = noise_floor(contrast, spread, np.sqrt(total(grains) * share / 2), noisy)
    threshold = float32(base + level + floor)
    by_peak, by_variance = floor_gradient(contrast, spread)
    return Levels(
        sign, threshold, float32(sign * (base + level)), float32(by_peak), float32(by_variance)
    )


@inline
def peak_of(seen: Seen, sign: float, threshold: float) -> float:
    """The strongest ink, and 0 in an image that is not finite."""
    peak = float32(seen.high if sign > 0 else -seen.low) - threshold
    return float64(peak) if np.isfinite(seen.total) else 0.0


@inline
def ring_pixel(i: int, height: int, width: int) -> int:
    """The flat index of the border's i-th pixel."""
    j = i - 2 * width
    if j < 0:
        return i if i < width else (height - 2) * width + i
    return j * width if j < height else (j - height + 1) * width - 1


@on_demand
def ring_colour(x: Image, c: int, ring: Plane) -> float32:
    """A channel's mean over the border pixels that `find_levels` took for paper."""
    chosen = mean = 0.0
    for i in range(ring.width):
        weight = float64(peek(ring, WEIGHT, i))
        value = pixel(channel(x, c), ring_pixel(i, x.height, x.width))
        chosen, mean = chosen + weight, mean + weight * value
    return float32(mean / larger(chosen, 1))


@on_demand
def to_density(plane: Plane, sign: float32, threshold: float32, clip: bool, low: float) -> bool:
    """Turn grey, whose least value is `low`, into ink density. False if they are the same."""
    if sign == 1 and threshold == 0 and (low >= 0 or not clip):
        return False
    bound = 0.0 if clip else -np.inf
    for y in range(plane.height):
        for x in range(0, plane.width, LANES):
            ink = greater(bound, load(plane, y, x) * sign - threshold)
            store(plane, y, x, where(within(plane, x), ink, 0))
    return True


@inline_source
def stage_ink(x: Array, b: int, levels: Array, clip: bool, plane: Plane) -> Seen:
    """Put the density of sample b in `plane`. Returns what `stage` saw of its grey."""
    seen = stage(image_of(x, b), float32(0), plane)
    to_density(plane, levels[b, 0], levels[b, 1], clip, seen.low)
    return seen


@kernel
def paper_kernel(x: Array, colour: Array, levels: Array, scratch: Array) -> None:
    plane, rest = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)
    ring = take_ring(rest, plane)[0]
    for b in range(len(x)):
        image = image_of(x, b)
        found = find_levels(plane, stage(image, float32(0), plane), ring)
        levels[b, 0], levels[b, 1] = found.sign, found.threshold
        for c in range(image.channels):
            colour[b, c] = found.grey if image.channels == 1 else ring_colour(image, c, ring)
