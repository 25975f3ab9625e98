"""The sampler, from one plane of a chain to another."""

import triton
import triton.language as tl

from ....warp.matrices import Frame
from ..arithmetic import clamp
from ..plans import box_ceiling, matrix_plan
from ..sampling import first_tap, overlap, project, tap_count
from .loops import Plane, fill, fold, new_plane, or_zero


@triton.jit
def _tap(
    row: tl.tensor,
    column: tl.tensor,
    k: tl.tensor,
    plane: Plane,
    inverse: tl.tuple,
    wide: tl.tensor,
    tall: tl.tensor,
) -> tl.tensor:
    """What the k-th pixel under an output pixel's box adds to its sum."""
    x, y, _ = project(inverse, column.to(tl.float32), row.to(tl.float32))
    left, x, across = first_tap(x, wide, plane.width)
    top, y, _ = first_tap(y, tall, plane.height)
    i, j = k % across, k // across
    return or_zero(plane, top + j, left + i) * (overlap(x - i, wide) * overlap(y - j, tall))


@triton.jit
def _box_mean(
    row: tl.tensor,
    column: tl.tensor,
    plane: Plane,
    inverse: tl.tuple,
    wide: tl.tensor,
    tall: tl.tensor,
) -> tl.tensor:
    taps = tap_count(wide, plane.width) * tap_count(tall, plane.height)
    return fold(row, column, taps, _tap, (plane, inverse, wide, tall), False) / (wide * tall)


@triton.jit
def resample_plane(
    plane: Plane, matrix: tl.tuple, rows: tl.tensor, columns: tl.tensor, level: tl.tensor
) -> Plane:
    # This 0 hides a constant width from LLVM, which would divide by it in 64 bits.
    out = new_plane(plane, rows, columns + (plane.width >> 31))
    frame = Frame(1.0 * plane.height, 1.0 * plane.width, 1.0 * out.height, 1.0 * out.width)
    inverse, wide, tall, count = matrix_plan(matrix, frame)
    most = box_ceiling(count, wide, tall, frame)
    return fill(out, _box_mean, (plane, inverse, clamp(wide, 1.0, most), clamp(tall, 1.0, most)))
