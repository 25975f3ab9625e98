"""What words and lines share: a frame that they fill from the left, and its widths for CTC."""

from typing import NamedTuple

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..reading import Images
from ..warp import Warp
from .base import Normalizer


class Span(NamedTuple):
    scale: Tensor  # (B,): output pixels for each one along the text
    margin: float
    used: Tensor  # (B,): columns


def span(length: Tensor, scale: Tensor, margin: float, width: int) -> Span:
    """A text keeps its aspect, unless it is too long for the frame."""
    margin = min(margin, width / 8)
    scale = torch.minimum(scale, (width - 2 * margin) / length)
    return Span(scale, margin, length * scale + 2 * margin)


def columns_used(used: Tensor, valid: Tensor, width: int) -> Tensor:
    return torch.where(valid, used.detach().round(), width).long().clamp(1, width)


class TextNormalizer(Normalizer):
    """A method supplies `_place`."""

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        return self.with_widths(x)[0]

    def estimate(self, x: Images) -> Warp:
        """The Warp that normalizes `x`, with one map for each image."""
        return self._place_any(self._admit(x))[0]

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """The normalized images, and how many columns (...,) each text uses, for CTC."""
        x = self._admit(x)
        warp, widths = self._place_any(x)
        return self._through(x, warp), widths

    def _place(self, batches: list[Tensor]) -> tuple[Warp, Tensor]:
        """The warps and widths of (B, C, H, W) batches of any sizes, one after another."""
        raise NotImplementedError

    def _place_any(self, x: Tensor | list[Tensor]) -> tuple[Warp, Tensor]:
        if isinstance(x, Tensor):
            warp, widths = self._place([inputs.fold(x)])
            return warp._reshape(x.shape[:-3]), widths.reshape(x.shape[:-3])
        stacks, order = inputs.by_size(inputs.check_list(x))
        warp, widths = self._place([inputs.fold(stack) for _, stack in stacks])
        shape = len(x), *x[0].shape[:-3]
        return warp._reshape(shape)[order], inputs.reorder(widths.reshape(shape), order)
