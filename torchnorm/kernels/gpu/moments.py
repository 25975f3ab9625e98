"""The twin of moments/geometric.py, one tile a program, so that any image size fills the GPU."""

import triton
import triton.language as tl


@triton.jit
def load_grey(
    images: tl.tensor,
    b: tl.tensor,
    offset: tl.tensor,
    live: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    CHANNELS: tl.constexpr,
) -> tl.tensor:
    """The sum of sample b's channels."""
    grey = tl.zeros(offset.shape, tl.float32)
    for c in range(CHANNELS):
        plane = images + (b * CHANNELS + c) * height * width
        grey += tl.load(plane + offset, mask=live, other=0).to(tl.float32)
    return grey


@triton.jit
def _tile(
    images: tl.tensor, levels: tl.tensor, height: tl.tensor, width: tl.tensor,
    CHANNELS: tl.constexpr, CLIP: tl.constexpr, TILE: tl.constexpr,
) -> tuple:  # fmt: skip
    across = tl.cdiv(width, TILE)
    tiles = across * tl.cdiv(height, TILE)
    b, tile = (tl.program_id(0) // tiles).to(tl.int64), tl.program_id(0) % tiles
    x = tile % across * TILE + tl.arange(0, TILE)[None, :]
    y = tile // across * TILE + tl.arange(0, TILE)[:, None]
    live, offset = (x < width) & (y < height), y.to(tl.int64) * width + x
    grey = load_grey(images, b, offset, live, height, width, CHANNELS)
    ink = grey * tl.load(levels + 2 * b) - tl.load(levels + 2 * b + 1)
    if CLIP:
        ink = tl.where(ink < 0, 0.0, ink)  # Unlike a maximum, this keeps NaN.
    return b, x, y, offset, live, tl.where(live, ink, 0.0)


@triton.jit
def _offsets(origin: tl.tensor, b: tl.tensor, x: tl.tensor, y: tl.tensor) -> tuple:
    """The origin is a pixel and then a fraction, so that offsets are exact far from (0, 0)."""
    at = origin + 4 * b
    return x - tl.load(at) - tl.load(at + 2), y - tl.load(at + 1) - tl.load(at + 3)


@triton.jit(do_not_specialize=["height", "width"])
def moments_kernel(
    images: tl.tensor, levels: tl.tensor, origin: tl.tensor, sums: tl.tensor, height: tl.tensor,
    width: tl.tensor, CHANNELS: tl.constexpr, CLIP: tl.constexpr, TILE: tl.constexpr,
    COUNT: tl.constexpr, LOCAL: tl.constexpr,
) -> None:  # fmt: skip
    """Each tile's COUNT x COUNT moments about `origin`, or if LOCAL about its own corner."""
    b, x, y, _, _, ink = _tile(images, levels, height, width, CHANNELS, CLIP, TILE)
    if LOCAL:
        dx, dy = (x % TILE).to(tl.float32), (y % TILE).to(tl.float32)
    else:
        dx, dy = _offsets(origin, b, x, y)
    target = sums + tl.program_id(0).to(tl.int64) * (COUNT * COUNT)
    for q in range(COUNT):
        column = tl.sum(ink, 0, keep_dims=True)
        for p in range(COUNT):
            tl.store(target + p * COUNT + q, tl.sum(column))
            column *= dx
        ink *= dy


@triton.jit(do_not_specialize=["height", "width"])
def moments_backward_kernel(
    images: tl.tensor, levels: tl.tensor, origin: tl.tensor, table: tl.tensor, grad: tl.tensor,
    height: tl.tensor, width: tl.tensor, CHANNELS: tl.constexpr, CLIP: tl.constexpr,
    TILE: tl.constexpr, COUNT: tl.constexpr,
) -> None:  # fmt: skip
    """`grad` (B, H, W) becomes the polynomial `table` on the ink."""
    b, x, y, offset, live, ink = _tile(images, levels, height, width, CHANNELS, CLIP, TILE)
    dx, dy = _offsets(origin, b, x, y)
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
