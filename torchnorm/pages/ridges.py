"""The middles of a page's lines: ridges of its blurred stroke crossings, linked.

Lengths are in pitches unless they say otherwise.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from .curves import KNOTS, Curves, extremes_by, neighbours, roots, runs, straight, sums_by
from .planes import blurred, box_sums

# Fitted; `benchmarks accuracy/lines` measures them.
_ROWS_PER_PITCH = 12
_COLUMNS_PER_PITCH = 4
_PEAK_PITCHES = 0.3  # A ridge is the greatest within this,
_PEAK_SHARE = 0.6  # and has this share of the greatest
_NEIGHBOUR_PITCHES = 0.6  # within this.
_WEAKEST_SHARE = 0.12  # Of the typical ridge's crossings.
_FAINTEST_DENSITY = 0.004  # Of a ridge's edges.
_GUTTER_PITCHES = 4  # A gutter is judged over this height each way.
_GUTTER_SHARE = 0.15  # It has less of the crossings on both of its sides,
_FLANK_SHARE = 0.18  # one of which has this of a full page's,
_RAGGED_SHARE = 0.06  # and the other this.
_GAP_SHARE = 0.2  # A line ends where it has a gap of this depth.
_STRIPE_PITCHES = 1.5  # A gutter is such a stripe for at least this height each way.
_LONGEST_GAP_PITCHES = 4.0  # Two pieces are one line across such a gap,
_LEVEL_ENDS_PITCHES = 0.5  # if their ends are this nearly level.
_GAP_PER_PIECE = 2.0  # Nor is the gap so much longer than the later piece, which may be a speck.
_BULLET_PITCHES = 2.0  # One this short that starts a row joins its line across a gutter.
_LOOP_PITCHES = 0.65  # A short ridge this near to a line is a part of it.
_STROKE_EDGE_PITCHES = 0.6  # A piece of a line has at least so much edge.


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
    thinner, fuller = torch.stack(_flanks(stripe)).aminmax(dim=0)
    white = (stripe < thinner * _GUTTER_SHARE) & (thinner > typical * _RAGGED_SHARE)
    white &= fuller > typical * _FLANK_SHARE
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


def _pieces(ridge: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The row, the column and the piece of each cell of a ridge."""
    row, column = ridge.nonzero().unbind(1)
    own = steps(len(row), row)
    names = row.new_full((ridge.shape[0] + 4, ridge.shape[1] + 1), -1)
    names[row + 2, column + 1] = parent = own
    for aside in 2, -2, 1, -1, 0:
        before = names[row + 2 + aside, column]
        parent = torch.where(before < 0, parent, before)
    return row, column, roots(parent)


def _traced(row: Tensor, column: Tensor, piece: Tensor, weight: Tensor, rows: float) -> Curves:
    """Each piece's smoothed rows, from its first column to its last."""
    count = int(piece.max()) + 1
    first, last = (extremes_by(piece, column, count, which) for which in ("amin", "amax"))
    # The pieces lie end to end in one vector, each with room for the blur on both sides.
    lengths = last - first + 1 + 2 * _COLUMNS_PER_PITCH
    owner, _ = runs(lengths)
    starts = lengths.cumsum(0) - lengths + _COLUMNS_PER_PITCH
    place = starts[piece] + column - first[piece]
    mass, moment = sums_by(place, torch.stack([weight, weight * row], 1), len(owner)).unbind(1)
    faint = extremes_by(owner, mass, count, "amax")[owner] * 0.01

    # A gap keeps the row before it.
    at = steps(len(owner), owner)
    earliest = extremes_by(owner, torch.where(mass > faint, at, len(at)), count, "amin")
    before = torch.where(mass > faint, at, -1).cummax(0)[0].maximum(earliest[owner])
    mass, level = mass + faint, safe_divide(moment, mass)[before]
    reach = _COLUMNS_PER_PITCH // 2
    bell = (2 * reach + 1 - (steps(4 * reach + 1, mass) - 2 * reach).abs())[None]
    windows = F.pad(torch.stack([level * mass, mass]), (2 * reach, 2 * reach)).unfold(
        1, 4 * reach + 1, 1
    )
    smooth = safe_divide(*(windows * bell).sum(2))

    along = (last - first)[:, None] * (steps(KNOTS, mass) / (KNOTS - 1))
    knot = starts[:, None] + along.long()
    y = torch.lerp(smooth[knot], smooth[knot + 1], along.frac())
    return Curves(torch.stack([first, last], 1).to(y.dtype), y, torch.full_like(y[:, 0], rows))


def _joined(pieces: Curves, gutter: Tensor, rows: float) -> Tensor:
    """The line of each piece. Two join if each is the other's best match."""
    first, last = pieces.ends.long().unbind(1)
    own = steps(len(first), first)
    starts = straight(pieces.ends[:, [0, 0]], pieces.y[:, [0, 0]], pieces.pitch)
    ahead = steps(round((_LONGEST_GAP_PITCHES + 1) * _COLUMNS_PER_PITCH), pieces.y)
    x = pieces.ends[:, 1:] + ahead - _COLUMNS_PER_PITCH
    later, step = neighbours(starts, x, pieces.y[:, -1:].expand_as(x), 1)
    near = (step < rows * _LEVEL_ENDS_PITCHES).nonzero().unbind(1)
    earlier, later, step = near[1], later[near], step[near] / rows

    gap = (first[later] - last[earlier]) / _COLUMNS_PER_PITCH
    longest = (last - first + 1) * (_GAP_PER_PIECE / _COLUMNS_PER_PITCH)
    fits = (gap > -1) & (gap < longest.clamp(1, _LONGEST_GAP_PITCHES)[later])
    fits &= (first[later] > first[earlier]) & (last[later] > last[earlier])
    passed = gutter.cumsum(1)
    row = pieces.y[earlier, -1].round().long().clamp(0, len(gutter) - 1)
    barred = passed[row, first[later]] > passed[row, last[earlier]]
    bullet = last - first <= _BULLET_PITCHES * _COLUMNS_PER_PITCH
    bullet[later[fits]] = False
    fits &= ~barred | (bullet[earlier] & (pieces.length[later] > pieces.length[earlier] * 3))

    cost = gap.abs() / _LONGEST_GAP_PITCHES + step / _LEVEL_ENDS_PITCHES
    rank = cost[fits].argsort(stable=True).argsort()
    earlier, later = earlier[fits], later[fits]
    best = rank == extremes_by(earlier, rank, len(own), "amin")[earlier]
    best &= rank == extremes_by(later, rank, len(own), "amin")[later]
    return roots(own.index_put((later[best],), earlier[best]))


def _hosts(lines: Curves, rows: float) -> Tensor:
    """The longer line that each is only an ascender or a capital of, or else the line itself."""
    own = steps(lines.total, lines.y).long()
    other, apart = neighbours(lines, *lines.middle, 1, _COLUMNS_PER_PITCH, own)
    apart, side = torch.where(lines.length[other] > lines.length * 1.5, apart, torch.inf).min(0)
    return torch.where(apart < rows * _LOOP_PITCHES, other[side, own], own)


def _linked(
    row: Tensor, column: Tensor, piece: Tensor, weight: Tensor, gutter: Tensor, rows: float
) -> Curves:
    """The lines that the pieces make."""
    lines = _traced(row, column, piece, weight, rows)
    for _ in range(2):
        count = lines.total
        if (joins := _joined(lines, gutter, rows)).max() + 1 < count:
            lines = _traced(row, column, piece := joins[piece], weight, rows)
        if (off := (hosts := _hosts(lines, rows))[piece] != piece).any():
            weight = torch.where(off, weight * 1e-3, weight)  # A loop must not bend its line.
            lines = _traced(row, column, piece := roots(hosts)[piece], weight, rows)
        if lines.total == count:
            break
    return lines


def find_ridges(steep: Tensor, pitch: float, whole: Tensor) -> Curves | None:
    """The lines of this `pitch` in the edges (H, W). The `whole` page's edges show the gutters."""
    tall, wide = max(round(pitch / _ROWS_PER_PITCH), 1), max(round(pitch / _COLUMNS_PER_PITCH), 1)
    density = p.cell_means(steep[None], tall, wide)[0]
    rows = pitch / tall
    soft = blurred(blurred(density, max(round(rows / 10), 1), -2), _COLUMNS_PER_PITCH * 3 // 4, -1)
    ridge = soft >= p.dilate(soft[None], max(round(rows * _PEAK_PITCHES), 1), 0)[0]
    ridge &= soft > soft.roll(1, 0)
    typical = safe_divide((soft * ridge).square().sum(), (soft * ridge).sum())
    ridge &= soft > p.dilate(soft[None], round(rows * _NEIGHBOUR_PITCHES), 0)[0] * _PEAK_SHARE
    gutter = _gutters(
        density if whole is steep else p.cell_means(whole[None], tall, wide)[0], typical, rows
    )
    strong = soft > (typical * _WEAKEST_SHARE).clamp(min=_FAINTEST_DENSITY)
    row, column, piece = _pieces(ridge & strong & ~gutter)

    band = (
        box_sums(density, round(rows * _PEAK_PITCHES), round(rows * _PEAK_PITCHES), -2)[row, column]
        * tall
        * wide
    )
    # Blurring carries a ridge past its ink, and those cells must not count as its ends.
    mass = band.new_zeros(len(piece)).index_add(0, piece, band)
    kept = (mass[piece] > pitch * _STROKE_EDGE_PITCHES) & (band > pitch / 100)
    if not kept.any():
        return None
    row, column, piece = row[kept], column[kept], piece[kept].unique(return_inverse=True)[1]
    lines = _linked(row, column, piece, soft[row, column], gutter, rows)
    ends = (lines.ends + lines.ends.new_tensor([0, 1])) * wide - 0.5
    return Curves(ends, (lines.y + 0.5) * tall - 0.5, torch.full_like(lines.pitch, pitch))
