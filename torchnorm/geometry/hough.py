"""A word's parallel boundary lines, by Hough voting (Rosenthal, Hu and Brown 1997).

Pen strokes and images share this. They come turned by a rough angle, with y downward, in units of
the word's standard deviation across that angle, so nothing here depends on size.
"""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_divide, steps
from ..formulas import Number, formula, m

#: The most tops, and the most bottoms, that vote.
SLOTS = 24
#: How far from the rough angle to search, in degrees.
WINDOW = 16
SMOOTHINGS = ("constant", "isotropic", "vertical")
STEP = math.radians(2)
# The Gaussian's width, a bin's width and the number of bins, which span 3.6 units either way.
SIGMA, BIN, BINS = 0.42, 0.3, 25
# A second peak is a line of its own at this share of the first, and this ratio of heights.
SECOND, APART, LEAST_CORE = 0.4, 1.35, 0.7
# Points this far from a line weigh 1 / e in the regression, which runs this many times.
INLIER, ROUNDS = 0.65, 2
# Writers keep to the baseline better than to the core line, so tops say less about the angle.
TRUST_IN_TOPS = 0.6
# Slants are sought up to this dx/dy, in bins of this width, and averaged within this reach.
STEEPEST, SLANT_BIN, _SLANT_REACH = 2.0, 0.1, 0.7
SLANT_BINS = round(2 * (STEEPEST + 1) / SLANT_BIN) + 1
# One letter has fewer points than this on a line. Ink whose variance in x is under this share of
# that in y is no word, and with few points each further unit of the ratio allows this tilt.
_MANY, _NARROW, _TILT_FOR_WIDTH = 4.5, 0.8, math.radians(30)


class Lines(NamedTuple):
    """A point (x, y) lies at y cos(angle) - x sin(angle) across the lines."""

    angle: Tensor  # (B,)
    offsets: Tensor  # (B, 4): ascender, core, base and descender lines, from the top down
    confidence: Tensor  # (B,): the share of points that lie on the core line or the baseline
    valid: Tensor  # (B,)
    support: Tensor  # (B,): about how many points lie on the weaker of those two lines


def compact(chosen: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The positions of the first `count` True values along the last axis, and which exist."""
    rank = chosen.long().cumsum(-1)
    slot = torch.where(chosen, rank, 0).clamp(max=count + 1)
    places = steps(chosen.shape[-1], rank).expand_as(rank)
    found = rank.new_zeros(*rank.shape[:-1], count + 2).scatter(-1, slot, places)[..., 1:-1]
    return found, steps(count, rank) < rank[..., -1:]


@formula
def rough_frame(xx: Number, xy: Number, yy: Number) -> tuple[Number, Number]:
    """A regression estimate of the angle, and the standard deviation across it.

    Regressing y on x flattens a short word, and the principal axis tips it over; this is between.
    """
    angle = m.atan2(2 * xy, m.maximum(xx - yy / 2, xx / 2)) / 2
    cos, sin = m.cos(angle), m.sin(angle)
    across = m.maximum(xx * sin * sin - 2 * xy * sin * cos + yy * cos * cos, 1e-6 * (xx + yy))
    return angle, m.where(across <= 0, 0.0, m.sqrt(m.where(across <= 0, 1.0, across))) + 1e-12


@formula
def turn(x: Number, y: Number, angle: Number) -> tuple[Number, Number]:
    """Coordinates along and across `angle`."""
    cos, sin = m.cos(angle), m.sin(angle)
    return x * cos + y * sin, y * cos - x * sin


def turned(x: Tensor, y: Tensor, angle: Tensor) -> tuple[Tensor, Tensor]:
    """`turn` for coordinates (B, ...) and angles (B,)."""
    return turn(x, y, angle[(..., *[None] * (x.ndim - 1))])


def angles_each_way(window: float) -> int:
    return int(math.radians(window) / STEP + 1e-6)


def accumulate(
    x: Tensor, y: Tensor, weight: Tensor, angles: Tensor, rough: Tensor, smoothing: str
) -> Tensor:
    """The two accumulators (B, 2, A, bins) of points (B, 2, K), by eq. 5."""
    cos, sin = angles.cos()[:, None], angles.sin()[:, None]
    x, y = x[:, :, None] / BIN, y[:, :, None] / BIN
    rho = y * cos - x * sin + (BINS - 1) / 2
    sigma = torch.full_like(rho[:, :1, :, :1], SIGMA / BIN)
    if smoothing == "isotropic":  # Eq. 7, with the sinusoid's slope in bins for each angle step.
        sigma = sigma * (1 + ((x * cos + y * sin) * STEP).square()).sqrt()
    elif smoothing == "vertical":  # Eq. 8. The normal's sine is the line's cosine.
        sigma = sigma * (rough[:, None] + angles).cos().clamp(min=0.5)[:, None, :, None]

    reach = 4 if smoothing == "isotropic" else 2
    nearest = rho.round().clamp(-reach, BINS - 1 + reach)
    distance, sharpness = (nearest - rho).clamp(-2, 2), -1 / (sigma * sigma)
    index = nearest.long() + reach
    votes = rho.new_zeros(*rho.shape[:3], BINS + 4 * reach)
    for tap in range(-reach, reach + 1):
        share = (distance + tap).square().mul_(sharpness).exp_().mul_(weight[:, :, None])
        votes[..., reach + tap :].scatter_add_(3, index, share)
    return votes[..., 2 * reach : -2 * reach]


def _peaks(votes: Tensor) -> tuple[Tensor, Tensor]:
    """The strength of local maxima, 0 elsewhere, and each bin's interpolated offset."""
    wide = F.pad(votes, (1, 1))
    below, above = wide[..., :-2], wide[..., 2:]
    shift = (safe_divide(above - below, 2 * votes - above - below, 1e-6) / 2).clamp(-0.5, 0.5)
    place = (steps(BINS, votes) - (BINS - 1) / 2 + shift) * BIN
    return votes * ((votes >= below) & (votes > above)), place


def _strongest(peaks: Tensor, place: Tensor) -> tuple[Tensor, Tensor]:
    strength, at = peaks.max(-1, keepdim=True)
    return strength, place.gather(-1, at)


@formula
def is_inner(height: Number, whole: Number) -> Number:
    """Whether a peak at this `height` over the other line may be the real, inner one."""
    return (height * APART < whole) & (height > LEAST_CORE) & (height > whole / 4)


def _inner_lines(votes: Tensor) -> Tensor:
    """Core and base offsets (B, 2, 1), from the two histograms (B, 2, bins) of the best angle."""
    peaks, place = _peaks(votes)
    outward = constant([[-1], [1]], votes)
    # A line lies on its own side of the word's middle, or nearly so.
    strength, first = _strongest(peaks * (place * outward > -LEAST_CORE), place)
    # With two peaks of like strength, the outer one belongs to ascenders or descenders.
    height, whole = (place - first.flip(1)) * outward, (first - first.flip(1)) * outward
    rival, second = _strongest(peaks * is_inner(height, whole), place)
    return torch.where(rival > SECOND * strength, second, first)


def _double_regression(x: Tensor, y: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """One slope (B,) and two intercepts (B, 2, 1) by least squares, eq. 9."""
    total = weight.sum(2, keepdim=True) + 1e-6
    mx, my = ((weight * c).sum(2, keepdim=True) / total for c in (x, y))
    # The constant holds the voted angle where the points span too little to say more.
    slope = (weight * (x - mx) * (y - my)).sum((1, 2)) / ((weight * (x - mx) ** 2).sum((1, 2)) + 1)
    return slope, my - slope[:, None, None] * mx


@formula
def closeness(distance: Number) -> Number:
    return m.exp(m.maximum(distance * distance / -(INLIER * INLIER), -30.0))


@formula
def are_lines(points: Number, support: Number, core: Number) -> Number:
    """From the number of points of the scarcer kind, and the band's support and height."""
    return (points >= 2) & (support > 0.3) & (core > 0.2)


def fit_lines(
    x: Tensor, y: Tensor, weight: Tensor, rough: Tensor, window: float, smoothing: str
) -> Lines:
    """Lines through tops and bottoms, within `window` degrees of the rough angle.

    x and y are (B, 2, K, M): each of K tops and bottoms comes with its M - 1 neighbours on the
    curve, itself in the middle, so that it can be found again after each turn. `weight` (B, 2, K)
    is 0 where there is none.
    """
    count = angles_each_way(window)
    angles = (steps(2 * count + 1, x) - count) * STEP
    trust, middle = constant([[TRUST_IN_TOPS], [1.0]], x), x.shape[3] // 2
    votes = accumulate(
        x[..., middle].detach(), y[..., middle].detach(), weight, angles, rough.detach(), smoothing
    )
    best = (votes.amax(3) * trust).sum(1).argmax(1)
    votes = votes.gather(2, best[:, None, None, None].expand(-1, 2, 1, BINS))[:, :, 0]
    # Rounding leaves the start of the regression piecewise constant, so gradients are exact.
    angle, offset = angles[best], (_inner_lines(votes) * 16).round() / 16

    outward = constant([[-1], [1]], x)
    for _ in range(ROUNDS):
        along, across = turned(x, y, angle)
        extreme = (across * outward[..., None]).argmax(3, keepdim=True)
        along, across = along.gather(3, extreme)[..., 0], across.gather(3, extreme)[..., 0]
        inlier = weight * closeness(across - offset)
        slope, offset = _double_regression(along, across, inlier * trust)
        angle, offset = angle + slope.atan(), offset * slope.atan().cos()[:, None, None]

    core = offset[:, 1:] - offset[:, :1]
    beyond = (weight > 0) * ((across - offset) * outward > (APART - 1) * core)
    outer = offset + safe_divide((beyond * (across - offset)).sum(2), beyond.sum(2))[..., None]
    offsets = torch.cat([outer[:, 0], offset[:, 0], offset[:, 1], outer[:, 1]], 1)
    support = inlier.sum(2).amin(1)
    valid = are_lines((weight > 0).sum(2).amin(1), support, core[:, 0, 0])
    confidence = safe_divide(inlier.sum((1, 2)), weight.sum((1, 2)))
    return Lines(angle, offsets, confidence, valid, support)


@formula
def is_word(angle: Number, support: Number, xx: Number, yy: Number) -> Number:
    """Whether lines at `angle` belong to a word, and not to the chance extrema of one letter.

    Either many points lie on them, or the ink, with these variances, is wide enough for that tilt.
    """
    spare = xx - yy * _NARROW
    return (spare > 0) & ((support > _MANY) | (m.abs(angle) * yy < spare * _TILT_FOR_WIDTH))


@formula
def likeness(difference: Number) -> Number:
    """How much one slant says for another."""
    left = m.maximum(1 - difference * difference / (_SLANT_REACH * _SLANT_REACH), 0.0)
    return left * left


@formula
def uprightness(slant: Number) -> Number:
    """Of two like peaks, such as upstrokes and downstrokes, the more upright is the slant."""
    return 1 - slant * slant / (STEEPEST * STEEPEST)


def dominant_slant(dx: Tensor, dy: Tensor, strength: Tensor) -> Tensor:
    """The commonest dx/dy (B,) of tangents (B, N).

    Each counts by its rise times `strength`. A shear changes no rise, so it moves the whole
    histogram, and its peak, by just its own slant.
    """
    weight, slope = (
        dy.abs() * strength,
        safe_divide(dx, dy, 1e-9).clamp(-STEEPEST - 1, STEEPEST + 1),
    )
    bins = steps(SLANT_BINS, dx) * SLANT_BIN - (STEEPEST + 1)
    index = ((slope.detach().nan_to_num() - bins[0]) / SLANT_BIN).round().long()
    histogram = dx.new_zeros(dx.shape[0], SLANT_BINS).scatter_add(1, index, weight.detach())
    score = (histogram[:, None] * likeness(bins - bins[:, None])).sum(2) * uprightness(bins)
    peak = bins[score.argmax(1, keepdim=True)]
    weight = weight * likeness(slope - peak)
    return safe_divide((weight * slope).sum(1), weight.sum(1), 1e-12)
