"""The sampler's inner loops: weighted sums of a small window of pixels about each source point.

A window always lies within its image, so no read needs a test. Where the box does not, the weights
add up to less than one, and the fill makes up the rest.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy import float32

from ...formulas.binding import with_globals
from .demand import on_demand
from .gathers import window_sums
from .images import Image, channel, put_pixels
from .jit import inline
from .memory import Plane, load, peek, prefetch
from .vector import LANES, Vector, any_lane, clamp, greater, magnitude, smaller, splat

#: The rows of the notes: each window's first value, and the source point as seen from there.
INDEX, DX, DY = range(3)
# A vector of windows this large is worth a test of whether its boxes touch the image at all.
_LARGE = 16

#: So many bytes are prefetched for each output pixel.
AHEAD_BYTES = 8
#: The flat index of the first output pixel, and the address from which to prefetch.
Places = tuple[int, int]

# Each kind of image has its own copies of the loops, in which these are bound.
CHANNELS = COLUMNS = 0
row_sums: Any = None


class Window(NamedTuple):
    """A box, the pixels that hold it, and how the fill comes in.

    A pixel is sum(w (p - less * fill)) + fill (1 - lack * sum(w)). Bare paper stays exact with
    `less`, a single pixel with `lack`, and a plane that has lost its fill needs neither.
    """

    wide: float32
    tall: float32
    columns: int
    rows: int
    less: float32
    lack: float32


@inline
def _weight(distance: Vector, box: float32) -> Vector:
    """How much of a pixel a box covers, whose middle is this far from the pixel's."""
    return clamp((box + 1) / 2 - magnitude(distance), 0, smaller(box, 1))


@inline
def _ask_for(ahead: int, i: int) -> None:
    prefetch(ahead + i * AHEAD_BYTES)
    if LANES == 16:
        prefetch(ahead + (i + 8) * AHEAD_BYTES)


@inline
def _colours(fills: Plane) -> tuple:
    last = fills.width - 1
    return splat(peek(fills, 0, 0)), splat(peek(fills, 0, last >> 1)), splat(peek(fills, 0, last))


def _bilinear(
    plane: Plane, offset: int, notes: Plane, window: Window, fills: Plane, out: Image, at: Places
) -> None:
    red, green, blue = _colours(fills)
    less = red * window.less, green * window.less, blue * window.less
    first, ahead = at
    for i in range(0, notes.width, LANES):
        _ask_for(ahead, i)
        x, y = load(notes, DX, i), load(notes, DY, i)
        left, right = greater(1 - magnitude(x), 0), greater(1 - magnitude(x - 1), 0)
        upper, lower = greater(1 - magnitude(y), 0), greater(1 - magnitude(y - 1), 0)
        weights = left, right, left, right
        p = row_sums(plane, notes, i, offset, weights, less)
        bare = 1 - (left + right) * (upper + lower) * window.lack
        put_pixels(out, first + i, p[0] * upper + p[3] * lower + red * bare)
        if CHANNELS == 3:
            put_pixels(channel(out, 1), first + i, p[1] * upper + p[4] * lower + green * bare)
            put_pixels(channel(out, 2), first + i, p[2] * upper + p[5] * lower + blue * bare)


def _boxed(
    plane: Plane, offset: int, notes: Plane, window: Window, fills: Plane, out: Image, at: Places
) -> None:
    wide, tall, columns, rows, _, _ = window
    red, green, blue = _colours(fills)
    less = (red * window.less, green * window.less, blue * window.less)
    scale = 1 / (wide * tall)
    first, ahead = at
    for i in range(0, notes.width, LANES):
        _ask_for(ahead, i)
        x, y = load(notes, DX, i), load(notes, DY, i)
        count = columns
        if columns * rows > _LARGE:
            near = magnitude(x - (columns - 1) / 2) < (wide + columns) / 2
            count *= any_lane(near & (magnitude(y - (rows - 1) / 2) < (tall + rows) / 2))
        r = g = b = covered = splat(0)
        for column in range(0, count, COLUMNS):
            w = _weight(x, wide), _weight(x - 1, wide), _weight(x - 2, wide), _weight(x - 3, wide)
            start = offset + column * CHANNELS
            dy = y
            across = w[0] + w[1] + w[2]
            across = across + w[3] if COLUMNS == 4 else across
            for _ in range(rows):
                p = row_sums(plane, notes, i, start, w, less)
                share = _weight(dy, tall)
                r, g, b = r + p[0] * share, g + p[1] * share, b + p[2] * share
                start, dy, covered = start + plane.pitch, dy - 1, covered + across * share
            x -= COLUMNS
        bare = 1 - covered * (scale * window.lack)
        put_pixels(out, first + i, r * scale + red * bare)
        if CHANNELS == 3:
            put_pixels(channel(out, 1), first + i, g * scale + green * bare)
            put_pixels(channel(out, 2), first + i, b * scale + blue * bare)


#: A boxed window is read this many columns at a time: of one channel, and of interleaved RGB.
GREY_COLUMNS, RGB_COLUMNS = 4, 3


def _loops(narrow: bool, channels: int) -> list[Callable]:
    found = []
    for loop, columns in (_bilinear, 2), (_boxed, RGB_COLUMNS if channels == 3 else GREY_COLUMNS):
        names = {
            "CHANNELS": channels,
            "COLUMNS": columns,
            "row_sums": window_sums(narrow, channels, columns, 2 if loop is _bilinear else 1),
        }
        found.append(on_demand(with_globals(loop, names, f"{narrow}_{channels}")))
    return found


_floats, _boxed_floats = _loops(False, 1)
_rgb_floats, _boxed_rgb_floats = _loops(False, 3)
_bytes, _boxed_bytes = _loops(True, 1)
_rgb_bytes, _boxed_rgb_bytes = _loops(True, 3)


@inline
def blend(
    narrow: bool,
    plane: Plane,
    offset: int,
    notes: Plane,
    window: Window,
    fills: Plane,
    out: Image,
    at: Places,
) -> None:
    """Draw the noted pixels of as many channels as there are `fills`, into `out`."""
    given = (plane, offset, notes, window, fills, out, at)
    rgb = fills.width == 3
    if window.columns == 2:
        if narrow:
            _rgb_bytes(*given) if rgb else _bytes(*given)
        else:
            _rgb_floats(*given) if rgb else _floats(*given)
    elif narrow:
        _boxed_rgb_bytes(*given) if rgb else _boxed_bytes(*given)
    else:
        _boxed_rgb_floats(*given) if rgb else _boxed_floats(*given)
