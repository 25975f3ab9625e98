"""Which way a line of text runs."""

import math

from torch import Tensor

# Derived. Points are a baseline if the way along them is under this factor of the straight one,
_DETOUR_FACTOR = 1.5
# and that spans this share of the outline. A mere tick under one letter has no direction.
_SPAN_SHARE = 0.5


def run_of(baseline: Tensor, polygon: Tensor) -> int:
    """The quarter turns from +x toward +y that are nearest to a baseline's direction: 0 to 3."""
    if len(baseline) < 2:
        return 0
    run = (baseline[-1] - baseline[0]).tolist()
    if run[0] >= abs(run[1]):
        return 0
    axis = int(abs(run[1]) > abs(run[0]))
    way = baseline.float().diff(dim=0).norm(dim=1).sum()
    extent = polygon[:, axis].max() - polygon[:, axis].min()
    if way > _DETOUR_FACTOR * math.hypot(*run) or abs(run[axis]) < extent * _SPAN_SHARE:
        return 0
    return axis + 2 * (run[axis] < 0)
