"""Sampling at any source points on numba, straight from the caller's pixels.

The output goes by in chunks. Each pixel's window is found once, and then every channel is blended.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, intp

from .blending import AHEAD_BYTES, DX, DY, GREY_COLUMNS, INDEX, RGB_COLUMNS, Window, blend
from .demand import on_demand
from .images import Image, channel, end_of, new_image, pixels, put_pixels, rows_of
from .jit import inline
from .memory import Box, Plane, Singles, laid, note_places, peek, read, store, view
from .planes import fence, stage
from .taps import tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    clamp,
    floor,
    lanes,
    magnitude,
    smaller,
    splat,
    to_int,
    total,
    where,
)

#: So many output pixels go at a time. Their notes stay in the first cache.
CHUNK = 512
NOTES_SIZE = 3 * CHUNK
# A staged plane may be read this far beyond its edges.
_MARGIN = 2
# The CPU foresees no reads across rows, so the next image is asked for if the cache can hold it.
_CACHED_BYTES = 2**19


class Source(NamedTuple):
    """Where the output pixels come from: by a matrix, unless there are lines of points."""

    inverse: Singles
    xs: Plane
    ys: Plane
    box: Box
    nearest: bool
    boxes: Plane  # (2, rows) if each row has its own. `box` then holds them all.


@inline
def output_pixels(steps: Vector, row: int, columns: int) -> tuple:
    """The u and v of the pixels that are so many steps from the start of a row."""
    rows = floor((steps + 0.5) / columns)
    return steps - rows * columns, rows + row


@inline
def strides(columns: int) -> tuple:
    """The columns and the rows from one vector of output pixels to the next."""
    return float32(LANES % columns), float32(LANES // columns)


@inline
def next_pixels(u: Vector, v: Vector, columns: int) -> tuple:
    """Those past the end of a row go to the next."""
    return where(u < columns, u, u - columns), where(u < columns, v, v + 1)


@inline
def projected(m: tuple, x: Vector, y: Vector) -> tuple:
    """Points under a matrix, and their 1 / w."""
    scale = 1 / (x * m[6] + (y * m[7] + m[8]))
    return (x * m[0] + (y * m[1] + m[2])) * scale, (x * m[3] + (y * m[4] + m[5])) * scale, scale


@on_demand
def is_within(source: Source, image: Image, out: Image) -> bool:
    """Whether every output pixel's box is sure to lie within the image, so that no fill shows."""
    odd = lanes() - 2 * floor(lanes() / 2)
    lower = where(lanes() < 2, 0, 1)
    x, y, scale = projected(source.inverse, odd * (out.width - 1), lower * (out.height - 1))
    wide, tall = source.box
    across = (x > wide / 2) & (x < image.width - 1 - wide / 2)
    down = (y > tall / 2) & (y < image.height - 1 - tall / 2)
    return not (source.xs.height or any_lane(~(across & down & (scale > 0))))


@on_demand
def _locate(
    plane: Plane,
    step: int,
    margin: int,
    source: Source,
    window: Window,
    columns: int,
    first: int,
    notes: Plane,
) -> None:
    """Note the windows of the output pixels from the `first` on."""
    right, bottom = plane.width - window.columns + margin, plane.height - window.rows + margin
    u, v = output_pixels(lanes() + first % columns, first // columns, columns)
    m = source.inverse
    affine = (m[6] == 0) & (m[7] == 0) & (m[8] == 1)
    jump, drop = strides(columns)
    for i in range(0, notes.width, LANES):
        if source.xs.height:
            x, y = read(source.xs, 0, first + i), read(source.ys, 0, first + i)
        else:
            x, y = u * m[0] + (v * m[1] + m[2]), u * m[3] + (v * m[4] + m[5])
            if not affine:
                x, y, _ = projected(m, u, v)
            u, v = next_pixels(u + jump, v + drop, columns)
        if source.nearest:
            x, y = floor(x + 0.5), floor(y + 0.5)
            inside = (x >= 0) & (x < plane.width) & (y >= 0) & (y < plane.height)
            x = where(inside, x, np.nan)
        # A point that is not finite gets some window, and in it no weights.
        left = floor(clamp(x + (1 - window.wide) / 2, 0, right))
        top = floor(clamp(y + (1 - window.tall) / 2, 0, bottom))
        column = to_int(left)
        column = column if step == 1 else column + column + column
        note_places(view(notes, 0, i, 1, LANES), INDEX, to_int(top) * plane.pitch + column)
        store(notes, DX, i, x - left)
        store(notes, DY, i, y - top)


@inline
def _window(box: tuple, height: int, width: int, step: int, less: bool, lack: bool) -> Window:
    columns, rows = intp(2), intp(2)
    group = GREY_COLUMNS if step == 1 else RGB_COLUMNS
    if box[0] != 1 or box[1] != 1:
        columns = (smaller(tap_count(box[0], width), width) + group - 1) // group * group
        rows = smaller(tap_count(box[1], height), height)
    return Window(box[0], box[1], columns, rows, float32(less), float32(lack))  # type: ignore[arg-type]


@on_demand
def _sample_span(
    plane: Plane,
    narrow: bool,
    step: int,
    margin: int,
    source: Source,
    window: Window,
    fills: Plane,
    out: Image,
    memory: Plane,
    following: tuple[int, int],
    span: tuple[int, int],
) -> None:
    """A `span` of the output's pixels, and a few more. Meanwhile it asks for the bytes between the
    two addresses of `following`."""
    for first in range(span[0], span[1], CHUNK):
        notes = laid(memory, 0, 3, smaller(span[1] - first, CHUNK), CHUNK)
        _locate(plane, step, margin, source, window, out.width, first, notes)
        for c in range(0, out.channels, step):
            offset = c * plane.height * plane.width
            own = view(fills, 0, c, 1, step)
            ahead = following[0] + first * AHEAD_BYTES
            ahead = ahead if c == 0 and ahead < following[1] else memory.address
            blend(narrow, plane, offset, notes, window, own, channel(out, c), (first, ahead))


@on_demand
def _sample(
    plane: Plane,
    narrow: bool,
    step: int,
    margin: int,
    source: Source,
    window: Window,
    fills: Plane,
    out: Image,
    memory: Plane,
    following: tuple[int, int],
) -> None:
    """Rows that have the same box go together."""
    boxes = source.boxes
    top = 0
    while top < out.height:
        bottom = out.height
        if boxes.height:
            box, bottom = (peek(boxes, 0, top), peek(boxes, 1, top)), top + 1
            while bottom < out.height and (peek(boxes, 0, bottom), peek(boxes, 1, bottom)) == box:
                bottom += 1
            window = _window(box, plane.height, plane.width, step, window.less > 0, window.lack > 0)
        span = top * out.width, bottom * out.width
        _sample_span(
            plane, narrow, step, margin, source, window, fills, out, memory, following, span
        )
        top = bottom


@inline
def sample_plane(plane: Plane, source: Source, fill: Plane, out: Image, memory: Plane) -> None:
    """One channel from a fenced plane, which holds it less its `fill` unless for "nearest"."""
    window = _window(source.box, plane.height, plane.width, intp(1), np.False_, source.nearest)
    _sample(plane, False, 1, _MARGIN, source, window, fill, out, memory, (0, 0))


@on_demand
def _is_finite(x: Image) -> bool:
    values = new_image(x.address, 1, x.channels * x.height, x.width, 0, 1)
    whole = splat(0)
    for i in range(0, values.height * values.width, LANES):
        whole += magnitude(pixels(values, i)) * 0
    return total(whole) == 0


@on_demand
def _sample_staged(
    x: Image, source: Source, fills: Plane, out: Image, plane: Plane, memory: Plane
) -> None:
    fence(plane)
    for c in range(x.channels):
        shift = float32(0) if source.nearest else peek(fills, 0, c)
        if np.isfinite(stage(channel(x, c), shift, plane).total):
            sample_plane(plane, source, view(fills, 0, c, 1, 1), channel(out, c), memory)
        else:
            for i in range(0, out.height * out.width, LANES):
                put_pixels(channel(out, c), i, np.nan)


@on_demand
def sample_image(
    x: Image, finite: bool, source: Source, fills: Plane, out: Image, plane: Plane, memory: Plane
) -> None:
    """All the channels, of an image that may be known to be `finite`. `plane` is scratch."""
    whole = x.bytes != 0 or source.nearest
    window = _window(source.box, x.height, x.width, x.step, not whole, whole)
    fits = window.columns <= x.width and window.rows <= x.height and (x.step == 1 or x.step == 3)
    if fits and (finite or x.bytes != 0 or _is_finite(x)):
        length = end_of(x) - x.address
        following = end_of(x), end_of(x) + (length if length <= _CACHED_BYTES else 0)
        _sample(rows_of(x), x.bytes != 0, x.step, 0, source, window, fills, out, memory, following)
    else:
        _sample_staged(x, source, fills, out, plane, memory)
