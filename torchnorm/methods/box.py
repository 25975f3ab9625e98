"""Bounding-box normalization."""

import torch
from torch import Tensor

from .._inputs import Colour, Size, check_size
from ..ink.background import Paper
from ..ink.outline import outline
from ..warp import Warp, matrices
from ..warp.aspect import Aspect, check_aspect, fit
from .base import Normalizer


class BoxNorm(Normalizer):
    """Fit the ink's bounding box to the frame: u = a (x - cx), v = b (y - cy).

    The box's longer side fills the frame, edge to edge, and `aspect` sets the other, as in
    `MomentNorm`. "preserve" and 1.0 are Nagy and Tuong's two size normalizations. Ink under 30% of
    the strongest is left out of the box.

    (..., C, H, W) -> (..., C, *size).

    >>> x = torch.zeros(9, 9); x[2:4, 5:7] = 1
    >>> BoxNorm(3, interpolation="area")(x).round().tolist()
    [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    """

    def __init__(
        self,
        size: Size,
        *,
        aspect: Aspect = "preserve",
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(check_size(size), background, interpolation, antialias)
        self.aspect = check_aspect(aspect)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        xs, ys, valid = outline(x, paper)
        low, high = (
            torch.stack([xs.amin(1), ys.amin(1)], 1),
            torch.stack([xs.amax(1), ys.amax(1)], 1),
        )
        (width, height), size = (high - low + 1).unbind(1), self._frame(x)
        sx, sy = fit(width, height, size, self.aspect)
        zero = torch.zeros_like(sx)
        return self._warp(x, matrices.centred((sx, zero, zero, sy), (low + high) / 2, size), valid)
