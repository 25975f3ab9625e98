"""The middles of lines as curves, and which lie next to a point.

Nothing here pairs each line with each other, so that cost follows the page's area.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide, steps

KNOTS = 64  # Of a curve. That is two to a pitch on a full line of handwriting.


def runs(counts: Tensor) -> tuple[Tensor, Tensor]:
    """For runs of these lengths (N,), laid end to end: each item's run, and its place in that."""
    run = torch.repeat_interleave(counts)
    return run, steps(len(run), run) - (counts.cumsum(0) - counts)[run]


def sums_by(group: Tensor, values: Tensor, count: int) -> Tensor:
    return values.new_zeros(count, *values.shape[1:]).index_add(0, group, values)


def extremes_by(group: Tensor, values: Tensor, count: int, which: str) -> Tensor:
    """The "amin" or "amax" of each group's values, or 0 if it has none."""
    return values.new_zeros(count).scatter_reduce(0, group, values, which, include_self=False)


def roots(parent: Tensor) -> Tensor:
    """The number of each node's tree, from its parent, which is itself at the root."""
    while not (further := parent[parent]).equal(parent):
        parent = further
    return ((parent == steps(len(parent), parent)).cumsum(0) - 1)[parent]


class Curves(NamedTuple):
    """Lines with `ends` (N, 2) in x, and `y` (N, KNOTS) at even steps. Beyond, they are level."""

    ends: Tensor
    y: Tensor
    pitch: Tensor  # (N,): the distance from line to line that suits each one's letters

    @property
    def total(self) -> int:
        return len(self.pitch)

    @property
    def length(self) -> Tensor:
        return self.ends[:, 1] - self.ends[:, 0]

    @property
    def step(self) -> float:
        """In x, within which none of them changes much."""
        return float(self.pitch.min()) / 2

    @property
    def middle(self) -> tuple[Tensor, Tensor]:
        return self.ends.mean(1), self.y[:, KNOTS // 2]

    def select(self, index: Tensor) -> "Curves":
        return Curves(self.ends[index], self.y[index], self.pitch[index])

    def mapped(self, scale: float, left: float, top: float) -> "Curves":
        return Curves(self.ends * scale + left, self.y * scale + top, self.pitch * scale)

    def at(self, x: Tensor, line: Tensor | None = None) -> Tensor:
        """The y at `x`, which is (N, K), or else a vector with the `line` of each."""
        line = steps(self.total, x).long()[:, None] if line is None else line
        share = safe_divide(x - self.ends[line, 0], self.length[line]).clamp(0, 1) * (KNOTS - 1)
        knot = share.long().clamp(max=KNOTS - 2)
        return torch.lerp(self.y[line, knot], self.y[line, knot + 1], share - knot)

    def stations(self, step: float, margin: Tensor | float = 0.0) -> tuple[Tensor, Tensor, Tensor]:
        """The line, the column and the y where each line crosses a multiple of `step` in x."""
        first = ((self.ends[:, 0] - margin) / step).round().long()
        last = ((self.ends[:, 1] + margin) / step).round().long()
        line, place = runs((last - first + 1).clamp(min=1))
        column = first[line] + place
        return line, column, self.at((column * step).to(self.y.dtype), line)


def joined(*some: Curves) -> Curves:
    return Curves(*map(torch.cat, zip(*some, strict=True)))


def straight(ends: Tensor, y: Tensor, pitch: Tensor) -> Curves:
    """From the x and the y (N, 2) of their ends."""
    return Curves(ends, torch.lerp(y[:, :1], y[:, 1:], steps(KNOTS, y) / (KNOTS - 1)), pitch)


def neighbours(
    curves: Curves,
    x: Tensor,
    y: Tensor,
    step: float,
    margin: Tensor | float = 0.0,
    own: Tensor | int = -1,
) -> tuple[Tensor, Tensor]:
    """The next line above each point and below it, and their distances: both (2, *x.shape).

    Lines reach a `margin` past their ends, and x counts in multiples of `step`. A point's `own`
    line is passed over. Where there is none, the distance is infinite.
    """
    if not curves.total:
        nowhere = x.new_full((2, *x.shape), torch.inf)
        return torch.zeros_like(nowhere).long(), nowhere
    line, column, level = curves.stations(step, margin)
    # Keys sort by column, and then from the top down, in 256ths of a pixel.
    keys, order = (column * 2**32 + (level * 256).long()).sort()
    line, column, level = line[order], column[order], level[order]
    wanted = (x / step).round().long()
    below = torch.searchsorted(keys, wanted * 2**32 + (y * 256).long())
    lines = []
    distances = []
    for place, way in (below - 1, -1), (below, 1):
        place = place + way * (line[place.clamp(0, len(keys) - 1)] == own)
        inside = place.clamp(0, len(keys) - 1)
        there = (place == inside) & (column[inside] == wanted)
        lines.append(line[inside])
        distances.append(torch.where(there, (level[inside] - y).abs(), torch.inf))
    return torch.stack(lines), torch.stack(distances)
