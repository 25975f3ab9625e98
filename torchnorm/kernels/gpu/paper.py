"""`estimate_paper` of ink/background.py on Triton, and its gradient."""

from typing import NamedTuple

import triton
import triton.language as tl

from ...ink import background
from .arithmetic import isfinite
from .formulas import bind
from .images import INF, Image, Seen, load_grey, load_pixels

ink_sign, levels_on = bind(background.ink_sign), bind(background.levels_on)
paper_cut, is_noisy = bind(background.paper_cut), bind(background.is_noisy)
noise_floor, floor_gradient = bind(background.noise_floor), bind(background.floor_gradient)
_RING = tl.constexpr(128)


class Border(NamedTuple):
    """With levels as sign * grey - base, a pixel is paper if it and its neighbour are this low.

    In an image that is not finite the base is NaN, and the whole border is paper.
    """

    sign: tl.tensor
    base: tl.tensor
    edge_cut: tl.tensor
    inner_cut: tl.tensor


class Paper(NamedTuple):
    sign: tl.tensor
    threshold: tl.tensor
    peak: tl.tensor  # The strongest ink, and 0 in an image that is not finite.
    border: Border
    share: tl.tensor  # Of each paper pixel, and their mean level.
    level: tl.tensor
    by_peak: tl.tensor  # These two are the threshold's `floor_gradient`.
    by_variance: tl.tensor


@triton.jit
def _ring_size(image: Image) -> tl.tensor:
    return 2 * (image.height + image.width)


@triton.jit
def _ring(image: Image, i: tl.tensor, depth: tl.constexpr) -> tl.tensor:
    """Offsets of the rows and then the columns `depth` pixels in from the edges."""
    height = image.height
    width = image.width.to(tl.int64)
    j = i - 2 * width
    row, column = tl.minimum(depth, height - 1), tl.minimum(depth, width - 1)
    flat = tl.where(i < width, row * width + i, (height - 2 - row) * width + i)
    upright = tl.where(j < height, j * width + column, (j - height + 1) * width - 1 - column)
    return tl.where(j < 0, flat, upright)


@triton.jit
def _border(image: Image, first: tl.tensor, border: Border) -> tuple:
    """A stretch of the border: offsets, which are paper, their levels and those further in."""
    i = first + tl.arange(0, _RING)
    offset = _ring(image, i, 0)
    real = i < _ring_size(image)
    edge = load_grey(image, offset, real) * border.sign - border.base
    inner = load_grey(image, _ring(image, i, 1), real) * border.sign - border.base
    low = (edge <= border.edge_cut) & (inner <= border.inner_cut)
    return offset, real & (low | (edge != edge)), edge, inner


@triton.jit
def _border_sums(image: Image, border: Border) -> tuple:
    """Over the paper pixels: their count and that of the noisy ones, and sums for three means."""
    count = tl.zeros((_RING,), tl.float32)
    suspects, levels, squares, steps = count, count, count, count
    first = 0
    while first < _ring_size(image):
        _, chosen, edge, inner = _border(image, first, border)
        count += chosen.to(tl.float32)
        suspects += (chosen & (edge > 0) & (edge >= inner)).to(tl.float32)
        levels += tl.where(chosen, edge, 0.0)
        squares += tl.where(chosen, edge * edge, 0.0)
        steps += tl.where(chosen, (edge - inner) * (edge - inner), 0.0)
        first += _RING
    return tl.sum(count), tl.sum(suspects), tl.sum(levels), tl.sum(squares), tl.sum(steps)


@triton.jit
def border_greys(image: Image) -> tuple:
    """The border's least, greatest and mean grey, and the mean one pixel further in."""
    edges = tl.zeros((_RING,), tl.float32)
    inners = edges
    low, high = edges + INF, edges - INF
    first = 0
    while first < _ring_size(image):
        i = first + tl.arange(0, _RING)
        real = i < _ring_size(image)
        edge = load_grey(image, _ring(image, i, 0), real)
        low = tl.where(real & (edge < low), edge, low)
        high = tl.where(real & (edge > high), edge, high)
        edges, inners = edges + edge, inners + load_grey(image, _ring(image, i, 1), real)
        first += _RING
    count = _ring_size(image)
    return tl.min(low), tl.max(high), tl.sum(edges) / count, tl.sum(inners) / count


@triton.jit
def _peak(seen: Seen, sign: tl.tensor, threshold: tl.tensor) -> tl.tensor:
    return tl.where(isfinite(seen.mean), tl.where(sign < 0, -seen.low, seen.high) - threshold, 0.0)


@triton.jit
def find_paper(image: Image, seen: Seen) -> Paper:
    low, high, edge, inner = border_greys(image)
    corner = tl.arange(0, 4)
    offset = _ring(image, corner // 2 * image.width + corner % 2 * (image.width - 1), 0)
    corners = tl.sum(load_grey(image, offset, corner < 4)) / 4
    sign = ink_sign(seen.low, seen.high, seen.mean, edge, inner, corners, 0.0)
    base = tl.where(isfinite(seen.mean), tl.where(sign < 0, -high, low), float("nan"))
    peak = _peak(seen, sign, base)
    cut = paper_cut(sign * edge - base, peak)
    noisy = is_noisy(_border_sums(image, Border(sign, base, cut, cut))[1], _ring_size(image))

    border = Border(sign, base, tl.where(noisy, cut, 0.0), tl.where(noisy, cut, INF))
    count, _, levels, squares, steps = _border_sums(image, border)
    share = 1 / tl.maximum(count, 1.0)
    level = levels * share
    spread = tl.sqrt(tl.maximum(squares * share - level * level, 0.0))
    floor = noise_floor(peak - level, spread, tl.sqrt(0.5 * steps * share), noisy)
    threshold = tl.where(isfinite(seen.mean), base + level + floor, float("nan"))
    by_peak, by_variance = floor_gradient(peak - level, spread)
    return Paper(
        sign, threshold, _peak(seen, sign, threshold), border, share, level, by_peak, by_variance
    )


@triton.jit
def known_paper(grey: tl.tensor, seen: Seen) -> Paper:
    sign, floor = levels_on(grey, seen.low, seen.high, seen.mean)
    threshold = sign * grey + floor
    border = Border(sign, sign * grey, 0.0, 0.0)
    return Paper(sign, threshold, _peak(seen, sign, threshold), border, 0.0, 0.0, 0.0, 0.0)


@triton.jit
def paper_colour(image: Image, paper: Paper, c: tl.tensor) -> tl.tensor:
    """A channel's mean over the paper pixels. That of flat paper is exact."""
    total = tl.zeros((_RING,), tl.float32)
    low, high = total + INF, total - INF
    first = 0
    while first < _ring_size(image):
        offset, chosen, _, _ = _border(image, first, paper.border)
        value = load_pixels(image, c, offset, chosen)
        low = tl.where(chosen & (value < low), value, low)
        high = tl.where(chosen & (value > high), value, high)
        total = total + value
        first += _RING
    return tl.where(tl.min(low) == tl.max(high), tl.min(low), tl.sum(total) * paper.share)


@triton.jit
def add_to_border(
    image: Image, paper: Paper, sink: tl.tensor, amount: tl.tensor, tilt: tl.tensor
) -> None:
    """Add each paper pixel's share of amount + tilt * (its level - the paper's) to a plane."""
    first = 0
    while first < _ring_size(image):
        offset, chosen, edge, _ = _border(image, first, paper.border)
        value = (amount + tilt * (edge - paper.level)) * paper.share
        tl.atomic_add(sink + offset, value, mask=chosen, sem="relaxed")
        first += _RING
