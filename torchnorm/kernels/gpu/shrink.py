"""`shrink` of ink/shrink.py on Triton: a large image as a small grey one, by many programs."""

import math
from collections.abc import Sequence
from typing import Any

import triton
import triton.language as tl
from torch import Tensor

from ..._numeric import constant
from ...dispatch.packing import Sizes
from . import launch as device
from .images import SIZES, Image, load_pixels
from .layout import Layout, count_images, each_size, lay_out, place_of
from .primitives.loops import BLOCK, block

#: An image's pixels are indexed with int32.
MOST_PIXELS = 2**29


def shrink_into(
    layout: Layout, count: int, most: int, weights: Sequence[float], offset: int
) -> None:
    """Put each image's cells, of which it has at `most` so many, this far into its scratch."""
    parts = triton.cdiv(most, BLOCK.value)
    table = constant(weights, layout.scratch)
    device.launch(shrink_kernel, count * parts, *layout, table, parts, OFFSET=offset)


def shrink(x: Tensor, *, cell: Any, weights: Sequence[float], sizes: Sizes = ()) -> Tensor | None:
    """A list has a `cell` for each image."""
    if max(map(math.prod, each_size(x, sizes))) >= MOST_PIXELS:
        return None
    cells = dict(zip(each_size(x, sizes), cell if sizes else [cell], strict=True))
    grids = {size: [-(-side // own) for side in size] for size, own in cells.items()}
    layout = lay_out(x, sizes, lambda *size: (cells[size], math.prod(grids[size])))
    shrink_into(layout, count_images(x, sizes), max(map(math.prod, grids.values())), weights, 0)
    return (
        layout.scratch if sizes else layout.scratch.view(len(x), 1, *grids[x.shape[2], x.shape[3]])
    )


@triton.jit(do_not_specialize=SIZES)
def shrink_kernel(
    images: tl.tensor,
    scratch: tl.tensor,
    table: tl.tensor,
    listed: tl.tensor,
    stride: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    weights: tl.tensor,
    parts: tl.tensor,
    OFFSET: tl.constexpr,
) -> None:
    b = (tl.program_id(0) // parts).to(tl.int64)
    first = tl.program_id(0) % parts * BLOCK
    start, height, width, cell, own = place_of(b, scratch, table, listed, stride)
    rows, columns = tl.cdiv(height, cell), tl.cdiv(width, cell)
    y, x, real = block(first, rows, columns)
    tall, wide = tl.minimum(cell, height), tl.minimum(cell, width)
    image = Image(images + start * channels, step, channels, height, width, cell, cell)
    total = tl.zeros((BLOCK,), tl.float32)
    k = 0
    while k < tl.where(first < rows * columns, channels * tall * wide, 0):
        c, tap = k // (tall * wide), k % (tall * wide)
        v, u = y * cell + tap // wide, x * cell + tap % wide
        total += load_pixels(image, c, v * width + u, (v < height) & (u < width)) * tl.load(
            weights + c
        )
        k += 1
    count = tl.minimum(height - y * cell, cell) * tl.minimum(width - x * cell, cell)
    tl.store(own + OFFSET + (y * columns + x), total / count, mask=real)
