"""Each row's span of ink on Triton, and the two functions of `m` that read an outline."""

from typing import NamedTuple

import triton
import triton.language as tl

from .images import INF, TILE, Image, ink_tile, load_grey, tile_at, tile_count

_POINTS = tl.constexpr(128)


class Outline(NamedTuple):
    spans: tl.tensor  # (2, H), as `row_spans` gives
    height: tl.tensor
    spare_x: tl.tensor  # The point that empty rows repeat.
    spare_y: tl.tensor


@triton.jit
def paired_range(image: Image) -> tuple:
    """The least and the greatest grey that two neighbours both reach, in this part's tiles."""
    low = tl.full((TILE, TILE), INF, tl.float32)
    high = -low
    tile = image.part
    while tile < tile_count(image):
        x, y, offset, live = tile_at(image, tile)
        grey = load_grey(image, offset, live)
        for k in range(5, 9):  # The later four of a 3 x 3 window.
            dx, dy = k % 3 - 1, k // 3 - 1
            both = live & ((x + dx >= 0) & (x + dx < image.width))[None, :]
            both &= (y + dy < image.height)[:, None]
            other = load_grey(image, offset + (dy * image.width + dx), both)
            low = tl.where(both, tl.minimum(low, tl.maximum(grey, other)), low)
            high = tl.where(both, tl.maximum(high, tl.minimum(grey, other)), high)
        tile += image.parts
    return tl.min(low), tl.max(high)


@triton.jit
def find_spans(
    image: Image,
    sign: tl.tensor,
    threshold: tl.tensor,
    level: tl.tensor,
    hot: tl.tensor,
    spans: tl.tensor,
) -> None:
    """Set `spans` for this part's bands of rows. Ink counts above `level`, and up to `hot`."""
    across = (image.width + (TILE - 1)) // TILE
    band = image.part
    while band * TILE < image.height:
        last = tl.full((TILE, TILE), -1, tl.int32)
        first, tile = last + 1 + image.width, band * across
        while tile < (band + 1) * across:
            x, _, _, _, ink = ink_tile(image, tile, sign, threshold, False)
            strong = (ink > level) & (ink <= hot)
            first = tl.where(strong, tl.minimum(first, x[None, :]), first)
            last = tl.where(strong, x[None, :], last)
            tile += 1
        y = band * TILE + tl.arange(0, TILE)
        tl.store(spans + y, tl.min(first, 1).to(tl.float32), mask=y < image.height)
        tl.store(spans + image.height + y, tl.max(last, 1).to(tl.float32), mask=y < image.height)
        band += image.parts


@triton.jit
def read_outline(spans: tl.tensor, height: tl.tensor) -> Outline:
    """There is no ink if `spare_x` is negative."""
    inked = tl.zeros((_POINTS,), tl.int32)
    first = 0
    while first < height:
        y = first + tl.arange(0, _POINTS)
        inked = tl.where(tl.load(spans + height + y, mask=y < height, other=-1.0) >= 0, y, inked)
        first += _POINTS
    last = tl.max(inked)
    return Outline(spans, height, tl.load(spans + height + last), last.to(tl.float32))


@triton.jit
def _point(ink: Outline, i: tl.tensor) -> tuple:
    """Points past the last one are the first again."""
    i = tl.where(i < 2 * ink.height, i, 0)
    y = tl.where(i < ink.height, i, i - ink.height)
    inked = tl.load(ink.spans + ink.height + y) >= 0
    x = tl.where(inked, tl.load(ink.spans + i), ink.spare_x) + tl.where(i < ink.height, -0.5, 0.5)
    return x, tl.where(inked, y.to(tl.float32), ink.spare_y)


@triton.jit
def _extent(ink: Outline, dx: tl.tensor, dy: tl.tensor) -> tuple:
    """The greatest x dx + y dy, and the first point that has it."""
    best = tl.full((_POINTS,), -float("inf"), tl.float32)
    index = tl.zeros((_POINTS,), tl.int32)
    first = 0
    while first < 2 * ink.height:
        i = first + tl.arange(0, _POINTS)
        x, y = _point(ink, i)
        along = x * dx + y * dy
        best, index = tl.where(along > best, along, best), tl.where(along > best, i, index)
        first += _POINTS
    top = tl.max(best)
    return top, tl.min(tl.where(best == top, index, 2 * ink.height))


@triton.jit
def reach(ink: Outline, dx: tl.tensor, dy: tl.tensor) -> tl.tensor:
    return _extent(ink, dx, dy)[0] + 0.5 * tl.abs(dy)


@triton.jit
def farthest(ink: Outline, dx: tl.tensor, dy: tl.tensor) -> tuple:
    x, y = _point(ink, _extent(ink, dx, dy)[1])
    return x, y + tl.where(dy > 0, 0.5, -0.5)
