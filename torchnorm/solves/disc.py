"""The matrix that puts a shape in a disc, and turns it by nothing."""

from ..formulas import Number, m
from ..moments.shape import LEAST_VARIANCE, Moments
from ..warp.matrices import Entries, Frame, place
from .solve import solve

# Derived: the disc's radius, in standard deviations. A filled square's corners lie at 2.45.
_RIM_SIGMAS = 2.4


@solve("moments")
def disc(ink: Moments, frame: Frame, whiten: Number, scale: Number) -> Entries:
    """With `whiten`, S^(-1/2) for the covariance S. A `scale` of 0 fits the frame."""
    a, b, d = 1.0, 0.0, 1.0
    variance = (ink.xx + ink.yy) / 2
    if whiten > 0:
        # S^(1/2) is (S + v I) / sqrt(trace + 2 v), for v = sqrt(det S). Its adjugate is S^(-1/2) v.
        least = LEAST_VARIANCE * (ink.xx + ink.yy) / 2
        variance = m.sqrt(m.maximum(ink.xx * ink.yy - ink.xy * ink.xy, least))
        xx, yy = ink.xx + variance, ink.yy + variance
        unit = 1 / m.sqrt((xx + yy) * variance)
        a, b, d = yy * unit, -ink.xy * unit, xx * unit
    zoom = frame.rows / (2 * _RIM_SIGMAS) / m.sqrt(variance)
    if scale > 0:
        zoom = scale + 0 * variance
    return place(a * zoom, b * zoom, b * zoom, d * zoom, ink.cx, ink.cy, frame)
