"""The twin of `plan` in warp/footprint.py."""

from ...warp import footprint, matrices
from ...warp.matrices import Entries
from .formulas import bind
from .jit import Array, helper, kernel
from .memory import as_plane, doubles, entries, put_entries, singles

invert, central_footprint = bind(matrices.inverse), bind(footprint.central_footprint)


@helper
def plan(matrix: Entries, rows: int, columns: int) -> tuple:
    """The inverse, rounded to float32, and the sides of its footprint."""
    inverse = doubles(singles(invert(matrix)))
    wide, tall = central_footprint(inverse, rows, columns)
    return inverse, wide, tall


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, rows: int, columns: int) -> None:
    """Matrices are (B, 9)."""
    for b in range(len(matrix)):
        found, box[b, 0], box[b, 1] = plan(entries(as_plane(matrix), b), rows, columns)
        put_entries(as_plane(inverse), b, found)
