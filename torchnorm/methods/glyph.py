"""The recommended chain for scans and photos."""

from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant, safe_divide
from .._options import a_size, one_of, optional, up_to
from ..dispatch import accelerated
from ..dispatch.packing import Batch, one_size, sizes_of
from ..ink.background import density, find_paper
from ..ink.extract import SIGNS, Rules, check_rules, example_ruled, extract_ink, ink_options
from ..ink.shrink import grey_of
from ..ink.stroke_width import pen_in_pixels
from ..reading import admit_grey
from ..warp import Warp, matrices
from ..warp.elastic import Elastic
from ..warp.maps import Level
from ..warp.matrices import Frame
from ..warp.resample import example_after
from .base import Normalizer
from .equalization import draw_equalized, equalize
from .finishing import finish
from .runner import After, Call, Method, followed

# Photos are first averaged down to at most this many pixels a side. A glyph needs no more.
_LARGEST = 1024
# Chosen on training writers of MNIST, scanned digits and Omniglot: see docs/scans.md.
_STRENGTH, _PEN = 0.3, 0.13
# A pen is right to a pixel, which shows at these widths in pixels: the blur hides it in thinner
# ones. Such glyphs are drawn twice as large, and averaged.
_COARSE_PEN = 2, 6


def _cell(height: int, width: int) -> int:
    """How many input pixels make a side of one of the ink's."""
    return -(-max(height, width) // _LARGEST)


def _check_grey_level(name: str, value: Any) -> Any:
    colour = inputs.check_colour(name, value)
    if colour != "auto" and len(colour) > 1:
        raise ValueError(f'{name} must be "auto" or one grey level; got {value!r}')
    return colour


def _shapes(x: Tensor, *_: Any, size: Sequence[int], zoom: int, **__: Any) -> Tensor:
    return x.new_empty(x.shape[0], 1, size[0] // zoom, size[1] // zoom, dtype=torch.float32)


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor | None, ...], dict[str, Any]]:
    small = {
        "frame": (12, 10),
        "size": (12, 10),
        "interpolation": "bilinear",
        "pen": 2.6,
        "zoom": 2,
    }
    x = example_ruled(x) if options["rules"] else x
    return (x, example_after(x, options)), options | small


def glyph_geometry(shear: bool) -> dict[str, Any]:
    """The options of `equalize` for ink, but for the size."""
    return {
        "background": (0.0,),
        "glyph": True,
        "shear": shear,
        "edge": True,
        "strength": _STRENGTH,
    }


@accelerated(_shapes, _example, backward=False)
def draw_glyph(
    x: Tensor, after: Tensor | None, *, sign: float, rules: bool, certain: bool,
    frame: Sequence[int], ranges: Sequence[float], size: Sequence[int], shear: bool,
    interpolation: str, antialias: bool, pen: float, zoom: int,
) -> Tensor:  # fmt: skip
    """All the steps on grey (B, 1, H, W). `size` is `zoom` times that of the result."""
    return _draw_ink(
        extract_ink(x, sign=sign, rules=rules, certain=certain), after, frame=frame, ranges=ranges,
        size=size, shear=shear, interpolation=interpolation, antialias=antialias, pen=pen,
        zoom=zoom,
    )  # fmt: skip


def _draw_ink(
    ink: Tensor, after: Tensor | None, *, shear: bool, pen: float, zoom: int, **drawing: Any
) -> Tensor:
    """The steps after the ink."""
    return finish(
        draw_equalized(ink, after, **glyph_geometry(shear), **drawing), pen=pen, zoom=zoom
    )


def _zoomed(after: After, zoom: int) -> After:
    """The same map between frames that are `zoom` times as large. Uniform numbers give it as they
    are, since their ranges are shares of the frame."""
    size = zoom * after.size[0], zoom * after.size[1]
    if after.ranges or zoom == 1:
        return after._replace(size=size)
    larger, smaller = (
        matrices.resize((1, 1), (zoom, zoom), after.data),
        matrices.resize((zoom, zoom), (1, 1), after.data),
    )
    return After(matrices.product(larger, matrices.product(after.data, smaller)), size)


class GlyphNorm(Normalizer, builtin=True):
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

    # Modules that 0.1.0 pickled have none of these.
    polarity: str = "auto"
    rules: Rules = "auto"
    shear: bool = True
    width: float | None = _PEN

    _checks: ClassVar = {
        "size": a_size,
        "background": _check_grey_level,
        "polarity": one_of(SIGNS),
        "rules": check_rules,
        "shear": inputs.check_flag,
        "width": optional(up_to(0.5)),
    }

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
        super().__init__(size, background, interpolation, antialias)
        self.polarity, self.rules, self.shear, self.width = polarity, rules, shear, width

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("rules", "background"):
            both = vars(self) | {name: self._checks[name](name, value)}
            if both.get("rules") is True and both["background"] != "auto":
                raise ValueError(
                    'rules=True needs background="auto", since it is Ink that removes them'
                )
        super().__setattr__(name, value)

    def _describe(self) -> Method:
        return Method(self._estimate, self._draw, admit_grey, self._draw_through)

    def _ink(self, x: Batch) -> Any:
        """The ink, averaged over cells of `_cell`."""
        if self.background == "auto":
            return extract_ink(grey_of(x, _cell), **ink_options(self.polarity, self.rules))
        grey = grey_of(one_size(x), _cell)
        levels = find_paper(grey, self.background).levels
        if self.polarity != "auto":
            given = constant([1, self.background[0]], levels)
            levels = given.expand_as(levels) * SIGNS[self.polarity]
        ink = density(grey, levels, clip=True)[:, None]
        return safe_divide(ink, ink.amax((2, 3), keepdim=True))

    def _pen(self, size: tuple[int, int]) -> tuple[tuple[int, int], dict[str, Any]]:
        """The size that a glyph is drawn at, and the options of `finish` there."""
        if self.width is None:
            return size, {"pen": 0.0, "zoom": 1}
        zoom = 2 if _COARSE_PEN[0] < self.width * min(size) < _COARSE_PEN[1] else 1
        large = zoom * size[0], zoom * size[1]
        return large, {"pen": pen_in_pixels(self.width, large), "zoom": zoom}

    def _estimate(self, x: Batch) -> Warp:
        geometry = glyph_geometry(self.shear)
        matrix, shifts, valid = equalize(self._ink(x), size=self.size, **geometry)
        if max(cells := [_cell(*size) for size in sizes_of(x)]) > 1:
            shrinking = constant([matrices.stretch(Frame(c, c, 1, 1)) for c in cells], matrix)
            matrix = matrices.product(matrix, shrinking.view(-1, 3, 3))
        return self._wrap(x, valid, Level(matrix), Elastic(shifts))

    def _draw(self, x: Batch, after: After | None) -> Call:
        rows, columns = self._frame(x)
        pen = self._pen(after.size if after else (rows, columns))[1]
        frame, after = (
            (pen["zoom"] * rows, pen["zoom"] * columns),
            after and _zoomed(after, pen["zoom"]),
        )
        options = {"size": frame, "shear": self.shear, **self._sampling(), **pen}
        if self.background != "auto":
            return followed(_draw_ink, self._ink(x), options, after)
        options |= ink_options(self.polarity, self.rules)
        return followed(draw_glyph, grey_of(x, _cell), options, after)

    def _draw_through(self, x: Tensor, warp: Warp) -> Tensor:
        ink, cell, (size, pen) = self._ink(x), _cell(x.shape[2], x.shape[3]), self._pen(warp.size)
        before = Warp(matrices.resize((1, 1), (cell, cell), ink), x.shape[-2:])
        warp = Warp(matrices.resize(warp.size, size, ink), size) @ warp @ before
        return finish(
            warp._with_defaults(self.interpolation, 0, self.antialias)._render(ink), **pen
        )
