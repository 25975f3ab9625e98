"""Where to cut a row into so many characters: along cheap seams, into likely pieces."""

import numpy as np
import torch

from ..formulas import p
from .pieces import Piece, Row, components

# Fitted on training writers and on MNIST; `benchmarks accuracy/fields` measures them. A stroke that
# a seam crosses costs 1, and heights are those of the row's characters.
_ROWS = 40  # The row is shrunk to about so many.
_BAND_HEIGHTS = 0.2  # A seam strays no farther from its column,
_STRAY_COST = 3.0  # and to lie a height off it all the way would cost this.
_STEP_COST = 0.5  # For sideways steps that add up to a height.
_MOST_STEPS = 2  # In one row.
_ENTRY_SHARE = 0.75  # Of a stroke's cost, which goes for entering it: a long contact is one stroke.
_JOINT_PENS = 1.5  # The ink within this, over that about a plain stroke,
_CROWDED_FACTOR = 2.0  # counts up to here,
_JOINT_POWER = 3.0  # and makes a stroke cheaper by this power of itself.
_LOOP_COST = 2.0  # For a height through a closed loop.
_AREA_COST = 2.0  # For the squared logarithm of a piece's area over the mean.
_LOW_COST = 1.0  # For the square of the heights by which it is too low,
_WIDE_COST = 10.0  # or by which its width lies outside
_NARROW_FACTOR, _WIDE_FACTOR = 1.0, 1.2  # these of the mean.
_WIDEST_FACTOR = 3.0


def _seams(cost: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
    """The best path down (H, W) about each column: its columns (W, H), and what it costs (W,)."""
    band = int(height * _BAND_HEIGHTS) + 1
    offsets = np.arange(-band, band + 1)
    places = np.arange(cost.shape[1])[:, None] + offsets + band
    padded = np.pad(cost, ((0, 0), (band, band)))
    total, back = np.zeros(places.shape), []
    each = np.broadcast_to(np.arange(len(offsets)), places.shape)
    for row in padded:
        own = row[places]
        total, came = total + own + np.abs(offsets) * (_STRAY_COST / height**2), each.copy()
        # A step aside pays for the pixel that it enters, so no seam slips through a thin diagonal.
        for to, start in [
            (np.s_[:, 1:], np.s_[:, :-1]),
            (np.s_[:, :-1], np.s_[:, 1:]),
        ] * _MOST_STEPS:
            aside = total[start] + own[to] + _STEP_COST / height
            came[to] = np.where(aside < total[to], came[start], came[to])
            total[to] = np.minimum(aside, total[to])
        back.append(came)
    at, path, each = total.argmin(1), [], np.arange(len(places))
    for pointers in reversed(back):
        path.append(each + offsets[at])
        at = pointers[each, at]
    return np.stack(path[::-1], 1).clip(0, cost.shape[1] - 1), total.min(1)


def _crossing_costs(ink: np.ndarray, pen: float) -> np.ndarray:
    """Characters meet where strokes do, so a seam pays most in the midst of a plain stroke."""
    reach = max(round(pen * _JOINT_PENS), 1)
    near = p.window_sums(torch.from_numpy(ink)[None], reach, reach)[0].numpy()
    crowding = near / np.median(near[ink > 0])
    weights = np.clip(crowding, 1, _CROWDED_FACTOR) ** -_JOINT_POWER
    entries = np.diff(ink, axis=0, prepend=0).clip(0)
    return (entries * _ENTRY_SHARE + ink * (1 - _ENTRY_SHARE) / pen) * weights


def _piece_costs(ink: np.ndarray, seams: np.ndarray, count: int, height: float) -> np.ndarray:
    """(S, D): of the ink between each of the (S, H) `seams` and the one d + 1 places before it."""
    before = np.pad(ink.cumsum(1), ((0, 0), (1, 0)))[np.arange(len(ink)), seams]
    inked = np.pad(ink.any(0).cumsum(), (1, 0))  # Gaps add nothing to a width.
    widths = inked[np.median(seams, 1).astype(int)]
    usual = inked[-1] / count
    reach = np.arange(len(seams)) - np.searchsorted(
        widths, widths - max(usual * _WIDEST_FACTOR, height)
    )
    costs = np.full((len(seams), max(reach.max(), 1)), np.inf)
    for d in range(1, costs.shape[1] + 1):
        rows = before[d:] - before[:-d]
        area, used = rows.sum(1), rows > 0
        tall = len(ink) - used.argmax(1) - used[:, ::-1].argmax(1)
        cost = np.log(np.maximum(area, 1e-9) * count / ink.sum()) ** 2 * _AREA_COST
        cost += np.maximum(1 - tall / height, 0) ** 2 * _LOW_COST
        cost += (
            np.maximum((widths[d:] - widths[:-d] - usual * _WIDE_FACTOR) / height, 0) ** 2
            * _WIDE_COST
        )
        cost += (
            np.maximum((usual * _NARROW_FACTOR - widths[d:] + widths[:-d]) / height, 0) ** 2
            * _WIDE_COST
        )
        costs[d:, d - 1] = np.where(area > 0, cost, np.inf)
    return costs


def cut_into(row: Row, darkness: np.ndarray, count: int) -> list[Piece]:
    """The row's ink as `count` pieces, or as fewer if it has too few columns."""
    x, y, u = map(np.concatenate, zip(*row.pieces, strict=True))
    cell = max((np.ptp(y) + 1) / _ROWS, 1.0)
    v, column = ((y - y.min()) / cell).astype(int), ((u - u.min()) / cell).astype(int)
    # A wide gap is as good as a narrow one, and takes longer.
    used = np.convolve(np.bincount(column) > 0, np.ones(5))[2:-2] > 0
    column = (used.cumsum() - 1)[column]
    ink = np.zeros((v.max() + 1, column.max() + 1))
    np.add.at(ink, (v, column), darkness[y, x] / cell**2)
    height = min(row.height / cell, len(ink))
    paper = components(np.pad(ink < 0.25, 1, constant_values=True))
    loops = (paper[1:-1, 1:-1] > paper[0, 0]) * (_LOOP_COST / height)

    seams, cuts = _seams(_crossing_costs(ink, row.pen / cell) + loops, height)
    seams = np.concatenate([0 * seams[:1], seams, 0 * seams[:1] + ink.shape[1]])
    pieces, cuts = _piece_costs(ink, seams, count, height), np.pad(cuts, 1)
    earlier = np.arange(len(seams))[:, None] - 1 - np.arange(pieces.shape[1])
    total, back = np.where(np.arange(len(seams)), np.inf, 0.0), []
    for _ in range(count):
        ways = total[earlier.clip(0)] + pieces
        back.append(earlier[np.arange(len(seams)), ways.argmin(1)])
        total = ways.min(1) + cuts
    if not np.isfinite(total[-1]):
        return row.pieces
    at, owner = len(seams) - 1, np.zeros(len(x), int)
    for pointers in back[:0:-1]:
        at = pointers[at]
        owner += column >= seams[at, v]
    return [Piece(x[own], y[own], u[own]) for i in range(count) if (own := owner == i).any()]
