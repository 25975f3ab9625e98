"""What a driver is told, how it finds each image, and the scratch space that it works in.

A driver takes images by address, so one compiled function serves bytes and floats, in batches and
in packed lists of different sizes. Its arguments are always

    first, last, scratch, source, target, table, jobs

and then arrays of its own. It does the images from `first` up to `last`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64

from ...warp.matrices import Frame
from .images import Image, new_image
from .jit import Array, inline, inline_source
from .memory import Plane, plane_at, poke
from .paper import Levels, find_levels, levels_on, ring_colour, ring_size, take_ring
from .planes import Seen, plane_size, take, take_line
from .sampling import NOTES_SIZE
from .vector import limit, smaller

#: A job is one record of this type, which numba takes in a third of the time of a tuple.
JOB = np.dtype(
    [
        ("channels", np.intp),
        ("bytes", np.intp),  # Whether pixels are uint8, in and out.
        ("rows", np.intp),
        ("columns", np.intp),
        # The frame that a method normalizes into. A matrix may follow, into the output's.
        ("frame_rows", np.intp),
        ("frame_columns", np.intp),
        ("ranges", np.intp),  # The address of a `Ranges`, if that matrix is random.
        # The field of a warp that is given, and how many values it has for each image.
        ("curve", np.intp),
        ("field_size", np.intp),
        ("rings", np.intp),  # The address of a polar field's `ring_table`.
        ("repeats", np.intp),  # If not 0, so many warps share each image and its given fill.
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
        ("blank", np.float64),  # The grey that it sees in an image that is not finite.
        # Those of the chains around an `ElasticMethod`, and the size of the last one's result.
        ("first_entry", np.intp),
        ("first_options", np.intp),
        ("last_entry", np.intp),
        ("last_options", np.intp),
        ("finished_rows", np.intp),
        ("finished_columns", np.intp),
    ],
    align=True,
)
#: A row of the table: an image's bytes past the source, the pixels of a channel before it, its
#: size, the side of a chain's cells and its `step`. Images past the last row are like that row's.
ROW = np.dtype([(name, np.intp) for name in ("offset", "start", "height", "width", "cell", "step")])
Job = Any
Row = Any


class Work(NamedTuple):
    plane: Plane
    ring: Plane
    fills: Plane  # One for each channel, where the paper is found.
    notes: Plane  # The sampler's.
    spare: Plane  # The rest of the scratch.


def work_size(height: int, width: int) -> int:
    """Less the `fills`."""
    return plane_size(height, width) + ring_size(height, width) + NOTES_SIZE


@inline_source
def carve(memory: Plane, row: Row, job: Job) -> Work:
    """The plane is not fenced, since a large one may never be touched."""
    plane, rest = take(memory, row.height, row.width, 1)
    ring, rest = take_ring(rest, plane)
    fills, rest = take_line(rest, job.channels)
    notes, rest = take_line(rest, NOTES_SIZE)
    return Work(plane, ring, fills, notes, rest)


@inline_source
def row_of(table: Array, b: int) -> tuple:
    """Image b's row, and how many pixels of one channel come before that image."""
    index = smaller(b, len(table) - 1)
    row = table[index]
    return row, row.start + (b - index) * row.height * row.width


@inline
def image_at(source: int, row: Row, start: int, job: Job) -> Image:
    address = source + row.offset + (start - row.start) * job.channels * (4 - 3 * job.bytes)
    return Image(address, job.channels, row.height, row.width, job.bytes, row.step)


@inline
def frame_of(plane: Plane, job: Job) -> Frame:
    """From an image to the frame of the job's method."""
    rows, columns = float64(job.frame_rows), float64(job.frame_columns)
    return Frame(float64(plane.height), float64(plane.width), rows, columns)


@inline
def output_frame(plane: Plane, job: Job) -> Frame:
    """From an image to the output."""
    rows, columns = float64(job.rows), float64(job.columns)
    return Frame(float64(plane.height), float64(plane.width), rows, columns)


@inline
def box_of(wide: float, tall: float, job: Job) -> tuple:
    return float32(limit(wide, job.least, job.most)), float32(limit(tall, job.least, job.most))


@inline_source
def levels_of(seen: Seen, work: Work, job: Job) -> Levels:
    if job.auto:
        return find_levels(work.plane, seen, work.ring)
    mean = seen.total / (work.plane.height * work.plane.width)
    sign, floor = levels_on(float64(float32(job.grey)), seen.low, seen.high, mean)
    threshold = float32(sign * job.grey + floor)
    return Levels(float32(sign), threshold, float32(job.grey), float32(0), float32(0))


@inline_source
def fills_of(x: Image, given: int, b: int, levels: Levels, work: Work, job: Job) -> Plane:
    """Each channel's: from the `given` address of a (B, C) array, the job's, or the paper's."""
    if given or not job.auto:
        return plane_at(given + 4 * b * x.channels if given else job.colours, 1, x.channels)
    for c in range(x.channels):
        poke(work.fills, 0, c, levels.grey if x.channels == 1 else ring_colour(x, c, work.ring))
    return work.fills


@inline
def output_at(target: int, b: int, job: Job) -> Image:
    address = target + b * job.channels * job.rows * job.columns * (4 - 3 * job.bytes)
    return new_image(address, job.channels, job.rows, job.columns, job.bytes, 1)
