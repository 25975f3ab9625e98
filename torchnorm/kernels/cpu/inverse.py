"""Matrices between arrays and formulas, and the twin of `plan` in warp/footprint.py."""

from numpy import float64

from ...warp import footprint, matrices
from ...warp.matrices import Entries
from .formulas import bind
from .jit import Array, helper, inline, kernel

invert, central_footprint = bind(matrices.inverse), bind(footprint.central_footprint)


@inline
def entries(m: Array) -> Entries:
    return (
        float64(m[0, 0]), float64(m[0, 1]), float64(m[0, 2]),
        float64(m[1, 0]), float64(m[1, 1]), float64(m[1, 2]),
        float64(m[2, 0]), float64(m[2, 1]), float64(m[2, 2]),
    )  # fmt: skip


@inline
def put(matrix: Entries, m: Array) -> None:
    m[0, 0], m[0, 1], m[0, 2], m[1, 0], m[1, 1], m[1, 2], m[2, 0], m[2, 1], m[2, 2] = matrix


@helper
def plan(matrix: Entries, rows: int, columns: int, inverse: Array) -> tuple:
    """Set `inverse`, and return its footprint."""
    put(invert(matrix), inverse)
    return central_footprint(entries(inverse), rows, columns)


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, rows: int, columns: int) -> None:
    for b in range(len(matrix)):
        box[b, 0], box[b, 1] = plan(entries(matrix[b]), rows, columns, inverse[b])
