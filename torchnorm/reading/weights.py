"""The `weights` of a call, checked against its images."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._inputs import check_tensor
from .arrays import as_tensor
from .door import is_foreign


def read_weights(weights: Any) -> Tensor:
    """A tensor, an (h, w) or (h, w, 1) array or a PIL mask as floats or bytes, (..., 1, h, w)."""
    if isinstance(weights, np.ndarray):
        last = weights.ndim == 3 and weights.shape[2] == 1
        weights = as_tensor(weights[..., 0] if last else weights, borrow=True)
    elif is_foreign(weights):
        from .pictures import Stored, channels

        # A palette's indices, not its colours.
        weights = Stored(weights).upright(channels(weights, borrow=True))
    weights = check_tensor("weights", weights)
    weights = weights[None] if weights.ndim == 2 else weights
    if weights.ndim < 3 or weights.shape[-3] != 1 or 0 in weights.shape[-2:]:
        raise ValueError(
            f"weights must be (..., 1, h, w), with one channel and h, w > 0; got "
            f"{tuple(weights.shape)}. For a batch of masks, use weights.unsqueeze(-3)"
        )
    if weights.dtype is torch.bool:
        return weights.view(torch.uint8)
    return (
        weights if weights.is_floating_point() or weights.dtype is torch.uint8 else weights.float()
    )


def _beside(weights: Tensor, leading: tuple[int, ...], x: Tensor, more: bool = False) -> Tensor:
    """With `more`, one image may have several maps."""
    if weights.device != x.device:
        raise ValueError(f"weights must be on the device of x, {x.device}; got {weights.device}")
    own = tuple(weights.shape[:-3])
    if own == leading:
        return weights
    pairs = list(zip(reversed(own), reversed(leading), strict=False))
    if more and all(a == b or 1 in (a, b) for a, b in pairs):
        leading = torch.broadcast_shapes(own, leading)
    elif len(own) > len(leading) or any(a not in (1, b) for a, b in pairs):
        raise ValueError(
            f"the leading dimensions of weights, {own}, must broadcast against those of x, "
            f"{leading}"
        )
    return weights.expand(*leading, -1, -1, -1)


def admit_weights(weights: Any, x: Tensor | list[Tensor]) -> Tensor | list[Tensor]:
    """One map for each of the admitted images: a tensor, or a list if either is one."""
    if isinstance(weights, (list, tuple)) or getattr(weights, "is_nested", False):
        maps = weights.unbind() if isinstance(weights, Tensor) else weights
        images = x if isinstance(x, list) else x.unbind() if x.ndim > 3 else None
        if images is None or len(maps) != len(images):
            wanted = (
                "one map or a stack, as x is one image" if images is None else f"{len(images)} maps"
            )
            raise ValueError(f"weights must hold {wanted}; got a list of {len(maps)}")
        pairs = zip(maps, images, strict=True)
        return [_beside(read_weights(w), tuple(image.shape[:-3]), image) for w, image in pairs]
    if isinstance(x, list):
        return list(_beside(read_weights(weights), (len(x), *x[0].shape[:-3]), x[0]).unbind())
    return _beside(read_weights(weights), tuple(x.shape[:-3]), x, more=True)
