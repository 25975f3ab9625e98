"""Loads and stores of blocks that compile quickly.

To lay out an access, Triton walks the whole kernel, unless the pointers are a loop's own variable.
In a chain that takes ten times as long as all else. So each access is a loop of one round, which
LLVM then removes.
"""

import triton
import triton.language as tl


@triton.jit
def load(pointers: tl.tensor, mask: tl.tensor = None) -> tl.tensor:
    """As float32, and 0 where `mask` fails."""
    values = tl.full(pointers.shape, 0.0, tl.float32)
    done = 0
    while done == 0:
        values = tl.load(pointers, mask, None if mask is None else 0).to(tl.float32)
        pointers, done = pointers + 1, done + 1
    return values


@triton.jit
def store(pointers: tl.tensor, values: tl.tensor, mask: tl.tensor) -> None:
    done = 0
    while done == 0:
        tl.store(pointers, values, mask)
        pointers, done = pointers + 1, done + 1
