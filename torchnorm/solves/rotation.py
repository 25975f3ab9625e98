"""The methods that also remove rotation: Hu's principal axes, and the affine canonical form."""

import math

from ..formulas import Number, m
from ..moments.orientation import HALF_TURN, canonical_angle, harmonics
from ..moments.shape import EXTENT, Moments, upright
from ..warp.matrices import Entries, Frame, place
from .solve import solve

# The radius of a shape whose standard deviation is 1 along both axes.
_RADIUS = math.sqrt(2)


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


def turn_limit(max_angle: float | None) -> float:
    """The `limit` of `principal_axes`, from degrees."""
    return HALF_TURN if max_angle is None else math.radians(max_angle)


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
