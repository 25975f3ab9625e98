"""What a driver is told, how it finds each image, and the scratch space that it works in.

A driver takes images by address, so one compiled function serves bytes and floats, in batches and
in packed lists of different sizes. Its arguments are always

    first, last, scratch, source, target, table, jobs

and then arrays of its own. It does the images from `first` up to `last`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64, intp

from ...warp.matrices import Frame
from .demand import on_demand
from .jit import Array, inline, inline_source
from .memory import Image, Plane, laid, peek, plane_at, put_bytes, read
from .paper import Levels, find_levels, ring_colour, ring_size, sign_on, take_ring
from .planes import Seen, plane_size, take_fenced, take_line, whole_vectors
from .vector import LANES, clamp, smaller

#: A job is one record of this type, which numba takes in a third of the time of a tuple.
JOB = np.dtype(
    [
        ("channels", np.intp),
        ("bytes", np.intp),  # Whether pixels are uint8, in and out.
        ("rows", np.intp),
        ("columns", np.intp),
        # The paper: whether to find it, or else the address of its colours, and their sum.
        ("auto", np.bool_),
        ("colours", np.intp),
        ("grey", np.float64),
        # Sampling, with the limits of the box's sides.
        ("nearest", np.bool_),
        ("least", np.float32),
        ("most", np.float32),
        # A matrix method. These are addresses, and 0 if the matrices are given or there is none.
        ("solve", np.intp),
        ("gradient", np.intp),
        ("options", np.intp),
        ("needs_moments", np.bool_),
        ("in_place", np.bool_),  # Whether images can be their own density, and need no staging.
        # The address of a fused chain's entry. Its options are at the address above.
        ("entry", np.intp),
        # The options of `find_ink`.
        ("sign", np.float64),
        ("rules", np.bool_),
        ("certain", np.bool_),
        # Those of `equalize`, if it is to run.
        ("measures", np.bool_),
        ("glyph", np.float64),
        ("shear", np.float64),
        ("edge", np.bool_),
        ("strength", np.float64),
        # Those of `finish_glyph`.
        ("pen", np.float64),
        ("zoom", np.intp),
    ],
    align=True,
)
#: A row of the table: an image's bytes past the source, the pixels of a channel before it, its size
#: and the side of a chain's cells. Images past the last row follow that row's, and have its size.
ROW = np.dtype([(name, np.intp) for name in ("offset", "start", "height", "width", "cell")])
Job = Any
Row = Any


class Work(NamedTuple):
    plane: Plane
    ring: Plane
    canvas: Plane  # For an output of bytes.
    spare: Plane  # The rest of the scratch.


def work_size(height: int, width: int, rows: int, columns: int) -> int:
    return plane_size(height, width) + ring_size(height, width) + whole_vectors(rows * columns)


@inline_source
def carve(memory: Plane, row: Row, job: Job) -> Work:
    plane, rest = take_fenced(memory, row.height, row.width, 1)
    ring, rest = take_ring(rest, plane)
    line, rest = take_line(rest, job.rows * job.columns)
    return Work(plane, ring, laid(line, 0, job.rows, job.columns, job.columns), rest)


@inline_source
def row_of(table: Array, b: int) -> tuple:
    """Image b's row, and how many pixels of one channel come before that image."""
    index = smaller(b, len(table) - 1)
    row = table[index]
    return row, row.start + (b - index) * row.height * row.width


@inline
def image_at(source: int, row: Row, start: int, job: Job) -> Image:
    address = source + row.offset + (start - row.start) * job.channels * (4 - 3 * job.bytes)
    return Image(address, job.channels, row.height, row.width, job.bytes)


@inline
def frame_of(plane: Plane, job: Job) -> Frame:
    return Frame(
        float64(plane.height), float64(plane.width), float64(job.rows), float64(job.columns)
    )


@inline_source
def levels_of(seen: Seen, work: Work, job: Job) -> Levels:
    if job.auto:
        return find_levels(work.plane, seen, work.ring)
    sign = float32(sign_on(job.grey, seen.total / (work.plane.height * work.plane.width)))
    return Levels(sign, float32(sign * job.grey), float32(job.grey), float32(0), float32(0))


@inline_source
def channel_fill(x: Image, c: int, levels: Levels, work: Work, job: Job) -> float32:
    if not job.auto:
        return peek(plane_at(job.colours, 1, x.channels), 0, c)
    return levels.grey if x.channels == 1 else ring_colour(x, c, work.ring)


@inline
def canvas(target: int, b: int, c: int, job: Job, work: Work) -> Plane:
    """Where to draw one channel: in place, unless the output is bytes."""
    place = target + 4 * (b * job.channels + c) * job.rows * job.columns
    return work.canvas if job.bytes else plane_at(place, job.rows, job.columns)


@on_demand
def round_into(drawn: Plane, address: int) -> None:
    out = Image(address, intp(1), drawn.height, drawn.width, intp(1))  # type: ignore[arg-type]
    for i in range(0, drawn.height * drawn.width, LANES):
        put_bytes(out, i, clamp(read(drawn, 0, i), 0, 255))


@inline_source
def deliver(drawn: Plane, target: int, b: int, c: int, job: Job) -> None:
    """Put a `canvas` in its place."""
    if job.bytes:
        round_into(drawn, target + (b * job.channels + c) * job.rows * job.columns)
