"""Sampling through a matrix that keeps rows horizontal, one axis at a time."""

from numpy import float32, intp, uint64

from ...warp.footprint import FAR
from .jit import Array, anywhere, helper, inline
from .planes import pitch, staged_rows, write
from .taps import clamp, first_tap, overlap, tap_count
from .vector import (
    LANES,
    Vector,
    floor,
    gather_pairs,
    lanes,
    lesser,
    load,
    permute,
    permute_pair,
    prefetch,
    smaller,
    splat,
    store,
    to_int,
    where,
)

# Zeros on each side of a blended row, so that a vector which overlaps the row needs no clamp.
_MARGIN = 5 * LANES
# Permutes serve steps up to this many pixels, and boxes up to this.
_LONGEST_STEP, _WIDEST_BOX = 4, 6
# Rows are blended this many at a time. Reading one straight after storing it would stall.
_BAND = LANES
# After the rows come four vectors whose lanes are read back one by one.
_NOTES = 4 * LANES
CACHE_LINE, PAGE = 64, 4096
# The bytes to prefetch for each vector of outputs: its share of an image that is halved.
_AHEAD = 16 * LANES


@anywhere
def band_size(width: int) -> int:
    """Room for the rows and the notes."""
    return _BAND * (pitch(width) + _MARGIN) + _MARGIN + _NOTES


@helper
def _blend_rows(
    plane: Array, layout: tuple, shape: tuple, y: Vector, box: float, band: Array, count: int
) -> None:
    """Row j of the band becomes the mean of the plane's rows under a box about lane j of `y`."""
    height, width = shape
    notes, scale, vectors = band.size - _NOTES, float32(1) / box, (width + LANES - 1) // LANES
    row, y = first_tap(y, box, height)
    for tap in range(0, tap_count(box, height), 2):
        # Two taps of all the rows at once. One outside the image reads the edge, with no share.
        for note in range(notes, notes + _NOTES, 2 * LANES):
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
            if tap == 0 and vectors == 2:  # A digit: spelled out, it has no loop to set up.
                store(band, target, load(plane, upper) * p + load(plane, lower) * q)
                store(
                    band,
                    target + LANES,
                    load(plane, upper + LANES) * p + load(plane, lower + LANES) * q,
                )
            else:
                for vector in range(vectors):
                    i = vector * LANES
                    value = load(plane, upper + i) * p + load(plane, lower + i) * q
                    store(band, target + i, value + load(band, target + i) if tap else value)
            target += pitch(width) + _MARGIN


@inline
def _bilinear(band: Array, left: int, offset: Vector, step: float) -> Vector:
    pixel = floor(offset)
    index, low = to_int(pixel), (load(band, left), load(band, left + 1))
    if step <= 1:
        p, q = permute(low[0], index & (LANES - 1)), permute(low[1], index & (LANES - 1))
    else:
        p = permute_pair(low[0], load(band, left + LANES), index)
        q = permute_pair(low[1], load(band, left + LANES + 1), index)
    return p + (q - p) * (offset - pixel)


@inline
def _boxed(band: Array, left: int, offset: Vector, step: float, box: float, taps: int) -> Vector:
    pixel = floor(offset)
    index, start, value = to_int(pixel), offset - pixel, splat(0)
    for at in range(left, left + taps):
        p = permute_pair(load(band, at), load(band, at + LANES), index)
        if step > 2:
            far = permute_pair(load(band, at + 2 * LANES), load(band, at + 3 * LANES), index)
            p = where(pixel < 2 * LANES, p, far)
        value, start = value + p * overlap(start, box), start - 1
    return value


@helper
def _permuted(
    band: Array, width: int, step: float, x: Vector, box: float, fill: float, out: Array,
    first: int, count: int, ahead: int,
) -> None:  # fmt: skip
    """Sample `count` rows, which start at lanes `x`, for short steps.

    A vector of outputs then lies within a few vectors of inputs, so permutes replace the gather.
    Memory is idle meanwhile, so each vector also prefetches from address `ahead`, if there is one.
    """
    stride, columns, ramp = pitch(width) + _MARGIN, out.shape[3], lanes() * step
    notes, line, taps = band.size - _NOTES, ahead, tap_count(box, width)
    x, scale, plain = x + (1 - box) / 2, splat(1 / box), box == 1 and step <= 2
    # Right to left, so that what spills from the end of a row is overwritten.
    for u in range((columns - 1) // LANES * LANES, -1, -LANES):
        at = clamp(x + step * float32(u), -_MARGIN, width)
        store(band, notes, floor(at))
        # A fraction that rounds up to 1 would index past the vectors that are read.
        store(band, notes + LANES, lesser(at - floor(at), 1 - 2.0**-18))
        start, target = _MARGIN, first * columns + u
        if plain and step <= 1 and not ahead and u + LANES <= columns:  # The commonest case.
            for j in range(notes, notes + count):
                left, offset = start + intp(band[uint64(j)]), ramp + band[uint64(j + LANES)]
                store(out, target, _bilinear(band, left, offset, float32(1)) + fill)
                start, target = start + stride, target + columns
            continue
        for j in range(count):
            if ahead:
                for i in range(0, _AHEAD, CACHE_LINE):
                    prefetch(line + i)
                line += _AHEAD
            left = start + intp(band[uint64(notes + j)])
            offset = ramp + band[uint64(notes + LANES + j)]
            if plain:
                value = _bilinear(band, left, offset, step) + fill
            else:
                value = _boxed(band, left, offset, step, box, taps) * scale + fill
            write(out, target, value)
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
    pixels: Array,
    plane: Array,
    shape: tuple,
    in_place: bool,
    m: Array,
    box: tuple,
    fill: float,
    out: Array,
    index: int,
    band: Array,
) -> None:
    """Fill flat plane `index` of out through a matrix that keeps rows horizontal.

    The source is the staged `plane`, or if `in_place` that same plane of the batch's `pixels`.
    """
    width, rows, step = shape[1], out.shape[2], m[0, 0]
    plane_bytes = shape[0] * width * pixels.itemsize
    following = intp(pixels.ctypes.data) + (index + 1) * plane_bytes
    for v in range(0, rows, _BAND):
        count, first = smaller(rows - v, _BAND), index * rows + v
        y = (lanes() + v) * m[1, 1] + m[1, 2]
        if in_place:
            layout = index * shape[0] * width, width
            _blend_rows(pixels, layout, shape, y, box[1], band, count)
        else:
            _blend_rows(plane, staged_rows(width), shape, y, box[1], band, count)
        if box[0] <= _WIDEST_BOX and 0 < step <= _LONGEST_STEP:
            ahead = following + v * out.shape[3] * (_AHEAD // LANES)
            ahead *= plane_bytes > PAGE  # The driver fetches smaller images whole.
            _permuted(
                band,
                width,
                step,
                (lanes() + v) * m[0, 1] + m[0, 2],
                box[0],
                fill,
                out,
                first,
                count,
                ahead,
            )
            continue
        for j in range(count):
            start, left = j * (pitch(width) + _MARGIN) + _MARGIN, m[0, 1] * float32(v + j) + m[0, 2]
            _gathered(band, start, width, step, left, box[0], fill, out, first + j)


@inline
def keeps_rows(m: Array) -> bool:
    level = m[1, 0] == 0 and m[2, 0] == 0 and m[2, 1] == 0 and m[2, 2] == 1
    return level and abs(m[0, 0]) + abs(m[0, 1]) < FAR
