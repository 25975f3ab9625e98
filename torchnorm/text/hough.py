"""A word's parallel boundary lines, by Hough voting (Rosenthal, Hu and Brown 1997).

Pen strokes and images share this. They come turned by a rough angle, with y downward, in units of
the word's standard deviation across that angle, so nothing here depends on size.
"""

import math
from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import plus, root, same, times

#: The most tops, and the most bottoms, that vote.
SLOTS = 24
#: How far from the rough angle to search, in degrees.
WINDOW = 16
#: The paper's eq. 5, 7 and 8, as chains take them.
CONSTANT, ISOTROPIC, VERTICAL = range(3)
SMOOTHINGS = {"constant": CONSTANT, "isotropic": ISOTROPIC, "vertical": VERTICAL}

# Fitted on pen strokes; `benchmarks accuracy/words` measures them.
_STEP_RADIANS = math.radians(2)
_SIGMA_UNITS = 0.42  # The Gaussian's width.
_BIN_UNITS = 0.3
_BINS = 25  # They span 3.6 units either way.
_SECOND_PEAK_SHARE = 0.4  # Of the first. Such a peak is a line of its own,
APART_RATIO = 1.35  # at this ratio of heights.
_LEAST_CORE_UNITS = 0.7
_INLIER_UNITS = 0.65  # Points so far from a line weigh 1 / e in the regression,
ROUNDS = 2  # which runs so many times.
_TOPS_WEIGHT = 0.6  # Writers keep to the baseline better than to the core line.
_WORD_POINTS = 4.5  # One letter has fewer on a line.
_NARROW_VARIANCE_RATIO = 0.8  # Of x over y. Narrower ink is no word.
# With few points, each further unit of that ratio allows this tilt.
_RADIANS_PER_RATIO = math.radians(30)


class Points(NamedTuple):
    """Planes of two rows: the tops, and the bottoms. The weight is 0 where there is no point."""

    x: Plane
    y: Plane
    weight: Plane


class Fit(NamedTuple):
    """The core line and the baseline. A point (x, y) lies at y cos(angle) - x sin(angle)."""

    angle: Number
    top: Number
    base: Number
    support: Number  # About how many points lie on the weaker of the two.
    inliers: Number  # And how many on either.


@formula
def rough_frame(xx: Number, xy: Number, yy: Number) -> tuple[Number, Number]:
    """A regression estimate of the angle, and the standard deviation across it.

    Regressing y on x flattens a short word, and the principal axis tips it over; this is between.
    """
    angle = m.atan2(2 * xy, m.maximum(xx - yy / 2, xx / 2)) / 2
    cos, sin = m.cos(angle), m.sin(angle)
    across = m.maximum(xx * sin * sin - 2 * xy * sin * cos + yy * cos * cos, 1e-6 * (xx + yy))
    return angle, root(across) + 1e-12


@formula
def turn(x: Number, y: Number, angle: Number) -> tuple[Number, Number]:
    """Coordinates along and across `angle`."""
    cos, sin = m.cos(angle), m.sin(angle)
    return x * cos + y * sin, y * cos - x * sin


def angles_each_way(window: float) -> int:
    return int(math.radians(window) / _STEP_RADIANS + 1e-6)


@formula
def _tried_angle(row: Number, each_way: Number) -> Number:
    """The accumulator has a row for each angle of the tops, and then for each of the bottoms."""
    return (m.where(row > 2 * each_way, row - (2 * each_way + 1), row) - each_way) * _STEP_RADIANS


@formula
def _cosine(row: Number, each_way: Number) -> Number:
    return m.cos(_tried_angle(row, each_way))


@formula
def _sine(row: Number, each_way: Number) -> Number:
    return m.sin(_tried_angle(row, each_way))


@formula
def _bin_of(x: Number, y: Number, cos: Number, sin: Number) -> Number:
    return (m.detach(y) * cos - m.detach(x) * sin) / _BIN_UNITS + (_BINS - 1) / 2


@formula
def _sharpness(
    x: Number,
    y: Number,
    cos: Number,
    sin: Number,
    smoothing: Number,
    rough_cos: Number,
    rough_sin: Number,
) -> Number:
    """-1 / sigma^2, in bins."""
    # In eq. 8, the normal's sine is the line's cosine.
    upright = m.maximum(cos * rough_cos - sin * rough_sin, 0.5)
    square = m.where(smoothing == VERTICAL, upright * upright, 1.0) + 0 * cos
    if smoothing == ISOTROPIC:  # Eq. 7 has the sinusoid's slope in bins for each angle step.
        slope = (m.detach(x) * cos + m.detach(y) * sin) * (_STEP_RADIANS / _BIN_UNITS)
        square = 1 + slope * slope
    return (_BIN_UNITS * _BIN_UNITS / -(_SIGMA_UNITS * _SIGMA_UNITS)) / square


@formula
def _nearest_bin(rho: Number, reach: Number) -> Number:
    return m.clamp(m.round(rho), -reach, reach + (_BINS - 1))


@formula
def _past_bin(rho: Number, nearest: Number) -> Number:
    return m.clamp(nearest - rho, -2.0, 2.0)


@formula
def _vote(distance: Number, sharpness: Number, weight: Number, tap: Number) -> Number:
    away = distance + tap
    return m.exp(away * away * sharpness) * m.detach(weight)


@chain
def accumulate(points: Points, each_way: int, rough: Number, smoothing: int) -> Plane:
    """The accumulators of the tops and of the bottoms, one above the other, by eq. 5."""
    count = p.size(points.x)[1]
    angles = 2 * each_way + 1
    x = p.repeat(points.x, angles, 1, 2 * angles, count)
    y = p.repeat(points.y, angles, 1, 2 * angles, count)
    weight = p.repeat(points.weight, angles, 1, 2 * angles, count)
    cos = p.upright(p.each(_cosine, (p.steps(x, 2 * angles),), (each_way,)))
    sin = p.upright(p.each(_sine, (p.steps(x, 2 * angles),), (each_way,)))
    turned = smoothing, m.cos(m.detach(rough)), m.sin(m.detach(rough))
    sharpness = p.each(_sharpness, (x, y, cos, sin), turned)
    rho = p.each(_bin_of, (x, y, cos, sin), ())

    reach = m.where(smoothing == ISOTROPIC, 4, 2)
    nearest = p.each(_nearest_bin, (rho,), (reach,))
    shares = p.update(_past_bin, (rho, nearest), ()), sharpness, weight
    votes = p.histogram(nearest, p.each(_vote, shares, (0,)), _BINS)
    tap = -reach
    start = p.mark(votes)
    while tap <= reach:
        if tap != 0:
            more = p.histogram(
                p.each(plus, (nearest,), (tap,)), p.each(_vote, shares, (tap,)), _BINS
            )
            votes = p.update(plus, (votes, more), ())
            p.release(votes, start)
        tap += 1
    return votes


@formula
def _agreement(tops: Number, bottoms: Number) -> Number:
    return tops * _TOPS_WEIGHT + bottoms


@formula
def _peak(votes: Number, below: Number, above: Number) -> Number:
    return m.where((votes >= below) & (votes > above), votes, 0.0)


@formula
def _offset(votes: Number, below: Number, above: Number, i: Number) -> Number:
    """A bin's offset, moved toward the top of the parabola through its neighbours."""
    bend = 2 * votes - above - below
    shift = m.where(m.abs(bend) < 1e-6, 0.0, (above - below) / (2 * bend))
    return (i - (_BINS - 1) / 2 + m.clamp(shift, -0.5, 0.5)) * _BIN_UNITS


@formula
def _on_own_side(peak: Number, offset: Number, outward: Number) -> Number:
    """A line lies on its own side of the word's middle, or nearly so."""
    return m.where(offset * outward > -_LEAST_CORE_UNITS, peak, 0.0)


@formula
def _if_inner(peak: Number, offset: Number, outward: Number, own: Number, other: Number) -> Number:
    """A peak between the strongest and the `other` line may be the real, inner one."""
    height, whole = (offset - other) * outward, (own - other) * outward
    inner = (height * APART_RATIO < whole) & (height > _LEAST_CORE_UNITS) & (height > whole / 4)
    return m.where(inner, peak, 0.0)


@chain
def _peaks(votes: Plane, outward: Number) -> tuple[Plane, Plane, Number, Number]:
    """Of one angle's votes: the local maxima, each bin's offset, and both for the strongest."""
    planes = votes, p.padded(votes, 0, -1, 1, _BINS), p.padded(votes, 0, 1, 1, _BINS)
    peaks = p.each(_peak, planes, ())
    offsets = p.each(_offset, (planes[0], planes[1], planes[2], p.steps(votes, _BINS)), ())
    allowed = p.each(_on_own_side, (peaks, offsets), (outward,))
    return peaks, offsets, p.survey(allowed).high, p.item(offsets, 0, p.argmax(allowed))


@chain
def _inner_line(
    found: tuple[Plane, Plane, Number, Number], other: Number, outward: Number
) -> Number:
    """With two peaks of like strength, the outer one belongs to ascenders or descenders."""
    peaks, offsets, strength, first = found
    rivals = p.each(_if_inner, (peaks, offsets), (outward, first, other))
    second = p.item(offsets, 0, p.argmax(rivals))
    line = m.where(p.survey(rivals).high > strength * _SECOND_PEAK_SHARE, second, first)
    # Rounding leaves the start of the regression piecewise constant, so gradients are exact.
    return m.round(line * 16) / 16


@chain
def vote(points: Points, each_way: int, rough: Number, smoothing: int) -> Fit:
    """The lines that most points vote for, within so many steps of the `rough` angle."""
    votes = accumulate(points, each_way, rough, smoothing)
    angles = 2 * each_way + 1
    most = p.row_maxima(same, (votes,), ())
    both = p.crop(most, 0, 0, 1, angles), p.crop(most, 0, angles, 1, angles)
    best = p.argmax(p.each(_agreement, both, ()))
    tops, bottoms = _peaks(p.row(votes, best), -1.0), _peaks(p.row(votes, best + angles), 1.0)
    top, base = _inner_line(tops, bottoms[3], -1.0), _inner_line(bottoms, tops[3], 1.0)
    return Fit((best - each_way) * _STEP_RADIANS, top, base, 0 * top, 0 * top)


@formula
def _along(x: Number, y: Number, cos: Number, sin: Number) -> Number:
    return x * cos + y * sin


@formula
def _inlier(across: Number, weight: Number, side: Number, top: Number, base: Number) -> Number:
    distance = across - m.where(side > 0, base, top)
    return weight * m.exp(m.maximum(distance * distance / -(_INLIER_UNITS * _INLIER_UNITS), -30.0))


@formula
def _mean(total: Number, weight: Number) -> Number:
    return total / (weight + 1e-6)


@formula
def _covariances(
    inlier: Number, x: Number, y: Number, mean_x: Number, mean_y: Number, side: Number
) -> tuple[Number, Number]:
    by_x = inlier * m.where(side > 0, 1.0, _TOPS_WEIGHT) * (x - mean_x)
    return by_x * (y - mean_y), by_x * (x - mean_x)


@chain
def regress(points: Points, fit: Fit) -> Fit:
    """One slope and two intercepts by least squares, for the points near the lines: eq. 9."""
    cos = m.cos(fit.angle)
    sin = m.sin(fit.angle)
    side = p.upright(p.steps(points.x, 2))
    x = p.each(_along, (points.x, points.y), (cos, sin))
    y = p.each(_along, (points.x, points.y), (-sin, cos))
    inlier = p.each(_inlier, (y, points.weight, side), (fit.top, fit.base))
    support = p.row_sums(same, (inlier,), ())
    mean_x = p.update(_mean, (p.row_sums(times, (inlier, x), ()), support), ())
    mean_y = p.update(_mean, (p.row_sums(times, (inlier, y), ()), support), ())
    xy, xx = p.sums(_covariances, (inlier, x, y, p.upright(mean_x), p.upright(mean_y), side), ())

    # The constant holds the voted angle where the points span too little to say more.
    turned = m.atan(xy / (xx + 1))
    seen = p.survey(support)
    offsets = p.each(_along, (mean_x, mean_y), (-m.sin(turned), m.cos(turned)))
    top, base = p.item(offsets, 0, 0), p.item(offsets, 0, 1)
    return Fit(fit.angle + turned, top, base, seen.low, 2 * seen.mean)


@formula
def are_lines(points: Number, fit: Fit) -> Flag:
    """From the number of points of the scarcer kind, and the band's support and height."""
    return (points >= 2) & (fit.support > 0.3) & (fit.base - fit.top > 0.2)


@formula
def is_word(angle: Number, support: Number, xx: Number, yy: Number) -> Number:
    """Whether lines at `angle` belong to a word, and not to the chance extrema of one letter.

    Either many points lie on them, or the ink, with these variances, is wide enough for that tilt.
    """
    spare = xx - yy * _NARROW_VARIANCE_RATIO
    wide = m.abs(angle) * yy < spare * _RADIANS_PER_RATIO
    return (spare > 0) & ((support > _WORD_POINTS) | wide)
