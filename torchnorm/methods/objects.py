"""A normalizer's call on many objects: one crop for each."""

from collections.abc import Callable

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch.packing import Packed, one_size, sizes_of
from ..ink.background import paper_colour
from ..reading import Images
from ..regions import Regions
from ..regions.eager import eager
from ..regions.windows import Places, Windows, in_windows, over_images, over_windows
from ..warp.sharing import fill_colours
from ..warp.warp import Warp, preceded, resample_packed
from .base import Normalizer, admitted, if_given, takes
from .batches import estimate_objects, from_images, shifts_of
from .glyph import GlyphNorm, for_ink, whole_ink
from .wrapper import innermost, layers_of, with_innermost


def _joined(crops: list[Tensor], order: list[int]) -> Tensor:
    inputs.check_stackable([crop.shape[-2:] for crop in crops])
    return inputs.reorder(torch.cat(crops), order)


def _is_ours(method: Callable) -> bool:
    return method.__module__.startswith("torchnorm.")


def _paper(norm: Normalizer, x: Tensor) -> Tensor:
    if norm.background == "auto":
        return fill_colours(x, None, background=())
    return paper_colour(x, norm.background)


def _from_windows(norm: Normalizer, x: Tensor, weights: object, regions: Regions) -> Warp:
    """The objects' warps. A user's `estimate` need know only of weights."""
    layers = layers_of(norm)
    if weights is not None or all(_is_ours(layer.estimate) for layer in layers):
        return norm.estimate(x, **if_given(weights, in_windows(regions)))
    if all(takes(layer, "regions") for layer in layers):
        warp = norm.estimate(x, regions=regions)
        return preceded(warp, shifts_of(regions, 1, warp.maps[0].data), sizes_of(x)[0])
    paper = _paper(norm, x)

    def estimate(windows: Windows, _: Tensor) -> Warp:
        alone = one_size(windows.of(x, paper))
        weighs = all(layer._takes_weights and takes(layer, "weights") for layer in layers)
        return norm.estimate(alone, **if_given(windows.masks(x) if weighs else None))

    return estimate_objects(estimate, x, in_windows(regions), packs=False)


@eager
def crops_of(
    norm: Normalizer,
    x: Images,
    weights: object,
    regions: Regions,
    isolate: bool,
    then: Callable[[Warp], Warp] = lambda warp: warp,
) -> Tensor:
    """(N, C, *size). `then` may add to the warps."""
    inputs.check_flag("isolate", isolate)
    images = admitted(norm, x)
    if isinstance(glyph := innermost(norm), GlyphNorm):
        # The paper about a character tells more of its ink than a window could.
        images, norm = whole_ink(glyph, images), with_innermost(norm, for_ink(glyph))
    plain = all(_is_ours(layer.render) for layer in layers_of(norm)) and not norm._returns_ink

    def of_batch(batch: Tensor, own: Regions) -> Tensor:
        warp = then(_from_windows(norm, batch, weights, own))
        if not isolate and len(own):
            return norm.render(batch, from_images(warp, own, batch))
        paper = _paper(norm, batch)

        def render(windows: Windows, at: Places) -> Tensor:
            alone, some = windows.of(batch, paper), warp if at is None else warp[at]
            return (
                resample_packed(some, alone)
                if isinstance(alone, Packed)
                else norm.render(alone, some)
            )

        return over_windows(own, batch, render, _joined, packs=plain)

    return over_images(regions, images, of_batch, _joined, singly=not isolate)
