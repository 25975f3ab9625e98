"""The slant of handwriting: the commonest direction of its strokes."""

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import root, same

# Fitted; `benchmarks accuracy/words` measures them. A slant is dx/dy.
_STEEPEST_SLANT = 2.0
_BIN_SLANT = 0.1
_REACH_SLANT = 0.7  # Slants are averaged within this.

_BINS = round(2 * (_STEEPEST_SLANT + 1) / _BIN_SLANT) + 1


@formula
def length_of(dx: Number, dy: Number) -> Number:
    return root(dx * dx + dy * dy)


@formula
def _slope(dx: Number, dy: Number) -> Number:
    flat = m.abs(dy) < 1e-9
    slope = m.clamp(dx / m.where(flat, 1.0, dy), -_STEEPEST_SLANT - 1, _STEEPEST_SLANT + 1)
    return m.where(flat, 0.0, slope)


@formula
def _by_rise(strength: Number, dy: Number) -> Number:
    return strength * m.abs(dy)


@formula
def _bin_of(slope: Number) -> Number:
    return m.round((m.detach(slope) + (_STEEPEST_SLANT + 1)) / _BIN_SLANT)


@formula
def _likeness(difference: Number) -> Number:
    """How much one slant says for another."""
    left = m.maximum(1 - difference * difference / (_REACH_SLANT * _REACH_SLANT), 0.0)
    return left * left


@formula
def _support(votes: Number, voted: Number, i: Number) -> Number:
    """Of two like peaks, such as upstrokes and downstrokes, the more upright is the slant."""
    slant = i * _BIN_SLANT - (_STEEPEST_SLANT + 1)
    upright = 1 - slant * slant / (_STEEPEST_SLANT * _STEEPEST_SLANT)
    return votes * (_likeness((voted - i) * _BIN_SLANT) * upright)


@formula
def _near_peak(slope: Number, weight: Number, peak: Number) -> tuple[Number, Number]:
    weight = weight * _likeness(slope - peak)
    return weight, weight * slope


@chain
def dominant_slant(dx: Plane, dy: Plane, strength: Plane) -> Number:
    """The commonest dx/dy of tangents. It may write over `dx` and `strength`.

    Each counts by its rise times `strength`. A shear changes no rise, so it moves the whole
    histogram, and its peak, by just its own slant.
    """
    slope, weight = p.update(_slope, (dx, dy), ()), p.update(_by_rise, (strength, dy), ())
    votes = p.column_sums(same, (p.histogram(p.each(_bin_of, (slope,), ()), weight, _BINS),), ())
    bins = p.steps(slope, _BINS)
    best = p.argmax(p.column_sums(_support, (p.upright(votes), p.upright(bins), bins), ()))
    peak = best * _BIN_SLANT - (_STEEPEST_SLANT + 1)
    whole, moment = p.sums(_near_peak, (slope, weight), (peak,))
    return m.where(whole < 1e-12, 0.0, moment / m.maximum(whole, 1e-12))
