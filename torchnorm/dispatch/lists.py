"""The one way through a list of images: packed if kernels can take it, and else size by size."""

import contextlib
import math
import operator
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .choice import takes_lists
from .packing import Batch, ImageList, NeedsOneSizeError, Packed, one_size

R = TypeVar("R")
#: The places in a list that a batch's images have, or None if it is the whole list.
Places = list[int] | None
_SHAPE = operator.attrgetter("shape")


def pack(images: Sequence[Tensor]) -> Packed:
    sizes = tuple([(shape[-2], shape[-1]) for shape in map(_SHAPE, images)])
    return Packed(ImageList(images), sizes, math.prod(images[0].shape[:-2]))


def over_list(
    images: Sequence[Tensor],
    function: Callable[[Batch, Places], R],
    join: Callable[[list[R], list[int]], R],
    packs: bool = True,
) -> R:
    """What `function` gives for images that differ in size alone.

    It gets them all at once if it `packs`, or else a stack of each size. `join` then gets the
    results, and the index that restores the order of the images.
    """
    if packs and images[0].ndim <= 3 and takes_lists(images):
        with contextlib.suppress(NeedsOneSizeError):
            return function(pack(images), None)
    stacks, order = inputs.by_size(images)
    return join([function(stack, places) for places, stack in stacks], order)


def sample_list(
    images: Sequence[Tensor], sample: Callable[[Batch, Places], Tensor], packs: bool = True
) -> Tensor:
    """`over_list` for a function that gives images. The result is as if each had gone alone."""

    def join(results: list[Tensor], order: list[int]) -> Tensor:
        inputs.check_stackable([result.shape[-2:] for result in results])
        return inputs.reorder(torch.cat(results), order)

    batch = over_list(images, sample, join, packs)
    return batch[:, 0] if images[0].ndim == 2 else batch


def map_images(function: Callable[[Tensor], Tensor], x: Tensor | Sequence[Tensor]) -> Tensor:
    """Run a (B, C, H, W) -> (B, C, h, w) function on any layout, or on an admitted list."""
    if isinstance(x, (list, tuple)):
        return sample_list(x, lambda stack, _: map_images(function, one_size(stack)), packs=False)
    images = inputs.check_images(x)
    return inputs.unfold(function(inputs.fold(images)), images)
