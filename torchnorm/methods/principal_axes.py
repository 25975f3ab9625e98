"""Hu's method of principal axes."""

import math

import torch
from torch import Tensor

from .._inputs import Colour, Size, check_number, check_size
from ..ink.background import Paper
from ..kernels.constants import EXTENT
from ..moments.orientation import ORDER, canonical_angle
from ..moments.shape import measure_shape
from ..warp import Warp, matrices
from .base import Normalizer


class PrincipalAxesNorm(Normalizer):
    """Remove position, size and rotation (Hu 1962, IV-B).

    The ink turns by t, with tan 2t = 2 mu11 / (mu20 - mu02), so that its long axis lies along x
    and mu30 > 0. A shape with no long axis takes t from a higher complex moment; a disc stays as
    it is. One scale then fits 4.5 standard deviations into the frame.

    `max_angle`, in degrees, bounds the turn. With 45 the nearest axis is used, and 6 stays apart
    from 9.

    (..., C, H, W) -> (..., C, *size).

    >>> y = PrincipalAxesNorm(9)(torch.eye(20))  # a diagonal comes out level
    >>> y.sum(1).argmax().item()
    4
    """

    def __init__(
        self,
        size: Size,
        *,
        max_angle: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(check_size(size), background, interpolation, antialias)
        self.max_angle = max_angle
        if max_angle is not None:
            self.max_angle = check_number("max_angle", max_angle, 180, zero=True)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        shape, size = measure_shape(x, paper, ORDER), self._frame(x)
        xx, xy, yy = shape.covariance()
        radius = (xx + yy).sqrt()
        limit = math.pi if self.max_angle is None else math.radians(self.max_angle)
        angle = canonical_angle(shape.moments, radius, radius, axes=True, limit=limit)

        cos, sin = angle.cos(), angle.sin()
        along = xx * cos * cos + 2 * xy * cos * sin + yy * sin * sin
        spread = torch.maximum(along / size[1] ** 2, (xx + yy - along) / size[0] ** 2).sqrt()
        cos, sin = cos / (EXTENT * spread), sin / (EXTENT * spread)
        return self._warp(
            x, matrices.centred((cos, sin, -sin, cos), shape.centre, size), shape.valid
        )
