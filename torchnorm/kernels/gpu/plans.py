"""`plan` of warp/footprint.py on Triton: a matrix's inverse and its sampling box."""

import triton
import triton.language as tl

from ...warp import footprint, matrices
from ...warp.matrices import Frame
from .arithmetic import clamp
from .formulas import bind
from .images import SIZES
from .sampling import FAR, Plan, load_entries, store_entries

invert, central_footprint = bind(matrices.inverse), bind(footprint.central_footprint)
box_ceiling, boxes_on_image = bind(footprint.box_ceiling), bind(footprint.boxes_on_image)


@triton.jit
def make_plan(
    matrix: tl.tensor, height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    least: tl.tensor, most: tl.tensor,
) -> Plan:  # fmt: skip
    a, b, c, d, e, f, g, h, i = invert(matrix)
    inverse = (
        a.to(tl.float32), b.to(tl.float32), c.to(tl.float32),
        d.to(tl.float32), e.to(tl.float32), f.to(tl.float32),
        g.to(tl.float32), h.to(tl.float32), i.to(tl.float32),
    )  # fmt: skip
    wide, tall = central_footprint(inverse, rows, columns)
    frame = Frame(height * 1.0, width * 1.0, rows * 1.0, columns * 1.0)
    count = boxes_on_image(matrix, wide, tall, frame).to(tl.float32)
    ceiling = box_ceiling(count, wide, tall, frame)
    most = tl.minimum(most, ceiling)
    return Plan(inverse, clamp(wide, least, most), clamp(tall, least, most), rows, columns, ceiling)


@triton.jit(do_not_specialize=SIZES)
def plan_kernel(
    matrices: tl.tensor, inverses: tl.tensor, boxes: tl.tensor, height: tl.tensor, width: tl.tensor,
    rows: tl.tensor, columns: tl.tensor,
) -> None:  # fmt: skip
    b = tl.program_id(0).to(tl.int64)
    matrix = load_entries(matrices + 9 * b, 9, tl.float64)
    plan = make_plan(matrix, height, width, rows, columns, 0.0, FAR)
    store_entries(inverses + 9 * b, plan.inverse)
    store_entries(boxes + 2 * b, (plan.wide, plan.tall))
