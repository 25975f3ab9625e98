"""Augmentation after normalization, in the same resampling."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .._options import optional
from ..reading import Images
from ..warp import Warp, matrices
from .base import Normalizer
from .page import PageNorm
from .text import TextNormalizer
from .wrapper import Wrapper, if_given


def _about_middle(
    draws: Tensor, size: tuple[int, int], degrees: float, shear: float, stretch: float, shift: float
) -> Tensor:
    """Matrices for (..., 6) draws from -1 to 1. The ranges are a dx/dy, a logarithm and a share."""
    turn, lean, wider, taller, dx, dy = draws.unbind(-1)
    cos, sin = (turn * math.radians(degrees)).cos(), (turn * math.radians(degrees)).sin()
    a, d, lean = (wider * stretch).exp(), (taller * stretch).exp(), lean * shear
    linear = a * cos, d * (lean * cos - sin), a * sin, d * (lean * sin + cos)
    middle = (size[1] - 1) / 2 + dx * (shift * size[1]), (size[0] - 1) / 2 + dy * (shift * size[0])
    return matrices.centred(linear, torch.stack(middle, -1), size)


def _along_text(draws: Tensor, size: tuple[int, int]) -> Tensor:
    """Text fills its frame from the left, so it only shrinks, and its far end barely rises."""
    rise, lean, narrower, lower, dx, dy = draws.unbind(-1)
    (rows, columns), lean = size, lean * 0.2
    left = (lean.abs() / 2 + (dx + 1) / 20) * rows
    a, d = (0.94 + 0.06 * narrower) * (1 - (2 * left / columns).clamp(max=0.5)), 0.92 + 0.06 * lower
    c, middle = rise * (0.04 * rows / columns), (rows - 1) / 2
    shift = middle * (1 - d) + dy * (0.02 * rows)
    return matrices.stack((a, lean, left - lean * middle, c, d, shift, 0.0, 0.0, 1.0), a)


def _check_geometric(augmentation: Any) -> None:
    from kornia.augmentation import AugmentationSequential, GeometricAugmentationBase2D

    if isinstance(augmentation, AugmentationSequential):
        # kornia does not publish the mode. Nested, such a sequence would be left out in silence.
        if getattr(augmentation, "_transformation_matrix_arg", None) == "skip":
            raise ValueError(
                'Jitter needs matrices, and a sequence with transformation_matrix_mode="skip" '
                "keeps none. Leave that argument out"
            )
        for step in augmentation.children():
            _check_geometric(step)
    elif not isinstance(augmentation, GeometricAugmentationBase2D):
        raise TypeError(
            "augmentation must be one of kornia's that has a matrix, such as RandomAffine, or an "
            f"AugmentationSequential of those; got {type(augmentation).__name__}. Apply any other "
            "to Jitter's output"
        )


def _check_augmentation(_: str, augmentation: Any) -> Any:
    _check_geometric(augmentation)
    return augmentation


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

    _checks: ClassVar = {"augmentation": optional(_check_augmentation)}

    def __init__(self, norm: Normalizer, augmentation: nn.Module | None = None) -> None:
        super().__init__(norm)
        self.augmentation = augmentation

    def forward(self, x: Images, *, weights: "Images | None" = None) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        if not self.training and "estimate" not in self._overrides:
            return self.norm(x, **if_given(weights))
        return super().forward(x, weights=weights)

    def estimate(self, x: Images, *, weights: "Images | None" = None) -> Warp:
        """`norm`'s warp, and in training a random one after it. Each call draws anew."""
        warp = self.norm.estimate(x, **if_given(weights))
        return self._draw(warp) @ warp if self.training else warp

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """As that of `WordNorm` or `LineNorm`. The widths follow the random warp."""
        if not isinstance(self.norm, TextNormalizer):
            raise TypeError(f"only words and lines have widths; norm is {self.norm!r}")
        return self._with_widths(x)

    def _draw(self, warp: Warp) -> Warp:
        device, size = warp.valid.device, warp.size
        if self.augmentation is not None and warp.valid.numel():
            return self._from_kornia(self.augmentation, warp)
        draws = torch.rand(*warp.shape, 6, device=device) * 2 - 1
        if isinstance(self.norm, TextNormalizer):
            return Warp(_along_text(draws, size), size)
        if isinstance(self.norm, PageNorm):
            return Warp(_about_middle(draws, size, 1, 0, 0.02, 0.01), size)
        return Warp(_about_middle(draws, size, 10, 0.2, 0.12, 0.07), size)

    @staticmethod
    def _from_kornia(augmentation: Any, warp: Warp) -> Warp:
        """A call on blank images is kornia's one public way to the matrices and the size."""
        device = warp.valid.device
        with torch.autocast(device.type, enabled=False):
            out = augmentation(torch.zeros(warp.valid.numel(), 1, *warp.size, device=device))
            matrix = augmentation.transform_matrix.to(device)
        return Warp(matrix.reshape(*warp.shape, 3, 3), tuple(out.shape[-2:]))
