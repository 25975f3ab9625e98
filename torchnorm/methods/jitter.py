"""Augmentation after normalization, in the same resampling."""

import functools
import math
from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from .._numeric import to_float
from .._options import optional
from ..reading import Images
from ..regions import Regions
from ..warp import Warp, matrices
from ..warp.jitter import UNIFORMS, After, Ranges
from ..warp.polar import Polar, disc_frame
from .augmentations import check_augmentation, matrices_from
from .base import Normalizer, admitted, if_given, is_builtin, keeps_hooks
from .objects import crops_of
from .page import PageNorm
from .polar import PolarNorm
from .strengths import (
    STRENGTHS,
    Span,
    check_degrees,
    check_scale,
    check_shear,
    check_translate,
    strengths_of,
    with_strengths,
)
from .text import TextNormalizer, render_with_widths
from .wrapper import Wrapper, innermost

_CHARACTER = Ranges(math.radians(10), lean=0.2, stretch=0.12, shift=0.07)
_RINGS = _CHARACTER._replace(turn=math.pi)  # A network's strides hide from it most shifts.
_PAGE = Ranges(math.radians(1), stretch=0.02, shift=0.01)
_TEXT = Ranges(text=1.0)


class Jitter(Wrapper):
    """Normalize, then augment: in training the map is A W, for `norm`'s W and a random A.

    The original is resampled once, so nothing is blurred twice, and ink that W alone would leave
    outside the frame can come back. In `eval()` it is exactly `norm`.

    Each image, and each call, has its own draw from torch's generator.

    Args:
        norm: Any normalizer.
        augmentation: What supplies A: one of kornia's geometric augmentations, or torchvision's
            `RandomAffine` or `RandomRotation`, of which only the ranges count. By default a
            character turns by up to 10 degrees, shears by 0.2, stretches by 12% and shifts by 7%.
            Under `PolarNorm` it turns by any angle, before the polar map. Words and lines are
            sheared and shrunk but stay level and in the frame, and pages turn by a degree.
        degrees: The turn, clockwise: d for (-d, d), or (min, max).
        translate: The greatest shift, as shares (a, b) of the frame's width and height.
        scale: One factor for both axes, from (min, max).
        shear: In degrees: d for (-d, d) along x, (min, max), or those for x and then for y.

    The last four mean what they do in torchvision, and each replaces its part of the default. For
    words and lines they replace all of it.

    (..., C, H, W) -> what `norm` gives.

    >>> import torchnorm as tn
    >>> layer, x = Jitter(tn.MomentNorm(28)), torch.eye(40)
    >>> torch.equal(layer(x), layer(x)), torch.equal(layer.eval()(x), layer.norm(x))
    (False, True)
    """

    _checks: ClassVar = {
        "augmentation": optional(check_augmentation),
        "degrees": optional(check_degrees),
        "translate": optional(check_translate),
        "scale": optional(check_scale),
        "shear": optional(check_shear),
    }
    _exports_any_size = True  # Its normalizer has the say.
    # For modules that were pickled without them.
    degrees: Span | None = None
    translate: Span | None = None
    scale: Span | None = None
    shear: Span | None = None

    def __init__(
        self,
        norm: Normalizer,
        augmentation: nn.Module | None = None,
        *,
        degrees: Span | None = None,
        translate: Sequence[float] | None = None,
        scale: Sequence[float] | None = None,
        shear: Span | None = None,
    ) -> None:
        super().__init__(norm)
        self.augmentation = augmentation
        self.degrees, self.translate, self.scale, self.shear = degrees, translate, scale, shear

    def __setattr__(self, name: str, value: object) -> None:
        others = STRENGTHS if name == "augmentation" else ["augmentation"] * (name in STRENGTHS)
        if value is not None and any(getattr(self, other, None) is not None for other in others):
            raise ValueError("give Jitter an augmentation or degrees, translate, scale and shear")
        super().__setattr__(name, value)

    def extra_repr(self) -> str:
        given = {name: getattr(self, name) for name in STRENGTHS}
        return ", ".join(f"{name}={value}" for name, value in given.items() if value is not None)

    def forward(
        self,
        x: Images,
        *,
        weights: "Images | None" = None,
        regions: Regions | None = None,
        isolate: bool = True,
    ) -> Tensor:
        """As `Normalizer.forward`."""
        norm = self._modules["norm"]  # `self.norm` takes a tenth as long as a digit does.
        assert isinstance(norm, Normalizer)
        if not keeps_hooks(self, Jitter):
            return super().forward(x, weights=weights, regions=regions, isolate=isolate)
        if not self.training:
            keywords = {} if regions is None else {"isolate": isolate}
            return norm(x, **if_given(weights, regions), **keywords)
        if weights is None and regions is None and (y := norm._fuse(x, self._draw)) is not None:
            return y
        jittered = functools.partial(self._jittered, lazy=is_builtin(innermost(norm)))
        if regions is not None:
            return crops_of(norm, x, weights, regions, isolate, jittered)
        images = admitted(norm, x, weights)
        return norm.render(images, jittered(norm.estimate(images, **if_given(weights))))

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """`norm`'s warp, and in training a random one after it. Each call draws anew."""
        warp = self.norm.estimate(x, **if_given(weights, regions))
        return self._jittered(warp, lazy=False) if self.training else warp

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """As that of `WordNorm` or `LineNorm`. The widths follow the random warp."""
        if not isinstance(self.norm, TextNormalizer):
            raise TypeError(f"only words and lines have widths; norm is {self.norm!r}")
        return render_with_widths(self, x)

    def _jittered(self, warp: Warp, lazy: bool) -> Warp:
        polar = warp.maps[-1]
        if isinstance(polar, Polar):
            within = warp.replace(maps=warp.maps[:-1], size=disc_frame(polar.size))
            return self._jittered(within, lazy).then(polar, warp.size)
        after = self._draw(warp.shape, warp.size, warp.valid.device)
        return warp.then(after.as_map(lazy), after.size)

    def _draw(self, shape: Sequence[int], size: tuple[int, int], device: torch.device) -> After:
        """One random map of a frame of `size` for each image of a batch."""
        norm = self._modules["norm"]
        assert isinstance(norm, Normalizer)
        is_polar = isinstance(innermost(norm), PolarNorm)
        strengths = self.degrees, self.translate, self.scale, self.shear
        if self.augmentation is not None and (given := strengths_of(self.augmentation)):
            strengths = tuple(given.values())
        elif self.augmentation is not None and (count := math.prod(shape)):
            matrix, frame = matrices_from(self.augmentation, count, size, device)
            if is_polar and frame != size:
                matrix, frame = matrices.product(matrices.resize(frame, size, matrix), matrix), size
            return After(to_float(matrix).reshape(*shape, 3, 3), frame)
        ranges = _RINGS if is_polar else _CHARACTER
        if isinstance(norm, TextNormalizer | PageNorm):
            ranges = _TEXT if isinstance(norm, TextNormalizer) else _PAGE
        uniform = torch.rand(*shape, UNIFORMS, device=device)
        return After(uniform, size, tuple(with_strengths(ranges, *strengths)))
