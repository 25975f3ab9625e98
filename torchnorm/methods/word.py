"""Baseline, core height and slant of word images."""

from typing import ClassVar

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import a_size, optional, up_to
from ..dispatch.packing import Batch
from ..warp import Warp
from ..warp.maps import Matrix
from .runner import Method
from .text import TextNormalizer
from .word_placing import CORE, place_word


class WordNorm(TextNormalizer, builtin=True):
    """Level a word image, fix its core band and remove its slant.

    The tops and bottoms of the ink vote for the baseline and the core line, as in
    `strokes.HoughNorm`. The band between them is centred and takes `core` of the output's height,
    unless that would cut ascenders or descenders off.
    The word starts at the left with its aspect kept, and paper pads the rest; a word too long for
    the frame is squeezed in x alone. `shear=False` keeps the slant. A shape with no baseline, such
    as a dot or one letter, is not turned, and its own height becomes the band.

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

    def _describe(self) -> Method:
        return Method(self._estimate)

    def _estimate(self, x: Batch) -> Warp:
        matrix, widths, valid = place_word(
            x, size=self.size, background=self._known_paper(), core=self.core or 0.0,
            shear=self.shear, enlarge=self._enlarges,
        )  # fmt: skip
        return self._wrap(x, valid, Matrix(matrix), widths=widths)
