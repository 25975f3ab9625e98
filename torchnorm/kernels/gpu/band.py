"""The twin of geometry/band.py, on one image's view in scratch memory."""

import triton
import triton.language as tl

from ...geometry import band as k
from ...geometry import hough
from ...geometry.band import Band, View
from ...moments.shape import Moments
from .arithmetic import clamp
from .formulas import bind
from .hough import POINTS, Points, dominant_slant, fit_lines, turn
from .outline import OUTLINE_LEVEL, Outline
from .planes import (
    SPAN,
    Size,
    area,
    flag,
    most_near,
    nearest,
    peek,
    smooth_at,
    spots,
    survey_within,
)

along, across, rise, band_of = map(bind, (k.along, k.across, k.rise, k.band_of))
ALONG, ACROSS, LEAD, DEPTH, DENSE, SLOTS = map(
    tl.constexpr, (k.ALONG, k.ACROSS, k.LEAD, k.DEPTH, k.DENSE, hough.SLOTS)
)
#: The scratch that is needed beside the view: a plane, and each column's top and bottom.
ROOM = tl.constexpr(k.ALONG * (k.ACROSS + 2))
# A tile has this many columns, and room for all their rows.
_COLUMNS, _ROWS = tl.constexpr(16), tl.constexpr(64)


@triton.jit
def _mark_near(seen: tl.tensor, near: tl.tensor, size: Size, level: tl.tensor) -> None:
    first = 0
    while first < area(size):
        i, column, row, live = spots(first, size)
        tl.store(near + i, flag(most_near(seen, column, row, size, LEAD, 0) > level), mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit
def _ends(
    near: tl.tensor, column: tl.tensor, row: tl.tensor, size: Size, inward: tl.constexpr
) -> tl.tensor:
    """1 where there is no ink just past a row, and enough of it behind."""
    behind = peek(near, column, row + inward * (DEPTH // 2), size, 0.0)
    behind *= peek(near, column, row + inward * DEPTH, size, 0.0)
    return behind * (1 - peek(near, column, row - inward, size, 0.0))


@triton.jit
def _find_extrema(
    seen: tl.tensor, near: tl.tensor, found: tl.tensor, size: Size, level: tl.tensor
) -> None:
    """Set each column's top, counted from 1 at the first row, and bottom, from the last."""
    row, first = tl.arange(0, _ROWS)[None, :], 0
    while first < ALONG:
        i = tl.arange(0, _COLUMNS) + first
        strong = flag(peek(seen, i[:, None], row, size, -float("inf")) > level)
        tops = strong * _ends(near, i[:, None], row, size, 1) * (row + 1)
        bottoms = strong * _ends(near, i[:, None], row, size, -1) * (-row + ACROSS)
        tl.store(found + i, tl.max(tops, 1))
        tl.store(found + ALONG + i, tl.max(bottoms, 1))
        first += _COLUMNS
    tl.debug_barrier()


@triton.jit
def _run_ends(found: tl.tensor, step: tl.constexpr) -> tl.tensor:
    """The columns of the first level runs, at their ends toward `step`, and -1 past the last."""
    i = tl.arange(0, ALONG)
    beside = tl.load(found + i + step, mask=(i + step >= 0) & (i + step < ALONG), other=0.0)
    end = (tl.load(found + i) > 0) & (tl.load(found + i) != beside)
    rank = tl.sum(flag(end[:, None] & (i[:, None] <= i[None, :])), 0)[None, :]
    slot = tl.arange(0, POINTS)[:, None]
    return tl.max(tl.where(end[None, :] & (rank == slot + 1) & (slot < SLOTS), i[None, :], -1), 1)


@triton.jit
def _points(found: tl.tensor, view: View, TOPS: tl.constexpr) -> Points:
    first, last = _run_ends(found, -1), _run_ends(found, 1)
    number = tl.load(found + tl.maximum(first, 0))
    row = number - 1 if TOPS else -number + ACROSS
    return Points(along(view, (first + last) / 2), across(row), flag(first >= 0))


@triton.jit
def _dense_rows(seen: tl.tensor, size: Size, view: View, tilt: tl.tensor) -> tuple:
    row, profile, first = tl.arange(0, _ROWS), tl.zeros((_COLUMNS, _ROWS), tl.float32), 0
    while first < ALONG:
        column = tl.arange(0, _COLUMNS)[:, None] + first
        sunk = clamp(rise(view, column, tilt), -1.0 * ACROSS, 1.0 * ACROSS).to(tl.int32)
        profile += nearest(seen, column, row[None, :] + sunk, size)
        first += _COLUMNS
    sums = tl.where(row < ACROSS, tl.sum(profile, 0), -float("inf"))
    dense = sums > tl.max(sums) * DENSE
    return tl.min(tl.where(dense, row, ACROSS)) * 1.0, tl.max(tl.where(dense, row, -1)) * 1.0


@triton.jit
def _tangent(source: tl.tensor, i: tl.tensor) -> tuple:
    soft, size, aspect, tilt = source
    column, row = i // (ACROSS // 2), i % (ACROSS // 2) * 2
    a, b = nearest(soft, column, row, size), nearest(soft, column, row + 1, size)
    c, d = nearest(soft, column + 1, row, size), nearest(soft, column + 1, row + 1, size)
    return turn((a - b + c - d) * aspect, c + d - a - b, tilt)


@triton.jit
def _slant(
    seen: tl.tensor, soft: tl.tensor, size: Size, peak: tl.tensor, view: View, tilt: tl.tensor
) -> tl.tensor:
    first = 0
    while first < area(size):
        i, column, row, live = spots(first, size)
        tl.store(soft + i, smooth_at(seen, column, row, size) / (peak + 1e-12), mask=live)
        first += SPAN
    tl.debug_barrier()
    count = (size.height - 1) * (size.width // 2)
    return dominant_slant(_tangent, (soft, size, view.column / view.row, tilt), count)


@triton.jit
def find_band(
    seen: tl.tensor, room: tl.tensor, size: Size, outline: Outline, ink: Moments, view: View,
    SHEAR: tl.constexpr,
) -> Band:  # fmt: skip
    low, high, _ = survey_within(seen, size, 0, 0)
    found, slant = room + ALONG * ACROSS, 0.0
    _mark_near(seen, room, size, high * OUTLINE_LEVEL)
    _find_extrema(seen, room, found, size, high * OUTLINE_LEVEL)
    lines = fit_lines(_points(found, view, True), _points(found + ALONG, view, False), view.angle)
    if SHEAR:
        slant = _slant(seen, room, size, tl.maximum(-low, high), view, lines.tilt)
    return band_of(outline, ink, view, lines, _dense_rows(seen, size, view, lines.tilt), slant)
