"""Box means on Triton, and their gradients. Source points are computed as needed, with no grid."""

import triton
import triton.language as tl

from ...warp import footprint
from . import arithmetic as m
from .arithmetic import clamp
from .images import MOST_VALUES, Image, load_pixels

FAR, BLOCK = tl.constexpr(footprint.FAR), tl.constexpr(256)
# Where an image shrinks a lot, a program takes so few pixels, and shares their taps among threads.
_FEW_PIXELS, _MUCH_FACTOR = 8, 256


def pixels_at_a_time(values: int, channels: int, outputs: int) -> int:
    """Of an image with so many values, and an output with so many pixels."""
    if _FEW_PIXELS * values > MOST_VALUES * outputs:
        return 1
    return _FEW_PIXELS if values >= _MUCH_FACTOR * outputs * channels else BLOCK.value


@triton.jit
def load_entries(at: tl.tensor, COUNT: tl.constexpr, dtype: tl.constexpr = tl.float32) -> tuple:
    values = (tl.load(at).to(dtype),)
    for i in tl.static_range(1, COUNT):
        values = values + (tl.load(at + i).to(dtype),)  # type: ignore  # noqa: RUF005
    return values


@triton.jit
def store_entries(at: tl.tensor, entries: tl.tensor) -> None:
    for i in tl.static_range(len(entries)):
        tl.store(at + i, entries[i])


@triton.jit
def project(matrix: tl.tensor, u: tl.tensor, v: tl.tensor) -> tuple:
    """Points under a matrix, and their 1 / w."""
    a, b, c, d, e, f, g, h, i = matrix
    scale = 1 / (g * u + h * v + i)
    return (a * u + b * v + c) * scale, (d * u + e * v + f) * scale, scale


@triton.jit
def first_tap(at: tl.tensor, box: tl.tensor, extent: tl.tensor) -> tuple:
    """The first pixel under a box, where the box starts within it, and the number of pixels."""
    start = clamp(at, -FAR, FAR) + (0.5 - 0.5 * box)
    pixel = clamp(tl.floor(start), -1.0, extent * 1.0)
    count = clamp(tl.ceil(box), 1.0, extent + 1.0).to(tl.int32) + 1
    return pixel.to(tl.int32), start - pixel, count


@triton.jit
def _taps(
    image: Image, x: tl.tensor, y: tl.tensor, wide: tl.tensor, tall: tl.tensor, live: tl.tensor
) -> tuple:
    """`first_tap` of both axes. There are no rows if no box reaches the image."""
    left, x, across = first_tap(x, wide, image.width)
    top, y, down = first_tap(y, tall, image.height)
    near = (left < image.width) & (x + wide >= 0) & (top < image.height) & (y + tall >= 0)
    return left, x, across, top, y, tl.max(tl.where(live & near, down, 0))


@triton.jit
def overlap(start: tl.tensor, box: tl.tensor) -> tl.tensor:
    return tl.maximum(tl.minimum(start + box, 1.0) - tl.maximum(start, 0.0), 0.0)


@triton.jit
def _holds(end: tl.tensor) -> tl.tensor:
    return ((end >= 0) & (end < 1)).to(tl.float32)


@triton.jit
def _place(image: Image, x: tl.tensor, y: tl.tensor, live: tl.tensor) -> tuple:
    """A pixel's offset, and whether it is inside the image."""
    inside = live & (x >= 0) & (x < image.width) & (y >= 0) & (y < image.height)
    return y.to(tl.int64) * image.width + x, inside


@triton.jit
def _box_mean(
    image: Image,
    c: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    fill: tl.tensor,
    live: tl.tensor,
) -> tl.tensor:
    """(channels, pixels). A block is (channels, pixels, taps), so one tap serves each channel."""
    left, x, across, top, y, down = _taps(image, x, y, wide, tall, live)
    tap = tl.arange(0, BLOCK // x.shape[0])[None, :]
    left, x = left[:, None] + tap, x[:, None] - tap
    top, y, live = top[:, None], y[:, None], live[:, None]
    c, less = c[:, None, None], fill[:, None, None]
    total = tl.zeros((fill.shape[0], x.shape[0], x.shape[1]), tl.float32)
    j = 0
    while j < down:
        i = 0
        while i < across:
            offset, inside = _place(image, left + i, top + j, live)
            share = (overlap(x - i, wide) * overlap(y - j, tall))[None, :, :]
            real = inside[None, :, :] & (c < image.channels)
            value = load_pixels(image, c, offset[None, :, :], real)
            total += tl.where(real, (value - less) * share, 0.0)
            i += tap.shape[1]
        j += 1
    return tl.sum(total, 2) / (wide * tall) + fill[:, None]


@triton.jit
def box_mean_gradients(
    image: Image,
    c: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    fill: tl.tensor,
    live: tl.tensor,
) -> tuple:
    """The derivatives of one channel's means by x, y, wide and tall."""
    left, x, across, top, y, down = _taps(image, x, y, wide, tall, live)
    total = tl.zeros_like(x)
    j = 0
    x_low, x_high, y_low, y_high = total, total, total, total
    while j < down:
        i = 0
        while i < across:
            offset, inside = _place(image, left + i, top + j, live)
            value = tl.where(inside, load_pixels(image, c, offset, inside) - fill, 0.0)
            p, q = overlap(x - i, wide), overlap(y - j, tall)
            total += value * p * q
            x_low += value * q * _holds(x - i)
            x_high += value * q * _holds(x - i + wide)
            y_low += value * p * _holds(y - j)
            y_high += value * p * _holds(y - j + tall)
            i += 1
        j += 1
    wider, taller = 0.5 * (x_high + x_low) - total / wide, 0.5 * (y_high + y_low) - total / tall
    scale = 1 / (wide * tall)
    return (x_high - x_low) * scale, (y_high - y_low) * scale, wider * scale, taller * scale


@triton.jit
def scatter(
    image: Image,
    sink: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    live: tl.tensor,
    grad: tl.tensor,
) -> tl.tensor:
    """Add the gradient of one channel's pixels to the plane `sink`. Returns that of the fill."""
    left, x, across, top, y, down = _taps(image, x, y, wide, tall, live)
    g = grad / (wide * tall)
    cover = tl.zeros_like(x)
    j = 0
    while j < down:
        i = 0
        while i < across:
            offset, inside = _place(image, left + i, top + j, live)
            share = overlap(x - i, wide) * overlap(y - j, tall)
            tl.atomic_add(sink + offset, g * share, mask=inside & (share > 0), sem="relaxed")
            cover += tl.where(inside, share, 0.0)
            i += 1
        j += 1
    return grad - g * cover


@triton.jit
def store_pixels(pointer: tl.tensor, value: tl.tensor, live: tl.tensor) -> None:
    """As `to_dtype`: integers are rounded, and saturate."""
    dtype: tl.constexpr = pointer.dtype.element_ty
    if dtype == tl.int1:
        value = value >= 0.5
    elif dtype.is_int():
        value = m.round(clamp(value, dtype.get_int_min_value(), dtype.get_int_max_value()))
    tl.store(pointer, value.to(dtype), mask=live)


@triton.jit
def sample_pixels(
    image: Image,
    c: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    fill: tl.tensor,
    out: tl.tensor,
    live: tl.tensor,
    NEAREST: tl.constexpr,
) -> None:
    """Sample channels `c` to the pointers `out`, (channels, pixels). A NaN fill makes all NaN."""
    real = (c < image.channels)[:, None]
    if NEAREST:
        column = tl.floor(clamp(x, -FAR, FAR) + 0.5).to(tl.int32)
        row = tl.floor(clamp(y, -FAR, FAR) + 0.5).to(tl.int32)
        offset, inside = _place(image, column, row, live)
        inside = inside[None, :] & real & (fill == fill)[:, None]
        value = load_pixels(image, c[:, None], offset[None, :], inside)
        value = tl.where(inside, value, fill[:, None])
    else:
        value = _box_mean(image, c, x, y, wide, tall, fill, live)
    store_pixels(out, value, live[None, :] & real)


@triton.jit
def sample_channels(
    image: Image,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    fills: tl.tensor,
    out: tl.tensor,
    size: tl.tensor,
    live: tl.tensor,
    NEAREST: tl.constexpr,
    GROUP: tl.constexpr,
) -> None:
    """All of them, a GROUP at a time. `out` points into the first, which has `size` pixels."""
    done = 0
    while done < image.channels:
        c = done + tl.arange(0, GROUP)
        fill = tl.load(fills + c, mask=c < image.channels, other=0)
        target = out[None, :] + c.to(tl.int64)[:, None] * size
        sample_pixels(image, c, x, y, wide, tall, fill, target, live, NEAREST)
        done += GROUP
