"""What words and lines share: a frame that they fill from the left, and its widths for CTC."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..formulas import Number, formula, m
from ..reading import Images
from .base import Normalizer


@formula
def span(length: Number, scale: Number, margin: Number, width: Number) -> tuple[Number, ...]:
    """The scale along a text, its margin and its columns. It keeps its aspect, if it has room."""
    margin = m.minimum(margin, width / 8)
    scale = m.minimum(scale, (width - 2 * margin) / length)
    return scale, margin, length * scale + 2 * margin


@formula
def columns_used(used: Number, valid: Number, width: Number) -> Number:
    return m.clamp(m.where(valid, m.round(m.detach(used)), width), 1.0, width)


def example_text(x: Tensor) -> Tensor:
    """A tiny batch as lines of text, which sink and are unevenly spaced."""
    letters = [F.pad(x[..., i % 2 :].float(), (0, 0, i, 6 - i), "replicate") for i in range(6)]
    return torch.cat(letters, 3).to(x.dtype)


class TextNormalizer(Normalizer, builtin=True):
    """The base of methods whose warps know how many columns the text fills."""

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """The normalized images, and how many columns (...,) each text uses, for CTC."""
        return self._with_widths(x)
