"""Operations on Triton that are one formula of a few numbers, with one program for each sample."""

from collections.abc import Sequence

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...warp import quadrilateral
from ...warp.jitter import UNIFORMS
from . import launch as device
from .formulas import bind
from .images import SIZES
from .plans import matrix_after
from .sampling import load_entries, store_entries

same_corners = bind(quadrilateral.same_corners)


@triton.jit(do_not_specialize=SIZES)
def bilinear_kernel(found: tl.tensor, data: tl.tensor, rows: tl.tensor, columns: tl.tensor) -> None:
    b = tl.program_id(0).to(tl.int64)
    matrix = load_entries(found + 9 * b, 9, tl.float64)
    store_entries(data + 10 * b, same_corners(matrix, rows * 1.0, columns * 1.0))


def bilinear_data(matrix: Tensor, *, size: Sequence[int]) -> Tensor:
    data = matrix.new_empty(*matrix.shape[:-2], 5, 2, dtype=torch.float32)
    device.launch(bilinear_kernel, matrix.numel() // 9, device.floats(matrix), data, *size)
    return data


@triton.jit(do_not_specialize=SIZES)
def random_kernel(
    uniform: tl.tensor, out: tl.tensor, rows: tl.tensor, columns: tl.tensor, RANGES: tl.constexpr
) -> None:
    b = tl.program_id(0).to(tl.int64)
    store_entries(out + 9 * b, matrix_after(uniform, b, rows, columns, RANGES))


def random_matrices(uniform: Tensor, *, size: Sequence[int], ranges: Sequence[float]) -> Tensor:
    out = uniform.new_empty(*uniform.shape[:-1], 3, 3, dtype=torch.float32)
    count = uniform.numel() // UNIFORMS
    numbers = tuple(map(float, ranges))
    device.launch(random_kernel, count, device.floats(uniform), out, *size, RANGES=numbers)
    return out
