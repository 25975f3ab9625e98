"""Stems: the sides of a page's upright strokes. Their length is the scale of the letters there."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from .curves import extremes_by, roots, sums_by
from .strokes import BLOCK_PIXELS, Strokes

# Fitted; `benchmarks accuracy/print` measures them.
_CREST_SHARE = 0.5  # Of a full edge, which a stem has all along.
_COMPANY_STEMS = 6  # A stem of text has so many of about its length near it, itself included.
_LONGEST_FACTOR = 2.5  # Of the median length. No stem counts for more.


class Stems(NamedTuple):
    """Vectors, in pixels."""

    x: Tensor
    y: Tensor  # Of the middle.
    length: Tensor
    strength: Tensor  # Of its edge, beside a typical stroke's.

    def select(self, index: Tensor) -> "Stems":
        return Stems(*(values[index] for values in self))

    def mapped(self, scale: float, left: float, top: float) -> "Stems":
        return Stems(
            self.x * scale + left, self.y * scale + top, self.length * scale, self.strength
        )

    @property
    def octave(self) -> Tensor:
        return self.length.log2().long()

    def usual_length(self) -> float:
        """The median by length, so that specks count for little, and rules no more than letters."""
        if not len(lengths := self.length.sort()[0]):
            return 0.0
        total = lengths.clamp(max=lengths[len(lengths) // 2] * _LONGEST_FACTOR).cumsum(0)
        return float(lengths[(total < total[-1] / 2).sum()])


class Crests(NamedTuple):
    """The pixels of stems."""

    row: Tensor
    column: Tensor
    stem: Tensor

    def lie_on(self, edges: Tensor) -> Tensor:
        """Whether most of each stem is still there in the (H, W) `edges`."""
        there = (edges[self.row, self.column] > 0).to(edges.dtype)
        return self.stem.bincount(there - 0.5) > 0

    def mask(self, chosen: Tensor, like: Tensor) -> Tensor:
        """(H, W): 1 on and beside the `chosen` stems."""
        mask = torch.zeros_like(like)
        mask[self.row, self.column] = chosen[self.stem].to(like.dtype)
        return p.dilate(mask[None], 1, 1)[0]


def find_stems(strokes: Strokes) -> tuple[Stems, Crests]:
    """The crests of one page's steep edges, linked from row to row while they keep their sign."""
    row, column = (strokes.steep[0] > _CREST_SHARE).nonzero().unbind(1)
    across = F.pad(strokes.across[0], (2, 2, 1, 0))
    width = across.shape[1]
    place = (row + 1) * width + column + 2
    left, step, right = (across.take(place + aside) for aside in (-1, 0, 1))
    crest = ((step * (step - left) > 0) & (step * (step - right) >= 0)).nonzero()[:, 0]
    row, column, place, step = row[crest], column[crest], place[crest], step[crest]

    parent = steps(len(row), row)
    names = torch.zeros_like(across, dtype=torch.int32).flatten()
    names[place] = ((parent + 1) * step.sign().long()).int()
    for aside in -2, 2, -1, 1, 0:
        above = names[place - width + aside]
        parent = torch.where(above * step > 0, above.abs() - 1, parent)
    stem = roots(parent)
    count = int(stem.max()) + 1 if len(stem) else 0
    top, bottom = (extremes_by(stem, row.to(step.dtype), count, w) for w in ("amin", "amax"))
    typical = strokes.typical[0, row // BLOCK_PIXELS, column // BLOCK_PIXELS]
    x, strength = (
        sums_by(stem, values, count) / stem.bincount()
        for values in (column.to(step.dtype), safe_divide(step.abs(), typical))
    )
    return Stems(x, (top + bottom) / 2, bottom - top + 1, strength), Crests(row, column, stem)


def in_company(stems: Stems, least: int = _COMPANY_STEMS) -> Tensor:
    """Whether each stands in a row of stems of about its length, as no speck or border does."""
    octave = stems.octave
    found = torch.zeros_like(octave).bool()
    for own in octave.unique().tolist():
        alike = ((octave - own).abs() <= 1).nonzero()[:, 0]
        side = 2 ** (own + 1)
        row, column = ((at[alike] / side).long().clamp(min=0) for at in (stems.y, stems.x))
        counts = stems.x.new_zeros(int(row.max()) + 1, int(column.max()) + 1)
        counts.index_put_((row, column), counts.new_ones(()), True)
        near = p.window_sums(counts[None], 1, 2)[0, row, column]
        found[alike] |= (near >= least) & (octave[alike] == own)
    return found
