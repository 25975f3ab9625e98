"""The twin of warp/resample.py, from a staged plane.

A box covers a run of pixels along each axis, its taps. A matrix that keeps rows horizontal is
sampled one axis at a time; any other map gathers.
"""

import numpy as np
from numpy import float32, intp, uint64

from ..constants import FAR, LEAST_WIDTH
from .jit import Array, helper, inline, kernel
from .planes import pitch, read, row_start, stage, staged_rows, write
from .vector import (
    LANES,
    Vector,
    any_lane,
    floor,
    gather_pairs,
    greater,
    lanes,
    larger,
    lesser,
    load,
    permute,
    prefetch,
    smaller,
    splat,
    store,
    to_int,
    where,
)

# Zeros on each side of a blended row, so that a vector which overlaps the row needs no clamp.
_MARGIN = 3 * LANES
# Rows are blended this many at a time. Reading one straight after storing it would stall.
_BAND = LANES
# After the rows come four vectors whose lanes are read back one by one.
_NOTES = 4 * LANES
_CACHE_LINE, _PAGE = 64, 4096


@inline
def clamp(x: Vector, low: float, high: float) -> Vector:
    """NaN becomes `low`, so the result is always safe as an index."""
    return lesser(greater(x, low), high)


@inline
def _limit(x: float, low: float, high: float) -> float:
    return smaller(larger(x, low), high)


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
def source_points(source: Array, b: int, v: int, u: int, size: tuple) -> tuple:
    """Where output pixels u to u + 7 of row v come from, and 1 / w of the projection."""
    if source.ndim == 4:
        index = (2 * b * size[0] + v) * size[1] + u
        return read(source, index), read(source, index + size[0] * size[1]), splat(1)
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
            x, y, _ = source_points(source, b, v, u, size)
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
            write(out, (index * size[0] + v) * size[1] + u, value)


def band_size(width: int) -> int:
    """Room for the rows and the notes."""
    return _BAND * (pitch.py_func(width) + _MARGIN) + _MARGIN + _NOTES


@helper
def _blend_rows(
    plane: Array, layout: tuple, shape: tuple, y: Vector, box: float, band: Array, count: int
) -> None:
    """Row j of the band becomes the mean of the plane's rows under a box about lane j of `y`."""
    height, width = shape
    notes, scale, vectors = band.size - _NOTES, float32(1) / box, (width + LANES - 1) // LANES
    row, y = first_tap(y, box, height)
    for tap in range(0, tap_count(box, height), 2):
        # Two taps of all eight rows at once. One outside the image reads the edge, with no share.
        for note in (notes, notes + 2 * LANES):
            store(band, note, clamp(row, 0, height - 1))
            store(
                band, note + LANES, where((row >= 0) & (row < height), overlap(y, box) * scale, 0)
            )
            row, y = row + 1, y - 1
        target = _MARGIN
        for j in range(notes, notes + count):
            upper = layout[0] + intp(band[uint64(j)]) * layout[1]
            lower = layout[0] + intp(band[uint64(j + 2 * LANES)]) * layout[1]
            p, q = splat(band[uint64(j + LANES)]), splat(band[uint64(j + 3 * LANES)])
            for vector in range(vectors):
                i = vector * LANES
                value = load(plane, upper + i) * p + load(plane, lower + i) * q
                store(band, target + i, value + load(band, target + i) if tap else value)
            target += pitch(width) + _MARGIN


@helper
def _permuted(
    band: Array,
    width: int,
    step: float,
    x: Vector,
    fill: float,
    out: Array,
    first: int,
    count: int,
    ahead: int,
) -> None:
    """Sample `count` rows, which start at lanes `x`, for steps of at most two pixels.

    Eight outputs then lie within one or two vectors of inputs, so permutes replace the gather.
    Memory is idle meanwhile, so each vector also prefetches two lines from address `ahead`, if any.
    """
    stride, columns, ramp = pitch(width) + _MARGIN, out.shape[3], lanes() * step
    notes = band.size - _NOTES
    # Right to left, so that what spills from the end of a row is overwritten.
    for u in range((columns - 1) // LANES * LANES, -1, -LANES):
        at = clamp(x + step * float32(u), -_MARGIN, width)
        store(band, notes, floor(at))
        store(band, notes + LANES, at - floor(at))
        start, target = _MARGIN, first * columns + u
        for j in range(count):
            if ahead:
                prefetch(ahead)
                prefetch(ahead + _CACHE_LINE)
                ahead += 2 * _CACHE_LINE
            left = start + intp(band[uint64(notes + j)])
            offset = ramp + band[uint64(notes + LANES + j)]
            if step <= 1:
                pixel = lesser(floor(offset), LANES - 1)
                p = permute(load(band, left), to_int(pixel))
                q = permute(load(band, left + 1), to_int(pixel))
            else:
                pixel = floor(offset)
                lane, near = to_int(pixel) & (LANES - 1), pixel < LANES
                p = where(
                    near, permute(load(band, left), lane), permute(load(band, left + LANES), lane)
                )
                q = where(
                    near,
                    permute(load(band, left + 1), lane),
                    permute(load(band, left + LANES + 1), lane),
                )
            write(out, target, p + (q - p) * (offset - pixel) + fill)
            start, target = start + stride, target + columns


@helper
def _gathered(
    band: Array,
    start: int,
    width: int,
    step: float,
    x: float,
    box: float,
    fill: float,
    out: Array,
    row: int,
) -> None:
    """Sample one row, which starts at `x`, for any step."""
    columns, taps, scale = out.shape[3], tap_count(box, width), float32(1) / box
    us = lanes()
    if box == 1:
        for u in range(row * columns, (row + 1) * columns, LANES):
            at, us = clamp(us * step + x, -2, width), us + LANES
            p, q = gather_pairs(band, to_int(floor(at)) + start)
            write(out, u, p + (q - p) * (at - floor(at)) + fill)
        return
    for u in range(row * columns, (row + 1) * columns, LANES):
        pixel, at = first_tap(us * step + x, box, width)
        value, us = splat(0), us + LANES
        for _ in range(0, taps, 2):
            p, q = gather_pairs(band, to_int(lesser(pixel, width)) + start)
            value += p * overlap(at, box) + q * overlap(at - 1, box)
            pixel, at = pixel + 2, at - 2
        write(out, u, value * scale + fill)


@inline
def sample_by_rows(
    x: Array,
    plane: Array,
    layout: tuple,
    m: Array,
    box: tuple,
    fill: float,
    out: Array,
    index: int,
    band: Array,
) -> None:
    """Fill flat plane `index` of out through a matrix that keeps rows horizontal."""
    shape, width, rows, step = x.shape[2:], x.shape[3], out.shape[2], m[0, 0]
    plane_bytes = shape[0] * width * x.itemsize
    following = intp(x.ctypes.data) + (index + 1) * plane_bytes
    for v in range(0, rows, _BAND):
        count, first = smaller(rows - v, _BAND), index * rows + v
        _blend_rows(
            plane,
            layout,
            shape,
            (lanes() + v) * m[1, 1] + m[1, 2],
            box[1],
            band,
            count,
        )
        if box[0] == 1 and 0 < step <= 2:
            ahead = following + v * out.shape[3] * (2 * _CACHE_LINE // LANES)
            ahead *= plane_bytes > _PAGE  # The hardware keeps up with smaller images.
            _permuted(
                band, width, step, (lanes() + v) * m[0, 1] + m[0, 2], fill, out, first, count, ahead
            )
            continue
        for j in range(count):
            start, left = j * (pitch(width) + _MARGIN) + _MARGIN, m[0, 1] * float32(v + j) + m[0, 2]
            _gathered(band, start, width, step, left, box[0], fill, out, first + j)


@helper
def poison(out: Array, index: int) -> None:
    pixels = out.shape[2] * out.shape[3]
    for i in range(0, pixels, LANES):
        write(out, index * pixels + i, splat(np.nan))


@kernel
def sample_kernel(
    x: Array,
    source: Array,
    box: Array,
    fill: Array,
    out: Array,
    plane: Array,
    band: Array,
    nearest: bool,
) -> None:
    channels, shape = x.shape[1], x.shape[2:]
    for b in range(len(x)):
        widths = box[b, 0], box[b, 1]
        for c in range(channels):
            index, colour = b * channels + c, fill[b, c]
            seen = stage(x, index, 1, np.float32(0) if nearest else colour, plane)
            if not np.isfinite(seen[2]):
                poison(out, index)
                continue
            if source.ndim == 3:  # noqa: SIM102 (numba prunes only a plain test of ndim)
                if not nearest and keeps_rows(source[b]):
                    sample_by_rows(
                        x, plane, staged_rows(shape[1]), source[b], widths, colour, out, index, band
                    )
                    continue
            _gather(plane, shape, source, b, widths, nearest, colour, out, index)


@inline
def keeps_rows(m: Array) -> bool:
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
    across = _limit(larger(abs(a), abs(b)), LEAST_WIDTH, FAR)
    down = _limit(larger(abs(c), abs(d)), LEAST_WIDTH, FAR)
    growth = np.sqrt(_limit(abs(a * d - b * c) / (across * down), 1.0, 2.0))
    return np.float32(across * growth), np.float32(down * growth)


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, size: tuple) -> None:
    for b in range(len(matrix)):
        box[b, 0], box[b, 1] = plan(matrix[b], size, inverse[b])
