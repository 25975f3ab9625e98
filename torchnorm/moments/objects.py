"""The moments of every object at once, as one scatter of their runs."""

import math

import torch
from torch import Tensor

from .._numeric import safe_divide, widest
from ..regions.eager import eager
from ..regions.regions import Regions, runs_in


def _power_sums(start: Tensor, stop: Tensor, order: int) -> Tensor:
    """(R, order + 1): the sums of x^p from `start`, in steps of 1, up to `stop`.

    The sum of (x + 1)^(p + 1) - x^(p + 1) telescopes, and gives each from those before it.
    """
    sums: list[Tensor] = []
    for p in range(order + 1):
        lower = sum(math.comb(p + 1, k) * sums[k] for k in range(p))
        sums.append((stop ** (p + 1) - start ** (p + 1) - lower) / (p + 1))
    return torch.stack(sums, 1)


@eager
def region_moments(regions: Regions, order: int, centred: bool = True) -> tuple[Tensor, Tensor]:
    """Centroids (N, 2), and moments (N, order + 1, order + 1) about those or about the origin."""
    owner, runs = runs_in(regions)
    y, start, stop = runs.to(widest(runs)).unbind(1)

    def totals(values: Tensor) -> Tensor:
        return values.new_zeros(len(regions), *values.shape[1:]).index_add_(0, owner, values)

    length = (stop - start)[:, None]
    centre = safe_divide(
        totals(torch.stack([(start + stop - 1) / 2, y], 1) * length), totals(length)
    )
    cx, cy = centre[owner].unbind(1) if centred else (0, 0)
    across = _power_sums(start - cx, stop - cx, order)
    return centre, torch.stack(
        [totals(across * (y - cy)[:, None] ** q) for q in range(order + 1)], 2
    )
