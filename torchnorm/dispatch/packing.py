"""Images of different sizes as one batch, which kernels take in one call."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

Sizes = tuple[tuple[int, int], ...]


class ImageList(list[Tensor]):
    @functools.cached_property
    def end_to_end(self) -> Tensor:
        """As a GPU takes them. The operations of one call share this copy."""
        return torch.cat([image.reshape(-1) for image in self])


class Packed(NamedTuple):
    """(C, H, W) images, with each one's height and width.

    They are a list, which CPU kernels read where it lies, or flat and end to end in one tensor.
    """

    values: Tensor | ImageList
    sizes: Sizes
    channels: int


#: What an operation takes as its images: a (B, C, H, W) tensor, or a packed list.
Batch: TypeAlias = Tensor | Packed


class NeedsOneSizeError(Exception):
    """No kernel takes this packed list, so its images must go size by size."""


def one_size(x: Batch) -> Tensor:
    """`x`, for a step that only torch can take."""
    if isinstance(x, Packed):
        raise NeedsOneSizeError
    return x


def like(x: Batch) -> Tensor:
    """A tensor with the dtype and the device of the images."""
    if isinstance(x, Packed):
        return x.values if isinstance(x.values, Tensor) else x.values[0]
    return x


def sizes_of(x: Batch) -> Sizes:
    """Each image's height and width, or the one size that a tensor's images share."""
    return x.sizes if isinstance(x, Packed) else ((x.shape[-2], x.shape[-1]),)


def channels_of(x: Batch) -> int:
    return x.channels if isinstance(x, Packed) else x.shape[1]


def largest(sizes: Sequence[tuple[int, int]]) -> tuple[int, int]:
    """The least height and width that hold each of these."""
    return max([size[0] for size in sizes]), max([size[1] for size in sizes])


def channels_in(values: Tensor, sizes: Sizes) -> int:
    """Of images that lie end to end, or of a (B, C, H, W) batch if there are no `sizes`."""
    return values.numel() // sum(map(math.prod, sizes)) if sizes else values.shape[1]


def starts(sizes: Sizes) -> list[int]:
    """How many pixels of one channel come before each image."""
    return [0, *itertools.accumulate(height * width for height, width in sizes)][:-1]
