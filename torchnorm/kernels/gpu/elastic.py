"""The source points of `bend` in warp/elastic.py."""

import triton
import triton.language as tl

from ...warp import elastic
from .arithmetic import clamp

KNOTS = tl.constexpr(elastic.KNOTS)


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
    a, b, c, d, e, f, _, _, _ = inverse
    return a * x + b * y + c, d * x + e * y + f
