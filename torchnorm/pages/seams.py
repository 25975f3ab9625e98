"""The outline of each line: a seam above it and one below, which keep clear of ink.

Lengths are in pitches unless they say otherwise.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import steps
from ..formulas import p
from .curves import Curves, neighbours
from .planes import sample

# Fitted; `benchmarks accuracy/lines` measures them.
_NEAREST_PITCHES = 0.2  # A seam runs between these distances from the middle,
_FARTHEST_PITCHES = 1.5
_ROWS = 27  # on so many rows.
_STEPS_PER_PITCH = 8
_CLIMB_ROWS = 3  # At most, in a step.
_ABOVE_PITCHES = 0.8  # With no ink in its way it keeps so far above,
_BELOW_PITCHES = 0.7  # and below,
_MIDWAY_SHARE = 0.5  # or this share of the way to a neighbour.
_CLEARANCE_PITCHES = 0.15  # From a neighbour's middle.
_COST_PER_PITCH = 0.25  # What a step pays for being off its course,
_COST_PER_ROW = 0.004  # and for climbing. Ink costs 1.
_MARGIN_PITCHES = 0.25  # An outline goes so far past the ends.

# Lines that are cut together are padded to the longest, which is at most so many times another.
_LENGTHS_FACTOR = 4
_FEW_LINES = 64  # So few are cut together anyway.


def _cheapest_paths(cost: Tensor) -> Tensor:
    """For (N, steps, rows), the row at each step."""
    climb = (steps(2 * _CLIMB_ROWS + 1, cost) - _CLIMB_ROWS).abs() * _COST_PER_ROW
    total = cost.new_full((len(cost), cost.shape[2] + 2 * _CLIMB_ROWS), torch.inf)
    moves = []
    inner = total[:, _CLIMB_ROWS:-_CLIMB_ROWS]
    windows = total.unfold(1, 2 * _CLIMB_ROWS + 1, 1)
    inner.zero_()
    for step in cost.unbind(1):
        best, move = (windows + climb).min(2)
        torch.add(best, step, out=inner)
        moves.append(move - _CLIMB_ROWS)
    rows = [inner.argmin(1, keepdim=True)]
    for move in reversed(moves[1:]):
        rows.append(rows[-1] + move.gather(1, rows[-1]))
    return torch.cat(rows[::-1], 1)


def _corners_only(points: Tensor, turns: Tensor) -> list[Tensor]:
    """Each line's `points` (N, K, 2), less those where it goes straight on."""
    return list(points[turns].split(turns.sum(1).tolist()))


def _outlines(ink: Tensor, curves: Curves, every: Curves, own: Tensor) -> list[Tensor]:
    pitch = curves.pitch[:, None]
    left = curves.ends[:, :1] - pitch * _MARGIN_PITCHES
    right = curves.ends[:, 1:] + pitch * _MARGIN_PITCHES
    count = math.ceil(float(((right - left) / pitch).max()) * _STEPS_PER_PITCH) + 1
    count = min(count, ink.shape[1] + 2)
    x = left + (right - left) * steps(count, ink) / (count - 1)
    middle = curves.at(x)
    step = float(curves.pitch.min()) / 4
    other, apart = neighbours(every, x, middle, step, every.pitch / 2, own[:, None])
    # A heading does not dip into the gutters and the margins of the small print next to it.
    if (small := (every.pitch[other] < pitch / 2) & (apart > pitch * _NEAREST_PITCHES * 2)).any():
        apart = apart.minimum(p.erode(torch.where(small, apart, torch.inf), 0, _STEPS_PER_PITCH))
    away = steps(_ROWS, ink) / (_ROWS - 1)
    away = away * (_FARTHEST_PITCHES - _NEAREST_PITCHES) + _NEAREST_PITCHES
    costs = []
    for way, usual, gaps in zip((-1, 1), (_ABOVE_PITCHES, _BELOW_PITCHES), apart, strict=True):
        gap = (gaps / pitch).clamp(max=2 * _FARTHEST_PITCHES)[..., None]
        y = middle[..., None] + away * pitch[..., None] * way
        cost = sample(ink[None, None], x.reshape(1, -1, 1), y.reshape(1, -1, _ROWS)).view_as(y)
        cost = cost + (away - (gap * _MIDWAY_SHARE).clamp(max=usual)).abs() * _COST_PER_PITCH
        costs.append(cost + (away - (gap - _CLEARANCE_PITCHES)).relu() * 100)
    rows = _cheapest_paths(torch.cat(costs)).unflatten(0, (2, -1))
    top, bottom = middle - away[rows[0]] * pitch, middle + away[rows[1]] * pitch
    turns = F.pad(rows.diff(n=2, dim=2) != 0, (1, 1), value=True) | (
        steps(count, rows) % _STEPS_PER_PITCH == 0
    )
    points = torch.cat([torch.stack([x, top], 2), torch.stack([x, bottom], 2).flip(1)], 1)
    return _corners_only(points, torch.cat([turns[0], turns[1].flip(1)], 1))


def outlines(ink: Tensor, every: Curves, chosen: Tensor) -> list[Tensor]:
    """A clockwise polygon on `ink` (H, W) for the `chosen` indices of `every` line of a page."""
    lengths, order = (every.length / every.pitch + 1)[chosen].sort(descending=True)
    polygons: dict[int, Tensor] = {}
    while len(order):
        count = max(int((lengths * _LENGTHS_FACTOR >= lengths[0]).sum()), _FEW_LINES)
        some = chosen[order[:count]]
        polygons |= dict(
            zip(some.tolist(), _outlines(ink, every.select(some), every, some), strict=True)
        )
        lengths, order = lengths[count:], order[count:]
    return [polygons[line] for line in chosen.tolist()]
