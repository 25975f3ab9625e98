"""The sampler, from one plane of a chain to another."""

import triton
import triton.language as tl

from ....warp.matrices import Frame
from ..arithmetic import clamp
from ..plans import box_ceiling, matrix_plan
from ..sampling import first_tap, overlap, project
from .loops import Plane, fill, hidden_zero, new_plane, or_zero


@triton.jit
def _box_mean(
    row: tl.tensor,
    column: tl.tensor,
    plane: Plane,
    inverse: tl.tuple,
    wide: tl.tensor,
    tall: tl.tensor,
) -> tl.tensor:
    x, y, _ = project(inverse, column.to(tl.float32), row.to(tl.float32))
    left, x, across = first_tap(x, wide, plane.width)
    top, y, down = first_tap(y, tall, plane.height)
    total = tl.zeros_like(x)
    k = 0
    while k < across * down:
        i, j = k % across, k // across
        total += or_zero(plane, top + j, left + i) * (overlap(x - i, wide) * overlap(y - j, tall))
        k += 1
    return total / (wide * tall)


@triton.jit
def resample_plane(
    plane: Plane, matrix: tl.tuple, rows: tl.tensor, columns: tl.tensor, level: tl.tensor
) -> Plane:
    # LLVM would divide by a constant width in 64 bits.
    out = new_plane(plane, rows, columns + hidden_zero(plane))
    frame = Frame(1.0 * plane.height, 1.0 * plane.width, 1.0 * out.height, 1.0 * out.width)
    inverse, wide, tall, count = matrix_plan(matrix, frame)
    most = box_ceiling(count, wide, tall, frame)
    return fill(out, _box_mean, (plane, inverse, clamp(wide, 1.0, most), clamp(tall, 1.0, most)))
