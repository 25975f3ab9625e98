"""Sampling through a matrix that keeps rows horizontal, one axis at a time."""

import numpy as np
from numpy import float32, intp

from ...warp.footprint import FAR
from .demand import on_demand
from .jit import inline, inline_source, python_too
from .memory import (
    Plane,
    Singles,
    expect,
    laid,
    load,
    note_places,
    peek,
    place,
    prefetch,
    store,
    view,
    write,
)
from .planes import clear, take_line, whole_vectors
from .taps import first_tap, overlap, tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    clamp,
    floor,
    lanes,
    larger,
    least,
    lesser,
    limit,
    most,
    permute,
    permute_pair,
    smaller,
    splat,
    to_int,
    where,
)

# Zeros on each side of a blended row, so that a vector which overlaps the row needs no clamp.
_MARGIN = 5 * LANES
# Permutes serve steps up to this many pixels, and boxes up to this.
_LONGEST_STEP, _WIDEST_BOX = 4, 6
# Rows are blended this many at a time. Reading one straight after storing it would stall.
_BAND = LANES
# After the rows come six vectors, whose lanes are read back one by one.
_NOTES = 6
_CACHE_LINE = 16  # floats


@python_too
def band_size(width: int) -> int:
    return _BAND * (whole_vectors(width) + _MARGIN) + _MARGIN + _NOTES * LANES


@inline
def take_band(memory: Plane, width: int) -> tuple[Plane, Plane]:
    line, rest = take_line(memory, band_size(width))
    clear(line)
    return laid(line, _MARGIN, _BAND, width, whole_vectors(width) + _MARGIN), rest


@inline
def notes_of(band: Plane) -> Plane:
    return laid(band, _BAND * band.pitch, _NOTES, LANES, LANES)


@inline
def _blend(plane: Plane, band: Plane, notes: Plane, three: bool, more: bool, ahead: int) -> int:
    """Two or `three` taps of each row, perhaps to add to those before."""
    for j in range(band.height):
        a, b, c = place(notes, 0, j), place(notes, 2, j), place(notes, 4, j)
        p, q, r = splat(peek(notes, 1, j)), splat(peek(notes, 3, j)), splat(peek(notes, 5, j))
        for x in range(0, band.width, LANES):
            value = load(plane, a, x) * p + load(plane, b, x) * q
            if three:
                value += load(plane, c, x) * r
            store(band, j, x, value + load(band, j, x) if more else value)
            ahead = prefetch(ahead)
    return ahead


@on_demand
def _blend_rows(
    plane: Plane, y: Vector, box: float32, band: Plane, notes: Plane, ahead: int
) -> int:
    """Row j of the band becomes the mean of the plane's rows under a box about lane j of `y`."""
    height = plane.height
    scale = float32(1) / box
    taps = tap_count(box, plane.height)
    row, y = first_tap(y, box, height)
    if taps > 3 and not any_lane((row < height) & (row + y + box > 0)):
        taps = 1  # No box reaches the image.
    for tap in range(0, taps, 3):
        # The taps of all the rows at once. One outside the image reads the edge, with no share.
        for note in range(0, _NOTES if taps > 2 else 4, 2):
            note_places(notes, note, to_int(clamp(row, 0, height - 1)))
            store(
                notes, note + 1, 0, where((row >= 0) & (row < height), overlap(y, box) * scale, 0)
            )
            row, y = row + 1, y - 1
        if tap:
            ahead = _blend(plane, band, notes, np.True_, np.True_, ahead)
        elif taps > 2:
            ahead = _blend(plane, band, notes, np.True_, np.False_, ahead)
        else:
            ahead = _blend(plane, band, notes, np.False_, np.False_, ahead)
    return ahead


@on_demand
def _in_registers(plane: Plane, m: Singles, fill: float32, out: Plane, ahead: int) -> None:
    """Bilinear sampling of a fenced plane whose rows are two vectors, such as a digit."""
    ramp = lanes() * m[0]
    last = float32(plane.height)
    for v in range(out.height):
        y = smaller(larger(m[4] * float32(v) + m[5], -1), last)
        row = intp(np.floor(y))
        share = splat(y - np.floor(y))
        low, high = load(plane, row, 0), load(plane, row, LANES)
        low += (load(plane, row + 1, 0) - low) * share
        high += (load(plane, row + 1, LANES) - high) * share
        x = ramp + (m[1] * float32(v) + m[2])
        for u in range(0, out.width, LANES):
            at = clamp(x, -1, plane.width)  # Column -1 wraps round, to the margin.
            index = to_int(floor(at))
            p, q = permute_pair(low, high, index), permute_pair(low, high, index + 1)
            write(out, v, u, (q - p) * (at - floor(at)) + p + fill)
            expect(out, v + _BAND, u)
            x = x + m[0] * float32(LANES)
            ahead = prefetch(ahead)


@inline
def _bilinear(band: Plane, j: int, left: int, offset: Vector, step: float) -> Vector:
    pixel = floor(offset)
    index = to_int(offset)
    low, high = load(band, j, left), load(band, j, left + 1)
    if step <= 1:
        p, q = permute(low, index), permute(high, index)
    else:
        p = permute_pair(low, load(band, j, left + LANES), index)
        q = permute_pair(high, load(band, j, left + LANES + 1), index)
    return p + (q - p) * (offset - pixel)


@inline
def _boxed(
    band: Plane, j: int, left: int, offset: Vector, step: float, box: float, taps: int
) -> Vector:
    pixel = floor(offset)
    index = to_int(pixel)
    edge = pixel - offset
    before, value = splat(0), splat(0)
    for x in range(left, left + taps):
        p = permute_pair(load(band, j, x), load(band, j, x + LANES), index)
        if step > 2:
            far = permute_pair(load(band, j, x + 2 * LANES), load(band, j, x + 3 * LANES), index)
            p = where(pixel < 2 * LANES, p, far)
        edge += 1
        covered = lesser(edge, box)
        value = value + p * (covered - before)
        before = covered
    return value


@inline
def _note_starts(notes: Plane, row: int, at: Vector, width: int) -> None:
    """The pixel that each lane lies in, and in the next row how far into it."""
    at = clamp(at, -_MARGIN, width)
    note_places(notes, row, to_int(floor(at)))
    # A fraction that rounds up to 1 would index past the vectors that are read.
    store(notes, row + 1, 0, lesser(at - floor(at), 1 - 2.0**-18))


@inline
def _enlarged(band: Plane, step: float32, x: Vector, fill: float32, out: Plane, ahead: int) -> int:
    """`_permuted` for steps of up to a pixel, two vectors at a time. The last may overlap."""
    notes = notes_of(band)
    ramp = lanes() * step
    one = float32(1)
    for start in range(0, out.width, 2 * LANES):
        u = smaller(start, out.width - 2 * LANES)
        _note_starts(notes, 0, x + step * float32(u), band.width)
        _note_starts(notes, 2, x + step * float32(u + LANES), band.width)
        for j in range(out.height):
            first = _bilinear(band, j, place(notes, 0, j), ramp + peek(notes, 1, j), one)
            second = _bilinear(band, j, place(notes, 2, j), ramp + peek(notes, 3, j), one)
            store(out, j, u, first + fill)
            store(out, j, u + LANES, second + fill)
            for line in range(0, 2 * LANES, _CACHE_LINE):
                expect(out, j + _BAND, u + line)
                ahead = prefetch(ahead) + 4 * (_CACHE_LINE - LANES)
    return ahead


@on_demand
def _permuted(
    band: Plane, step: float32, x: Vector, box: float32, fill: float32, out: Plane, ahead: int
) -> int:
    """Sample the rows of `out`, which start at lanes `x`, for short steps.

    A vector of outputs then lies within a few vectors of inputs, so permutes replace the gather.
    """
    notes = notes_of(band)
    ramp = lanes() * step
    taps = tap_count(box, band.width)
    x = x + (1 - box) / 2
    scale = splat(1 / box)
    plain = box == 1 and step <= 2
    if plain and step <= 1 and out.width >= 2 * LANES:  # The commonest case.
        return _enlarged(band, step, x, fill, out, ahead)
    # Right to left, so that what spills from the end of a row is overwritten.
    for u in range((out.width - 1) & -LANES, -1, -LANES):
        _note_starts(notes, 0, x + step * float32(u), band.width)
        for j in range(out.height):
            expect(out, j + _BAND, u)
            ahead = prefetch(prefetch(ahead))
            left = place(notes, 0, j)
            offset = ramp + peek(notes, 1, j)
            if plain:
                value = _bilinear(band, j, left, offset, step)
            else:
                value = _boxed(band, j, left, offset, step, box, taps) * scale
            write(out, j, u, value + fill)
    return ahead


@on_demand
def sample_lines(
    band: Plane, step: float32, x: float32, shear: float32, box: float32, fill: float32, out: Plane
) -> None:
    """Sample the rows of `out`, of which the first starts at `x`, for any step.

    It makes as many outputs at a time as start within two vectors of inputs.
    """
    taps = tap_count(box, band.width)
    scale = float32(1) / box
    count = intp(limit((2 * LANES - 3) / abs(step) + 1, 1, LANES))
    places = lesser(lanes(), count - 1) * step
    for j in range(out.height):
        u = intp(0)
        while u < out.width:
            pixel, at = first_tap(
                places + (x + shear * float32(j) + step * float32(u)), box, band.width
            )
            left = least(pixel)
            value = splat(0)
            inside = lesser(band.width - pixel - at, box)
            index = to_int(pixel - left)
            before = clamp(0 - at, 0, inside)
            reached = taps if any_lane(at + inside > 0) else 0
            for i in range(intp(left), smaller(intp(left) + reached, band.width)):
                at -= 1
                covered = clamp(0 - at, 0, inside)
                value += permute_pair(load(band, j, i), load(band, j, i + LANES), index) * (
                    covered - before
                )
                before = covered
            write(out, j, u, value * scale + fill)
            u += count


@inline
def _columns_reached(plane: Plane, m: tuple, box: float, v: int, rows: Plane) -> tuple:
    """The first, and how many. In a narrow plane it is quicker to blend them all than to ask."""
    if plane.width <= 4 * LANES:
        return 0, plane.width
    x, along = lesser(lanes(), rows.height - 1) * m[1] + (m[1] * v + m[2]), m[0] * rows.width
    left = intp(limit(least(x) + smaller(along, 0) - box, 0, plane.width)) & -LANES
    return left, intp(limit(most(x) + larger(along, 0) + box + 2, left, plane.width)) - left


@inline_source
def sample_by_rows(
    plane: Plane, m: tuple, box: tuple, fill: float, out: Plane, band: Plane, ahead: int
) -> None:
    """Through a matrix that keeps rows horizontal. It prefetches from `ahead` on."""
    narrow = (plane.pitch == 2 * LANES) & (plane.width + 2 <= plane.pitch)
    if narrow & (box[0] == 1) & (box[1] == 1):
        _in_registers(plane, m, fill, out, ahead)
        return
    for v in range(0, out.height, _BAND):
        rows = view(out, v, 0, smaller(out.height - v, _BAND), out.width)
        left, width = _columns_reached(plane, m, box[0], v, rows)
        source = view(plane, 0, left, plane.height, width)
        target = view(band, 0, left, rows.height, width)
        ahead = _blend_rows(
            source, (lanes() + v) * m[4] + m[5], box[1], target, notes_of(band), ahead
        )
        if box[0] <= _WIDEST_BOX and 0 < m[0] <= _LONGEST_STEP:
            ahead = _permuted(band, m[0], (lanes() + v) * m[1] + m[2], box[0], fill, rows, ahead)
        else:
            sample_lines(band, m[0], m[1] * float32(v) + m[2], m[1], box[0], fill, rows)


@inline
def keeps_rows(m: tuple) -> bool:
    return (m[3] == 0) & (m[6] == 0) & (m[7] == 0) & (m[8] == 1) & (abs(m[0]) + abs(m[1]) < FAR)
