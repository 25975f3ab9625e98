"""The sides of a sheet, placed to a fraction of a pixel."""

import torch
from torch import Tensor

from .._numeric import safe_divide, steps
from .planes import box_sums, sample
from .sides import crossing

# Fitted; `benchmarks accuracy/sheets` measures them.
_STATIONS = 64  # Each side is probed at so many.
_END_SHARE = 0.04  # Of them, which is left out at each end.
_REACH_COARSE_PIXELS = 4.5  # A probe reaches so far each way,
_STEPS = 24  # in so many steps.
_SPAN_STEPS = 3  # A step of tone is measured between the means of so many.
# The fit runs once for each. A station further off hardly counts.
_TOLERANCE_STEPS = 24.0, 8.0, 4.0, 2.0


def _edge_places(probes: Tensor) -> tuple[Tensor, Tensor]:
    """For (B, C, 4, stations, steps): how far from the middle each edge lies, and its strength."""
    after, before = box_sums(probes, 0, _SPAN_STEPS, -1), box_sums(probes, _SPAN_STEPS, 0, -1)
    rise = (after - before)[..., _SPAN_STEPS:-_SPAN_STEPS]
    # The two surfaces differ one way along most of a side, while writing has edges both ways.
    way = box_sums(rise.sum(4, True), _STATIONS // 8, _STATIONS // 8, -2)
    rise = (rise * safe_divide(way, way.square().sum(1, True).sqrt())).sum(1).relu()
    strength, best = rise.max(3, keepdim=True)
    place = steps(rise.shape[3], rise)
    near = (rise - strength / 2).relu() * ((place - best).abs() <= _SPAN_STEPS)
    return safe_divide((near * (place - _STEPS)).sum(3), near.sum(3)), strength[..., 0]


def refined(colours: Tensor, cell: int, sides: Tensor, coarse: int) -> Tensor:
    """`sides` (B, 4, 3), clockwise, fitted to the edges of `colours`, whose pixels are `cell` wide.

    The sides are in the photo's pixels, and were found on cells of `coarse`.
    """
    starts = crossing(sides.roll(1, 1), sides)
    along = starts.roll(-1, 1) - starts
    normal = sides[..., :2]
    step = coarse * _REACH_COARSE_PIXELS / _STEPS
    t = (steps(_STATIONS, sides) / (_STATIONS - 1) - 0.5) * (1 - 2 * _END_SHARE)
    aside = (steps(2 * (_STEPS + _SPAN_STEPS) + 1, sides) - (_STEPS + _SPAN_STEPS)) * step
    stations = starts[:, :, None] + along[:, :, None] * (t[:, None] + 0.5)
    places = (stations[..., None, :] + normal[:, :, None, None] * aside[:, None] + 0.5) / cell - 0.5
    x, y = places.flatten(1, 2).unbind(3)
    probes = sample(colours, x, y, "border").unflatten(2, (4, -1))
    found, strength = _edge_places(probes)
    strength = torch.minimum(strength, strength.mean(2, True))

    middle = slope = torch.zeros_like(found[..., :1])
    for tolerance in _TOLERANCE_STEPS:
        weight = strength / (1 + ((found - middle - slope * t) / tolerance).square()).square()
        weight = safe_divide(weight, weight.sum(2, True))
        mean, at = (weight * found).sum(2, True), (weight * t).sum(2, True)
        slope = (weight * found * (t - at)).sum(2, True) / (
            (weight * (t - at) ** 2).sum(2, True) + 1e-4
        )
        middle = mean - slope * at
    first = starts + normal * ((middle - slope / 2) * step)
    dx, dy = (along + normal * (slope * step)).unbind(2)
    normal = safe_divide(torch.stack([-dy, dx], 2), (dx * dx + dy * dy).sqrt()[..., None])
    return torch.cat([normal, (normal * first).sum(2, True)], 2)
