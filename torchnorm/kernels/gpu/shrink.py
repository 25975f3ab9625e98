"""The twin of ink/shrink.py, which also gives the passes for text their grey planes."""

import math
from collections.abc import Callable, Sequence

import triton
import triton.language as tl
from torch import Tensor

from ..._numeric import constant
from ..packing import Sizes
from . import launch as device
from .images import SIZES
from .layout import Layout, count_channels, count_images, each_size, lay_out, place_of
from .planes import SPAN, area, in_cells, peek, spots


def are_indexable(x: Tensor, sizes: Sizes) -> bool:
    """Planes are indexed with int32, and a kernel's scratch may hold a few."""
    return max(map(math.prod, each_size(x, sizes))) < 2**29


def shrunk(
    x: Tensor, sizes: Sizes, cell_of: Callable[[int, int], int], weights: Sequence[float] = (),
    room: Callable[[int, int], int] = lambda height, width: height * width,
) -> Layout:  # fmt: skip
    """Each image's scratch starts with its small grey plane, and is as large as `room` for that."""

    def grid(height: int, width: int) -> list[int]:
        return [triton.cdiv(side, cell_of(height, width)) for side in (height, width)]

    layout = lay_out(x, sizes, lambda *size: (cell_of(*size), 0, room(*grid(*size))))
    parts = triton.cdiv(max(math.prod(grid(*size)) for size in each_size(x, sizes)), SPAN.value)
    channels = count_channels(x, sizes)
    table = constant(weights or [1.0] * channels, layout.scratch)
    device.launch(shrink_kernel, count_images(x, sizes) * parts, *layout, table, channels, parts)
    return layout


@triton.jit(do_not_specialize=SIZES)
def shrink_kernel(
    images: tl.tensor, scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor,
    weights: tl.tensor, channels: tl.tensor, parts: tl.tensor,
) -> None:  # fmt: skip
    place = place_of((tl.program_id(0) // parts).to(tl.int64), scratch, table, listed, stride)
    size, cell, first = place.size, place.cell, tl.program_id(0) % parts * SPAN
    grid = in_cells(size, cell)
    i, y, x, live = spots(first, grid)
    tall, wide = tl.minimum(cell, size.height), tl.minimum(cell, size.width)
    total, k = tl.zeros((SPAN,), tl.float32), 0
    while k < tl.where(first < area(grid), channels * tall * wide, 0):
        c, tap = k // (tall * wide), k % (tall * wide)
        plane = images + place.start * channels + area(size).to(tl.int64) * c
        value = peek(plane, y * cell + tap // wide, x * cell + tap % wide, size, 0.0)
        total += value * tl.load(weights + c)
        k += 1
    count = tl.minimum(size.height - y * cell, cell) * tl.minimum(size.width - x * cell, cell)
    tl.store(place.scratch + i, total / tl.maximum(count, 1), mask=live)
