"""Where each image of a batch or a packed list lies, and its scratch memory."""

from collections.abc import Callable
from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..._numeric import constant
from ...dispatch.packing import Sizes, channels_in, starts
from .images import readable


class Layout(NamedTuple):
    """A kernel's first arguments. Images past the table's last row follow it, and are like it."""

    images: Tensor
    scratch: Tensor
    table: Tensor  # Each row has an image's start, height, width, cell and scratch start.
    listed: int
    stride: int
    step: int
    channels: int


class Place(NamedTuple):
    start: tl.tensor  # Within one channel.
    height: tl.tensor
    width: tl.tensor
    cell: tl.tensor
    scratch: tl.tensor


def each_size(x: Tensor, sizes: Sizes) -> Sizes:
    return sizes or ((x.shape[2], x.shape[3]),)


def count_images(x: Tensor, sizes: Sizes) -> int:
    return len(sizes) or x.shape[0]


def lay_out(x: Tensor, sizes: Sizes, describe: Callable[[int, int], tuple[int, int]]) -> Layout:
    """`describe` takes an image's height and width, and gives its cells' side and its scratch."""
    each = each_size(x, sizes)
    rows = []
    used = 0
    for start, size in zip(starts(each), each, strict=True):
        cell, need = describe(*size)
        rows.append((start, *size, cell, used))
        used += need
    scratch = x.new_empty(used + (count_images(x, sizes) - len(rows)) * need, dtype=torch.float32)
    channels = channels_in(x, sizes)
    pixels, step = readable(x)
    table = constant(rows, x, torch.long)
    return Layout(pixels, scratch, table, len(rows), need, step, channels)


@triton.jit
def place_of(
    b: tl.tensor, scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor
) -> Place:
    row = table + 5 * tl.minimum(b, listed - 1)
    later = tl.maximum(b - listed + 1, 0)
    height = tl.load(row + 1).to(tl.int32)
    width = tl.load(row + 2).to(tl.int32)
    start, own = tl.load(row) + later * height * width, scratch + tl.load(row + 4) + later * stride
    return Place(start, height, width, tl.load(row + 3).to(tl.int32), own)
