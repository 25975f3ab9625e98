"""The twin of geometry/hough.py, for the tops and bottoms of one image."""

from typing import NamedTuple

import triton
import triton.language as tl

from ...geometry import hough as k
from ...geometry.band import Voted
from . import arithmetic as m
from .arithmetic import clamp
from .formulas import bind

turn, is_inner, closeness, are_lines = map(bind, (k.turn, k.is_inner, k.closeness, k.are_lines))
likeness, uprightness = bind(k.likeness), bind(k.uprightness)
STEP, SIGMA, BIN, BINS, SECOND, LEAST_CORE, ROUNDS, TRUST_IN_TOPS = map(
    tl.constexpr,
    (k.STEP, k.SIGMA, k.BIN, k.BINS, k.SECOND, k.LEAST_CORE, k.ROUNDS, k.TRUST_IN_TOPS),
)
STEEPEST, SLANT_BIN, SLANT_BINS = map(tl.constexpr, (k.STEEPEST, k.SLANT_BIN, k.SLANT_BINS))
_ANGLES = tl.constexpr(k.angles_each_way(k.WINDOW))
#: Vectors of points and of bins are this long, and so many tangents are read at a time.
POINTS, TANGENTS = tl.constexpr(32), tl.constexpr(64)


class Points(NamedTuple):
    x: tl.tensor
    y: tl.tensor
    weight: tl.tensor


@triton.jit
def _votes(points: Points, angle: tl.tensor, rough: tl.tensor) -> tl.tensor:
    rho = (turn(points.x, points.y, angle)[1] / BIN + (BINS - 1) / 2)[None, :]
    sigma = tl.maximum(tl.cos(rough + angle), 0.5) * (SIGMA / BIN)
    nearest = clamp(m.round(rho), -2.0, BINS + 1.0)
    tap = tl.arange(0, POINTS)[:, None] - nearest
    distance = (clamp(nearest - rho, -2.0, 2.0) + tap) / sigma
    share = tl.where(tl.abs(tap) <= 2, tl.exp(-distance * distance) * points.weight[None, :], 0.0)
    return tl.where(tl.arange(0, POINTS) < BINS, tl.sum(share, 1), 0.0)


@triton.jit
def _moved(votes: tl.tensor, step: tl.constexpr) -> tl.tensor:
    i = tl.arange(0, POINTS)
    return tl.sum(tl.where(i[None, :] == i[:, None] + step, votes[None, :], 0.0), 1)


@triton.jit
def _peaks(votes: tl.tensor) -> tuple:
    below, above = _moved(votes, -1), _moved(votes, 1)
    bend = 2 * votes - above - below
    shift = tl.where(tl.abs(bend) < 1e-6, 0.0, clamp((above - below) / bend / 2, -0.5, 0.5))
    place = (tl.arange(0, POINTS) + shift - (BINS - 1) / 2) * BIN
    return tl.where((votes >= below) & (votes > above), votes, 0.0), place


@triton.jit
def _strongest(peaks: tl.tensor, place: tl.tensor, allowed: tl.tensor) -> tuple:
    peaks = tl.where(allowed, peaks, 0.0)
    return tl.max(peaks), tl.sum(tl.where(tl.arange(0, POINTS) == tl.argmax(peaks, 0), place, 0.0))


@triton.jit
def _inner_line(
    peaks: tl.tensor, place: tl.tensor, first: tl.tensor, other: tl.tensor, outward: tl.constexpr
) -> tl.tensor:
    """`first` is the strongest peak and its place, and `other` the place of the other line."""
    inner = is_inner((place - other) * outward, (first[1] - other) * outward)
    rival, second = _strongest(peaks, place, inner)
    return m.round(tl.where(rival > first[0] * SECOND, second, first[1]) * 16) / 16


@triton.jit
def _inliers(points: Points, angle: tl.tensor, offset: tl.tensor, trust: tl.constexpr) -> tuple:
    """Their number and their means, and the two sums of the regression."""
    x, y = turn(points.x, points.y, angle)
    inlier = points.weight * closeness(y - offset)
    weight = inlier * trust
    mx, my = (
        tl.sum(weight * x) / (tl.sum(weight) + 1e-6),
        tl.sum(weight * y) / (tl.sum(weight) + 1e-6),
    )
    by_x = weight * (x - mx)
    return tl.sum(inlier), mx, my, tl.sum(by_x * (y - my)), tl.sum(by_x * (x - mx))


@triton.jit
def fit_lines(tops: Points, bottoms: Points, rough: tl.tensor) -> Voted:
    most, angle, i = -1.0, 0.0, 0
    while i <= 2 * _ANGLES:
        tried = (i - 1.0 * _ANGLES + 0 * rough) * STEP
        score = tl.max(_votes(tops, tried, rough)) * TRUST_IN_TOPS
        score += tl.max(_votes(bottoms, tried, rough))
        most, angle = tl.maximum(score, most), tl.where(score > most, tried, angle)
        i += 1
    upper, high = _peaks(_votes(tops, angle, rough))
    lower, low = _peaks(_votes(bottoms, angle, rough))
    core = _strongest(upper, high, high < LEAST_CORE)
    foot = _strongest(lower, low, low > -LEAST_CORE)
    top, base = (
        _inner_line(upper, high, core, foot[1], -1),
        _inner_line(lower, low, foot, core[1], 1),
    )

    for _ in tl.static_range(ROUNDS):
        above, below = (
            _inliers(tops, angle, top, TRUST_IN_TOPS),
            _inliers(bottoms, angle, base, 1.0),
        )
        slope, support = (
            (above[3] + below[3]) / (above[4] + below[4] + 1),
            tl.minimum(above[0], below[0]),
        )
        angle, cos = angle + m.atan(slope), 1 / tl.sqrt(1 + slope * slope)
        top, base = (above[2] - slope * above[1]) * cos, (below[2] - slope * below[1]) * cos
    points = tl.minimum(tl.sum(tops.weight), tl.sum(bottoms.weight))
    return Voted(angle, top, base, are_lines(points, support, base - top), support)


@triton.jit
def _slants(AT: tl.constexpr, source: tl.tensor, first: tl.tensor, count: tl.tensor) -> tuple:
    i = tl.arange(0, TANGENTS) + first
    dx, dy = AT(source, i)
    flat = tl.abs(dy) < 1e-9
    slope = tl.where(flat, 0.0, clamp(dx / tl.where(flat, 1.0, dy), -STEEPEST - 1, STEEPEST + 1))
    return slope, tl.where(i < count, tl.abs(dy) * tl.sqrt(dx * dx + dy * dy), 0.0)


@triton.jit
def dominant_slant(AT: tl.constexpr, source: tl.tensor, count: tl.tensor) -> tl.tensor:
    """Of the `count` tangents AT(source, i), each as strong as it is long."""
    bins, histogram, first = tl.arange(0, 64), tl.zeros((TANGENTS, 64), tl.float32), 0
    while first < count:
        slope, weight = _slants(AT, source, first, count)
        index = m.round((slope + (STEEPEST + 1)) / SLANT_BIN).to(tl.int32)
        histogram += tl.where(index[:, None] == bins[None, :], weight[:, None], 0.0)
        first += TANGENTS
    slants = bins.to(tl.float32) * SLANT_BIN - (STEEPEST + 1)
    score = tl.sum(tl.sum(histogram, 0)[None, :] * likeness(slants[None, :] - slants[:, None]), 1)
    best = tl.argmax(tl.where(bins < SLANT_BINS, score * uprightness(slants), -float("inf")), 0)
    peak, first = best.to(tl.float32) * SLANT_BIN - (STEEPEST + 1), 0
    weights, slopes = tl.zeros((TANGENTS,), tl.float32), tl.zeros((TANGENTS,), tl.float32)
    while first < count:
        slope, weight = _slants(AT, source, first, count)
        weight *= likeness(slope - peak)
        weights, slopes = weights + weight, slopes + weight * slope
        first += TANGENTS
    return tl.where(
        tl.sum(weights) < 1e-12, 0.0, tl.sum(slopes) / tl.maximum(tl.sum(weights), 1e-12)
    )
