"""Baseline, core height and slant of word images."""

from typing import ClassVar

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import a_size, optional, up_to
from ..dispatch.packing import Batch, channels_of
from ..ink.background import paper_options
from ..text.word import CORE, place_word
from ..warp import Warp
from ..warp.maps import Matrix
from .base import warp_of
from .text import TextNormalizer


class WordNorm(TextNormalizer):
    """Level a word image, fix its core band and remove its slant.

    The tops and bottoms of the ink vote for the baseline and the core line, as in
    `strokes.HoughNorm`. The word starts at the left with its aspect kept, and paper pads the rest;
    a word too long for the frame is squeezed in x alone. It is turned only as far as its strokes
    give evidence, so a letter or two are not.

    Args:
        size: The output's side, or its (height, width).
        core: The share of the height that the band between those lines takes, in the middle. It
            gives way to ink that would be cut off. Capitals, digits and bold print are at least 2.6
            times as high. With None the word fills the height, as recognizers of print expect.
        shear: Whether to remove the slant.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where the word shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> word = torch.zeros(1, 40, 100); word[:, 15:25, 10:90:8] = 1
    >>> image, width = WordNorm((30, 200)).with_widths(word)
    >>> image.shape, 50 < width.item() < 80
    (torch.Size([1, 30, 200]), True)
    """

    _checks: ClassVar = {
        "size": a_size,
        "core": optional(up_to(1)),
        "shear": inputs.check_flag,
    }

    # A module that was pickled without this may feed a model that knows print at its old size.
    _enlarges = False

    def __init__(
        self,
        size: Size,
        *,
        core: float | None = CORE,
        shear: bool = True,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.core, self.shear, self._enlarges = core, shear, True

    def _estimate(self, x: Batch) -> Warp:
        rows, columns = self._frame(x)
        matrix, widths, valid = place_word(
            x,
            rows=rows,
            columns=columns,
            core=self.core or 0.0,
            shear=self.shear,
            enlarge=self._enlarges,
            **paper_options(self.background, channels_of(x)),
        )
        return warp_of(self, x, valid, Matrix(matrix.view(-1, 3, 3)), widths=widths)
