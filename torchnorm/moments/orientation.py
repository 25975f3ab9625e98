"""A shape's orientation from its complex moments.

Turning a shape by t multiplies the moment c[p, q], the mean of z^p conj(z)^q with z = x + iy, by
exp(i (p - q) t). One strong moment therefore fixes the angle up to p - q choices, its fold, and the
others choose among them. A complex number is a pair here, since Triton and ONNX have no such type.
"""

import math
from typing import NamedTuple, TypeAlias

from ..formulas import Number, formula, m
from .shape import Moments

ORDER = 6
HALF_TURN = math.pi

# Fitted: rasterizing a symmetric shape leaves such moments, at unit radius, where it has none.
_LEAST_SLENDERNESS = 0.05  # Of the second order, for a long axis to count.
_LEAST_EVIDENCE = 0.04  # Of the strongest moment, for any turn.
_NOISE_MOMENT = 0.012  # One under this has no say in the choice of turn.


Complex: TypeAlias = tuple[Number, Number]


class Harmonics(NamedTuple):
    c20: Complex
    c21: Complex
    c30: Complex
    c31: Complex
    c40: Complex
    c50: Complex
    c60: Complex


class Lead(NamedTuple):
    """The moment that fixes the angle."""

    evidence: Number
    real: Number
    imag: Number
    fold: Number


@formula
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@formula
def _plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@formula
def _size(c: Complex) -> Number:
    real, imag = m.detach(c[0]), m.detach(c[1])
    return m.sqrt(real * real + imag * imag)


@formula
def _power(ink: Moments, u: Complex, p: int, i: int, j: int) -> Complex:
    """The mean of (x + u y)^p x^i y^j, by Horner's rule in u."""
    highest = m.moment(ink, i, j + p)
    binomial = p * 1.0
    real, imag = highest * u[0] + m.moment(ink, i + 1, j + p - 1) * binomial, highest * u[1]
    for k in range(2, p + 1):
        binomial = binomial * (p + 1 - k) / k
        real, imag = _times((real, imag), u)
        real = real + m.moment(ink, i + k, j + p - k) * binomial
    return real, imag


@formula
def _pair(ink: Moments, u: Complex, p: int) -> tuple[Complex, Complex]:
    """The means of (x + u y)^p times x + u y, and times its conjugate."""
    x, y = _power(ink, u, p, 1, 0), _power(ink, u, p, 0, 1)
    real, imag = x[0] + y[0] * u[0], x[1] + y[1] * u[0]
    real_part, imag_part = y[1] * u[1], y[0] * u[1]
    return (real - real_part, imag + imag_part), (real + real_part, imag - imag_part)


@formula
def _scaled(c: Complex, scale: Number) -> Complex:
    return c[0] * scale, c[1] * scale


@formula
def harmonics(ink: Moments, width: Number, height: Number, slant: Number) -> Harmonics:
    """The complex moments of z = (x - slant y) / width + i y / height, whose radius should be 1."""
    u = -slant, width / height
    a = 1 / width
    c30, c21 = _pair(ink, u, 2)
    c40, c31 = _pair(ink, u, 3)
    a2 = a * a
    a3, a4 = a2 * a, a2 * a2
    return Harmonics(
        _scaled(_power(ink, u, 2, 0, 0), a2),
        _scaled(c21, a3),
        _scaled(c30, a3),
        _scaled(c31, a4),
        _scaled(c40, a4),
        _scaled(_power(ink, u, 5, 0, 0), a4 * a),
        _scaled(_power(ink, u, 6, 0, 0), a4 * a2),
    )


@formula
def _stronger(lead: Lead, c: Complex, weight: Number, fold: Number) -> Lead:
    evidence = _size(c) * weight
    wins = evidence > lead.evidence
    return Lead(
        m.where(wins, evidence, lead.evidence),
        m.where(wins, c[0], lead.real),
        m.where(wins, c[1], lead.imag),
        m.where(wins, fold, lead.fold),
    )


@formula
def _lead(c: Harmonics, axes: bool) -> Lead:
    """The long axis, if it counts. Otherwise the strongest moment, low orders weighing more."""
    slender = (_size(c.c20) > _LEAST_SLENDERNESS) & axes
    lead = Lead(m.where(slender, 1e30, 0.0), c.c20[0], c.c20[1], m.detach(c.c20[0]) * 0 + 2)
    lead = _stronger(lead, c.c21, 1.0, 1.0)
    lead = _stronger(lead, c.c30, 0.6, 3.0)
    lead = _stronger(lead, c.c31, 0.4, 2.0)
    lead = _stronger(lead, (-c.c40[0], -c.c40[1]), 0.3, 4.0)  # The sign stands a square upright.
    lead = _stronger(lead, c.c50, 0.2, 5.0)
    return _stronger(lead, c.c60, 0.15, 6.0)


@formula
def _say(c: Complex, real: Number, imag: Number) -> Complex:
    """A moment's part in the choice of turn. One within the noise has none."""
    trust = 1 - _NOISE_MOMENT / m.maximum(_size(c), _NOISE_MOMENT)
    return _times((m.detach(c[0]) * trust, m.detach(c[1]) * trust), (real, imag))


@formula
def _says(c: Harmonics) -> tuple[Complex, ...]:
    """The says of folds 1 to 6.

    Those of the third order add up to mu30, Hu's rule. The small imaginary parts settle mirror
    symmetry.
    """
    return (
        _say(c.c21, 0.75, 0.09),
        _plus(_say(c.c20, 0.3, 0.1), _say(c.c31, 0.2, 0.1)),
        _say(c.c30, 0.25, -0.05),
        _say(c.c40, 0.1, 0.07),
        _say(c.c50, 0.003, 0.002),
        _say(c.c60, 0.01, 0.007),
    )


@formula
def _score(says: tuple[Complex, ...], turn: Number, limit: Number) -> Number:
    """The real part of the says' sum after a turn. Where none has a say, the least turn wins."""
    first, second, third, fourth, fifth, sixth = says
    back = m.cos(turn), -m.sin(turn)
    high = _plus(fourth, _times(back, _plus(fifth, _times(back, sixth))))
    low = _plus(first, _times(back, _plus(second, _times(back, _plus(third, _times(back, high))))))
    score = _times(back, low)[0] - m.abs(turn) * 1e-4
    if limit < HALF_TURN:
        score = m.where(m.abs(turn) <= limit, score, (m.abs(turn) + 1) * -1e3)
    return score


@formula
def _wrap(angle: Number, period: Number) -> Number:
    return angle - m.round(m.detach(angle) / period) * period


@formula
def canonical_angle(c: Harmonics, axes: bool, limit: Number) -> Number:
    """A shape's angle, within `limit`. With `axes` that of a slender shape is its long axis's."""
    lead = _lead(c, axes)
    says = _says(c)
    first, step = m.atan2(lead.imag, lead.real) / lead.fold, 2 * HALF_TURN / lead.fold
    angle, best = first, -1e30
    for choice in range(ORDER):
        turn = _wrap(first + step * choice, 2 * HALF_TURN)
        score = _score(says, m.detach(turn), limit)
        angle, best = m.where(score > best, turn, angle), m.maximum(score, best)
    if limit < HALF_TURN:
        # The other principal axis will do, a quarter turn away.
        angle = m.where(m.abs(angle) <= limit, angle, _wrap(angle, HALF_TURN / 2))
        angle = m.clamp(angle, -limit, limit)
    return m.where(lead.evidence > _LEAST_EVIDENCE, angle, 0.0)
