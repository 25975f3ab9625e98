"""The driver's scratch: a row of small tables for each sample, through which its stages talk."""

from typing import NamedTuple

import triton
import triton.language as tl

from ...moments.orientation import ORDER
from .moments import table_side

#: What each part hands to the second stage of a backward pass: see driver_backward.py.
PULLS = tl.constexpr(32)
_MU = tl.constexpr(table_side(ORDER) ** 2)


class Tables(NamedTuple):
    surveys: tl.tensor  # (parts, 3)
    pulls: tl.tensor  # (parts, PULLS)
    mu: tl.tensor  # The central moments.
    fills: tl.tensor  # (parts, channels)
    spans: tl.tensor  # (2, height)
    partials: tl.tensor  # (parts, side^2 + 2), at the end of the row.


def row_length(parts: int, channels: int, spans: int, order: int) -> int:
    partials = table_side(order) ** 2 + 2 if order else 0
    return parts * (3 + PULLS.value + channels + partials) + _MU.value + 2 * spans


@triton.jit
def tables_of(
    scratch: tl.tensor,
    measured: tl.tensor,
    b: tl.tensor,
    parts: tl.tensor,
    channels: tl.tensor,
    SIDE: tl.constexpr,
) -> Tables:
    """`measured` is the `row_length`, and SIDE that of the partial moments."""
    row = scratch + b * measured
    mu, partials = row + parts * (3 + PULLS), row + measured - parts * (SIDE * SIDE + 2)
    return Tables(row, row + 3 * parts, mu, mu + _MU, mu + _MU + parts * channels, partials)
