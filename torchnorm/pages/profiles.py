"""What the profile across a ridge says: whether it is a line, its size, and its baseline."""

import torch
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from .curves import Curves, neighbours, runs, sums_by
from .planes import box_sums, sample

# Fitted; `benchmarks accuracy/lines` measures them.
_PROFILE_STEPS = 12  # A line's profile has so many each way, which span a pitch.
# A ridge is part of something taller if the valley beside it keeps this of its height,
_SHALLOW_SHARE = 0.75
_FILLED_SHARE = 0.35  # or this, next to a ridge that has no deeper valley on either side.
_LARGER_FACTOR = 1.3  # A line has larger letters if its profile is so much wider than usual,
_LARGEST_FACTOR = 2.5
_FEW_LETTERS_PITCHES = 3.0  # and it is longer than this.
_CAPITAL_PITCHES = 0.65  # Such a few letters belong to it within this.
_TWIN_PITCHES = 0.25  # And so does any ridge within this.
_BASELINE_SHARE = 0.5  # The baseline is where the profile falls to this.


def _step(curves: Curves) -> int:
    return max(round(float(curves.pitch.min()) / 4), 1)


def profiles_of(steep: Tensor, curves: Curves) -> Tensor:
    """(N, steps): the sum of the edges along each line, from a pitch above to below."""
    wide = _step(curves)
    tall = round(float(curves.pitch.min()) / _PROFILE_STEPS / 2)
    soft = box_sums(p.cell_means(steep[None], 1, wide), tall, tall, -2)
    line, column, y = curves.stations(wide)
    away = (steps(2 * _PROFILE_STEPS + 1, steep) / _PROFILE_STEPS - 1) * curves.pitch[line, None]
    x = column[None, :, None] + 0.5 / wide - 0.5
    found = sample(soft[None], x.to(y.dtype), (y[:, None] + away)[None])[0, 0]
    return box_sums(sums_by(line, found, curves.total), 1, 1, -1)


def stands_alone(curves: Curves, profiles: Tensor) -> Tensor:
    """Whether each ridge is a line, and no part of a heading or of a picture."""
    near, far = _PROFILE_STEPS // 6, _PROFILE_STEPS * 3 // 4
    peak = profiles[:, _PROFILE_STEPS - near : _PROFILE_STEPS + near + 1].amax(1, True)
    sides = torch.stack([profiles.flip(1)[:, _PROFILE_STEPS:], profiles[:, _PROFILE_STEPS:]], 1)
    # What each valley keeps of the ridge's height. That toward a far stronger line does not count.
    valleys = safe_divide(sides[..., :far].amin(2), peak) * (sides.amax(2) <= 2 * peak)
    low, high = valleys.aminmax(dim=1)
    filled = low > _FILLED_SHARE
    own = torch.where(filled, filled.cumsum(0) - 1, -1)
    _, apart = neighbours(curves.select(filled), *curves.middle, _step(curves), own=own)
    return (high < _SHALLOW_SHARE) & ~((apart.amin(0) < curves.pitch * 2) & (high > _FILLED_SHARE))


def sized(curves: Curves, profiles: Tensor) -> Curves:
    """A line of larger letters gets a pitch to suit, and its capitals are no lines of their own."""
    sides = torch.stack([profiles, profiles.flip(1)])[..., _PROFILE_STEPS:].cummin(2)[0]
    heights = safe_divide(sides.sum((0, 2)), profiles[:, _PROFILE_STEPS])
    size = safe_divide(heights, heights[curves.length >= curves.length.median()].median())
    few = curves.length <= curves.pitch * _FEW_LETTERS_PITCHES
    larger = (size > _LARGER_FACTOR) & ~few
    curves = curves._replace(
        pitch=curves.pitch * torch.where(larger, size, 1).clamp(max=_LARGEST_FACTOR)
    )
    if not larger.any():
        return curves
    hosts, own = curves.select(larger), torch.where(larger, larger.cumsum(0) - 1, -1)
    host, apart = neighbours(hosts, *curves.middle, _step(curves), own=own)
    apart = apart / hosts.pitch[host]
    # The heads and the feet of bold letters make two ridges, of which the longer stays.
    twin = (apart < _TWIN_PITCHES) & (hosts.length[host] > curves.length)
    twin[0] |= (apart[0] < _TWIN_PITCHES) & (hosts.length[host[0]] == curves.length)
    return curves.select(~(twin | (few & (apart < _CAPITAL_PITCHES))).any(0))


def baselines(steep: Tensor, curves: Curves) -> list[Tensor]:
    """Each has a point about every two pitches."""
    below = profiles_of(steep, curves)[:, _PROFILE_STEPS:]
    level = below[:, :2].amax(1, True) * _BASELINE_SHARE
    falling = below.cummin(1)[0]
    drop = safe_divide(falling[:, :-1] - level, -falling.diff()).clamp(0, 1).sum(1)
    drop = (drop / _PROFILE_STEPS).clamp(max=0.5) * curves.pitch
    counts = (curves.length / curves.pitch / 2).ceil().clamp(min=1).long()
    line, place = runs(counts + 1)
    x = curves.ends[line, 0] + curves.length[line] * place / counts[line]
    return list(torch.stack([x, curves.at(x, line) + drop[line]], 1).split((counts + 1).tolist()))
