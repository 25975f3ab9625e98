"""The order in which lines are read: from the top down, and column by column from the left."""

import torch
from torch import Tensor

# Fitted; `benchmarks accuracy/lines` measures them.
_OVERLAP_SHARE = 0.25  # Of the shorter of two lines, which they share if they are in one column.
_ROW_PITCHES = 0.5  # They are in one row within this.
_COLUMN_ROWS = 3  # Two columns stand side by side in at least so many.


def reading_order(ends: Tensor, y: Tensor, pitch: Tensor) -> list[int]:
    """For lines with `ends` (N, 2) in x, at height `y` (N,) on a level page.

    This is Breuel's partial order. A line precedes those under it, and those to its right unless a
    line that spans both lies between them.
    """
    left, right = ends.cpu().unbind(1)
    y = y.cpu()
    row = pitch.cpu()[:, None] * _ROW_PITCHES
    shared = torch.minimum(right, right[:, None]) - torch.maximum(left, left[:, None])
    stacked = shared > torch.minimum(right - left, (right - left)[:, None]) * _OVERLAP_SHARE
    lower = y - y[:, None]
    above, beside = stacked & (lower > 0), ~stacked & (left + right > (left + right)[:, None])

    def through(a: Tensor, b: Tensor) -> Tensor:
        """For each pair, how many lines follow the first by `a` and lead to the second by `b`."""
        return a.double() @ b.double()

    parted = through(above, above) > 0
    # A date at the right and a greeting further down on the left are no columns.
    pairs = through(through(stacked, beside & (lower.abs() < 2 * row)), stacked)
    column = (pairs >= _COLUMN_ROWS) & ~(parted | parted.T)
    before = above | (beside & (column | (lower.abs() < row)))

    waiting = before.sum(0) + y.argsort().argsort() / len(y)
    order = []
    for _ in range(len(y)):  # Where the rules go round in a circle, the least bound line is next.
        order.append(best := int(waiting.argmin()))
        waiting -= before[best].to(waiting.dtype)
        waiting[best] = torch.inf
    return order
