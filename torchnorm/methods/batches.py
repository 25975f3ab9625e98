"""From a caller's images, in any layout or in a list, to the batches that a method takes."""

import contextlib
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch.choice import takes_lists
from ..dispatch.lists import over_list, pack
from ..dispatch.packing import Batch, NeedsOneSizeError, Packed, sizes_of
from ..reading import Images
from ..reading.weights import admit_weights
from ..regions import Regions
from ..regions.eager import eager
from ..regions.windows import Windows, corners_of, is_in_windows, over_images, over_windows
from ..warp.maps import Level
from ..warp.warp import Warp, concatenate, of_one_image, preceded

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


#: The warp of (B, 1, h, w) weights or a packed list. It also takes images that have the size of
#: theirs, and whether the weights are windows in those.
Weigh = Callable[[Batch, Batch, bool], Warp]


def weigh_each(
    weigh: Weigh, x: Admitted, weights: "Images | None", regions: Regions | None
) -> Warp:
    """The same for the `weights` of the images, or for the masks of their objects."""
    if regions is not None:
        if weights is not None:
            raise TypeError("pass weights or regions, not both: a region is measured by its mask")
        return estimate_objects(lambda own, batch: weigh(own.masks(batch), batch, True), x, regions)
    maps = admit_weights(weights, x)
    if not isinstance(maps, list):
        assert isinstance(x, Tensor)
        warp = weigh(inputs.fold(maps), x, False).reshape(maps.shape[:-3])
        return of_one_image(warp, x) if x.ndim == 3 and warp.shape else warp
    images = list(x)
    if maps[0].ndim == 3 and len({one.dtype for one in maps}) == 1 and takes_lists(maps):
        with contextlib.suppress(NeedsOneSizeError):
            return weigh(pack(maps), pack(images), False)
    sizes = [(*image.shape[-2:], *own.shape) for image, own in zip(images, maps, strict=True)]
    groups, order = inputs.grouped(sizes)
    warps = []
    for group in groups:
        stack = torch.stack([maps[at] for at in group])
        warps.append(weigh(inputs.fold(stack), images[group[0]], False).reshape(stack.shape[:-3]))
    return _join(warps, order)


@eager
def estimate_objects(
    estimate: Callable[[Windows, Tensor], Warp], x: Admitted, regions: Regions, packs: bool = True
) -> Warp:
    """The warps of the objects, by a function of some windows and the batch that they lie in."""

    def of_batch(batch: Tensor, own: Regions) -> Warp:
        # Masks are bytes and need no gradient, whatever the images are.
        like = batch.new_empty((), dtype=torch.uint8).expand(batch.shape)
        warp = over_windows(own, like, lambda windows, _: estimate(windows, batch), _join, packs)
        return warp if is_in_windows(own) else from_images(warp, own, batch)

    warp = over_images(regions, x, of_batch, _join)
    return of_one_image(warp, x) if isinstance(x, Tensor) and x.ndim == 3 else warp


def shifts_of(regions: Regions, sign: int, like: Tensor) -> Level:
    """From each object's window to its image, or with a `sign` of -1 the other way."""
    shift = np.tile(np.eye(3, dtype=np.float32), (len(regions), 1, 1))
    shift[:, :2, 2] = sign * corners_of(regions)
    return Level(torch.from_numpy(shift).to(like, non_blocking=True))


def from_images(warp: Warp, regions: Regions, x: Tensor) -> Warp:
    """A warp from the objects' windows, as one from their images `x`."""
    return preceded(warp, shifts_of(regions, -1, warp.maps[0].data), sizes_of(x)[0])


def _join(warps: list[Warp], order: list[int], pads: bool = False) -> Warp:
    if not pads:
        inputs.check_stackable([warp.size for warp in warps])
    return concatenate(warps)[order]
