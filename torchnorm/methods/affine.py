"""A canonical form under all affine maps that do not reflect."""

import math

from torch import Tensor

from .._inputs import Colour, Size, check_size
from ..ink.background import Paper
from ..kernels.constants import EXTENT
from ..moments.orientation import ORDER, canonical_angle, sheared
from ..moments.shape import measure_shape
from ..warp import Warp, matrices
from .base import Normalizer


class AffineNorm(Normalizer):
    """Give every non-reflecting affine image of a shape the same form.

    Casey's transform W makes the moment matrix scalar, which leaves only a rotation free. The
    strongest complex moment of orders 3 to 6 of the whitened shape fixes it: the map is R W, whose
    determinant is positive. 4.5 standard deviations fill the frame.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> x = torch.ones(30, 30); x[:20, 8:] = 0
    >>> norm = AffineNorm(16, background=0)
    >>> bool((norm(x) - norm(x.rot90())).abs().max() < 0.01)
    True
    """

    def __init__(
        self,
        size: Size,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(check_size(size), background, interpolation, antialias)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        shape, size = measure_shape(x, paper, ORDER), self._frame(x)
        slant, width, height = shape.upright()
        upright = sheared(shape.moments, slant)
        angle = canonical_angle(upright, math.sqrt(2) * width, math.sqrt(2) * height, axes=False)

        cos, sin = angle.cos(), angle.sin()
        across, down = size[1] / EXTENT, size[0] / EXTENT
        a, b, d = 1 / width, -slant / width, 1 / height
        linear = (
            *(across * cos * a, across * (cos * b + sin * d)),
            *(-down * sin * a, down * (cos * d - sin * b)),
        )
        return self._warp(x, matrices.centred(linear, shape.centre, size), shape.valid)
