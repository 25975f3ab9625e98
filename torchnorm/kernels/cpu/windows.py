"""`cut` of regions/windows.py on numba. It copies bytes, so one kernel serves every dtype."""

import numpy as np
import torch
from numpy import uintp
from torch import Tensor

from ..._numeric import to_dtype
from .jit import Array, inline, kernel
from .vector import smaller


@kernel
def cut_kernel(
    x: Array, strides: Array, size: int, fill: Array, runs: Array, table: Array, out: Array
) -> None:
    """`x`, `out` and the (B, C, size) `fill` are bytes, and `strides` count those."""
    channels = fill.shape[1]
    for n in range(len(table)):
        image, left, top, height = table[n, 0], table[n, 1], table[n, 2], table[n, 3]
        width, start = table[n, 4], table[n, 5]
        for c in range(channels):
            at = (start * channels + c * height * width) * size
            end = at + height * width * size
            _copy(out, at, fill[image, c], 0, size)
            done = size
            while at + done < end:
                _copy(out, at + done, out, at, smaller(done, end - at - done))
                done *= 2
            for r in range(table[n, 6], table[n, 7]):
                y, first, count = runs[r, 0], runs[r, 1], runs[r, 2] - runs[r, 1]
                source = image * strides[0] + c * strides[1] + y * strides[2] + first * strides[3]
                target = at + ((y - top) * width + first - left) * size
                if strides[3] == size:
                    _copy(out, target, x, source, count * size)
                elif size == 1 and strides[3] == 0:  # A mask.
                    value = x[source]
                    for i in range(count):
                        out[uintp(target + i)] = value
                else:
                    for k in range(size):
                        for i in range(count):
                            out[uintp(target + i * size + k)] = x[
                                uintp(source + i * strides[3] + k)
                            ]


@inline
def _copy(target: Array, at: int, source: Array, first: int, count: int) -> None:
    for i in range(count):  # An unsigned index cannot wrap round, so the loop is vectorized.
        target[uintp(at + i)] = source[uintp(first + i)]


def _bytes(flat: Tensor) -> Array:
    return flat.view(torch.uint8).numpy()


def cut(fill: Tensor, x: Tensor, runs: Tensor, table: Tensor, *, length: int, **_: int) -> Tensor:
    x = x.detach().resolve_neg()
    reach = 1 + sum((side - 1) * stride for side, stride in zip(x.shape, x.stride(), strict=True))
    size = x.element_size()
    out = x.new_empty(length * x.shape[1])
    colours = _bytes(to_dtype(fill.detach(), x.dtype).flatten().clone()).reshape(*fill.shape, size)
    memory = _bytes(x.as_strided((reach,), (1,))), np.array(x.stride()) * size, size
    cut_kernel(*memory, colours, runs.numpy(), table.numpy(), _bytes(out))
    return out
