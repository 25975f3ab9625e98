"""The recommended chain for scans and photos."""

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import safe_divide
from ..ink import filters
from ..ink.background import density, find_paper
from ..ink.extract import extract_ink, like_input
from ..ink.grey import Scans, read, to_grey
from ..ink.stroke_width import redraw
from ..warp import Warp, matrices
from .base import Normalizer
from .density import DensityNorm

# Photos are first averaged down to at most this many pixels a side. A glyph needs no more.
_LARGEST = 1024
# Chosen on training writers of MNIST, scanned digits and Omniglot: see docs/scans.md.
_STRENGTH, _PEN = 0.3, 0.13


class GlyphNorm(Normalizer):
    """Any scan or photo of one character as a clean light-on-dark glyph.

    The chain is `Ink`, `DensityNorm(size, strength=0.3)`, `StrokeWidth(0.13)` and a 3x3 blur. It
    takes whatever `Ink` does. `estimate` gives the chain's geometry, in the input's own pixels,
    for masks, boxes and points. A number for `background` is the paper's grey level, and replaces
    `Ink` by the difference from it.

    (..., C, H, W) -> (..., 1, *size), from 0 to 1, in float32 unless the input is floating.

    >>> from PIL import Image, ImageDraw
    >>> scan = Image.new("RGB", (90, 120), "beige")
    >>> ImageDraw.Draw(scan).ellipse((20, 30, 60, 90), outline="navy", width=3)
    >>> glyph = GlyphNorm(28)(scan)
    >>> glyph.shape, glyph[0, 14, 14].item()
    (torch.Size([1, 28, 28]), 0.0)
    """

    _returns_ink = True

    def __init__(
        self,
        size: Size,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        if self.background != "auto" and len(self.background) > 1:
            raise ValueError(f'background must be "auto" or one grey level; got {background!r}')

        self.geometry = DensityNorm(
            size, strength=_STRENGTH, background=0, interpolation=interpolation, antialias=antialias
        )

    def forward(self, x: Scans) -> Tensor:
        """(..., C, H, W), a PIL image or a list of either -> (..., 1, *size)."""
        return super().forward(read(x))

    def estimate(self, x: Scans) -> Warp:
        """The Warp from the input's pixels to the glyph's. It moves pixels but keeps colours."""
        return super().estimate(read(x))

    def _ink(self, x: Tensor) -> tuple[Tensor, int]:
        """The ink, and how many input pixels make a side of one of its own."""
        grey, cell = to_grey(x), -(-max(x.shape[2:]) // _LARGEST)
        if cell > 1:
            grey = filters.cell_means(grey, cell)
        if self.background == "auto":
            return extract_ink(grey), cell
        ink = density(grey, find_paper(grey, self.background).levels, clip=True)[:, None]
        return safe_divide(ink, ink.amax((2, 3), keepdim=True)), cell

    def _estimate(self, x: Tensor) -> Warp:
        ink, cell = self._ink(x)
        shrink = matrices.resize((cell, cell), (1, 1), ink)
        whole = torch.ones((), dtype=torch.bool, device=x.device)
        return self.geometry._estimate(ink) @ self._wrap(x, shrink, whole)

    def _normalize(self, x: Tensor) -> Tensor:
        glyph = self.geometry._normalize(self._ink(x)[0])
        return like_input(filters.smooth(redraw(glyph, _PEN)), x)
