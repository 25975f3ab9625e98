"""Moments on Triton. moments/geometric.py has the reference.

Each part of an image takes its moments about a pixel amid its own ink. They are then shifted to the
common centroid, so that nothing large cancels. Tables are SIDE x SIDE, a power of two over ORDER.
"""

import triton
import triton.language as tl

from ... import _numeric
from . import arithmetic as m
from .images import SIZES, TILE, Image, ink_tile, own_image, tile_count

LEAST_MASS = tl.constexpr(_numeric.LEAST_MASS)


def table_side(order: int) -> int:
    return 1 << order.bit_length()


@triton.jit
def _table_at(table: tl.tensor, SIDE: tl.constexpr) -> tl.tensor:
    return table + tl.arange(0, SIDE)[:, None] * SIDE + tl.arange(0, SIDE)[None, :]


@triton.jit
def _share(mass: tl.tensor) -> tl.tensor:
    return tl.where(tl.abs(mass) < LEAST_MASS, 0.0, 1 / mass)


@triton.jit
def _powers(d: tl.tensor, ORDER: tl.constexpr, SIDE: tl.constexpr) -> tl.tensor:
    """(TILE,) -> (SIDE, TILE)."""
    powers = tl.full((SIDE, TILE), 1.0, tl.float32)
    for k in tl.static_range(ORDER):
        powers *= tl.where(tl.arange(0, SIDE)[:, None] > k, d[None, :], 1.0)
    return powers


@triton.jit
def part_moments(
    image: Image,
    sign: tl.tensor,
    threshold: tl.tensor,
    partials: tl.tensor,
    CLIP: tl.constexpr,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
) -> None:
    """Put this part's table and then its origin in the sample's (parts, SIDE^2 + 2) `partials`."""
    mass = tl.zeros((TILE, TILE), tl.float32)
    by_x, by_y, tile = mass, mass, image.part
    while tile < tile_count(image):
        x, y, _, _, ink = ink_tile(image, tile, sign, threshold, CLIP)
        ink = tl.abs(ink)  # Ink of both signs could put a centroid anywhere.
        mass, by_x, by_y = mass + ink, by_x + ink * x[None, :], by_y + ink * y[:, None]
        tile += image.parts
    share = _share(tl.sum(mass))
    ox, oy = m.round(tl.sum(by_x) * share), m.round(tl.sum(by_y) * share)

    table = tl.zeros((SIDE, SIDE), tl.float32)
    tile = image.part
    while tile < tile_count(image):
        x, y, _, _, ink = ink_tile(image, tile, sign, threshold, CLIP)
        columns = tl.sum(_powers(y - oy, ORDER, SIDE)[:, :, None] * ink[None, :, :], 1)
        table += tl.sum(_powers(x - ox, ORDER, SIDE)[:, None, :] * columns[None, :, :], 2)
        tile += image.parts
    at = partials + image.part * (SIDE * SIDE + 2)
    tl.store(_table_at(at, SIDE), table)
    tl.store(at + SIDE * SIDE, ox)
    tl.store(at + SIDE * SIDE + 1, oy)


@triton.jit
def _shifted(table: tl.tensor, d: tl.tensor, ORDER: tl.constexpr, SIDE: tl.constexpr) -> tl.tensor:
    """The table, transposed, after d is added to the coordinate of its rows."""
    p, i = tl.arange(0, SIDE)[:, None], tl.arange(0, SIDE)[None, :]
    binomial = tl.full((SIDE, SIDE), 1.0, tl.float32)  # Times d^(p - i).
    for k in tl.static_range(1, ORDER + 1):
        binomial *= tl.where(i + k <= p, d * (i + k) / k, 1.0)
    # High orders may overflow, and must not reach the low ones.
    terms = tl.where((i <= p)[None, :, :], binomial[None, :, :] * tl.trans(table)[:, None, :], 0.0)
    return tl.sum(terms, 2)


@triton.jit
def _centroid(mass: tl.tensor, first: tl.tensor, origin: tl.tensor) -> tuple:
    """As a pixel and a fraction, from each part's mass, first moment and origin."""
    share = _share(tl.sum(mass))
    pixel = m.round(tl.sum(first + mass * origin) * share)
    return pixel, tl.sum(first + mass * (origin - pixel)) * share


@triton.jit
def join_moments(
    partials: tl.tensor,
    parts: tl.tensor,
    mu: tl.tensor,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
    PARTS: tl.constexpr,
) -> tuple:
    """Put the central moments in the table `mu`, and return the centroid."""
    at = partials + tl.arange(0, PARTS) * (SIDE * SIDE + 2)
    real = tl.arange(0, PARTS) < parts
    mass = tl.load(at, mask=real, other=0.0)
    origin = at + SIDE * SIDE
    px, rx = _centroid(
        mass, tl.load(at + SIDE, mask=real, other=0.0), tl.load(origin, mask=real, other=0.0)
    )
    py, ry = _centroid(
        mass, tl.load(at + 1, mask=real, other=0.0), tl.load(origin + 1, mask=real, other=0.0)
    )
    table = tl.zeros((SIDE, SIDE), tl.float32)
    part = 0
    while part < parts:
        own = partials + part * (SIDE * SIDE + 2)
        dx, dy = tl.load(own + SIDE * SIDE) - px - rx, tl.load(own + SIDE * SIDE + 1) - py - ry
        table += _shifted(_shifted(tl.load(_table_at(own, SIDE)), dx, ORDER, SIDE), dy, ORDER, SIDE)
        part += 1
    tl.store(_table_at(mu, SIDE), table)
    return px + rx, py + ry


@triton.jit(do_not_specialize=SIZES)
def moments_kernel(
    images: tl.tensor,
    levels: tl.tensor,
    partials: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    parts: tl.tensor,
    CLIP: tl.constexpr,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
) -> None:
    b, image = own_image(images, channels, height, width, parts)
    sign, threshold = tl.load(levels + 2 * b), tl.load(levels + 2 * b + 1)
    own = partials + b * parts * (SIDE * SIDE + 2)
    part_moments(image, sign, threshold, own, CLIP, ORDER, SIDE)


@triton.jit(do_not_specialize=SIZES)
def join_kernel(
    partials: tl.tensor,
    centre: tl.tensor,
    mu: tl.tensor,
    parts: tl.tensor,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
    PARTS: tl.constexpr,
) -> None:
    b = tl.program_id(0).to(tl.int64)
    own = partials + b * parts * (SIDE * SIDE + 2)
    cx, cy = join_moments(own, parts, mu + b * (SIDE * SIDE), ORDER, SIDE, PARTS)
    tl.store(centre + 2 * b, cx)
    tl.store(centre + 2 * b + 1, cy)


@triton.jit(do_not_specialize=SIZES)
def moments_backward_kernel(
    images: tl.tensor,
    levels: tl.tensor,
    centre: tl.tensor,
    table: tl.tensor,
    grad: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    parts: tl.tensor,
    CLIP: tl.constexpr,
    COUNT: tl.constexpr,
) -> None:
    """`grad` (B, H, W) becomes the polynomial `table` on the ink. Each part is one tile."""
    b, image = own_image(images, channels, height, width, parts)
    sign, threshold = tl.load(levels + 2 * b), tl.load(levels + 2 * b + 1)
    x, y, offset, live, ink = ink_tile(image, image.part, sign, threshold, CLIP)
    dx, dy = (x - tl.load(centre + 2 * b))[None, :], (y - tl.load(centre + 2 * b + 1))[:, None]
    last = table + (b + 1) * (COUNT * COUNT) - 1
    value = tl.zeros_like(ink)
    for p in range(COUNT):
        term = tl.zeros_like(dy)
        for q in range(COUNT):
            term = term * dy + tl.load(last - p * COUNT - q)
        value = value * dx + term
    if CLIP:
        value = tl.where(ink > 0, value, 0.0)
    tl.store(grad + b * height * width + offset, value, mask=live)
