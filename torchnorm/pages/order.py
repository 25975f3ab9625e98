"""The order in which lines are read: from the top down, and column by column from the left."""

import torch
from torch import Tensor

from .._numeric import safe_divide
from .curves import Curves

# Fitted; `benchmarks accuracy/lines` measures them.
_OVERLAP_SHARE = 0.25  # Of the shorter of two lines, which they share if they are in one column.
_ROW_PITCHES = 0.5  # They are in one row within this.
_COLUMN_ROWS = 3  # Two columns stand side by side in at least so many.

# Each of so many lines is compared with each other. More are first cut into blocks.
_MOST_LINES = 256


def _partial_order(left: Tensor, right: Tensor, y: Tensor, pitch: Tensor) -> list[int]:
    """Breuel's: a line precedes those under it, and those to its right unless a line that spans
    both lies between them."""
    row = pitch[:, None] * _ROW_PITCHES
    shared = torch.minimum(right, right[:, None]) - torch.maximum(left, left[:, None])
    stacked = shared > torch.minimum(right - left, (right - left)[:, None]) * _OVERLAP_SHARE
    lower = y - y[:, None]
    above, beside = stacked & (lower > 0), ~stacked & (left + right > (left + right)[:, None])

    def through(a: Tensor, b: Tensor) -> Tensor:
        """For each pair, how many lines follow the first by `a` and lead to the second by `b`."""
        return a.float() @ b.float()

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


def _comes_first(left: Tensor, right: Tensor, y: Tensor) -> Tensor:
    """One side of a cut: down a gutter that no line crosses, or else above a line that does."""
    cuts = right[right < left.max()]
    if len(cuts):
        ended = torch.searchsorted(right.sort()[0], cuts, right=True)
        crossing = torch.searchsorted(left.sort()[0], cuts, right=True) - ended
        # The cut that the fewest cross for the lines that it parts. A page number parts too few.
        parted = torch.minimum(ended, len(y) - ended - crossing)
        cut = cuts[((crossing + 0.5) / parted).argmin()]
        across = (left <= cut) & (right > cut)
        if not across.any():
            return right <= cut
    else:
        across = torch.ones_like(y).bool()
    rank = y.argsort(stable=True).argsort()
    return rank < rank[across].median().clamp(min=1)


def reading_order(curves: Curves) -> list[int]:
    """Heights are compared across the page's own tilt."""
    ends, y, pitch = curves.ends.cpu(), curves.y[:, [0, -1]].cpu(), curves.pitch.cpu()
    slope = safe_divide((y.diff() * ends.diff()).sum(), ends.diff().square().sum())
    left, right = (ends + y.mean(1, True) * slope).unbind(1)
    y = y.mean(1) - ends.mean(1) * slope
    order: list[int] = []
    blocks = [torch.arange(len(y))]
    while blocks:
        block = blocks.pop()
        if len(block) > _MOST_LINES:
            first = _comes_first(left[block], right[block], y[block])
            blocks += [block[~first], block[first]]
        else:
            order += block[
                _partial_order(left[block], right[block], y[block], pitch[block])
            ].tolist()
    return order
