"""The middles of a page's lines: ridges of its blurred stroke crossings, linked.

Lengths are in pitches unless they say otherwise.
"""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from .planes import blurred, box_sums

# Fitted; `benchmarks accuracy/lines` measures them.
_ROWS_PER_PITCH = 12
_COLUMNS_PER_PITCH = 4
_PEAK_PITCHES = 0.3  # A ridge is the greatest within this,
_PEAK_SHARE = 0.6  # and has this share of the greatest
_NEIGHBOUR_PITCHES = 0.6  # within this.
_WEAKEST_SHARE = 0.12  # Of the typical ridge's crossings.
_GUTTER_PITCHES = 4  # A gutter is judged over this height each way.
_GUTTER_SHARE = 0.15  # It has less of the crossings on both of its sides,
_FLANK_SHARE = 0.2  # which have this of a full page's.
_GAP_SHARE = 0.2  # A line ends where it has a gap of this depth.
_STRIPE_PITCHES = 1.5  # A gutter is such a stripe for at least this height each way.
_LONGEST_GAP_PITCHES = 4.0  # Two pieces are one line across such a gap,
_LEVEL_ENDS_PITCHES = 0.5  # if their ends are this nearly level.
_GAP_PER_PIECE = 2.0  # Nor is the gap so much longer than the later piece, which may be a speck.
_BULLET_PITCHES = 2.0  # One this short that starts a row joins its line across a gutter.
_LOOP_PITCHES = 0.65  # A short ridge this near to a line is a part of it.
_LETTER_EDGE = 1.2  # A line has at least this much, and a piece of it half as much.


class Curves(NamedTuple):
    """Lines as y (N, G) at the x (G,) of a grid, level beyond their `ends` (N, 2), in pixels."""

    x: Tensor
    y: Tensor
    ends: Tensor
    pitch: Tensor  # (N,)

    def select(self, index: Tensor) -> "Curves":
        return Curves(self.x, self.y[index], self.ends[index], self.pitch[index])

    def spans(self, margin: Tensor | float = 0.0) -> Tensor:
        """(N, G): whether each line is there."""
        return (self.x >= self.ends[:, :1] - margin) & (self.x <= self.ends[:, 1:] + margin)


def _flanks(plane: Tensor) -> tuple[Tensor, Tensor]:
    """The greatest local mean to the left of each cell, and to its right."""
    reach = 2 * _COLUMNS_PER_PITCH
    width = plane.shape[1]
    half = _COLUMNS_PER_PITCH // 2
    means = F.pad(box_sums(plane, half, half, -1), (reach, reach))
    near = p.dilate(means[None], 0, reach * 3 // 4)[0] / (_COLUMNS_PER_PITCH + 1)
    return near[:, :width], near[:, -width:]


def _gutters(density: Tensor, typical: Tensor, rows: float) -> Tensor:
    """Where a white stripe between two columns of text meets a gap in a line."""
    tall = round(_GUTTER_PITCHES * rows)
    pair = box_sums(density, 0, 1, -1) / 2
    stripe = box_sums(pair, tall, tall, -2) / (2 * tall + 1)
    line = box_sums(pair, round(rows / 3), round(rows / 3), -2)
    beside = torch.minimum(*_flanks(stripe))
    white = (stripe < beside * _GUTTER_SHARE) & (beside > typical * _FLANK_SHARE)
    # Word gaps line up by chance over a few lines, but a gutter goes on, if a little aslant.
    white = p.dilate(white[None].to(line.dtype), 0, 1)
    reach = round(_STRIPE_PITCHES * rows)
    white = p.erode(F.pad(white, (0, 0, 1, 1)), reach, 0)
    # It also goes on past a heading or a picture in one of the columns.
    white = p.erode(p.dilate(white, reach + 2 * tall, 1), 3 * tall // 2, 1)[0, 1:-1]
    beside = torch.maximum(*_flanks(line))
    gap = (white > 0) & (line <= beside * _GAP_SHARE)
    # A number in the gutter is no bridge if the lines just above and below it are parted.
    parted = (gap & (beside > typical * rows * _FLANK_SHARE)).to(line.dtype)
    parted = F.pad(p.dilate(parted[None], round(rows / 6), 1)[0], (0, 0, *[round(rows)] * 2)) > 0
    return gap | ((white > 0) & parted[: len(gap)] & parted[-len(gap) :])


def _roots(parent: Tensor, longest: int) -> Tensor:
    """The number of each node's path, from the node before it, which is itself at the start."""
    for _ in range(longest.bit_length()):
        parent = parent[parent]
    return parent.unique(return_inverse=True)[1]


def _pieces(ridge: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The row, the column and the piece of each cell of a ridge."""
    row, column = ridge.nonzero().unbind(1)
    own = steps(len(row), row)
    names = row.new_full((ridge.shape[0] + 4, ridge.shape[1] + 1), -1)
    names[row + 2, column + 1] = parent = own
    for aside in 2, -2, 1, -1, 0:
        before = names[row + 2 + aside, column]
        parent = torch.where(before < 0, parent, before)
    return row, column, _roots(parent, ridge.shape[1])


def _traced(
    row: Tensor, column: Tensor, piece: Tensor, weight: Tensor, columns: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Each piece's smoothed rows (N, columns), and its first and last column (N,)."""
    mass = weight.new_zeros(int(piece.max()) + 1, columns).index_put((piece, column), weight, True)
    rows = torch.zeros_like(mass).index_put((piece, column), weight * row, True)
    at = steps(columns, column)
    first = (mass > 0).int().argmax(1)
    last = ((mass > 0) * at).amax(1)
    sure = mass > mass.amax(1, True) * 0.01
    before = torch.where(sure, at, -1).cummax(1)[0]
    rows = safe_divide(rows, mass).gather(1, torch.maximum(before, sure.int().argmax(1, True)))
    mass = mass + mass.amax(1, True) * 0.01
    # Sums of differences from one row keep their precision.
    smooth = blurred((rows - rows[:, :1]) * mass, _COLUMNS_PER_PITCH // 2, -1) / blurred(
        mass, _COLUMNS_PER_PITCH // 2, -1
    )
    return rows[:, :1] + smooth, first, last


def _joined(y: Tensor, first: Tensor, last: Tensor, gutter: Tensor, rows: float) -> Tensor:
    """The line of each piece. Two join if each is the other's best match."""
    own = steps(len(y), first)
    start = y[own, first]
    end = y[own, last]
    passed = gutter.cumsum(1)
    gap, step = (first - last[:, None]) / _COLUMNS_PER_PITCH, (start - end[:, None]).abs() / rows
    row = end.round().long().clamp(0, len(gutter) - 1)
    barred = passed[row][:, first] > passed[row, last][:, None]
    longest = (last - first + 1) * (_GAP_PER_PIECE / _COLUMNS_PER_PITCH)
    longest = longest.clamp(1, _LONGEST_GAP_PITCHES)
    fits = (gap > -1) & (gap < longest) & (step < _LEVEL_ENDS_PITCHES)
    fits &= (first > first[:, None]) & (last > last[:, None])
    bullet = (last - first <= _BULLET_PITCHES * _COLUMNS_PER_PITCH) & ~fits.any(0)
    fits &= ~barred | bullet[:, None]
    cost = gap.abs() / _LONGEST_GAP_PITCHES + step / _LEVEL_ENDS_PITCHES
    cost = torch.where(fits, cost, torch.inf)
    before, after = cost.argmin(0), cost.argmin(1)
    return _roots(torch.where(fits[before, own] & (after[before] == own), before, own), len(y))


def _hosts(y: Tensor, first: Tensor, last: Tensor, rows: float) -> Tensor:
    """The longer line that each is only an ascender or a capital of, or else the line itself."""
    middle, length = (first + last) // 2, last - first
    apart = (y[:, middle] - y[:, middle].diagonal()).abs() / rows
    within = middle >= first[:, None] - _COLUMNS_PER_PITCH
    within &= middle <= last[:, None] + _COLUMNS_PER_PITCH
    apart = torch.where(
        within & (length[:, None] > length * 1.5) & (apart < _LOOP_PITCHES), apart, torch.inf
    )
    return torch.where(apart.amin(0) < _LOOP_PITCHES, apart.argmin(0), steps(len(y), first))


def _linked(
    row: Tensor, column: Tensor, piece: Tensor, weight: Tensor, gutter: Tensor, rows: float
) -> Tensor:
    """The line of each cell, from its piece. Cells that lie off their line lose their `weight`."""
    for _ in range(2):
        piece = _joined(*_traced(row, column, piece, weight, gutter.shape[1]), gutter, rows)[piece]
        hosts = _hosts(*_traced(row, column, piece, weight, gutter.shape[1]), rows)
        weight *= torch.where(hosts[piece] == piece, 1.0, 1e-3)
        piece = _roots(hosts, len(hosts))[piece]
    return piece


def find_ridges(
    steep: Tensor, pitch: float, x: Tensor, least: float
) -> tuple[Curves | None, float]:
    """The lines of this `pitch` in the edges (H, W), at `x`, and their typical density of edges.

    No ridge is weaker than `least`.
    """
    tall, wide = max(round(pitch / _ROWS_PER_PITCH), 1), max(round(pitch / _COLUMNS_PER_PITCH), 1)
    density = p.cell_means(steep[None], tall, wide)[0]
    rows = pitch / tall
    soft = blurred(blurred(density, max(round(rows / 10), 1), -2), _COLUMNS_PER_PITCH * 3 // 4, -1)
    ridge = soft >= p.dilate(soft[None], max(round(rows * _PEAK_PITCHES), 1), 0)[0]
    ridge &= soft > soft.roll(1, 0)
    typical = safe_divide((soft * ridge).square().sum(), (soft * ridge).sum())
    ridge &= soft > p.dilate(soft[None], round(rows * _NEIGHBOUR_PITCHES), 0)[0] * _PEAK_SHARE
    gutter = _gutters(density, typical, rows)
    strong = soft > (typical * _WEAKEST_SHARE).clamp(min=least)
    row, column, piece = _pieces(ridge & strong & ~gutter)

    band = (
        box_sums(density, round(rows * _PEAK_PITCHES), round(rows * _PEAK_PITCHES), -2)[row, column]
        * tall
        * wide
    )
    # Blurring carries a ridge past its ink, and those cells must not count as its ends.
    mass = band.new_zeros(len(piece)).index_add(0, piece, band)
    kept = (mass[piece] > pitch * _LETTER_EDGE / 2) & (band > pitch / 100)
    if not kept.any():
        return None, float(typical)
    row, column, piece = row[kept], column[kept], piece[kept].unique(return_inverse=True)[1]
    weight, band = soft[row, column], band[kept]
    line = _linked(row, column, piece, weight, gutter, rows)
    y, first, last = _traced(row, column, line, weight, density.shape[1])
    written = band.new_zeros(len(y)).index_add(0, line, band) > pitch * _LETTER_EDGE

    places = ((x + 0.5) / wide - 0.5)[None, None]
    y = p.interpolate(torch.cat([y, y[:, -1:]], 1)[:, None], places)[:, 0]
    ends = torch.stack([first, last + 1], 1).to(y.dtype) * wide - 0.5
    curves = Curves(x, (y + 0.5) * tall - 0.5, ends, torch.full_like(y[:, 0], pitch))
    return curves.select(written) if written.any() else None, float(typical)
