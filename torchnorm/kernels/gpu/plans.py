"""Where a sample's output pixels come from, and their box: `plan` and `plan_points` on Triton."""

from typing import NamedTuple

import triton
import triton.language as tl

from ...warp import footprint, jitter, matrices
from ...warp.matrices import Frame
from .arithmetic import clamp
from .fields import through_field
from .formulas import bind
from .sampling import BLOCK, load_entries, project

invert, compose = bind(matrices.inverse), bind(matrices.compose)
box_of, central_footprint = bind(footprint.footprint), bind(footprint.central_footprint)
box_ceiling, boxes_on_image = bind(footprint.box_ceiling), bind(footprint.boxes_on_image)
may_pile_up, touches_image = bind(footprint.may_pile_up), bind(footprint.touches_image)
random_matrix = bind(jitter.random_matrix)
_SIDE, _UNIFORMS = tl.constexpr(128), tl.constexpr(jitter.UNIFORMS)


class Plan(NamedTuple):
    """Without a curve, `inverse` is that of both matrices together."""

    inverse: tuple
    back: tuple  # The inverse of the matrix that follows.
    field: tl.tensor
    length: tl.tensor  # Of the field.
    rows: tl.tensor
    columns: tl.tensor
    wide: tl.tensor  # The sampling box.
    tall: tl.tensor
    most: tl.tensor  # The limit of its sides.


@triton.jit
def singles(entries: tl.tensor, zero: tl.tensor) -> tuple:
    """As float32 tensors. A formula may give plain numbers."""
    values = ((zero + entries[0]).to(tl.float32),)
    for i in tl.static_range(1, 9):
        values = values + ((zero + entries[i]).to(tl.float32),)  # type: ignore  # noqa: RUF005
    return values


@triton.jit
def matrix_after(
    afters: tl.tensor, b: tl.tensor, rows: tl.tensor, columns: tl.tensor, RANGES: tl.constexpr
) -> tuple:
    """A given matrix is float64: it may have any scale, and its determinant underflow float32."""
    if len(RANGES) > 0:
        uniform = load_entries(afters + _UNIFORMS * b, _UNIFORMS)
        found = random_matrix(uniform, rows * 1.0, columns * 1.0, *tl.tuple(RANGES))
        matrix = singles(found, 0 * uniform[0])
    else:
        matrix = load_entries(afters + 9 * b, 9, tl.float64)
    return matrix


@triton.jit
def source_of(
    plan: Plan, column: tl.tensor, row: tl.tensor, CURVE: tl.constexpr, AFTER: tl.constexpr
) -> tuple:
    """The x and y of output pixels, and under a matrix alone their 1 / w."""
    x = column.to(tl.float32)
    y = row.to(tl.float32)
    if CURVE == "points":
        at = plan.field + row.to(tl.int64) * plan.columns + column
        real = (column < plan.columns) & (row < plan.rows)
        x, y = tl.load(at, mask=real, other=0), tl.load(at + plan.length // 2, mask=real, other=0)
        scale = 0 * x
    else:
        if CURVE != "":
            if AFTER:
                x, y, _ = project(plan.back, x, y)
            x, y = through_field(plan.field, plan.length, x, y, CURVE)
        x, y, scale = project(plan.inverse, x, y)
    return x, y, scale


@triton.jit
def _mean_footprint(plan: Plan, CURVE: tl.constexpr, AFTER: tl.constexpr) -> tuple:
    rows, columns = plan.rows, plan.columns
    a, b, c, d, first = 0.0, 0.0, 0.0, 0.0, 0
    while first < tl.maximum(rows, columns):
        t = tl.arange(0, _SIDE) + first
        left = source_of(plan, 0 * t, t, CURVE, AFTER)
        right = source_of(plan, 0 * t + (columns - 1), t, CURVE, AFTER)
        top = source_of(plan, t, 0 * t, CURVE, AFTER)
        bottom = source_of(plan, t, 0 * t + (rows - 1), CURVE, AFTER)
        a += tl.sum(tl.where(t < rows, right[0] - left[0], 0.0))
        b += tl.sum(tl.where(t < columns, bottom[0] - top[0], 0.0))
        c += tl.sum(tl.where(t < rows, right[1] - left[1], 0.0))
        d += tl.sum(tl.where(t < columns, bottom[1] - top[1], 0.0))
        first += _SIDE
    p, q = 1.0 / rows / tl.maximum(columns - 1, 1), 1.0 / columns / tl.maximum(rows - 1, 1)
    return box_of(a * p, b * q, c * p, d * q)


@triton.jit
def _count_on_image(
    plan: Plan,
    wide: tl.tensor,
    tall: tl.tensor,
    frame: Frame,
    CURVE: tl.constexpr,
    AFTER: tl.constexpr,
) -> tl.tensor:
    count, first = 1.0, 0
    size = tl.where(may_pile_up(wide, tall), plan.rows * plan.columns, 0)
    while first < size:
        pixel = first + tl.arange(0, BLOCK)
        x, y, _ = source_of(plan, pixel % plan.columns, pixel // plan.columns, CURVE, AFTER)
        count += tl.sum(tl.where((pixel < size) & touches_image(x, y, wide, tall, frame), 1.0, 0.0))
        first += BLOCK
    return count


@triton.jit
def matrix_plan(matrix: tl.tuple, frame: Frame) -> tuple:
    """The inverse, the sides of its box, and how many boxes lie on the image."""
    inverse = singles(invert(matrix), 0 * frame.rows)
    wide, tall = central_footprint(inverse, frame.rows, frame.columns)
    return inverse, wide, tall, boxes_on_image(matrix, wide, tall, frame).to(tl.float32)


@triton.jit
def make_plan(
    before: tl.tensor,
    after: tl.tensor,
    field: tl.tensor,
    length: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    frame: Frame,
    least: tl.tensor,
    most: tl.tensor,
    CURVE: tl.constexpr,
    AFTER: tl.constexpr,
) -> Plan:
    """`frame` leads from the image to the output."""
    zero = 0 * frame.rows
    whole = compose(after, before) if AFTER and CURVE == "" else before
    inverse, wide, tall, count = matrix_plan(whole, frame)
    back = singles(invert(after), zero) if AFTER else inverse
    if CURVE != "":
        plan = Plan(inverse, back, field, length, rows, columns, zero, zero, zero)
        wide, tall = _mean_footprint(plan, CURVE, AFTER)
        count = _count_on_image(plan, wide, tall, frame, CURVE, AFTER)
    most = tl.minimum(most, box_ceiling(count, wide, tall, frame))
    wide, tall = clamp(wide, least, most), clamp(tall, least, most)
    return Plan(inverse, back, field, length, rows, columns, wide, tall, most)
