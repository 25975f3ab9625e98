"""The methods that also remove rotation: Hu's principal axes, and the affine canonical form."""

import math

from ..formulas import Number, formula, m
from ..moments.orientation import HALF_TURN, canonical_angle, harmonics
from ..moments.shape import EXTENT, Moments, upright
from ..warp.matrices import Entries, Frame, place
from .solve import Solver, solve

# The radius of a shape whose standard deviation is 1 along both axes.
_RADIUS = math.sqrt(2)


@formula
def axes_of(ink: Moments, limit: Number) -> tuple[Number, Number, Number]:
    """The ink's angle within `limit`, and its variances along and across that direction."""
    radius = m.sqrt(ink.xx + ink.yy)
    angle = canonical_angle(harmonics(ink, radius, radius, 0.0), True, limit)
    cos, sin = m.cos(angle), m.sin(angle)
    along = ink.xx * cos * cos + 2 * ink.xy * cos * sin + ink.yy * sin * sin
    return angle, along, ink.xx + ink.yy - along


@formula
def _turned(ink: Moments, frame: Frame, angle: Number, scale: Number) -> Entries:
    cos, sin = m.cos(angle) * scale, m.sin(angle) * scale
    return place(cos, sin, -sin, cos, ink.cx, ink.cy, frame)


@solve("higher moments")
def principal_axes(ink: Moments, frame: Frame, limit: Number) -> Entries:
    angle, along, across = axes_of(ink, limit)
    share = m.maximum(along / (frame.columns * frame.columns), across / (frame.rows * frame.rows))
    return _turned(ink, frame, angle, 1 / (m.sqrt(share) * EXTENT))


@solve("higher moments")
def principal_axes_at_scale(ink: Moments, frame: Frame, limit: Number, scale: Number) -> Entries:
    return _turned(ink, frame, axes_of(ink, limit)[0], scale)


def axes_solver(max_angle: float | None, scale: float | None) -> Solver:
    """For the options of `PrincipalAxesNorm`."""
    limit = HALF_TURN if max_angle is None else math.radians(max_angle)
    return (
        (principal_axes, (limit,)) if scale is None else (principal_axes_at_scale, (limit, scale))
    )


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
