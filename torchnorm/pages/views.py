"""A part of a page, at the resolution that suits its writing."""

import math
from typing import NamedTuple

from torch import Tensor

from ..formulas import p
from .curves import Curves
from .pictures import TILE_PIXELS, find_pictures
from .planes import cell_greys, range_of, unit_range
from .stems import Crests, Stems, find_stems, in_company
from .strokes import BLOCK_PIXELS, Strokes, find_strokes, without_long

# Fitted; `benchmarks accuracy/print` measures them. A pitch is the distance from line to line.
_LEAST_PITCH_PIXELS = 13  # A view serves a pitch between these two.
_MOST_PITCH_PIXELS = 40
_GOOD_PITCH_PIXELS = 15
_RULE_PITCHES = 1.5  # An edge that runs straight for twice this is a rule, or the side of the page.
PITCH_STEMS = 3.5  # The pitch that suits letters whose stems have a length of 1.
LEAST_STEM_PIXELS = 3  # Shorter ones are specks, or parts of letters that a finer view would show.


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    def holds(self, x: Tensor, y: Tensor) -> Tensor:
        return (x >= self.left) & (x < self.right) & (y >= self.top) & (y < self.bottom)


class Contrast(NamedTuple):
    """What a part keeps of its page. On a scale of its own, dirt would pass for ink."""

    low: Tensor
    span: Tensor
    faintest_edge: float


class View(NamedTuple):
    """A box of the (C, H, W) page, averaged over cells of so many pixels."""

    page: Tensor
    box: Box
    cell: int
    contrast: Contrast
    strokes: Strokes
    stems: Stems  # In the page's pixels.
    crests: Crests
    text: Tensor  # Whether each stem is like those of text, if it is in no picture.
    screens: Tensor  # Whether each tile is one,
    grains: Tensor  # or is either kind of picture.

    def in_tiles(self, tiles: Tensor, x: Tensor, y: Tensor) -> Tensor:
        """Whether each point of the page lies in one of the `tiles`."""
        side = self.cell * TILE_PIXELS
        row = ((y - self.box.top) / side).long().clamp(0, len(tiles) - 1)
        column = ((x - self.box.left) / side).long().clamp(0, tiles.shape[1] - 1)
        return tiles[row, column] & self.box.holds(x, y)

    def plain_text(self) -> Tensor:
        """Whether each stem is like those of text, and in no picture that this view is sure of."""
        grain = self.in_tiles(self.grains, self.stems.x, self.stems.y)
        if self.cell > 1:
            grain &= self.stems.length > LEAST_STEM_PIXELS * self.cell
        return self.text & ~grain

    def at(self, cell: int) -> "View":
        """The same box at another resolution."""
        if cell == self.cell:
            return self
        is_part = self.contrast.faintest_edge > 0
        return view_of(self.page, cell, self.box, self.contrast if is_part else None)

    def part(self, box: Box, cell: int) -> "View":
        """Of a view of the whole page."""
        left, top, right, bottom = (at // (self.cell * BLOCK_PIXELS) for at in box)
        edge = float(self.strokes.typical[0, top : bottom + 1, left : right + 1].min())
        return view_of(self.page, cell, box, self.contrast._replace(faintest_edge=edge))

    @property
    def origin(self) -> tuple[float, float]:
        return _origin(self.box, self.cell)

    def to_page(self, curves: Curves) -> Curves:
        return curves.mapped(self.cell, *self.origin)

    def from_page(self, curves: Curves) -> Curves:
        return curves.mapped(1 / self.cell, *(-at / self.cell for at in self.origin))

    def points_on_page(self, shapes: list[Tensor]) -> list[Tensor]:
        origin = self.stems.x.new_tensor(self.origin)
        return [points * self.cell + origin for points in shapes]

    def steep(self, pitch: float) -> Tensor:
        """(H, W): the edges that a row crosses, less screens and the rules at this `pitch`."""
        steep = self.strokes.steep
        if self.screens.any():
            steep = steep * p.repeat(
                ~self.screens[None], TILE_PIXELS, TILE_PIXELS, *steep.shape[1:]
            )
        return without_long(steep, round(pitch * _RULE_PITCHES), -2)[0]

    def ink(self, steep: Tensor) -> Tensor:
        return p.smooth(steep + self.strokes.level)[0]


def _origin(box: Box, cell: int) -> tuple[float, float]:
    """Edges lie between cells, half a cell further on than their index says."""
    return box.left + cell - 0.5, box.top + cell - 0.5


def view_of(x: Tensor, cell: int, box: Box | None = None, contrast: Contrast | None = None) -> View:
    box = box or Box(0, 0, x.shape[2], x.shape[1])
    grey = cell_greys(x[None, :, box.top : box.bottom, box.left : box.right], cell)
    contrast = contrast or Contrast(*range_of(grey), 0)
    grey = unit_range(grey, contrast.low, contrast.span)[:, 0]
    strokes = find_strokes(grey, contrast.faintest_edge)
    stems, crests = find_stems(strokes)
    screens, grains = find_pictures(grey, strokes)
    text = ~screens[(stems.y / TILE_PIXELS).long(), (stems.x / TILE_PIXELS).long()]
    if cell == 1:
        text &= stems.length >= LEAST_STEM_PIXELS
    text = text.masked_scatter(text, in_company(stems.select(text)))
    stems = stems.mapped(cell, *_origin(box, cell))
    return View(x, box, cell, contrast, strokes, stems, crests, text, screens, grains)


def cell_for(pitch: float, cell: int = 0) -> int:
    """For a pitch in the page's pixels. The present `cell` stays if it serves."""
    if cell and pitch > cell * _MOST_PITCH_PIXELS:
        return math.ceil(pitch / _MOST_PITCH_PIXELS)
    if cell and pitch >= cell * _LEAST_PITCH_PIXELS:
        return cell
    return max(math.floor(pitch / _GOOD_PITCH_PIXELS), 1)
