"""The recommended chain for scans and photos."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant
from .._options import a_size, one_of, optional, up_to
from ..ink.background import density, find_paper
from ..ink.extract import SIGNS, Rules, check_rules, extract_ink, ink_options, like_input
from ..ink.shrink import grey_of, packed_grey
from ..ink.stroke_width import WIDEST, pen_in_pixels
from ..kernels import accelerated, cpu_kernel, on_list
from ..kernels.packing import Packed
from ..reading import Images, admit_grey
from ..warp import Warp, matrices
from ..warp.matrices import Frame
from ..warp.warp import with_evening
from .base import Normalizer
from .evening import even, even_out
from .finishing import at_full_strength, finish, finished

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


def _shapes(x: Tensor, size: Sequence[int], zoom: int, **_: Any) -> Tensor:
    return x.new_empty(x.shape[0], 1, size[0] // zoom, size[1] // zoom, dtype=torch.float32)


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    small = {"size": (12, 10), "interpolation": "bilinear", "pen": 2.6, "zoom": 2}
    return (x,), options | small | ink_options("auto", "auto")


@accelerated(_shapes, _example, backward=False)
def draw_glyph(
    x: Tensor, *, sign: float, rules: bool, certain: bool, size: Sequence[int],
    options: Sequence[float], interpolation: str, antialias: bool, pen: float, zoom: int,
) -> Tensor:  # fmt: skip
    """The whole chain on grey (B, 1, H, W), with the options of its three operations."""
    ink = extract_ink(x, sign=sign, rules=rules, certain=certain)
    sampling: dict[str, Any] = {"interpolation": interpolation, "antialias": antialias}
    glyph = even_out(ink, size=size, background=(0.0,), options=options, **sampling)
    return finish(glyph, pen=pen, zoom=zoom)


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

    def _admit(self, x: Images) -> Any:
        return admit_grey(x, self)

    def _ink_options(self) -> dict[str, Any]:
        return ink_options(self.polarity, self.rules)

    def _ink(self, x: Tensor) -> tuple[Tensor, int]:
        """The ink, and its `_cell`."""
        cell = _cell(x.shape[2], x.shape[3])
        grey = grey_of(x, cell)
        if self.background == "auto":
            return extract_ink(grey, **self._ink_options()), cell
        levels = find_paper(grey, self.background).levels
        if self.polarity != "auto":
            levels = (
                constant([1, self.background[0]], levels).expand_as(levels) * SIGNS[self.polarity]
            )
        return at_full_strength(density(grey, levels, clip=True)[:, None]), cell

    def _geometry(self, size: tuple[int, int]) -> dict[str, Any]:
        return {
            "size": size,
            "background": (0.0,),
            "options": (1.0, float(self.shear), 1.0, _STRENGTH),
        }

    def _chain(self) -> dict[str, Any] | None:
        """The options of `draw_glyph`, unless the steps must go one by one."""
        size, pen, zoom = self._drawing(self.size)
        if self.background != "auto" or self.interpolation == "bicubic" or pen > WIDEST:
            return None
        drawing = {
            "size": size,
            "options": self._geometry(size)["options"],
            "pen": pen,
            "zoom": zoom,
        }
        sampling = {"interpolation": self.interpolation, "antialias": self.antialias}
        return self._ink_options() | drawing | sampling

    def _drawing(self, size: Any) -> tuple[tuple[int, int], float, int]:
        """The size that a glyph is drawn at, the pen there in pixels, and the zoom."""
        if self.width is None:
            return size, 0.0, 1
        zoom = 2 if _COARSE_PEN[0] < self.width * min(size) < _COARSE_PEN[1] else 1
        large = zoom * size[0], zoom * size[1]
        return large, pen_in_pixels(self.width, large), zoom

    def _estimate(self, x: Tensor) -> Warp:
        ink, cell = self._ink(x)
        matrix, shifts, valid = even(ink, **self._geometry(self._frame(x)))
        if cell > 1:
            matrix = matrices.product(matrix, matrices.resize((cell, cell), (1, 1), matrix))
        return with_evening(self._wrap(x, matrix, valid), shifts)

    def _normalize(self, x: Tensor) -> Tensor:
        if chain := self._chain():
            return like_input(draw_glyph(grey_of(x, _cell(x.shape[2], x.shape[3])), **chain), x)
        ink, (size, pen, zoom) = self._ink(x)[0], self._drawing(self.size)
        matrix, shifts, _ = even(ink, **self._geometry(size))
        warp = Warp(matrix, size, interpolation=self.interpolation, antialias=self.antialias)
        return like_input(finished(with_evening(warp, shifts)._transform(ink), pen, zoom), x)

    def _shortcut(self, x: Tensor) -> Callable[[Tensor], Tensor] | None:
        chain, grey = self._chain(), x.ndim == 2 or x.shape[-3] == 1
        return (
            cpu_kernel(draw_glyph, x, chain)
            if chain and grey and max(x.shape[-2:]) <= _LARGEST
            else None
        )

    def _packs(self, images: list[Tensor]) -> bool:
        return self._chain() is not None

    def _normalize_packed(self, packed: Packed) -> Tensor | None:
        grey = packed_grey(packed, _cell)
        glyph = grey and on_list(draw_glyph, grey, **self._chain() or {})
        return None if glyph is None else like_input(glyph, packed.like)

    def _estimate_packed(self, packed: Packed) -> Warp | None:
        grey = packed_grey(packed, _cell)
        if grey is None or (ink := on_list(extract_ink, grey, **self._ink_options())) is None:
            return None
        found = on_list(even, grey._replace(values=ink), **self._geometry(self._frame(ink)))
        if found is None:
            return None
        (matrix, shifts, valid), cells = found, [_cell(*size) for size in packed.sizes]
        if max(cells) > 1:
            shrinking = constant([matrices.stretch(Frame(c, c, 1, 1)) for c in cells], matrix)
            matrix = matrices.product(matrix, shrinking.view(-1, 3, 3))
        return with_evening(self._wrap(packed, matrix, valid), shifts)

    def _through(self, x: Any, warp: Warp) -> Tensor:
        if isinstance(x, list):
            stacks, order = inputs.by_size(x)
            return inputs.restack([self._through(s, warp[at]) for at, s in stacks], order, x)
        (ink, cell), (size, pen, zoom) = self._ink(inputs.fold(x)), self._drawing(warp.size)
        before = Warp(matrices.resize((1, 1), (cell, cell), ink), x.shape[-2:])
        warp = Warp(matrices.resize(warp.size, size, ink), size) @ warp._reshape((-1,)) @ before
        glyph = warp._with_defaults(self.interpolation, 0, self.antialias)._render(ink)
        return inputs.unfold(like_input(finished(glyph, pen, zoom), x), x)
