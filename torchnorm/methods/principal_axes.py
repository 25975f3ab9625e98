"""Hu's method of principal axes."""

import math
from typing import Any, ClassVar

from .._inputs import Colour, Size
from .._options import a_size, optional, up_to
from ..formulas import Number, m
from ..moments.orientation import HALF_TURN, canonical_angle, harmonics
from ..moments.shape import EXTENT, Moments
from ..warp.matrices import Entries, Frame, place
from .matrix import MatrixNormalizer
from .solve import Solve, solve


@solve("higher moments")
def principal_axes(ink: Moments, frame: Frame, limit: Number) -> Entries:
    radius = m.sqrt(ink.xx + ink.yy)
    angle = canonical_angle(harmonics(ink, radius, radius, 0.0), True, limit)

    cos, sin = m.cos(angle), m.sin(angle)
    along = ink.xx * cos * cos + 2 * ink.xy * cos * sin + ink.yy * sin * sin
    across = ink.xx + ink.yy - along
    share = m.maximum(along / (frame.columns * frame.columns), across / (frame.rows * frame.rows))
    scale = 1 / (m.sqrt(share) * EXTENT)
    return place(cos * scale, sin * scale, -sin * scale, cos * scale, ink.cx, ink.cy, frame)


class PrincipalAxesNorm(MatrixNormalizer, builtin=True):
    """Remove position, size and rotation (Hu 1962, IV-B).

    The ink turns by t, with tan 2t = 2 mu11 / (mu20 - mu02), so that its long axis lies along x
    and mu30 > 0. A shape with no long axis takes t from a higher complex moment; a disc stays as
    it is. One scale then fits 4.5 standard deviations into the frame.

    `max_angle`, in degrees, bounds the turn. With 45 the nearest axis is used, and 6 stays apart
    from 9.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> y = PrincipalAxesNorm(9)(torch.eye(20))  # a diagonal comes out level
    >>> y.sum(1).argmax().item()
    4
    """

    _checks: ClassVar = {
        "size": a_size,
        "max_angle": optional(up_to(180, zero=True)),
    }

    def __init__(
        self,
        size: Size,
        *,
        max_angle: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.max_angle = max_angle

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        limit = HALF_TURN if self.max_angle is None else math.radians(self.max_angle)
        return principal_axes, (limit,)
