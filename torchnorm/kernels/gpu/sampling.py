"""The twin of warp/resample.py. Source points are computed as needed; no grid is stored."""

import triton
import triton.language as tl

from .. import constants

FAR = tl.constexpr(constants.FAR)


@triton.jit
def clamp(x: tl.tensor, low: tl.tensor, high: tl.tensor) -> tl.tensor:
    """NaN becomes `low`, so the result is always safe as an index."""
    return tl.where(x > low, tl.where(x < high, x, high), low)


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
def box_mean(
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
    total = tl.zeros_like(x)
    j = 0
    while j < down:
        i = 0
        while i < across:
            value, _, _ = _read(plane, left + i, top + j, height, width, live, fill)
            total += (value - fill) * _overlap(x - i, wide) * _overlap(y - j, tall)
            i += 1
        j += 1
    return total / (wide * tall) + fill


@triton.jit
def box_mean_backward(
    plane: tl.tensor, sink: tl.tensor, height: tl.tensor, width: tl.tensor, x: tl.tensor,
    y: tl.tensor, wide: tl.tensor, tall: tl.tensor, fill: tl.tensor, live: tl.tensor,
    grad: tl.tensor,
) -> tuple:  # fmt: skip
    """Add the pixels' gradient to `sink`. Returns those of x, y, wide, tall and fill."""
    left, x, across = _first_tap(x, wide, width)
    top, y, down = _first_tap(y, tall, height)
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
def store_pixels(pointer: tl.tensor, value: tl.tensor, live: tl.tensor) -> None:
    if pointer.dtype.element_ty == tl.uint8:
        value = clamp(value, 0.0, 255.0)
        rounded = tl.floor(value + 0.5)
        odd = rounded - 2 * tl.floor(0.5 * rounded)
        value = rounded - tl.where(rounded - value == 0.5, odd, 0.0)  # Ties go to even.
    tl.store(pointer, value.to(pointer.dtype.element_ty), mask=live)


@triton.jit
def _block(
    source: tl.tensor, rows: tl.tensor, columns: tl.tensor, MATRIX: tl.constexpr,
    BLOCK: tl.constexpr,
) -> tuple:  # fmt: skip
    """This program's sample and output pixels, and where those come from."""
    count = rows * columns
    blocks = tl.cdiv(count, BLOCK)
    b = (tl.program_id(0) // blocks).to(tl.int64)
    pixel = tl.program_id(0) % blocks * BLOCK + tl.arange(0, BLOCK)
    live = pixel < count
    u, v = (pixel % columns).to(tl.float32), (pixel // columns).to(tl.float32)
    if MATRIX:
        m = source + b * 9
        scale = 1 / (tl.load(m + 6) * u + tl.load(m + 7) * v + tl.load(m + 8))
        x = (tl.load(m) * u + tl.load(m + 1) * v + tl.load(m + 2)) * scale
        y = (tl.load(m + 3) * u + tl.load(m + 4) * v + tl.load(m + 5)) * scale
    else:
        scale = tl.zeros_like(u) + 1
        x = tl.load(source + 2 * b * count + pixel, mask=live, other=0)
        y = tl.load(source + (2 * b + 1) * count + pixel, mask=live, other=0)
    return b, pixel, live, u, v, x, y, scale


@triton.jit(do_not_specialize=["height", "width", "rows", "columns"])
def sample_kernel(
    images: tl.tensor, source: tl.tensor, box: tl.tensor, fills: tl.tensor, out: tl.tensor,
    height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    CHANNELS: tl.constexpr, MATRIX: tl.constexpr, NEAREST: tl.constexpr, BLOCK: tl.constexpr,
) -> None:  # fmt: skip
    """A NaN fill makes its whole plane NaN."""
    b, pixel, live, _, _, x, y, _ = _block(source, rows, columns, MATRIX, BLOCK)
    wide, tall = tl.load(box + 2 * b), tl.load(box + 2 * b + 1)
    for c in range(CHANNELS):
        index = b * CHANNELS + c
        plane, fill = images + index * height * width, tl.load(fills + index)
        if NEAREST:
            column = tl.floor(clamp(x, -FAR, FAR) + 0.5).to(tl.int32)
            row = tl.floor(clamp(y, -FAR, FAR) + 0.5).to(tl.int32)
            value = _read(plane, column, row, height, width, live, fill)[0]
            value = tl.where(fill == fill, value, fill)
        else:
            value = box_mean(plane, height, width, x, y, wide, tall, fill, live)
        store_pixels(out + index * rows * columns + pixel, value, live)


@triton.jit
def _add_row(target: tl.tensor, g: tl.tensor, u: tl.tensor, v: tl.tensor) -> None:
    tl.atomic_add(target, tl.sum(g * u), sem="relaxed")
    tl.atomic_add(target + 1, tl.sum(g * v), sem="relaxed")
    tl.atomic_add(target + 2, tl.sum(g), sem="relaxed")


@triton.jit(do_not_specialize=["height", "width", "rows", "columns"])
def sample_backward_kernel(
    images: tl.tensor, source: tl.tensor, box: tl.tensor, fills: tl.tensor, grad: tl.tensor,
    grad_images: tl.tensor, grad_source: tl.tensor, grad_box: tl.tensor, grad_fills: tl.tensor,
    height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    CHANNELS: tl.constexpr, MATRIX: tl.constexpr, BLOCK: tl.constexpr,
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
        near = live & (tl.abs(x) < FAR) & (tl.abs(y) < FAR)
        _add_row(grad_source + b * 9, tl.where(near, gx * scale, 0.0), u, v)
        _add_row(grad_source + b * 9 + 3, tl.where(near, gy * scale, 0.0), u, v)
        _add_row(grad_source + b * 9 + 6, tl.where(near, -(gx * x + gy * y) * scale, 0.0), u, v)
    else:
        tl.store(grad_source + 2 * b * rows * columns + pixel, gx, mask=live)
        tl.store(grad_source + (2 * b + 1) * rows * columns + pixel, gy, mask=live)
