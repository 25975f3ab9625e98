"""Images of different sizes as one batch, for the kernels."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .dispatch import takes_lists

Sizes = tuple[tuple[int, int], ...]


class Packed(NamedTuple):
    """(C, H, W) images, flat and end to end, with each one's height and width."""

    values: Tensor
    sizes: Sizes
    channels: int


def starts(sizes: Sizes) -> list[int]:
    """How many pixels of one channel come before each image."""
    return [0, *itertools.accumulate(height * width for height, width in sizes)][:-1]


def pack(images: Sequence[Tensor], operation: Callable | None = None) -> Packed | None:
    """Of images that differ in size alone, if a kernel of `operation`, or any, could take them."""
    if images[0].ndim > 3 or not takes_lists(images, operation):
        return None
    values = torch.cat([image.reshape(-1) for image in images])
    sizes = tuple(tuple(image.shape)[-2:] for image in images)
    return Packed(values, sizes, math.prod(images[0].shape[:-2]))  # type: ignore[arg-type]
