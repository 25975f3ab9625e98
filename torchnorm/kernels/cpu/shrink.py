"""`shrink` of ink/shrink.py on numba: a large image as a small grey one, in one pass."""

from .demand import on_demand
from .images import Image, channel, image_of, new_image, pixels
from .jit import Array, inline, kernel
from .memory import Plane, as_plane, peek, store, view
from .planes import scratch_of, unstage
from .primitives.cells import sum_across
from .scratch import empty_arena, mark, new_plane, release
from .vector import LANES, smaller, splat


@inline
def _mean_rows(image: Image, weights: Plane, top: int, end: int, line: Plane) -> None:
    for x in range(0, image.width, LANES):
        grey = splat(0)
        for c in range(image.channels):
            own = channel(image, c)
            column = splat(0)
            for y in range(top, end):
                column += pixels(own, y * image.width + x)
            grey += column * peek(weights, 0, c) if weights.width else column
        store(line, 0, x, grey * (1 / (end - top)))


@on_demand
def shrink_into(image: Image, weights: Plane, cell: int, arena: Plane, out: Plane) -> None:
    """`weights` has one for each channel, or none if all are 1."""
    address, channels, height, width, narrow, step = image
    wide = smaller(cell, width)
    start = mark(arena)
    line = cells = view(new_plane(arena, 1, width + wide), 0, 0, 1, width)
    if wide > 1:
        cells = new_plane(arena, 1, out.width)
    for row in range(out.height):
        rows = weights, row * cell, smaller((row + 1) * cell, height), line
        # With constants for the common kinds, their loops have no branches.
        if narrow and step == 1:
            _mean_rows(new_image(address, channels, height, width, 1, 1), *rows)
        elif narrow and step == 3:
            _mean_rows(new_image(address, 3, height, width, 1, 3), *rows)
        else:
            _mean_rows(image, *rows)
        if wide > 1:
            sum_across(line, wide, True, cells)
        unstage(cells, view(out, row, 0, 1, out.width))
    release(arena, start)


@kernel
def shrink_kernel(x: Array, out: Array, scratch: Array, weights: Array, cell: int) -> None:
    arena = empty_arena(scratch_of(scratch))
    for b in range(len(x)):
        shrink_into(image_of(x, b), as_plane(weights), cell, arena, as_plane(out[b]))
