"""Augmentation after normalization, in the same resampling."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .._numeric import to_float
from .._options import optional
from ..dispatch import is_plain_call
from ..reading import Images
from ..warp import Warp
from ..warp.jitter import UNIFORMS, Random, Ranges
from ..warp.maps import Map, Matrix
from . import runner
from .augmentations import check_augmentation, matrices_from
from .base import Normalizer
from .page import PageNorm
from .runner import After
from .text import TextNormalizer
from .wrapper import Wrapper, if_given

_CHARACTER = tuple(Ranges(math.radians(10), shear=0.2, stretch=0.12, shift=0.07))
_PAGE = tuple(Ranges(math.radians(1), stretch=0.02, shift=0.01))
_TEXT = tuple(Ranges(text=1.0))


def _as_map(after: After) -> Map:
    return Random(*after) if after.ranges else Matrix(after.data)


class Jitter(Wrapper, builtin=True):
    """Normalize, then augment: in training the map is A W, for `norm`'s W and a random A.

    The original is resampled once, so nothing is blurred twice, and ink that W alone would leave
    outside the frame can come back. In `eval()` it is exactly `norm`.

    `augmentation` is one of kornia's geometric augmentations, which supplies A. The default turns a
    character by up to 10 degrees, shears it by 0.2, stretches it by 12% and shifts it by 7%. Words
    and lines are sheared and shrunk but stay level and in the frame, and pages turn by a degree.
    Each image, and each call, has its own draw from torch's generator.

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
        if "estimate" in self._overrides:
            return super().forward(x, weights=weights)
        if not self.training:
            return norm(x, **if_given(weights))
        if weights is None and is_plain_call(x) and norm._is_fused and norm.size:
            return self._fused(norm, x, x.shape[:-3], norm.size, x.device)  # type: ignore
        method = self._describe()
        images = norm._admit(method, x, weights)
        first = images[0] if isinstance(images, list) else images
        if weights is None and norm._is_fused and (norm.size or first is images):
            shape = first.shape[:-3] if first is images else (len(images), *first.shape[:-3])
            return self._fused(norm, images, shape, norm._frame(first), first.device)
        warp = norm.estimate(images, **if_given(weights))
        after = self._after(norm, warp.shape, warp.size, warp.valid.device)
        return runner.draw_through(method, images, warp._then((_as_map(after),), after.size))

    def estimate(self, x: Images, *, weights: "Images | None" = None) -> Warp:
        """`norm`'s warp, and in training a random one after it. Each call draws anew."""
        warp = self.norm.estimate(x, **if_given(weights))
        if not self.training:
            return warp
        after = self._after(self.norm, warp.shape, warp.size, warp.valid.device)
        step = _as_map(after)
        return warp._then((step.matrix() if isinstance(step, Random) else step,), after.size)

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """As that of `WordNorm` or `LineNorm`. The widths follow the random warp."""
        if not isinstance(self.norm, TextNormalizer):
            raise TypeError(f"only words and lines have widths; norm is {self.norm!r}")
        return self._with_widths(x)

    def _fused(
        self, norm: Normalizer, x: Any, shape: Sequence[int], size: tuple[int, int],
        device: torch.device,
    ) -> Tensor:  # fmt: skip
        after = self._after(norm, shape, size, device)
        if after.data.requires_grad:  # An augmentation with parameters that train.
            return norm._through(x, norm.estimate(x)._then((Matrix(after.data),), after.size))
        return norm._normalize(x, after)

    def _after(
        self, norm: Normalizer, shape: Sequence[int], size: tuple[int, int], device: torch.device
    ) -> After:
        """One random map of a frame of `size` for each image of a batch."""
        if self.augmentation is not None and (count := math.prod(shape)):
            matrix, size = matrices_from(self.augmentation, count, size, device)
            return After(to_float(matrix).reshape(*shape, 3, 3), size)
        uniform = torch.rand(*shape, UNIFORMS, device=device)
        if isinstance(norm, TextNormalizer):
            return After(uniform, size, _TEXT)
        return After(uniform, size, _PAGE if isinstance(norm, PageNorm) else _CHARACTER)
