"""A canonical form under all affine maps that do not reflect."""

import math
from typing import Any, ClassVar

from .._inputs import Colour, Size
from .._options import a_size
from ..formulas import m
from ..moments.orientation import HALF_TURN, canonical_angle, harmonics
from ..moments.shape import EXTENT, Moments, upright
from ..warp.matrices import Entries, Frame, place
from .matrix import MatrixNormalizer
from .solve import Solve, solve

# The radius of a shape whose standard deviation is 1 along both axes.
_RADIUS = math.sqrt(2)


@solve("higher moments")
def affine(ink: Moments, frame: Frame) -> Entries:
    slant = ink.xy / ink.yy
    width, height = upright(ink, slant)
    whitened = harmonics(ink, width * _RADIUS, height * _RADIUS, slant)
    angle = canonical_angle(whitened, False, HALF_TURN)

    cos, sin = m.cos(angle), m.sin(angle)
    across, down = frame.columns / EXTENT, frame.rows / EXTENT
    a, b, d = 1 / width, -slant / width, 1 / height
    return place(
        across * cos * a, across * (cos * b + sin * d),
        -down * sin * a, down * (cos * d - sin * b),
        ink.cx, ink.cy, frame,
    )  # fmt: skip


class AffineNorm(MatrixNormalizer, builtin=True):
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

    _checks: ClassVar = {
        "size": a_size,
    }

    def __init__(
        self,
        size: Size,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        return affine, ()
