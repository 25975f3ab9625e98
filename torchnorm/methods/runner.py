"""The one way that images take through any normalizer.

A normalizer describes itself as a `Method`. The runner then chooses among a prepared call, a
tensor, a packed list and a list that goes size by size.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._numeric import indices
from ..dispatch import prepared_kernel
from ..dispatch.lists import Places, draw_list, over_list
from ..dispatch.packing import Batch, Packed, like
from ..ink.extract import like_input
from ..reading import admit
from ..warp.warp import Warp, concatenate

Admitted = Tensor | list[Tensor]
# Calls are prepared for these dtypes.
_PLAIN = torch.float32, torch.uint8


class After(NamedTuple):
    """Maps that follow a normalizer's own, into a frame of `size`. They get no gradient."""

    data: Tensor  # (..., 3, 3) matrices, or with `ranges` the uniform numbers of `random_matrix`.
    size: tuple[int, int]
    ranges: tuple[float, ...] = ()


class Call(NamedTuple):
    """An operation, with its images, the data of an `After`, and its options by name."""

    operation: Callable[..., Tensor]
    images: Batch
    after: Tensor | None
    options: dict[str, Any]


def followed(operation: Callable, x: Batch, options: dict[str, Any], after: After | None) -> Call:
    """The call that normalizes into the "size" of these options, and then does `after`."""
    data, size, ranges = after or (None, options["size"], ())
    return Call(
        operation, x, data, options | {"frame": options["size"], "size": size, "ranges": ranges}
    )


class Method(NamedTuple):
    """What the runner needs to know of a normalizer."""

    #: The warp of a batch.
    estimate: Callable[[Batch], Warp]
    #: The call that estimates and draws a batch at once, if there is one.
    draw: Callable[[Batch, After | None], Call] | None = None
    #: Checks and converts the caller's images.
    admit: Callable[[Any, Any], Admitted] = admit
    #: For a method that returns ink, from 0 to 1: that of a (B, C, H, W) batch, through any warp.
    draw_ink: Callable[[Tensor, Warp], Tensor] | None = None
    #: Whether a batch may have any layout. To fold one small image takes as long as its kernel.
    any_layout: bool = False
    #: Whether a list's frames may differ in size, and are padded to the largest.
    pads: bool = False
    #: For a method that takes weights: the warp for (B, 1, h, w) of them, on images of this size.
    weigh: Callable[[Tensor, Tensor], Warp] | None = None
    #: Whether it measures an outline, which passes no gradient.
    by_outline: bool = False


def estimate(method: Method, x: Admitted, sized: bool) -> Warp:
    """The warp of admitted images. Unless the method is `sized`, each keeps its own frame."""

    def of_batch(batch: Batch, _: Any = None) -> Warp:
        if isinstance(batch, Packed) or method.any_layout:
            return method.estimate(batch)
        return method.estimate(inputs.fold(batch))._reshape(batch.shape[:-3])

    if not isinstance(x, list):
        return of_batch(x)
    return over_list(x, of_batch, lambda *found: _join(method, *found), sized or method.pads)


def _join(method: Method, warps: list[Warp], order: list[int]) -> Warp:
    if not method.pads:
        inputs.check_stackable([warp.size for warp in warps])
    return concatenate(warps)[order]


def weigh(method: Method, x: Admitted, weights: Admitted) -> Warp:
    """The warp that normalizes admitted weights, in the pixels of their images."""
    assert method.weigh is not None
    if not isinstance(weights, list):
        assert isinstance(x, Tensor)
        return method.weigh(inputs.fold(weights), x)._reshape(x.shape[:-3])
    sizes = [(*x[at].shape[-2:], *own.shape) for at, own in enumerate(weights)]
    (groups, order), warps = inputs.grouped(sizes), []
    for group in groups:
        stack = torch.stack([weights[at] for at in group])
        warps.append(method.weigh(inputs.fold(stack), x[group[0]])._reshape(stack.shape[:-3]))
    return _join(method, warps, order)


def draw_through(method: Method, x: Admitted, warp: Warp) -> Tensor:
    """The method's output for admitted images, with `warp` in the place of their own estimate."""
    if method.draw_ink is None:
        own = isinstance(x, Tensor) and x.shape[:-3] == warp.shape
        return warp._render(x) if own else warp(x)  # type: ignore[arg-type]
    if isinstance(x, list):
        return draw_list(x, lambda stack, at: draw_through(method, stack, warp[at]), packs=False)  # type: ignore[arg-type]
    ink = method.draw_ink(inputs.fold(x), warp._expand(x.shape[:-3])._reshape((-1,)))
    return inputs.unfold(like_input(ink, x), x)


def normalize(method: Method, x: Admitted, sized: bool, after: After | None = None) -> Tensor:
    """The method's output for admitted images. Only a method that can `draw` takes `after`."""
    draw = method.draw
    if draw is None:
        return draw_through(method, x, estimate(method, x, sized))

    def of_batch(batch: Batch, places: Places = None) -> Tensor:
        folds, own = isinstance(batch, Tensor) and not method.any_layout, after
        if after and places:
            own = after._replace(data=after.data[indices(places, after.data, len(x))])
        call = draw(inputs.fold(batch) if folds else batch, own)  # type: ignore[arg-type]
        data = call.after
        if data is not None and (isinstance(batch, Packed) or folds):
            data = data.reshape(-1, *data.shape[-1 if call.options["ranges"] else -2 :])
        y = call.operation(call.images, data, **call.options)
        y = like_input(y, like(batch)) if method.draw_ink else y
        return inputs.unfold(y, like(batch)) if folds else y

    return draw_list(x, of_batch, sized) if isinstance(x, list) else of_batch(x)


def prepare(method: Method, x: Tensor, after: After | None = None) -> Callable | None:
    """The kernel for images like `x` and the data of `after`, if one takes them just as they are.

    Checks and dispatch take longer than a small image does, so a shape meets them only once.
    Between large batches they drop out of the caches, and take ten times as long again.
    """
    if not (method.draw and x.numel() and x.dtype in _PLAIN):
        return None
    call = method.draw(batch := inputs.fold(x), after)
    return prepared_kernel(call.operation, x, call.options) if call.images is batch else None
