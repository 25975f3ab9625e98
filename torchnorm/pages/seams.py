"""The outline of each line: a seam above it and one below, which keep clear of ink.

Lengths are in pitches unless they say otherwise.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import steps
from ..formulas import p
from .planes import sample
from .ridges import Curves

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


def _gaps(curves: Curves) -> Tensor:
    """(2, N, G): how many pixels lie between each line and the next one above it, and below."""
    y, order = torch.where(curves.spans(curves.pitch[:, None] / 2), curves.y, torch.inf).sort(0)
    gaps = F.pad(y.diff(dim=0).nan_to_num(1e6, 1e6), (0, 0, 1, 1), value=1e6)
    return torch.stack([torch.empty_like(y).scatter(0, order, g) for g in (gaps[:-1], gaps[1:])])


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


def at_places(values: Tensor, curves: Curves, x: Tensor) -> Tensor:
    """`values` (N, G) on the curves' grid, at each line's own `x` (N, K)."""
    places = (x - curves.x[0]) / (curves.x[1] - curves.x[0])
    return p.interpolate(values[:, None], places[:, None])[:, 0]


def _corners_only(points: Tensor, turns: Tensor) -> list[Tensor]:
    """Each line's `points` (N, K, 2), less those where it goes straight on."""
    return list(points[turns].split(turns.sum(1).tolist()))


def outlines(ink: Tensor, curves: Curves) -> list[Tensor]:
    """A clockwise polygon for each of the lines on `ink` (H, W)."""
    pitch = curves.pitch[:, None]
    left = curves.ends[:, :1] - pitch * _MARGIN_PITCHES
    right = curves.ends[:, 1:] + pitch * _MARGIN_PITCHES
    count = math.ceil(float(((right - left) / pitch).max()) * _STEPS_PER_PITCH) + 1
    count = min(count, ink.shape[1] + 2)
    x = left + (right - left) * steps(count, ink) / (count - 1)
    middle = at_places(curves.y, curves, x)
    away = steps(_ROWS, ink) / (_ROWS - 1)
    away = away * (_FARTHEST_PITCHES - _NEAREST_PITCHES) + _NEAREST_PITCHES
    costs = []
    for way, usual, gaps in zip(
        (-1, 1), (_ABOVE_PITCHES, _BELOW_PITCHES), _gaps(curves), strict=True
    ):
        gap = at_places((gaps / pitch).clamp(max=2 * _FARTHEST_PITCHES), curves, x)[..., None]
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
