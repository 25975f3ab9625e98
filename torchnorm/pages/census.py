"""The text-like ink of a page: where lines have yet to be sought, and how much of it they hold."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .claims import WORD_STEMS, claims_on
from .curves import Curves
from .planes import ramp
from .stems import Stems, in_company
from .views import PITCH_STEMS, Box, View, cell_for

# Fitted; `benchmarks accuracy/print` measures them.
_GRAIN_WEIGHT = 0.1  # Of a stem in what looks like a photo, but may be writing on a stain.
_INK_SHARES = 0.35, 0.7  # Of a typical stroke's edge. Between these, dirt becomes ink.
_DIRT_WEIGHT = 0.05
_LONGEST_FACTOR = 2.0  # Of the usual length. A rule weighs no more.
_MOST_PLACES = 4  # So many are considered for each search.
_CELLS_PER_STEM = 300  # A search takes so much of the page at most,
_FEW_CELLS = 40_000  # or so much in all.
_PROGRESS_SHARE = 0.2  # If it settles so many of its stems, the rest get another.


class Place(NamedTuple):
    """Where stems of about one `length` lie that no line holds."""

    box: Box
    length: float


class Census:
    """The stems of text that any view has shown."""

    def __init__(self, page: View) -> None:
        self.page = page
        self.stems = page.stems.select(page.text)
        self.untried = page.plain_text()[page.text]
        self.weight = torch.where(self.untried, 1, _GRAIN_WEIGHT)
        self.usual = self.stems.usual_length()
        self.sought = torch.zeros_like(self.untried)

    def _ink(self) -> Tensor:
        """By length, so that a line weighs as its width does, whatever the size of its letters."""
        length = self.stems.length.clamp(max=self.usual * _LONGEST_FACTOR)
        return (
            self.weight * length * ramp(self.stems.strength, *_INK_SHARES).clamp(min=_DIRT_WEIGHT)
        )

    def coverage(self, curves: Curves, is_row: Tensor) -> float:
        """A line that is several rows counts for the middle one alone."""
        if self.weight.sum() < WORD_STEMS:
            return 1.0
        if not curves.total:
            return 0.0
        line, held, crosses, _ = claims_on(self.stems, curves)
        ink = self._ink()
        return min(float(ink[torch.where(is_row[line], held, crosses)].sum() / ink.sum()), 1.0)

    def settle(self, curves: Curves) -> None:
        """No more lines are sought where these are."""
        held = ~claims_on(self.stems, curves).free
        if (held & self.sought).sum() > (self.sought.sum() * _PROGRESS_SHARE).clamp(min=WORD_STEMS):
            self.untried |= self.sought
        self.untried &= ~held

    def next_place(self) -> Place | None:
        """The size of letter with the most ink left, in as much of the page as that is worth."""
        stems = self.stems
        octave, ink = stems.octave, stems.length * stems.strength.clamp(min=_DIRT_WEIGHT)
        for _ in range(_MOST_PLACES):
            if self.untried.sum() < WORD_STEMS:
                break
            # The loops that reach out of the lines stand alone, now that those are settled.
            self.untried[self.untried.clone()] = in_company(stems.select(self.untried), WORD_STEMS)
            if not self.untried.any():
                break
            commonest = octave[self.untried].bincount(ink[self.untried]).argmax()
            self.sought = self.untried & ((octave - commonest).abs() <= 1)
            length = stems.select(self.sought).usual_length()
            box = self._narrowed(length * PITCH_STEMS)
            self.untried &= ~self.sought
            # Dirt is small, so small letters must be more.
            if self.sought.sum() >= WORD_STEMS * (1 + (length < self.usual)):
                return Place(box, length)
        return None

    def _narrowed(self, pitch: float) -> Box:
        """The box of those `sought`. A sparse one keeps the fuller side of its widest gap."""
        points = torch.stack(self.stems[:2])
        while True:
            places = points[:, self.sought].sort()[0]
            corners = torch.cat([places[:, 0] - pitch, places[:, -1] + pitch]).clamp(min=0)
            box = Box(*corners.minimum(corners.new_tensor(self.page.box[2:] * 2)).long().tolist())
            cells = (box.right - box.left) * (box.bottom - box.top) / cell_for(pitch) ** 2
            gaps = places.diff(append=places[:, -1:])
            count = places.shape[1]
            if cells < max(count * _CELLS_PER_STEM, _FEW_CELLS) or gaps.max() < pitch:
                return box
            axis, cut = divmod(int(gaps.argmax()), count)
            before = points[axis] <= places[axis, cut]
            self.sought &= before if 2 * cut >= count else ~before

    def look_closer(self, view: View, fresh: Stems) -> None:
        """A finer `view` tells pictures from small print. It adds the `fresh` stems of that."""
        x, y, *_ = self.stems
        grain = view.in_tiles(view.grains, x, y)
        self.untried &= ~grain
        self.weight = torch.where(
            grain, _GRAIN_WEIGHT * ~view.in_tiles(view.screens, x, y), self.weight
        )
        self.stems = Stems(*map(torch.cat, zip(self.stems, fresh, strict=True)))
        self.weight = F.pad(self.weight, (0, len(fresh.x)), value=1)
        self.untried = F.pad(self.untried, (0, len(fresh.x)), value=False)
        self.sought = F.pad(self.sought, (0, len(fresh.x)), value=True)
