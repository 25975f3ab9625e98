"""A matrix's inverse and its sampling box on numba: `plan` of warp/footprint.py."""

from ...warp import footprint, matrices
from ...warp.footprint import FAR
from ...warp.matrices import Entries, Frame
from .formulas import bind
from .jit import helper
from .memory import doubles, singles
from .vector import smaller

invert, central_footprint = bind(matrices.inverse), bind(footprint.central_footprint)
box_ceiling, boxes_on_image = bind(footprint.box_ceiling), bind(footprint.boxes_on_image)
may_pile_up = bind(footprint.may_pile_up)


@helper
def plan(matrix: Entries, frame: Frame) -> tuple:
    """The inverse, rounded to float32, the sides of its box, and their ceiling."""
    inverse = doubles(singles(invert(matrix)))
    ceiling = FAR
    wide, tall = central_footprint(inverse, frame.rows, frame.columns)
    if may_pile_up(wide, tall):
        ceiling = box_ceiling(boxes_on_image(matrix, wide, tall, frame), wide, tall, frame)
    return inverse, smaller(wide, ceiling), smaller(tall, ceiling), ceiling
