"""The recommended chain for scans and photos."""

import math
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant, safe_divide
from ..ink import filters
from ..ink.background import density, find_paper
from ..ink.extract import SIGNS, Rules, check_rules, find_ink, like_input
from ..ink.stroke_width import redraw
from ..moments.guards import bareness, fade, roundness
from ..moments.shape import EXTENT, Moments, measure_shape, upright
from ..reading import Images, admit_grey
from ..reading.colours import to_grey
from ..warp import Warp, matrices
from ..warp.warp import with_maps
from .base import Normalizer
from .density import Stance, even_maps
from .moment import casey_slant

# Photos are first averaged down to at most this many pixels a side. A glyph needs no more.
_LARGEST = 1024
# Chosen on training writers of MNIST, scanned digits and Omniglot: see docs/scans.md.
_STRENGTH, _PEN = 0.3, 0.13
# A pen is right to a pixel, which shows at these widths in pixels: the blur hides it in thinner
# ones. Such glyphs are drawn twice as large, and averaged.
_COARSE_PEN = 2, 6
# Upright ink is one stroke, however fat, and then more, at these widths in pens.
_ONE_PEN = 1.4, 1.9
# A bare stroke is a slash, and not a slanted 1, between these slants.
_SLASH = 0.45, 0.7
# Ink becomes a filled shape between these widths of its "pen", as shares of the glyph's side, and
# between these solidities.
_FILLED, _MASSIVE = (0.25, 0.27), (0.66, 0.7)
# A dot is solid, is round, and covers little of its image. It is drawn this many times smaller.
_SOLID, _ROUND, _LITTLE, _DOT = (0.9, 0.95), (0.35, 0.42), (0.08, 0.16), 4
# So is any such mark with this radius in pixels, which is too little to draw a character with.
_TINY = 2.0, 2.6


def _solidity(ink: Tensor, shape: Moments) -> Tensor:
    """(B,): the ink's area over that of the ellipse with its moments."""
    axes = roundness(shape.xx, shape.xy, shape.yy) * (shape.xx + shape.yy)
    return ink.sum((1, 2, 3)) / (4 * math.pi * axes)


def _dotness(ink: Tensor, shape: Moments) -> Tensor:
    """(B,), 1 for a dot."""
    little = fade(ink.mean((1, 2, 3)), *_LITTLE)
    disc = (1 - fade(_solidity(ink, shape), *_SOLID)) * (
        1 - fade(roundness(shape.xx, shape.xy, shape.yy), *_ROUND)
    )
    return torch.maximum(disc, fade((shape.xx + shape.yy).sqrt(), *_TINY)) * little


def _stance(ink: Tensor, shape: Moments, shear: bool) -> Stance:
    """Casey's transform, less what would make a lump of a stroke or a dot."""
    spread = shape.xx, shape.xy, shape.yy
    slant = casey_slant(*spread, 1.0)
    # A bar of width w has a standard deviation of w / sqrt(12) across it.
    pens = upright(shape, slant)[0] * math.sqrt(12) / filters.pen_width(ink).flatten().clamp(min=1)
    thin = bareness(*spread)
    slash = thin * (1 - fade((shape.xy / shape.yy).abs(), *_SLASH))
    extent = EXTENT * (1 + (_DOT - 1) * _dotness(ink, shape))
    return Stance(slant * (1 - slash) * shear, torch.maximum(thin, fade(pens, *_ONE_PEN)), extent)


def _at_full_strength(ink: Tensor) -> Tensor:
    return safe_divide(ink, ink.amax((2, 3), keepdim=True)).clamp(min=0)


def _with_pen(glyph: Tensor, width: float) -> Tensor:
    """Strokes drawn again with one pen. A filled shape has none, and stays as it is."""
    plain = _at_full_strength(glyph)
    shape = measure_shape(plain, find_paper(plain, (0.0,))).numbers()
    slim = fade(filters.pen_width(plain) / min(glyph.shape[2:]), *_FILLED)
    hollow = fade(_solidity(plain, shape), *_MASSIVE)[:, None, None, None]
    return torch.lerp(plain, redraw(glyph, width), torch.maximum(slim, hollow))


class GlyphNorm(Normalizer):
    """Any scan or photo of one character as a clean light-on-dark glyph.

    The chain is `Ink(polarity=, rules=)`, the geometry of `DensityNorm`, `StrokeWidth(width)` and a
    3x3 blur. `shear=False` keeps the slant. `width=None` keeps the pen, and dense characters such
    as kanji need that or a thinner one. A bare stroke keeps its aspect, a dot stays a dot, and a
    filled shape stays filled. An empty image gives zeros, and is not `valid`.

    It takes whatever `Ink` does. `estimate` gives the chain's geometry, in the input's own pixels,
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
    # Modules that 0.1.0 pickled have none of these.
    polarity: str = "auto"
    rules: Rules = "auto"
    shear: bool = True
    width: float | None = _PEN

    def __init__(
        self,
        size: Size,
        *,
        polarity: str = "auto",
        rules: Rules = "auto",
        shear: bool = True,
        width: float | None = _PEN,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        if self.background != "auto" and len(self.background) > 1:
            raise ValueError(f'background must be "auto" or one grey level; got {background!r}')
        if self.background != "auto" and rules is True:
            raise ValueError(
                'rules=True needs background="auto", since it is Ink that removes them'
            )
        self.polarity = inputs.check_choice("polarity", polarity, SIGNS)
        self.rules, self.shear = check_rules(rules), inputs.check_flag("shear", shear)
        self.width = None if width is None else inputs.check_number("width", width, 0.5)

    def _admit(self, x: Images) -> Any:
        return admit_grey(x, self)

    def _ink(self, x: Tensor) -> tuple[Tensor, int]:
        """The ink, and how many input pixels make a side of one of its own."""
        grey, cell = to_grey(x), -(-max(x.shape[2:]) // _LARGEST)
        if cell > 1:
            grey = filters.cell_means(grey, cell)
        if self.background == "auto":
            return find_ink(grey, self.polarity, self.rules), cell
        levels = find_paper(grey, self.background).levels
        if self.polarity != "auto":
            levels = (
                constant([1, self.background[0]], levels).expand_as(levels) * SIGNS[self.polarity]
            )
        return _at_full_strength(density(grey, levels, clip=True)[:, None]), cell

    def _geometry(self, ink: Tensor, size: tuple[int, int]) -> Warp:
        paper = find_paper(ink, (0.0,))
        shape = measure_shape(ink, paper)
        stance = _stance(ink.nan_to_num(), shape.numbers(), self.shear)
        maps = even_maps(ink, paper, shape, stance, size, "edge", _STRENGTH)
        sampling: Any = {"interpolation": self.interpolation, "antialias": self.antialias}
        return with_maps(Warp(maps[0].data, size, valid=shape.valid, **sampling), *maps)

    def _estimate(self, x: Tensor) -> Warp:
        ink, cell = self._ink(x)
        shrink = matrices.resize((cell, cell), (1, 1), ink)
        whole = torch.ones((), dtype=torch.bool, device=x.device)
        return self._geometry(ink, self._frame(x)) @ self._wrap(x, shrink, whole)

    def _normalize(self, x: Tensor) -> Tensor:
        ink = self._ink(x)[0]
        return like_input(self._draw(ink, self._geometry(ink, self._frame(x))), x)

    def _through(self, x: Any, warp: Warp) -> Tensor:
        if isinstance(x, list):
            stacks, order = inputs.by_size(x)
            return inputs.restack([self._through(s, warp[at]) for at, s in stacks], order, x)
        ink, cell = self._ink(inputs.fold(x))
        grow = Warp(matrices.resize((1, 1), (cell, cell), ink), x.shape[-2:])
        warp = (warp._reshape((-1,)) @ grow)._with_defaults(self.interpolation, 0, self.antialias)
        return inputs.unfold(like_input(self._draw(ink, warp), x), x)

    def _draw(self, ink: Tensor, warp: Warp) -> Tensor:
        if self.width is None:
            return filters.smooth(_at_full_strength(warp._render(ink)))
        rows, columns = warp.size
        zoom = 2 if _COARSE_PEN[0] < self.width * min(rows, columns) < _COARSE_PEN[1] else 1
        if zoom > 1:
            size = zoom * rows, zoom * columns
            warp = Warp(matrices.resize(warp.size, size, ink), size) @ warp
        return filters.smooth(F.avg_pool2d(_with_pen(warp._render(ink), self.width), zoom))
