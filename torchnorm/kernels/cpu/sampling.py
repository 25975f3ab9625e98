"""The twin of warp/resample.py, from a staged plane.

A box covers a run of pixels along each axis, its taps. A matrix that keeps rows horizontal is
sampled one axis at a time; any other map gathers.
"""

import numpy as np
from numba import njit

from ..constants import FAR, LEAST_WIDTH
from .jit import Array, helper, inline, kernel
from .planes import new_plane, pitch, read, row_start, stage, write
from .vector import (
    LANES,
    Vector,
    any_lane,
    floor,
    gather_pairs,
    greater,
    lanes,
    lesser,
    load,
    permute,
    splat,
    store,
    to_int,
    where,
)

# Zeros on each side of a blended row, so that a vector which overlaps the row needs no clamp.
_MARGIN = 2 * LANES
# Rows are blended this many at a time. Reading one straight after storing it would stall.
_BAND = 8


@inline
def clamp(x: Vector, low: float, high: float) -> Vector:
    """NaN becomes `low`, so the result is always safe as an index."""
    return lesser(greater(x, low), high)


@inline
def _limit(x: float, low: float, high: float) -> float:
    return (x if x < high else high) if x > low else low


@inline
def first_tap(at: Vector, box: float, extent: int) -> tuple[Vector, Vector]:
    """The first pixel under a box about `at`, and where the box starts within that pixel."""
    start = clamp(at, -FAR, FAR) + (np.float32(0.5) - box / np.float32(2))
    pixel = clamp(floor(start), -2, extent)
    return pixel, start - pixel


@inline
def tap_count(box: float, extent: int) -> int:
    return int(_limit(np.ceil(box), 1.0, extent + 2.0)) + 1


@inline
def overlap(start: Vector, box: float) -> Vector:
    """How much of [0, 1] the span [start, start + box] covers."""
    return greater(lesser(start + box, 1) - greater(start, 0), 0)


@inline
def source_points(source: Array, b: int, v: int, u: int, size: tuple, plane: Array) -> tuple:
    """Where output pixels u to u + 7 of row v come from, and 1 / w of the projection."""
    if source.ndim == 4:
        index = (2 * b * size[0] + v) * size[1] + u
        return read(source, index, plane), read(source, index + size[0] * size[1], plane), splat(1)
    else:
        m, x, y = source[b], lanes() + u, np.float32(v)
        scale = 1 / (x * m[2, 0] + (m[2, 1] * y + m[2, 2]))
        across = x * m[0, 0] + (m[0, 1] * y + m[0, 2])
        return across * scale, (x * m[1, 0] + (m[1, 1] * y + m[1, 2])) * scale, scale


@inline
def pixel_index(x: Vector, y: Vector, width: int) -> Vector:
    return to_int(y) * pitch(width) + to_int(x) + row_start(0, width)


@helper
def _gather(
    plane: Array, shape: tuple, source: Array, b: int, box: tuple, nearest: bool,
    fill: float, out: Array, index: int,
) -> None:  # fmt: skip
    height, width = shape
    size = out.shape[2:]
    across, down = tap_count(box[0], width), tap_count(box[1], height)
    scale = np.float32(1) / (box[0] * box[1])
    bilinear = box[0] == 1 and box[1] == 1
    for v in range(size[0]):
        for u in range(0, size[1], LANES):
            x, y, _ = source_points(source, b, v, u, size, plane)
            if nearest:
                x, y = clamp(floor(x + 0.5), -1, width), clamp(floor(y + 0.5), -1, height)
                inside = (x > -1) & (x < width) & (y > -1) & (y < height)
                value = where(inside, gather_pairs(plane, pixel_index(x, y, width))[0], fill)
            elif bilinear:
                x, y = clamp(x, -2, width), clamp(y, -2, height)
                left, top = floor(x), floor(y)
                at = pixel_index(left, top, width)
                p, q = gather_pairs(plane, at)
                r, s = gather_pairs(plane, at + pitch(width))
                p, r = p + (q - p) * (x - left), r + (s - r) * (x - left)
                value = p + (r - p) * (y - top) + fill
            else:
                left, x = first_tap(x, box[0], width)
                top, y = first_tap(y, box[1], height)
                value = splat(0)
                if any_lane((left < width) & (top < height) & (x + box[0] > 0) & (y + box[1] > 0)):
                    for j in range(down):
                        row, line = lesser(top + j, height), splat(0)
                        for i in range(0, across, 2):
                            at = pixel_index(lesser(left + i, width), row, width)
                            p, q = gather_pairs(plane, at)
                            line += p * overlap(x - i, box[0]) + q * overlap(x - (i + 1), box[0])
                        value += line * overlap(y - j, box[1])
                value = value * scale + fill
            write(out, (index * size[0] + v) * size[1] + u, value, plane)


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def new_band(width: int) -> Array:
    return np.zeros(_BAND * (pitch(width) + _MARGIN) + _MARGIN, np.float32)


@inline
def _blend_rows(plane: Array, shape: tuple, y: float, box: float, band: Array, target: int) -> None:
    """The mean of the plane over the rows under a box about `y`."""
    height, width = shape
    if box == 1:
        y = _limit(y, -2.0, height + 0.0)
        top = np.floor(y)
        start, share = row_start(int(top), width), splat(y - top)
        for i in range(0, width, LANES):
            upper = load(plane, start + i)
            store(band, target + i, upper + (load(plane, start + pitch(width) + i) - upper) * share)
        return
    low = _limit(y + 0.5 - box / 2, -1.0, height + 0.0)
    high = _limit(y + 0.5 + box / 2, -1.0, height + 0.0)
    first = int(np.floor(low))
    for row in range(first, int(np.floor(high)) + 1):
        start, share = row_start(row, width), splat((min(high, row + 1) - max(low, row)) / box)
        keep = splat(row > first)
        for i in range(0, width, LANES):
            before = where(keep > 0, load(band, target + i), 0)
            store(band, target + i, before + load(plane, start + i) * share)


@helper
def _by_rows(
    plane: Array,
    shape: tuple,
    m: Array,
    box: tuple,
    fill: float,
    out: Array,
    index: int,
    band: Array,
) -> None:
    width, rows, columns = shape[1], out.shape[2], out.shape[3]
    stride, step, taps = pitch(width) + _MARGIN, m[0, 0], tap_count(box[0], width)
    ramp, scale = lanes() * step, np.float32(1) / box[0]
    for first in range(0, rows, _BAND):
        count = min(_BAND, rows - first)
        for j in range(count):
            y = np.float64(m[1, 1]) * (first + j) + m[1, 2]
            _blend_rows(plane, shape, y, box[1], band, j * stride + _MARGIN)
        for j in range(count):
            start, target = j * stride + _MARGIN, (index * rows + first + j) * columns
            origin = m[0, 1] * np.float32(first + j) + m[0, 2]
            if box[0] == 1 and 0 < step <= 1:
                # Eight outputs lie within nine inputs: two loads and two permutes, no gather.
                for u in range(0, columns, LANES):
                    x = _limit(origin + step * np.float32(u), np.float32(-9), np.float32(width))
                    left = np.floor(x)
                    offset = ramp + (x - left)
                    pixel = lesser(floor(offset), LANES - 1)
                    p = permute(load(band, start + int(left)), to_int(pixel))
                    q = permute(load(band, start + int(left) + 1), to_int(pixel))
                    write(out, target + u, p + (q - p) * (offset - pixel) + fill, plane)
            elif box[0] == 1:
                for u in range(0, columns, LANES):
                    xs = clamp(ramp + (origin + step * np.float32(u)), -2, width)
                    p, q = gather_pairs(band, to_int(floor(xs)) + start)
                    write(out, target + u, p + (q - p) * (xs - floor(xs)) + fill, plane)
            else:
                for u in range(0, columns, LANES):
                    pixel, xs = first_tap(ramp + (origin + step * np.float32(u)), box[0], width)
                    value = splat(0)
                    for i in range(0, taps, 2):
                        p, q = gather_pairs(band, to_int(lesser(pixel + i, width)) + start)
                        value += p * overlap(xs - i, box[0]) + q * overlap(xs - (i + 1), box[0])
                    write(out, target + u, value * scale + fill, plane)


@helper
def _poison(out: Array, index: int, plane: Array) -> None:
    pixels = out.shape[2] * out.shape[3]
    for i in range(0, pixels, LANES):
        write(out, index * pixels + i, splat(np.nan), plane)


@helper
def sample_by_rows(
    plane: Array, shape: tuple, finite: bool, m: Array, box: tuple, fill: float,
    out: Array, index: int, band: Array,
) -> None:  # fmt: skip
    """Fill flat plane `index` of out through a matrix that keeps rows horizontal."""
    if finite:
        _by_rows(plane, shape, m, box, fill, out, index, band)
    else:
        _poison(out, index, plane)


@kernel
def sample_kernel(
    x: Array, source: Array, box: Array, fill: Array, out: Array, nearest: bool
) -> None:
    channels, shape = x.shape[1], x.shape[2:]
    plane, band = new_plane(*shape), new_band(shape[1])
    for b in range(len(x)):
        widths = box[b, 0], box[b, 1]
        for c in range(channels):
            index, colour = b * channels + c, fill[b, c]
            seen = stage(x, index, 1, np.float32(0) if nearest else colour, plane)
            if not np.isfinite(seen[2]):
                _poison(out, index, plane)
                continue
            if source.ndim == 3:  # noqa: SIM102 (numba prunes only a plain test of ndim)
                if not nearest and _keeps_rows(source[b]):
                    _by_rows(plane, shape, source[b], widths, colour, out, index, band)
                    continue
            _gather(plane, shape, source, b, widths, nearest, colour, out, index)


@inline
def _keeps_rows(m: Array) -> bool:
    level = m[1, 0] == 0 and m[2, 0] == 0 and m[2, 1] == 0 and m[2, 2] == 1
    return level and abs(m[0, 0]) + abs(m[0, 1]) < FAR


@helper
def plan(matrix: Array, size: tuple, inverse: Array) -> tuple:
    """Set `inverse` and return its footprint, as `plan` in warp/resample.py does."""
    a, b, c = np.float64(matrix[0, 0]), np.float64(matrix[0, 1]), np.float64(matrix[0, 2])
    d, e, f = np.float64(matrix[1, 0]), np.float64(matrix[1, 1]), np.float64(matrix[1, 2])
    g, h, i = np.float64(matrix[2, 0]), np.float64(matrix[2, 1]), np.float64(matrix[2, 2])
    scale = 1 / (a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g))
    m = inverse
    m[0, 0], m[0, 1], m[0, 2] = (
        (e * i - f * h) * scale,
        (c * h - b * i) * scale,
        (b * f - c * e) * scale,
    )
    m[1, 0], m[1, 1], m[1, 2] = (
        (f * g - d * i) * scale,
        (a * i - c * g) * scale,
        (c * d - a * f) * scale,
    )
    m[2, 0], m[2, 1], m[2, 2] = (
        (d * h - e * g) * scale,
        (b * g - a * h) * scale,
        (a * e - b * d) * scale,
    )

    u, v = (size[1] - 1) / 2, (size[0] - 1) / 2
    scale = 1 / (m[2, 0] * u + m[2, 1] * v + m[2, 2])
    x, y = (
        (m[0, 0] * u + m[0, 1] * v + m[0, 2]) * scale,
        (m[1, 0] * u + m[1, 1] * v + m[1, 2]) * scale,
    )
    a, b = (m[0, 0] - m[2, 0] * x) * scale, (m[0, 1] - m[2, 1] * x) * scale
    c, d = (m[1, 0] - m[2, 0] * y) * scale, (m[1, 1] - m[2, 1] * y) * scale
    if np.isnan(a * d - b * c):
        return np.float32(1), np.float32(1)
    across = _limit(max(abs(a), abs(b)), LEAST_WIDTH, FAR)
    down = _limit(max(abs(c), abs(d)), LEAST_WIDTH, FAR)
    growth = np.sqrt(_limit(abs(a * d - b * c) / (across * down), 1.0, 2.0))
    return np.float32(across * growth), np.float32(down * growth)


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, size: tuple) -> None:
    for b in range(len(matrix)):
        box[b, 0], box[b, 1] = plan(matrix[b], size, inverse[b])
