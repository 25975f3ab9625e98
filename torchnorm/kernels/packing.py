"""Images of different sizes as one batch, for the kernels."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

from torch import Tensor

from .dispatch import takes_lists

Sizes = tuple[tuple[int, int], ...]
_SHAPE = operator.attrgetter("shape")


class Packed(NamedTuple):
    """(C, H, W) images, with each one's height and width.

    They are flat and end to end in one tensor. CPU kernels also read a list where it lies.
    """

    values: Tensor | list[Tensor]
    sizes: Sizes
    channels: int

    @property
    def like(self) -> Tensor:
        return self.values if isinstance(self.values, Tensor) else self.values[0]


def starts(sizes: Sizes) -> list[int]:
    """How many pixels of one channel come before each image."""
    return [0, *itertools.accumulate(height * width for height, width in sizes)][:-1]


def pack(images: Sequence[Tensor], operation: Callable | None = None) -> Packed | None:
    """Of images that differ in size alone, if a kernel of `operation`, or any, could take them."""
    if images[0].ndim > 3 or not takes_lists(images, operation):
        return None
    sizes = tuple([(shape[-2], shape[-1]) for shape in map(_SHAPE, images)])
    return Packed(list(images), sizes, math.prod(images[0].shape[:-2]))
