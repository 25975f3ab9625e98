"""A large batch goes in slices, so that scratch memory does not grow with it."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ...dispatch.packing import Sizes, channels_in, starts

#: In floats: 512 MB. One image that needs more has it.
MOST_SCRATCH = 2**27


def _ends(needs: list[int]) -> list[int]:
    ends = [0]
    used = 0
    for at, need in enumerate(needs):
        if used and used + need > MOST_SCRATCH:
            ends = [*ends, at]
            used = 0
        used += need
    return [*ends, len(needs)]


def in_slices(need: Callable[..., int]) -> Callable[[Callable], Callable]:
    """For a kernel of (B, C, H, W) or a packed list, and of tensors that have a row an image.

    `need(channels, height, width, *tensors, **options)` is one image's scratch, in floats.
    """

    def decorate(kernel: Callable) -> Callable:
        @functools.wraps(kernel)
        def sliced(x: Tensor, *tensors: Any, sizes: Sizes = (), **options: Any) -> Any:
            channels = channels_in(x, sizes)
            distinct = set(sizes) or {(x.shape[2], x.shape[3])}
            needs = {size: need(channels, *size, *tensors, **options) for size in distinct}
            if max(needs.values()) * (len(sizes) or x.shape[0]) <= MOST_SCRATCH:
                return kernel(x, *tensors, sizes=sizes, **options)

            ends = _ends([needs[size] for size in sizes] or [*needs.values()] * len(x))
            values, results = [*(channels * start for start in starts(sizes)), x.numel()], []
            for first, last in itertools.pairwise(ends):
                images = x[values[first] : values[last]] if sizes else x[first:last]
                rows = [t if t is None else t[first:last] for t in tensors]
                if (result := kernel(images, *rows, sizes=sizes[first:last], **options)) is None:
                    return None
                results.append(result)
            if isinstance(results[0], Tensor):
                return torch.cat(results)
            return tuple(map(torch.cat, zip(*results, strict=True)))

        return sliced

    return decorate
