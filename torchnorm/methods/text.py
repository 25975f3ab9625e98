"""What words and lines share: a frame that they fill from the left, and its widths for CTC."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..formulas import Number, formula, m
from ..kernels import on_list
from ..kernels.packing import pack
from ..reading import Images
from ..warp import Warp
from .base import Normalizer

#: The data of each image's map, the columns that it uses, and its validity.
Placed = tuple[Tensor, Tensor, Tensor]


@formula
def span(length: Number, scale: Number, margin: Number, width: Number) -> tuple[Number, ...]:
    """The scale along a text, its margin and its columns. It keeps its aspect, if it has room."""
    margin = m.minimum(margin, width / 8)
    scale = m.minimum(scale, (width - 2 * margin) / length)
    return scale, margin, length * scale + 2 * margin


@formula
def columns_used(used: Number, valid: Number, width: Number) -> Number:
    return m.clamp(m.where(valid, m.round(m.detach(used)), width), 1.0, width)


def placed_shapes(x: Tensor, *data: int) -> Placed:
    empty, count = x.new_empty(0, dtype=torch.float32), x.shape[0]
    return (
        empty.new_empty(count, *data),
        empty.new_empty(count).long(),
        empty.new_empty(count).bool(),
    )


class TextNormalizer(Normalizer):
    """A method supplies `_placing`."""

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

    def _placing(self) -> tuple[Callable[..., Placed], dict[str, Any]]:
        """The operation that places a (B, C, H, W) batch, and its options."""
        raise NotImplementedError

    def _place_batches(self, batches: list[Tensor]) -> Placed:
        """That for batches of any sizes, one after another."""
        place, options = self._placing()
        found = zip(*(place(x, **options) for x in batches), strict=True)
        return tuple(map(torch.cat, found))  # type: ignore[return-value]

    def _place_any(self, x: Tensor | list[Tensor]) -> tuple[Warp, Tensor]:
        place, options = self._placing()
        if isinstance(x, Tensor):
            data, widths, valid = place(inputs.fold(x), **options)
            return self._wrap(x, data, valid)._reshape(x.shape[:-3]), widths.reshape(x.shape[:-3])
        packed = pack(x, place)
        if packed and (found := on_list(place, packed, **options)):
            return self._wrap(packed, found[0], found[2]), found[1]
        stacks, order = inputs.by_size(x)
        data, widths, valid = self._place_batches([inputs.fold(stack) for _, stack in stacks])
        shape = len(x), *x[0].shape[:-3]
        warp = self._wrap(x, data, valid)._reshape(shape)
        return warp[order], inputs.reorder(widths.reshape(shape), order)
