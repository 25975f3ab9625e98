"""`sample` of warp/resample.py on Triton. Source points are computed as needed, with no grid."""

from typing import NamedTuple

import triton
import triton.language as tl

from ...warp import footprint
from . import arithmetic as m
from .arithmetic import clamp
from .images import SIZES

FAR, BLOCK = tl.constexpr(footprint.FAR), tl.constexpr(256)
# Where an image shrinks a lot, a program draws so few pixels, and shares their taps among threads.
_FEW, _MUCH = 8, 256


def pixels_at_a_time(source: int, drawn: int) -> int:
    return _FEW if source >= _MUCH * drawn else BLOCK.value


class Plan(NamedTuple):
    inverse: tuple
    wide: tl.tensor  # The sampling box.
    tall: tl.tensor
    rows: tl.tensor
    columns: tl.tensor
    ceiling: tl.tensor  # Of the box's sides.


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
def project(inverse: tl.tensor, pixel: tl.tensor, columns: tl.tensor) -> tuple:
    """Output pixels' u and v, their sources' x and y, and 1 / w of the projection."""
    a, b, c, d, e, f, g, h, i = inverse
    u, v = (pixel % columns).to(tl.float32), (pixel // columns).to(tl.float32)
    scale = 1 / (g * u + h * v + i)
    return u, v, (a * u + b * v + c) * scale, (d * u + e * v + f) * scale, scale


@triton.jit
def _row_gradient(g: tl.tensor, u: tl.tensor, v: tl.tensor, first: tl.constexpr) -> tl.tensor:
    slot = tl.arange(0, 16) - first
    rest = tl.where(slot == 1, tl.sum(g * v), tl.where(slot == 2, tl.sum(g), 0.0))
    return tl.where(slot == 0, tl.sum(g * u), rest)


@triton.jit
def matrix_gradient(
    gx: tl.tensor, gy: tl.tensor, u: tl.tensor, v: tl.tensor, x: tl.tensor, y: tl.tensor,
    scale: tl.tensor, live: tl.tensor,
) -> tl.tensor:  # fmt: skip
    """(16,), of which the first nine are the gradient of `project`'s matrix."""
    near = live & (tl.abs(x) < FAR) & (tl.abs(y) < FAR)
    return (
        _row_gradient(tl.where(near, gx * scale, 0.0), u, v, 0)
        + _row_gradient(tl.where(near, gy * scale, 0.0), u, v, 3)
        + _row_gradient(tl.where(near, -(gx * x + gy * y) * scale, 0.0), u, v, 6)
    )


@triton.jit
def _first_tap(at: tl.tensor, box: tl.tensor, extent: tl.tensor) -> tuple:
    """The first pixel under a box, where the box starts within it, and the number of pixels."""
    start = clamp(at, -FAR, FAR) + (0.5 - 0.5 * box)
    pixel = clamp(tl.floor(start), -1.0, extent * 1.0)
    return (
        pixel.to(tl.int32),
        start - pixel,
        clamp(tl.ceil(box), 1.0, extent + 1.0).to(tl.int32) + 1,
    )


@triton.jit
def _reaches(pixel: tl.tensor, start: tl.tensor, box: tl.tensor, extent: tl.tensor) -> tl.tensor:
    """Whether the boxes of `_first_tap` reach the image along their axis."""
    return (pixel < extent) & (start + box >= 0)


@triton.jit
def _overlap(start: tl.tensor, box: tl.tensor) -> tl.tensor:
    return tl.maximum(tl.minimum(start + box, 1.0) - tl.maximum(start, 0.0), 0.0)


@triton.jit
def _holds(end: tl.tensor) -> tl.tensor:
    return ((end >= 0) & (end < 1)).to(tl.float32)


@triton.jit
def _read(
    plane: tl.tensor, x: tl.tensor, y: tl.tensor, height: tl.tensor, width: tl.tensor,
    live: tl.tensor, fill: tl.tensor,
) -> tuple:  # fmt: skip
    """A pixel's value, or `fill` outside the image, with its offset and whether it is inside."""
    inside = live & (x >= 0) & (x < width) & (y >= 0) & (y < height)
    offset = y.to(tl.int64) * width + x
    value = tl.load(plane + offset, mask=inside, other=0).to(tl.float32)
    return tl.where(inside, value, fill), offset, inside


@triton.jit
def _box_mean(
    plane: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    wide: tl.tensor,
    tall: tl.tensor,
    fill: tl.tensor,
    live: tl.tensor,
) -> tl.tensor:
    left, x, across = _first_tap(x, wide, width)
    top, y, down = _first_tap(y, tall, height)
    down = tl.max(
        tl.where(live & _reaches(left, x, wide, width) & _reaches(top, y, tall, height), down, 0)
    )
    tap = tl.arange(0, BLOCK // x.shape[0])[None, :]
    left, x, top, y, live = (
        left[:, None] + tap,
        x[:, None] - tap,
        top[:, None],
        y[:, None],
        live[:, None],
    )
    total = tl.zeros_like(x)
    j = 0
    while j < down:
        i = 0
        while i < across:
            value, _, _ = _read(plane, left + i, top + j, height, width, live, fill)
            total += (value - fill) * _overlap(x - i, wide) * _overlap(y - j, tall)
            i += tap.shape[1]
        j += 1
    return tl.sum(total, 1) / (wide * tall) + fill


@triton.jit
def box_mean_backward(
    plane: tl.tensor, sink: tl.tensor, height: tl.tensor, width: tl.tensor, x: tl.tensor,
    y: tl.tensor, wide: tl.tensor, tall: tl.tensor, fill: tl.tensor, live: tl.tensor,
    grad: tl.tensor,
) -> tuple:  # fmt: skip
    """Add the pixels' gradient to `sink`. Returns those of x, y, wide, tall and fill."""
    left, x, across = _first_tap(x, wide, width)
    top, y, down = _first_tap(y, tall, height)
    down = tl.max(
        tl.where(live & _reaches(left, x, wide, width) & _reaches(top, y, tall, height), down, 0)
    )
    g = grad / (wide * tall)
    total, cover = tl.zeros_like(x), tl.zeros_like(x)
    x_low, x_high, y_low, y_high = (
        tl.zeros_like(x),
        tl.zeros_like(x),
        tl.zeros_like(x),
        tl.zeros_like(x),
    )
    j = 0
    while j < down:
        i = 0
        while i < across:
            value, offset, inside = _read(plane, left + i, top + j, height, width, live, fill)
            value -= fill
            p, q = _overlap(x - i, wide), _overlap(y - j, tall)
            tl.atomic_add(sink + offset, g * p * q, mask=inside & (p * q > 0), sem="relaxed")
            total += value * p * q
            cover += tl.where(inside, p * q, 0.0)
            x_low += value * q * _holds(x - i)
            x_high += value * q * _holds(x - i + wide)
            y_low += value * p * _holds(y - j)
            y_high += value * p * _holds(y - j + tall)
            i += 1
        j += 1
    wider, taller = 0.5 * (x_high + x_low) - total / wide, 0.5 * (y_high + y_low) - total / tall
    return g * (x_high - x_low), g * (y_high - y_low), g * wider, g * taller, grad - g * cover


@triton.jit
def _store_pixels(pointer: tl.tensor, value: tl.tensor, live: tl.tensor) -> None:
    """As `to_dtype`: integers are rounded, and saturate."""
    dtype: tl.constexpr = pointer.dtype.element_ty
    if dtype == tl.int1:
        value = value >= 0.5
    elif dtype.is_int():
        value = m.round(clamp(value, dtype.get_int_min_value(), dtype.get_int_max_value()))
    tl.store(pointer, value.to(dtype), mask=live)


@triton.jit
def sample_pixels(
    plane: tl.tensor, height: tl.tensor, width: tl.tensor, x: tl.tensor, y: tl.tensor,
    wide: tl.tensor, tall: tl.tensor, fill: tl.tensor, out: tl.tensor, live: tl.tensor,
    NEAREST: tl.constexpr,
) -> None:  # fmt: skip
    """A NaN fill makes every pixel NaN."""
    if NEAREST:
        column = tl.floor(clamp(x, -FAR, FAR) + 0.5).to(tl.int32)
        row = tl.floor(clamp(y, -FAR, FAR) + 0.5).to(tl.int32)
        value = _read(plane, column, row, height, width, live, fill)[0]
        value = tl.where(fill == fill, value, fill)
    else:
        value = _box_mean(plane, height, width, x, y, wide, tall, fill, live)
    _store_pixels(out, value, live)


@triton.jit
def _block(
    source: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    MATRIX: tl.constexpr,
    COUNT: tl.constexpr,
) -> tuple:
    """This program's sample and output pixels, which are real, and what `project` gives."""
    count = rows * columns
    blocks = tl.cdiv(count, COUNT)
    b = (tl.program_id(0) // blocks).to(tl.int64)
    pixel = tl.program_id(0) % blocks * COUNT + tl.arange(0, COUNT)
    live = pixel < count
    if MATRIX:
        u, v, x, y, scale = project(load_entries(source + b * 9, 9), pixel, columns)
    else:
        x = tl.load(source + 2 * b * count + pixel, mask=live, other=0)
        y = tl.load(source + (2 * b + 1) * count + pixel, mask=live, other=0)
        u, v, scale = x, y, x  # Unused.
    return b, pixel, live, u, v, x, y, scale


@triton.jit(do_not_specialize=SIZES)
def sample_kernel(
    images: tl.tensor, source: tl.tensor, box: tl.tensor, fills: tl.tensor, out: tl.tensor,
    height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    CHANNELS: tl.constexpr, MATRIX: tl.constexpr, NEAREST: tl.constexpr, COUNT: tl.constexpr,
) -> None:  # fmt: skip
    b, pixel, live, _, _, x, y, _ = _block(source, rows, columns, MATRIX, COUNT)
    wide, tall = tl.load(box + 2 * b), tl.load(box + 2 * b + 1)
    for c in range(CHANNELS):
        index = b * CHANNELS + c
        plane, target = images + index * height * width, out + index * rows * columns + pixel
        fill = tl.load(fills + index)
        sample_pixels(plane, height, width, x, y, wide, tall, fill, target, live, NEAREST)


@triton.jit(do_not_specialize=SIZES)
def sample_backward_kernel(
    images: tl.tensor, source: tl.tensor, box: tl.tensor, fills: tl.tensor, grad: tl.tensor,
    grad_images: tl.tensor, grad_source: tl.tensor, grad_box: tl.tensor, grad_fills: tl.tensor,
    height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    CHANNELS: tl.constexpr, MATRIX: tl.constexpr,
) -> None:  # fmt: skip
    b, pixel, live, u, v, x, y, scale = _block(source, rows, columns, MATRIX, BLOCK)
    wide, tall = tl.load(box + 2 * b), tl.load(box + 2 * b + 1)
    gx, gy = tl.zeros_like(u), tl.zeros_like(u)
    for c in range(CHANNELS):
        index = b * CHANNELS + c
        start = index * height * width
        g = tl.load(grad + index * rows * columns + pixel, mask=live, other=0).to(tl.float32)
        dx, dy, wider, taller, rest = box_mean_backward(
            images + start,
            grad_images + start,
            height,
            width,
            x,
            y,
            wide,
            tall,
            tl.load(fills + index),
            live,
            g,
        )
        gx += dx
        gy += dy
        tl.atomic_add(grad_box + 2 * b, tl.sum(wider), sem="relaxed")
        tl.atomic_add(grad_box + 2 * b + 1, tl.sum(taller), sem="relaxed")
        tl.atomic_add(grad_fills + index, tl.sum(rest), sem="relaxed")
    if MATRIX:
        slot, pull = tl.arange(0, 16), matrix_gradient(gx, gy, u, v, x, y, scale, live)
        tl.atomic_add(grad_source + b * 9 + slot, pull, mask=slot < 9, sem="relaxed")
    else:
        tl.store(grad_source + 2 * b * rows * columns + pixel, gx, mask=live)
        tl.store(grad_source + (2 * b + 1) * rows * columns + pixel, gy, mask=live)
