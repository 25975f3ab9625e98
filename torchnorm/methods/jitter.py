"""Augmentation after normalization, in the same resampling."""

import math
from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from .._numeric import to_float
from .._options import optional
from ..reading import Images
from ..warp import Warp
from ..warp.jitter import UNIFORMS, After, Ranges
from .augmentations import check_augmentation, matrices_from
from .base import Normalizer, admitted, if_given, is_builtin, keeps_hooks
from .page import PageNorm
from .text import TextNormalizer, render_with_widths
from .wrapper import Wrapper, innermost

_CHARACTER = tuple(Ranges(math.radians(10), shear=0.2, stretch=0.12, shift=0.07))
_PAGE = tuple(Ranges(math.radians(1), stretch=0.02, shift=0.01))
_TEXT = tuple(Ranges(text=1.0))


class Jitter(Wrapper):
    """Normalize, then augment: in training the map is A W, for `norm`'s W and a random A.

    The original is resampled once, so nothing is blurred twice, and ink that W alone would leave
    outside the frame can come back. In `eval()` it is exactly `norm`.

    Each image, and each call, has its own draw from torch's generator.

    Args:
        norm: Any normalizer.
        augmentation: One of kornia's geometric augmentations, which supplies A. The default turns a
            character by up to 10 degrees, shears it by 0.2, stretches it by 12% and shifts it by
            7%. Words and lines are sheared and shrunk but stay level and in the frame, and pages
            turn by a degree.

    (..., C, H, W) -> what `norm` gives.

    >>> import torchnorm as tn
    >>> layer, x = Jitter(tn.MomentNorm(28)), torch.eye(40)
    >>> torch.equal(layer(x), layer(x)), torch.equal(layer.eval()(x), layer.norm(x))
    (False, True)
    """

    _checks: ClassVar = {"augmentation": optional(check_augmentation)}

    def __init__(self, norm: Normalizer, augmentation: nn.Module | None = None) -> None:
        super().__init__(norm)
        self.augmentation = augmentation

    def forward(self, x: Images, *, weights: "Images | None" = None) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        norm = self._modules["norm"]  # `self.norm` takes a tenth as long as a digit does.
        assert isinstance(norm, Normalizer)
        if not keeps_hooks(self, Jitter):
            return super().forward(x, weights=weights)
        if not self.training:
            return norm(x, **if_given(weights))
        if weights is None and (y := norm._fuse(x, self._draw)) is not None:
            return y
        images = admitted(norm, x, weights)
        warp = norm.estimate(images, **if_given(weights))
        return norm.render(images, self._jittered(warp, lazy=is_builtin(innermost(norm))))

    def estimate(self, x: Images, *, weights: "Images | None" = None) -> Warp:
        """`norm`'s warp, and in training a random one after it. Each call draws anew."""
        warp = self.norm.estimate(x, **if_given(weights))
        return self._jittered(warp, lazy=False) if self.training else warp

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """As that of `WordNorm` or `LineNorm`. The widths follow the random warp."""
        if not isinstance(self.norm, TextNormalizer):
            raise TypeError(f"only words and lines have widths; norm is {self.norm!r}")
        return render_with_widths(self, x)

    def _jittered(self, warp: Warp, lazy: bool) -> Warp:
        after = self._draw(warp.shape, warp.size, warp.valid.device)
        return warp.then(after.as_map(lazy), after.size)

    def _draw(self, shape: Sequence[int], size: tuple[int, int], device: torch.device) -> After:
        """One random map of a frame of `size` for each image of a batch."""
        if self.augmentation is not None and (count := math.prod(shape)):
            matrix, size = matrices_from(self.augmentation, count, size, device)
            return After(to_float(matrix).reshape(*shape, 3, 3), size)
        uniform = torch.rand(*shape, UNIFORMS, device=device)
        norm = self._modules["norm"]
        if isinstance(norm, TextNormalizer):
            return After(uniform, size, _TEXT)
        return After(uniform, size, _PAGE if isinstance(norm, PageNorm) else _CHARACTER)
