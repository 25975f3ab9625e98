"""How a program walks over its part of an image, and its first look at it."""

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor

TILE = tl.constexpr(32)
INF = tl.constexpr(float("inf"))
#: Arguments for whose values Triton must not compile variants.
SIZES = [
    "step", "channels", "height", "width", "rows", "columns", "parts", "measured", "listed",
    "stride", "repeats",
]  # fmt: skip
#: No program is given more of an image's values than this. It would leave the device waiting.
MOST_VALUES = 10**6
_SHARE = 2**18


def fits_programs(values: int, count: int) -> bool:
    """Whether `count` planes of so many values may each go to one program.

    Torch would spread each over the whole device. One program is as good for a small plane, and n
    programs for planes that are n times as large.
    """
    return values <= min(_SHARE * count, MOST_VALUES)


def readable(x: Tensor) -> tuple[Tensor, int]:
    """These images as a contiguous tensor, and their `Image.step`. Interleaved ones are a view."""
    if x.is_contiguous():
        return x, 1
    if x.ndim > 2 and (interleaved := x.movedim(-3, -1)).is_contiguous():
        return interleaved, x.shape[-3]
    return x.contiguous(), 1


class Image(NamedTuple):
    """One sample, and which of the programs that share it this one is."""

    pixels: tl.tensor
    step: tl.tensor  # From one pixel of a channel to the next: 1, or C if they are interleaved.
    channels: tl.tensor
    height: tl.tensor
    width: tl.tensor
    part: tl.tensor
    parts: tl.tensor


class Seen(NamedTuple):
    """Of the grey, which is the sum of the channels. The mean is not finite if a value is not."""

    low: tl.tensor
    high: tl.tensor
    mean: tl.tensor


@triton.jit
def image_at(
    images: tl.tensor,
    shapes: tl.tensor,
    b: tl.tensor,
    part: tl.tensor,
    parts: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    RAGGED: tl.constexpr,
) -> Image:
    """If RAGGED, a row of `shapes` has an image's start within a channel, its height and width."""
    start = b * height * width
    if RAGGED:
        start = tl.load(shapes + 3 * b)
        height = tl.load(shapes + 3 * b + 1).to(tl.int32)
        width = tl.load(shapes + 3 * b + 2).to(tl.int32)
    return Image(images + start * channels, step, channels, height, width, part, parts)


@triton.jit
def own_image(
    images: tl.tensor, channels: tl.tensor, height: tl.tensor, width: tl.tensor, parts: tl.tensor
) -> tuple:
    """This program's sample of a planar batch: its index and its `Image`."""
    b = (tl.program_id(0) // parts).to(tl.int64)
    part = tl.program_id(0) % parts
    return b, image_at(
        images, images, b, part, parts, 0 * parts + 1, channels, height, width, False
    )


@triton.jit
def plane_start(image: Image, c: tl.tensor) -> tl.tensor:
    return image.height.to(tl.int64) * image.width * c


@triton.jit
def load_pixels(image: Image, c: tl.tensor, offset: tl.tensor, live: tl.tensor) -> tl.tensor:
    """As float32, and 0 where not `live`. Offsets count the pixels of one channel."""
    start = tl.where(image.step == 1, plane_start(image, c), c)
    at = image.pixels + (start + offset.to(tl.int64) * image.step)
    return tl.load(at, mask=live, other=0).to(tl.float32)


@triton.jit
def load_grey(image: Image, offset: tl.tensor, live: tl.tensor) -> tl.tensor:
    grey = load_pixels(image, 0, offset, live)
    c = 1
    while c < image.channels:
        grey += load_pixels(image, c, offset, live)
        c += 1
    return grey


@triton.jit
def tile_count(image: Image) -> tl.tensor:
    return ((image.height + (TILE - 1)) // TILE) * ((image.width + (TILE - 1)) // TILE)


@triton.jit
def tile_at(image: Image, tile: tl.tensor) -> tuple:
    """A tile's columns and rows, (TILE,) each, then its pixels' offsets and which are real."""
    across = (image.width + (TILE - 1)) // TILE
    x, y = tile % across * TILE + tl.arange(0, TILE), tile // across * TILE + tl.arange(0, TILE)
    live = (x < image.width)[None, :] & (y < image.height)[:, None]
    return x, y, y.to(tl.int64)[:, None] * image.width + x[None, :], live


@triton.jit
def ink_tile(
    image: Image, tile: tl.tensor, sign: tl.tensor, threshold: tl.tensor, CLIP: tl.constexpr
) -> tuple:
    """`tile_at`, and the ink's density."""
    x, y, offset, live = tile_at(image, tile)
    ink = load_grey(image, offset, live) * sign - threshold
    if CLIP:
        ink = tl.where(ink < 0, 0.0, ink)  # Unlike a maximum, this keeps NaN.
    return x, y, offset, live, tl.where(live, ink, 0.0)


@triton.jit
def survey(image: Image, surveys: tl.tensor) -> None:
    """Put this part's share of `Seen` in the sample's (parts, 3) `surveys`."""
    mean = tl.zeros((TILE, TILE), tl.float32)
    low, high, share = mean + INF, mean - INF, 1 / image.height / image.width
    tile = image.part
    while tile < tile_count(image):
        _, _, offset, live = tile_at(image, tile)
        grey = load_grey(image, offset, live)
        low = tl.where(live & (grey < low), grey, low)
        high = tl.where(live & (grey > high), grey, high)
        mean += grey * share
        tile += image.parts
    at = surveys + 3 * image.part
    tl.store(at, tl.min(low))
    tl.store(at + 1, tl.max(high))
    tl.store(at + 2, tl.sum(mean))


@triton.jit
def surveyed(image: Image, surveys: tl.tensor, PARTS: tl.constexpr) -> Seen:
    part = tl.arange(0, PARTS)
    at = surveys + 3 * part
    real = part < image.parts
    low = tl.min(tl.load(at, mask=real, other=float("inf")))
    high = tl.max(tl.load(at + 1, mask=real, other=-float("inf")))
    mean = tl.sum(tl.load(at + 2, mask=real, other=0.0))
    # Flat paper's mean is its grey to the last bit, whatever the sum has rounded.
    return Seen(low, high, tl.where(low == high, low + 0 * mean, mean))


@triton.jit
def is_finite_plane(image: Image, c: tl.tensor) -> tl.tensor:
    """One program reads the whole channel, so this is for samples known to be broken."""
    nothing = tl.zeros((TILE, TILE), tl.float32)
    tile = 0
    while tile < tile_count(image):
        _, _, offset, live = tile_at(image, tile)
        nothing += load_pixels(image, c, offset, live) * 0
        tile += 1
    return tl.sum(nothing) == 0
