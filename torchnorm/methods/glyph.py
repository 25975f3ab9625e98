"""The recommended normalizer for scans and photos."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant, safe_divide
from .._options import a_size, one_of, optional, up_to
from ..dispatch import Options
from ..dispatch.lists import sample_list
from ..dispatch.packing import Batch, like, one_size, sizes_of
from ..ink.background import density, find_paper
from ..ink.extract import SIGNS, Rules, check_rules, extract_ink, ink_options, like_input
from ..ink.glyph import equalize_glyph, finish, normalize_glyph, normalize_ink
from ..ink.shrink import grey_of
from ..ink.stroke_width import pen_in_pixels
from ..reading import Images
from ..regions import Regions
from ..regions.windows import Windows
from ..solves.elastic import maps_of
from ..warp import Warp, matrices
from ..warp.jitter import After
from ..warp.maps import Level
from ..warp.matrices import Frame
from .base import admitted, keeps_hooks, warp_of
from .batches import Admitted, estimate_objects
from .fused import FusedNormalizer

# Fitted on training writers; `benchmarks accuracy/scans` measures them.
_LARGEST_PIXELS = 1024  # Photos are first averaged down to this side. A glyph needs no more.
_PEN_SHARE = 0.13  # Of the output's shorter side.
# A pen is right to a pixel, which shows between these widths: the blur hides it in thinner ones.
# Such glyphs are sampled twice as large, and averaged.
_COARSE_PEN_PIXELS = 2, 6


def _cell(height: int, width: int) -> int:
    """How many input pixels make a side of one of the ink's."""
    return -(-max(height, width) // _LARGEST_PIXELS)


def _check_grey_level(name: str, value: object) -> Any:
    colour = inputs.check_colour(name, value)
    if colour != "auto" and len(colour) > 1:
        raise ValueError(f'{name} must be "auto" or one grey level; got {value!r}')
    return colour


def _zoomed(after: After, zoom: int) -> After:
    """The same map between frames that are `zoom` times as large. Uniform numbers give it as they
    are, since their ranges are shares of the frame."""
    size = zoom * after.size[0], zoom * after.size[1]
    if after.ranges or zoom == 1:
        return after._replace(size=size)
    larger = matrices.resize((1, 1), (zoom, zoom), after.data)
    smaller = matrices.resize((zoom, zoom), (1, 1), after.data)
    return After(matrices.product(larger, matrices.product(after.data, smaller)), size)


class GlyphNorm(FusedNormalizer):
    """Any scan or photo of one character as a clean light-on-dark glyph.

    Its steps are `Ink`, the geometry of `DensityNorm`, `StrokeWidth` and a 3x3 blur. A bare stroke
    keeps its aspect, a dot stays a dot, and a filled shape stays filled. An empty image gives
    zeros, and is not `valid`.

    It takes whatever `Ink` does. `estimate` gives the geometry, in the input's own pixels, for
    masks, boxes and points.

    Args:
        size: The output's side, or its (height, width).
        polarity, rules: As for `Ink`.
        shear: Whether to remove the slant.
        width: The pen, as a share of the output's shorter side, or None to keep the writer's. Dense
            characters such as kanji need that or a thinner one.
        background: "auto", or the paper's grey level. The ink is then the difference from it.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., 1, *size), from 0 to 1, in float32 unless the input is floating.

    >>> from PIL import Image, ImageDraw
    >>> scan = Image.new("RGB", (90, 120), "beige")
    >>> ImageDraw.Draw(scan).ellipse((20, 30, 60, 90), outline="navy", width=3)
    >>> glyph = GlyphNorm(28)(scan)
    >>> glyph.shape, glyph[0, 14, 14].item()
    (torch.Size([1, 28, 28]), 0.0)
    """

    _takes_weights = False
    _returns_ink = True
    # Modules that 0.1.0 pickled have none of these.
    polarity: str = "auto"
    rules: Rules = "auto"
    shear: bool = True
    width: float | None = _PEN_SHARE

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
        width: float | None = _PEN_SHARE,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.polarity, self.rules, self.shear, self.width = polarity, rules, shear, width

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("rules", "background"):
            both = vars(self) | {name: self._checks[name](name, value)}
            if both.get("rules") is True and both["background"] != "auto":
                raise ValueError(
                    'rules=True needs background="auto", since it is Ink that removes them'
                )
        super().__setattr__(name, value)

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The geometry of the ink of `x`, or of that in each of its `regions`."""
        if regions is None or weights is not None:
            return super().estimate(x, weights=weights)
        images = admitted(self, x)
        ink = whole_ink(self, images)
        plain = for_ink(self)

        def of_windows(windows: Windows, batch: Tensor) -> Warp:
            return plain._estimate(windows.of(batch, batch.new_zeros(len(batch), 1)))

        return estimate_objects(of_windows, ink, regions, packs=False)

    def render(self, x: Images, warp: Warp) -> Tensor:
        """The ink of `x` through `warp`, with the pen and the blur: see `Normalizer.render`."""
        images = admitted(self, x)
        if isinstance(images, list):
            each = warp.expand((len(images), *images[0].shape[:-3]))
            return sample_list(images, lambda stack, at: self._render(stack, each[at]), packs=False)
        return self._render(images, warp)

    def _ink(self, x: Batch, cell: Callable[[int, int], int] = _cell) -> Any:
        """The ink, averaged over cells."""
        if self.background == "auto":
            return extract_ink(grey_of(x, cell), **ink_options(self.polarity, self.rules))
        grey = grey_of(one_size(x), cell)
        levels = find_paper(grey, self.background).levels
        if self.polarity != "auto":
            given = constant([1, self.background[0]], levels)
            levels = given.expand_as(levels) * SIGNS[self.polarity]
        ink = density(grey, levels, clip=True)[:, None]
        return safe_divide(ink, ink.amax((2, 3), keepdim=True))

    def _pen(self, size: tuple[int, int]) -> tuple[tuple[int, int], Options]:
        """The size that a glyph is sampled at, and the options of `finish` there."""
        if self.width is None:
            return size, {"pen": 0.0, "zoom": 1}
        zoom = 2 if _COARSE_PEN_PIXELS[0] < self.width * min(size) < _COARSE_PEN_PIXELS[1] else 1
        large = zoom * size[0], zoom * size[1]
        return large, {"pen": pen_in_pixels(self.width, large), "zoom": zoom}

    def _estimate(self, x: Batch) -> Warp:
        rows, columns = self._frame(x)
        found = equalize_glyph(self._ink(x), rows=rows, columns=columns, shear=self.shear)
        level, elastic = maps_of(found)
        if max(cells := [_cell(*size) for size in sizes_of(x)]) > 1:
            shrinking = constant([matrices.stretch(Frame(c, c, 1, 1)) for c in cells], level.data)
            level = Level(matrices.product(level.data, shrinking.view(-1, 3, 3)))
        return warp_of(self, x, found.valid, level, elastic)

    def _can_fuse(self) -> bool:
        return keeps_hooks(self, GlyphNorm)

    def _normalize(self, x: Batch, after: After | None) -> Tensor:
        rows, columns = self._frame(x)
        _, pen = self._pen(after.size if after else (rows, columns))
        zoom = pen["zoom"]
        sampling = after and _zoomed(after, zoom), (0.0,), self.interpolation, self.antialias
        geometry = {"rows": zoom * rows, "columns": zoom * columns, "shear": self.shear}
        if self.background == "auto":
            options = geometry | pen | ink_options(self.polarity, self.rules)
            glyph = normalize_glyph(grey_of(x, _cell), *sampling, **options)
        else:
            glyph = finish(normalize_ink(self._ink(x), *sampling, **geometry), **pen)
        return like_input(glyph, like(x))

    def _render(self, x: Batch, warp: Warp) -> Tensor:
        images = one_size(x)
        ink = self._ink(inputs.fold(images))
        cell = _cell(images.shape[-2], images.shape[-1])
        size, pen = self._pen(warp.size)
        before = Warp(matrices.resize((1, 1), (cell, cell), ink), images.shape[-2:])
        after = Warp(matrices.resize(warp.size, size, ink), size)
        ink = ink.reshape(*images.shape[:-3], *ink.shape[1:])
        whole = (after @ warp @ before).replace(fill=0)
        sampling: Any = {"interpolation": self.interpolation, "antialias": self.antialias}
        moved = whole(ink[(None,) * max(len(warp.shape) + 3 - ink.ndim, 0)], **sampling)
        glyphs = inputs.unfold(like_input(finish(inputs.fold(moved), **pen), images), moved)
        return glyphs[..., 0, :, :] if images.ndim == 2 else glyphs


def whole_ink(norm: GlyphNorm, x: Admitted) -> Any:
    """The ink of images with many characters, at full size. Their regions leave the rules out."""
    if isinstance(x, list):
        return [whole_ink(norm, image) for image in x]
    plain = copy.copy(norm)
    plain.rules = False
    return like_input(plain._ink(inputs.fold(x), lambda *_: 1), x)


def for_ink(norm: GlyphNorm) -> GlyphNorm:
    """The same normalizer for what `whole_ink` gives."""
    plain = copy.copy(norm)
    plain.rules, plain.polarity, plain.background = False, "light", (0.0,)
    return plain
