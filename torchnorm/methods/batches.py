"""From a caller's images, in any layout or in a list, to the batches that a method takes."""

from collections.abc import Callable

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch.lists import over_list
from ..dispatch.packing import Batch, Packed
from ..reading import Images
from ..reading.weights import admit_weights
from ..warp.warp import Warp, concatenate

Admitted = Tensor | list[Tensor]


def estimate_each(
    estimate: Callable[[Batch], Warp], x: Admitted, sized: bool, pads: bool = False
) -> Warp:
    """The warp of admitted images, by a function of (B, C, H, W) or a packed list.

    Unless the method is `sized`, each image keeps its own frame. Those must then be alike, or else
    the method `pads` them to the largest.
    """

    def of_batch(batch: Batch, _: object = None) -> Warp:
        if isinstance(batch, Packed):
            return estimate(batch)
        return estimate(inputs.fold(batch)).reshape(batch.shape[:-3])

    if not isinstance(x, list):
        return of_batch(x)
    return over_list(x, of_batch, lambda warps, order: _join(warps, order, pads), sized or pads)


def weigh_each(weigh: Callable[[Tensor, Tensor], Warp], x: Admitted, weights: Images) -> Warp:
    """The same by a function of (B, 1, h, w) weights, and of images that have the size of `x`."""
    maps = admit_weights(weights, x)
    if not isinstance(maps, list):
        assert isinstance(x, Tensor)
        return weigh(inputs.fold(maps), x).reshape(x.shape[:-3])
    sizes = [(*x[at].shape[-2:], *own.shape) for at, own in enumerate(maps)]
    groups, order = inputs.grouped(sizes)
    warps = []
    for group in groups:
        stack = torch.stack([maps[at] for at in group])
        warps.append(weigh(inputs.fold(stack), x[group[0]]).reshape(stack.shape[:-3]))
    return _join(warps, order, pads=False)


def _join(warps: list[Warp], order: list[int], pads: bool) -> Warp:
    if not pads:
        inputs.check_stackable([warp.size for warp in warps])
    return concatenate(warps)[order]
