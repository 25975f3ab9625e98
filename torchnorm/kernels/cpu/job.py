"""What a driver is told, how it finds each image, and the scratch space that it works in.

A driver takes images by address, so one compiled function serves bytes and floats, in batches and
in packed lists of different sizes. Its arguments are always

    first, last, scratch, source, target, table, jobs, numbers

and then arrays of its own. It does the images from `first` up to `last`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, intp

from ...moments.orientation import ORDER
from .jit import Array, anywhere, helper, inline, view
from .moments import sums_size
from .outline import outline_size
from .paper import Levels, find_levels, ring_colour, ring_size, sign_on
from .planes import Seen, clear, plane_size, read, stage, write
from .rows import band_size
from .solver import TABLE_SIZE
from .vector import LANES, bytes_at, floats_at, smaller

#: A job is one record of this type, which numba takes in a third of the time of a tuple.
JOB = np.dtype(
    [
        ("solve", np.intp),  # The address of the method's solve, or 0 if the matrices are given.
        ("gradient", np.intp),  # That of its derivative by hand, or 0.
        ("options", np.intp),  # How many of the numbers are options. The rest are the background.
        ("channels", np.intp),
        ("rows", np.intp),
        ("columns", np.intp),
        ("extra", np.intp),  # Scratch that the driver wants for itself.
        ("least", np.float32),  # The limits of the sampling box's sides.
        ("most", np.float32),
        ("bytes", np.bool_),  # Whether pixels are uint8, in and out.
        ("nearest", np.bool_),
        ("needs_moments", np.bool_),
        ("in_place", np.bool_),  # Whether images can be their own density, and need no staging.
    ],
    align=True,
)
Job = Any
#: The columns of the table. Images past its last row follow that row's, and have its size.
START, HEIGHT, WIDTH, CELL, RADIUS = range(5)
_MATRICES = 2 * LANES


class Work(NamedTuple):
    plane: Array
    band: Array
    ring: Array
    spare: Array  # For the pass that measures.
    matrices: Array  # (2, 3, 3): the inverse, and room for the matrix.
    extra: Array
    options: Array
    background: Array  # One value a channel, or none for "auto".


@anywhere
def _spare_size(height: int, width: int) -> int:
    return TABLE_SIZE + sums_size(height, width, ORDER) + 2 * outline_size(height)


def scratch_size(height: int, width: int, extra: int) -> int:
    fixed = 3 * LANES + _MATRICES + plane_size(height, width) + band_size(width)
    return fixed + _spare_size(height, width) + ring_size(height, width) + extra


@inline
def aligned(scratch: Array) -> int:
    """The first index that starts a vector. One that straddles two cache lines is slower."""
    return -intp(scratch.ctypes.data) // scratch.itemsize % LANES


@helper
def carve(shape: tuple, scratch: Array, job: Job, numbers: Array, used: bool) -> Work:
    """If the scratch was `used` for another shape, what must be zeros is cleared."""
    height, width = shape
    matrices = aligned(scratch)
    extra = matrices + _MATRICES
    plane = extra + (job.extra + LANES - 1) // LANES * LANES
    band = plane + plane_size(height, width)
    spare = band + band_size(width)
    ring = spare + _spare_size(height, width)
    if used:
        clear(scratch[plane:spare])
    return Work(
        scratch[plane:band], scratch[band:spare], scratch[ring : ring + ring_size(height, width)],
        scratch[spare:ring], floats_at(scratch[matrices:].ctypes.data, (2, 3, 3)),
        scratch[extra:plane], numbers[: job.options], numbers[job.options :],
    )  # fmt: skip


@inline
def first_pixel(table: Array, b: int) -> tuple:
    """How many pixels of one channel come before image b, and its height and width."""
    row = smaller(b, len(table) - 1)
    height, width = table[row, HEIGHT], table[row, WIDTH]
    return table[row, START] + (b - row) * height * width, height, width


@view
def image_at(source: int, table: Array, b: int, job: Job) -> Array:
    """(1, C, H, W). For a job of bytes it is float32 only in name: read it with `stage_any`."""
    start, height, width = first_pixel(table, b)
    size = job.channels * (1 if job.bytes else 4)
    return floats_at(source + start * size, (1, job.channels, height, width))


@helper
def stage_any(x: Array, job: Job, first: int, channels: int, shift: float, plane: Array) -> Seen:
    if job.bytes:
        return stage(bytes_at(x.ctypes.data, x.shape), first, channels, shift, plane)
    return stage(x, first, channels, shift, plane)


@inline
def levels_of(shape: tuple, seen: Seen, work: Work) -> Levels:
    if len(work.background) == 0:
        return find_levels(work.plane, shape, seen, work.ring)
    grey = 0.0
    for c in range(len(work.background)):
        grey += work.background[c]
    sign = float32(sign_on(grey, seen.total / (shape[0] * shape[1])))
    return Levels(sign, float32(sign * grey), float32(grey), float32(0), float32(0))


@inline
def channel_fill(x: Array, job: Job, c: int, levels: Levels, work: Work) -> float32:
    if len(work.background):
        return float32(work.background[c])
    if job.channels == 1:
        return levels.grey
    if job.bytes:
        return ring_colour(bytes_at(x.ctypes.data, x.shape), intp(0), c, work.ring)
    return ring_colour(x, intp(0), c, work.ring)


@view
def canvas(target: int, b: int, c: int, job: Job, work: Work) -> Array:
    """Where to draw one channel, (1, 1, rows, columns): in place, or for bytes in `extra`."""
    place = target + 4 * (b * job.channels + c) * job.rows * job.columns
    address = intp(work.extra.ctypes.data) if job.bytes else place
    return floats_at(address, (1, 1, job.rows, job.columns))


@helper
def deliver(drawn: Array, target: int, b: int, c: int, job: Job) -> None:
    """Round a `canvas` of a job of bytes into its place."""
    out = bytes_at(target + (b * job.channels + c) * drawn.size, drawn.shape)
    for i in range(0, drawn.size, LANES):
        write(out, i, read(drawn, i))
