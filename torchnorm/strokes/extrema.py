"""The pattern points of a word: its turning points in y, less the spurious ones."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import steps
from ..text.hough import SLOTS

# Fitted on every other writer; `benchmarks accuracy/words` measures them.
SAMPLES = 384  # A word is followed at so many even steps, whatever the tablet's rate.
_TURNS = 96
_ROUNDS = 3
_NOISE_UNITS = 0.5  # A smaller rise and fall is noise,
_LIGATURE_SLOPE = 0.35  # and a flatter one a ligature.
_BULGE_SHARE = 0.06  # Of their chords, by which a backtrack's two sides bulge.
_CUSP_COSINE = 0.85  # Within which those chords meet.
_DEEP_UNITS = 1.1  # A turn has its full vote once it is this deep.
_LEAD_IN_WEIGHT = 0.2  # A lead-in stroke starts anywhere.


def compact(chosen: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The positions of the first `count` True values along the last axis, and which exist."""
    rank = chosen.long().cumsum(-1)
    slot = torch.where(chosen, rank, 0).clamp(max=count + 1)
    places = steps(chosen.shape[-1], rank).expand_as(rank)
    found = rank.new_zeros(*rank.shape[:-1], count + 2).scatter(-1, slot, places)[..., 1:-1]
    return found, steps(count, rank) < rank[..., -1:]


def even_points(length: Tensor, stroke: Tensor) -> Tensor:
    """(B, SAMPLES): the index of the point nearest each even step along the pen's path."""
    lift = (stroke[:, 1:] != stroke[:, :-1]) & (stroke[:, 1:] >= 0)
    # A lift counts as two steps, so that the ends of every stroke are met.
    length = length + lift * (2 / SAMPLES * length.sum(1, keepdim=True))
    arc = F.pad(length.double() if length.is_cpu else length, (1, 0)).cumsum(1)
    targets = arc[:, -1:] * (steps(SAMPLES, arc) / (SAMPLES - 1))
    return torch.searchsorted((arc[:, 1:] + arc[:, :-1]) / 2, targets)


def _before(x: Tensor, fill: float) -> Tensor:
    return F.pad(x[:, :-1], (1, 0), value=fill)


def _after(x: Tensor, fill: float) -> Tensor:
    return F.pad(x[:, 1:], (0, 1), value=fill)


def _turning_points(y: Tensor, stroke: Tensor) -> Tensor:
    """True at the ends of strokes, and wherever y reverses."""
    first, last = stroke != _before(stroke, -2), stroke != _after(stroke, -2)
    heading = (_after(y, 0) - y).sign() * ~last
    # Across repeated points and level runs the pen keeps its last heading.
    latest = torch.where((heading != 0) | first, steps(y.shape[1], stroke), 0).cummax(1)[0]
    return first | last | (heading * _before(heading.gather(1, latest), 0) < 0)


def _without_small_pairs(x: Tensor, y: Tensor, stroke: Tensor) -> Tensor:
    """Which turning points stay, once the locally smallest wiggles and ligatures are gone."""
    joined = (stroke == _after(stroke, -2)) & (stroke >= 0)
    rise = torch.where(joined, (_after(y, 0) - y).abs(), torch.inf)
    slight = (rise < _NOISE_UNITS) | (rise < _LIGATURE_SLOPE * (_after(x, 0) - x).abs())
    pair = slight & (rise <= _before(rise, torch.inf)) & (rise < _after(rise, torch.inf))
    # A hook loses only its tip: the turn beside it becomes the stroke's end.
    starts = ~_before(joined, False)
    ends = ~_after(joined, False)
    gone = (pair & (starts | ~ends)) | _before(pair & (ends | ~starts), False)
    return (stroke >= 0) & ~gone & (joined | ~starts)


def _backtracks(x: Tensor, y: Tensor, at: Tensor) -> Tensor:
    """Cusps where the pen goes back over a curve, as atop a cursive c, a or g."""
    sides = []
    for other in (_before(at, 0), _after(at, 0)):
        (cx, mx), (cy, my) = (
            (c.gather(1, other) - c.gather(1, at), c.gather(1, (at + other) // 2) - c.gather(1, at))
            for c in (x, y)
        )
        chord = (cx * cx + cy * cy).sqrt().clamp(min=1e-6)
        sides.append((cx / chord, cy / chord, (cx * my - cy * mx) / (chord * chord)))
    (ax, ay, first), (bx, by, second) = sides
    # Seen from the cusp both sides bend the same way: opposite curvatures, as the pen travels.
    curved = (first * second > 0) & (torch.minimum(first.abs(), second.abs()) > _BULGE_SHARE)
    return curved & (ax * bx + ay * by > _CUSP_COSINE)


def pattern_points(x: Tensor, y: Tensor, stroke: Tensor) -> tuple[Tensor, Tensor]:
    """Indices (B, 2, SLOTS) of tops and of bottoms in (B, SAMPLES) points, and their weights.

    y grows downward, and coordinates are in the word's own units.
    """
    at, real = compact(_turning_points(y, stroke) & (stroke >= 0), _TURNS)
    for _ in range(_ROUNDS):
        owner = torch.where(real, stroke.gather(1, at), -1)
        kept, real = compact(_without_small_pairs(x.gather(1, at), y.gather(1, at), owner), _TURNS)
        at = at.gather(1, kept)

    owner = torch.where(real, stroke.gather(1, at), -1)
    height = y.gather(1, at)
    behind, ahead = owner == _before(owner, -2), owner == _after(owner, -2)
    drop = torch.where(ahead, _after(height, 0), _before(height, 0)) - height
    real = real & (behind | ahead)
    bottom = real & (drop < 0) & ~(behind & ahead & _backtracks(x, y, at))
    rises = torch.stack([_before(height, 0) - height, _after(height, 0) - height]).abs()
    depth = torch.where(torch.stack([behind, ahead]), rises, _DEEP_UNITS).amin(0)
    depth = depth.clamp(max=_DEEP_UNITS)
    weight = depth / _DEEP_UNITS * torch.where(bottom & ~behind, _LEAD_IN_WEIGHT, 1.0)
    kept, real = compact(torch.stack([real & (drop > 0), bottom], 1), SLOTS)
    at, weight = (t.gather(1, kept.flatten(1)).view_as(kept) for t in (at, weight))
    return at, weight * real
