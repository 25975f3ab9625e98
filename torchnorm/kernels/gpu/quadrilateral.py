"""The source points of the bilinear map of warp/quadrilateral.py, on Triton."""

import triton
import triton.language as tl

from ...warp import quadrilateral
from .formulas import bind
from .images import SIZES
from .sampling import load_entries, store_entries

same_corners = bind(quadrilateral.same_corners)


@triton.jit(do_not_specialize=SIZES)
def bilinear_kernel(found: tl.tensor, data: tl.tensor, rows: tl.tensor, columns: tl.tensor) -> None:
    b = tl.program_id(0).to(tl.int64)
    matrix = load_entries(found + 9 * b, 9, tl.float64)
    store_entries(data + 10 * b, same_corners(matrix, rows * 1.0, columns * 1.0))


@triton.jit
def _blend(terms: tl.tensor, s: tl.tensor, t: tl.tensor) -> tl.tensor:
    return (
        tl.load(terms) + tl.load(terms + 4) * t + (tl.load(terms + 2) + tl.load(terms + 6) * t) * s
    )


@triton.jit
def blended(data: tl.tensor, u: tl.tensor, v: tl.tensor) -> tuple:
    s, t = u - tl.load(data + 8), v - tl.load(data + 9)
    return _blend(data, s, t), _blend(data + 1, s, t)
