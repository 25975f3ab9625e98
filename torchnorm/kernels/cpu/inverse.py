"""A matrix's inverse and its sampling box on numba: `plan` of warp/footprint.py."""

from ...warp import footprint, matrices
from ...warp.footprint import FAR, OVERLAP
from ...warp.matrices import Entries, Frame
from .formulas import bind
from .jit import Array, helper, kernel
from .memory import as_plane, doubles, entries, put_entries, singles
from .vector import smaller

invert, central_footprint = bind(matrices.inverse), bind(footprint.central_footprint)
box_ceiling, boxes_on_image = bind(footprint.box_ceiling), bind(footprint.boxes_on_image)


@helper
def plan(matrix: Entries, frame: Frame) -> tuple:
    """The inverse, rounded to float32, the sides of its box, and their ceiling."""
    inverse, ceiling = doubles(singles(invert(matrix))), FAR
    wide, tall = central_footprint(inverse, frame.rows, frame.columns)
    if (wide + 1) * (tall + 1) > OVERLAP:  # Smaller boxes never meet the ceiling.
        ceiling = box_ceiling(boxes_on_image(matrix, wide, tall, frame), wide, tall, frame)
    return inverse, smaller(wide, ceiling), smaller(tall, ceiling), ceiling


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, frame: Frame) -> None:
    """Matrices are (B, 9)."""
    for b in range(len(matrix)):
        found, box[b, 0], box[b, 1], _ = plan(entries(as_plane(matrix), b), frame)
        put_entries(as_plane(inverse), b, found)
