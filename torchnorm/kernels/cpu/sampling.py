"""The twin of `sample` in warp/resample.py, from a staged plane."""

import numpy as np

from .jit import Array, helper, inline, kernel
from .planes import pitch, read, row_start, stage, write
from .rows import keeps_rows, sample_by_rows
from .taps import clamp, first_tap, overlap, tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    floor,
    gather_pairs,
    lanes,
    least,
    lesser,
    load,
    most,
    permute_pair,
    smaller,
    splat,
    to_int,
    where,
)

# Permutes beat the gather if the outputs of one vector start within this many rows.
_TALLEST = LANES // 4


@inline
def source_points(source: Array, b: int, v: int, u: int, size: tuple) -> tuple:
    """Where output pixels from u on in row v come from, and 1 / w of the projection."""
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


@inline
def _from_window(
    plane: Array, width: int, left: Vector, top: Vector, x: Vector, y: Vector, box: tuple,
    taps: int, window: tuple,
) -> Vector:  # fmt: skip
    """Box sums where a vector's taps lie in a `window` of a few rows, two vectors wide."""
    first, last, start = window
    index, value = to_int(left - start), splat(0)
    for i in range(taps):
        at, line, rise = row_start(first, width) + start + i, splat(0), y + (top - first)
        for _ in range(first, last):
            line += permute_pair(load(plane, at), load(plane, at + LANES), index) * overlap(
                rise, box[1]
            )
            at, rise = at + pitch(width), rise - 1
        value += line * where(left + i < width, overlap(x - i, box[0]), 0)
    return value


@helper
def gather(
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
                live = (left < width) & (top < height) & (x + box[0] > 0) & (y + box[1] > 0)
                live &= lanes() < size[1] - u
                start, first = least(where(live, left, width)), least(where(live, top, height))
                last = most(where(live, top, -2))
                if (
                    last - first <= _TALLEST
                    and across <= LANES
                    and not any_lane(live & (left - start >= 2 * LANES))
                ):
                    window = int(first), smaller(int(last) + down, height), int(start)
                    value = where(
                        live, _from_window(plane, width, left, top, x, y, box, across, window), 0
                    )
                else:
                    for j in range(down):
                        row, line = lesser(top + j, height), splat(0)
                        for i in range(0, across, 2):
                            at = pixel_index(lesser(left + i, width), row, width)
                            p, q = gather_pairs(plane, at)
                            line += p * overlap(x - i, box[0]) + q * overlap(x - (i + 1), box[0])
                        value += line * overlap(y - j, box[1])
                value = value * scale + fill
            write(out, (index * size[0] + v) * size[1] + u, value)


@helper
def poison(out: Array, index: int) -> None:
    pixels = out.shape[2] * out.shape[3]
    for i in range(0, pixels, LANES):
        write(out, index * pixels + i, splat(np.nan))


@inline
def sample_plane(
    pixels: Array, plane: Array, shape: tuple, in_place: bool, source: Array, b: int, box: tuple,
    nearest: bool, fill: float, out: Array, index: int, band: Array,
) -> None:  # fmt: skip
    """Fill flat plane `index` of out through source[b], in the quickest way that it allows."""
    if source.ndim == 3:  # noqa: SIM102 (numba prunes only a plain test of ndim)
        if not nearest and keeps_rows(source[b]):
            sample_by_rows(pixels, plane, shape, in_place, source[b], box, fill, out, index, band)
            return
    gather(plane, shape, source, b, box, nearest, fill, out, index)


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
    channels, shape, pixels = x.shape[1], x.shape[2:], x.reshape(x.size)
    for b in range(len(x)):
        widths = box[b, 0], box[b, 1]
        for c in range(channels):
            index, colour = b * channels + c, fill[b, c]
            shift = np.float32(0) if nearest else colour
            if np.isfinite(stage(x, index, np.intp(1), shift, plane).total):
                sample_plane(
                    pixels, plane, shape, np.bool_(False), source, b, widths, nearest, colour, out,
                    index, band,
                )  # fmt: skip
            else:
                poison(out, index)
