"""The source points of `bend` in warp/elastic.py."""

import triton
import triton.language as tl

from ...warp import elastic, footprint
from .arithmetic import clamp
from .formulas import bind

KNOTS = tl.constexpr(elastic.KNOTS)
box_of = bind(footprint.footprint)
_SIDE = tl.constexpr(128)


@triton.jit
def _shift(table: tl.tensor, at: tl.tensor, length: tl.tensor, position: tl.tensor) -> tl.tensor:
    """The three strips' shifts at a coordinate, blended by the `position` across them."""
    place = clamp((at + 0.5) / length, 0.0, 1.0) * (KNOTS - 1)
    knot = tl.minimum(tl.floor(place), KNOTS - 2.0)
    side = clamp(2 * position - 1, -1.0, 1.0)
    middle = table + 2 * KNOTS + knot.to(tl.int32)
    outer = middle + tl.where(side < 0, -1, 1) * KNOTS
    low = tl.load(middle) + (tl.load(outer) - tl.load(middle)) * tl.abs(side)
    high = tl.load(middle + 1) + (tl.load(outer + 1) - tl.load(middle + 1)) * tl.abs(side)
    return low + (high - low) * (place - knot)


@triton.jit
def bent(
    tables: tl.tensor, inverse: tl.tensor, u: tl.tensor, v: tl.tensor, rows: tl.tensor,
    columns: tl.tensor,
) -> tuple:  # fmt: skip
    y = v + _shift(tables + 4 * KNOTS, v, rows, (u + 0.5) / columns)
    x = u + _shift(tables, u, columns, (y + 0.5) / rows)
    return inverse[0] * x + inverse[1] * y + inverse[2], inverse[3] * x + inverse[4] * y + inverse[
        5
    ]


@triton.jit
def bent_footprint(
    tables: tl.tensor, inverse: tl.tensor, rows: tl.tensor, columns: tl.tensor
) -> tuple:
    a, b, c, d, first = 0.0, 0.0, 0.0, 0.0, 0
    while first < tl.maximum(rows, columns):
        t = (first + tl.arange(0, _SIDE)).to(tl.float32)
        left, right = (
            bent(tables, inverse, 0 * t, t, rows, columns),
            bent(tables, inverse, 0 * t + (columns - 1), t, rows, columns),
        )
        top, bottom = (
            bent(tables, inverse, t, 0 * t, rows, columns),
            bent(tables, inverse, t, 0 * t + (rows - 1), rows, columns),
        )
        a += tl.sum(tl.where(t < rows, right[0] - left[0], 0.0))
        b += tl.sum(tl.where(t < columns, bottom[0] - top[0], 0.0))
        c += tl.sum(tl.where(t < rows, right[1] - left[1], 0.0))
        d += tl.sum(tl.where(t < columns, bottom[1] - top[1], 0.0))
        first += _SIDE
    p, q = 1.0 / rows / tl.maximum(columns - 1, 1), 1.0 / columns / tl.maximum(rows - 1, 1)
    return box_of(a * p, b * q, c * p, d * q)
