"""What the driver is told, and the scratch space that it works in."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._inputs import per_channel
from ...methods.solve import SOLVES
from ...moments.orientation import ORDER
from ...warp.footprint import box_limits
from .arrays import fits
from .jit import Array, inline
from .moments import sums_size
from .outline import outline_size
from .paper import ring_size
from .planes import plane_size
from .rows import band_size
from .solver import TABLE_SIZE, gradient_address, solve_address
from .vector import LANES

#: A job is one record of this type, which numba takes in a third of the time of a tuple.
JOB = np.dtype(
    [
        ("solve", np.intp),  # The address of the method's solve, or 0 if the matrices are given.
        ("gradient", np.intp),  # That of its derivative by hand, or 0.
        ("options", np.intp),  # How many of the numbers are options. The rest are the background.
        ("rows", np.intp),
        ("columns", np.intp),
        ("least", np.float32),  # The limits of the sampling box's sides.
        ("most", np.float32),
        ("nearest", np.bool_),
        ("needs_moments", np.bool_),
        ("in_place", np.bool_),  # Whether images can be their own density, and need no staging.
    ],
    align=True,
)
Job = Any
_MATRICES = 2 * 3 * 3


class Work(NamedTuple):
    pixels: Array  # The batch, flat. In float32 passes take it for a plane, and compile once.
    plane: Array
    band: Array
    ring: Array
    spare: Array  # For the pass that measures.
    matrices: Array  # (2, 3, 3): the inverse, and room for the matrix.
    options: Array
    background: Array  # One value a channel, or none for "auto".


@inline
def carve(x: Array, scratch: Array, job: Job, numbers: Array) -> Work:
    height, width = x.shape[2:]
    # Vectors that straddle two cache lines are slower.
    plane = -np.intp(scratch.ctypes.data) // scratch.itemsize % LANES
    band = plane + plane_size(height, width)
    spare = band + band_size(width)
    matrices = len(scratch) - _MATRICES
    ring = matrices - ring_size(height, width)
    return Work(
        x.reshape(x.size), scratch[plane:band], scratch[band:spare], scratch[ring:matrices],
        scratch[spare:ring], scratch[matrices:].reshape(2, 3, 3),
        numbers[: job.options], numbers[job.options :],
    )  # fmt: skip


def _scratch_size(height: int, width: int) -> int:
    fixed = LANES + plane_size(height, width) + band_size(width)
    spare = max(TABLE_SIZE + sums_size(height, width, ORDER), 2 * outline_size(height))
    return fixed + ring_size(height, width) + _MATRICES + spare


class Call(NamedTuple):
    """All that a call can know before it sees the pixels."""

    job: Array  # (1,) of JOB
    numbers: Array
    scratch: int
    batch: tuple[int, ...]  # The shapes of the input and the output, as (B, C, H, W).
    out: tuple[int, ...]


@functools.lru_cache(256)
def prepare(
    shape: tuple[int, ...], size: tuple[int, int], background: tuple[float, ...],
    interpolation: str = "bilinear", antialias: bool = True, method: str | None = None,
    options: tuple[float, ...] = (), backward: bool = False,
) -> Call | None:  # fmt: skip
    """For images of any layout, unless they are too large. Cached, as one image leaves no time."""
    if not fits(shape):
        return None
    count, (channels, height, width) = math.prod(shape[:-3]), (1, *shape)[-3:]
    solve = SOLVES[method] if method else None
    order = solve.order if solve else 0
    colour = background and per_channel("background" if solve else "fill", background, channels)
    whole_vectors = width % LANES == height % 4 == 0
    nearest = interpolation == "nearest"
    job = np.zeros(1, JOB)
    if solve:
        job["solve"] = solve_address(solve, len(options))
        job["gradient"] = gradient_address(solve, len(options)) if backward else 0
    job["options"], job["nearest"], job["needs_moments"] = len(options), nearest, order > 0
    job["rows"], job["columns"] = size
    job["least"], job["most"] = box_limits(interpolation, antialias)
    job["in_place"] = order == 2 and colour == (0,) and whole_vectors and not nearest
    numbers, batch = np.array([*options, *colour], np.float64), (count, channels, height, width)
    return Call(job, numbers, _scratch_size(height, width), batch, (count, channels, *size))
