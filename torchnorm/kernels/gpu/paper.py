"""The twin of `estimate_paper` in ink/background.py, for an image that one program holds."""

import triton
import triton.language as tl

from .. import constants as k
from .moments import load_grey

# Constants go to the right of a tensor in products: the interpreter fails on the other order.
EDGE_VOTE, INNER_VOTE, IMAGE_VOTE = map(tl.constexpr, (k.EDGE_VOTE, k.INNER_VOTE, k.IMAGE_VOTE))
PAPER_CUT, CLEAN_RING = tl.constexpr(k.PAPER_CUT), tl.constexpr(k.CLEAN_RING)
NOISE_FLOOR, LEAST_CONTRAST = tl.constexpr(k.NOISE_FLOOR), tl.constexpr(k.LEAST_CONTRAST)
INF = tl.constexpr(float("inf"))


@triton.jit
def ring(depth: tl.constexpr, height: tl.tensor, width: tl.tensor, RING: tl.constexpr) -> tuple:
    """Offsets of the rows and columns `depth` pixels in from the edges, and which are real."""
    i = tl.arange(0, RING)
    j = i - 2 * width
    row, column = tl.minimum(depth, height - 1), tl.minimum(depth, width - 1)
    flat = tl.where(i < width, row * width + i, (height - 2 - row) * width + i)
    upright = tl.where(j < height, j * width + column, (j - height + 1) * width - 1 - column)
    return tl.where(j < 0, flat, upright), j < 2 * height


@triton.jit
def find_paper(
    images: tl.tensor, b: tl.tensor, grey: tl.tensor, live: tl.tensor, height: tl.tensor,
    width: tl.tensor, CHANNELS: tl.constexpr, RING: tl.constexpr,
) -> tuple:  # fmt: skip
    """Sign, threshold and each border pixel's weight in the paper's colour.

    Then the threshold's derivatives: by each border pixel, and by the strongest ink.
    """
    offset, real = ring(0, height, width, RING)
    edge = load_grey(images, b, offset, real, height, width, CHANNELS)
    inner = load_grey(images, b, ring(1, height, width, RING)[0], real, height, width, CHANNELS)
    low, high = tl.min(tl.where(live, grey, INF)), tl.max(tl.where(live, grey, -INF))
    count = 2 * (height + width)
    vote = tl.sum(edge * EDGE_VOTE + inner * INNER_VOTE) / count
    dark_ink = vote + tl.sum(grey) * IMAGE_VOTE / (height * width) > 0.5 * (low + high)
    sign = tl.where(dark_ink, -1.0, 1.0)

    base = tl.min(tl.where(real, sign * edge, INF))
    edge, inner = tl.where(real, sign * edge - base, 0.0), sign * inner - base
    peak = tl.where(dark_ink, -low, high) - base
    mean = tl.sum(edge) / count
    cut = mean + (peak - mean) * PAPER_CUT
    plain = real & (edge <= cut) & (inner <= cut)
    noisy = tl.sum((plain & (edge > 0) & (edge >= inner)).to(tl.int32)) * CLEAN_RING > count
    weight = tl.where(noisy, plain.to(tl.float32), (real & (edge == 0)).to(tl.float32))
    weight = weight / tl.maximum(tl.sum(weight), 1.0)

    level = tl.sum(weight * edge)
    spread = tl.sqrt(tl.sum(weight * (edge - level) * (edge - level)))
    grain = tl.sqrt(0.5 * tl.sum(weight * (edge - inner) * (edge - inner)))
    contrast = peak - level
    capped = 0.5 * contrast < spread * NOISE_FLOOR
    floor = tl.where(capped, 0.5 * contrast, spread * NOISE_FLOOR)
    floor = tl.where(noisy & (contrast < grain * LEAST_CONTRAST), 2 * contrast, floor)
    outlier = (edge - level) * NOISE_FLOOR / tl.where(spread > 0, spread, INF)
    by_edge = weight * tl.where(capped, 0.5, 1 + outlier)
    return sign, base + level + floor, weight, by_edge, tl.where(capped, 0.5, 0.0)


@triton.jit
def paper_colour(
    plane: tl.tensor, weight: tl.tensor, height: tl.tensor, width: tl.tensor, RING: tl.constexpr
) -> tl.tensor:
    offset, real = ring(0, height, width, RING)
    values = tl.load(plane + offset, mask=real, other=0).to(tl.float32)
    sample = tl.max(tl.where(weight == tl.max(weight), values, -INF))
    return sample + tl.sum(weight * (values - sample))
