"""Baseline, core height and slant of word images."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import is_traced, safe_sqrt, steps
from ..geometry.centre_line import find_text
from ..geometry.hough import (
    SLOTS,
    WINDOW,
    compact,
    dominant_slant,
    fit_lines,
    is_word,
    rough_frame,
    turned,
)
from ..ink import filters
from ..ink.background import Paper, find_paper
from ..ink.edges import CELLS, find_edges
from ..ink.outline import OUTLINE_LEVEL, outline
from ..moments.guards import fade
from ..moments.shape import Shape, measure_shape
from ..warp import Warp, matrices
from ..warp.warp import concatenate
from .base import ink_on_grid
from .text import TextNormalizer, columns_used, span

# The ink is measured on a grid of this size, which spans the word's length and this many units.
_ALONG, _ACROSS, _SPAN = 128, 48, 6.4
# An extremum has no ink past it for this many columns each way, and this many rows of ink behind.
_LEAD, _DEPTH = 5, 3
# The core band is taken to be at least this many units high, which bounds the magnification.
_LEAST_CORE = 1.0
# A row is dense at this share of the densest. Lines that hold under this share of those rows have
# been misread.
_DENSE, _MISREAD = 0.4, 0.35
# Between these lengths, in the text's own size, the strokes take over from the tops and bottoms.
_LONG = 9.0, 15.0
# The band is at most these shares of that size in a short word and in a long one.
_SHORT_CORE, _LONG_CORE = 1.3, 0.86
# In a long one it is at least this share.
_LEAST_LONG = 0.78
# Ink this long is a word even if its tops and bottoms do not line up, or miss its middle by this.
_WORD, _ASTRAY = 5.0, 0.5
# But not unless it varies this much more in x than in y, as a stroke at under 30 degrees does.
_WIDE = 3.0


class _View(NamedTuple):
    """The ink on a grid along the word. It is transposed, so that tops and bottoms are sought
    along the last axis. Lengths (B,) are in input pixels, about the centroid."""

    ink: Tensor  # (B, _ALONG, _ACROSS)
    angle: Tensor
    unit: Tensor  # The standard deviation across the word.
    start: Tensor
    column: Tensor
    row: Tensor

    def along(self, columns: Tensor) -> Tensor:
        """Columns (B, ...) in units."""
        start, column, unit = (t.view(-1, 1, 1) for t in (self.start, self.column, self.unit))
        return (start + (columns + 0.5) * column) / unit


class _Band(NamedTuple):
    """The core band, with its edges in input pixels across `angle`, about the centroid."""

    angle: Tensor
    top: Tensor
    base: Tensor
    slant: Tensor
    found: Tensor


class _Reach(NamedTuple):
    """Where the word's own ink ends, across the band's angle."""

    top: Tensor
    bottom: Tensor
    known: Tensor


def _across(rows: Tensor) -> Tensor:
    """Rows of the grid in units."""
    return (rows - (_ACROSS - 1) / 2) * (_SPAN / _ACROSS)


def _view(x: Tensor, paper: Paper, shape: Shape, xs: Tensor, ys: Tensor, valid: Tensor) -> _View:
    rough, unit = rough_frame(*shape.covariance())
    along = turned(xs, ys, rough)[0]
    start, column = along.amin(1) - 1, (along.amax(1) - along.amin(1) + 2) / _ALONG
    row, cos, sin = unit * (_SPAN / _ACROSS), rough.cos(), rough.sin()
    middle = torch.stack([cos, sin], 1) * (start + column * _ALONG / 2)[:, None] + shape.centre
    grid = _ALONG, _ACROSS
    to_grid = matrices.centred((-sin / row, cos / row, cos / column, sin / column), middle, grid)
    return _View(ink_on_grid(x, paper, to_grid, grid, valid), rough, unit, start, column, row)


def _dense_rows(view: _View, tilt: Tensor) -> tuple[Tensor, Tensor]:
    """The first and the last dense row (B,), in units across lines at `tilt` to the view."""
    ink = view.ink.detach()
    rise = view.along(steps(_ALONG, ink)[:, None]) * tilt.tan()[:, None, None] * (_ACROSS / _SPAN)
    rows = (steps(_ACROSS, ink) + rise.detach().nan_to_num().round()).clamp(0, _ACROSS - 1)
    profile = ink.gather(2, rows.long()).sum(1)
    dense, row = profile > _DENSE * profile.amax(1, keepdim=True), steps(_ACROSS, ink)
    first, last = torch.where(dense, row, _ACROSS).amin(1), torch.where(dense, row, -1).amax(1)
    return _across(first - 0.5), _across(last + 0.5)


def _slant(view: _View, tilt: Tensor) -> Tensor:
    """Edges run along the strokes, so the ink's gradient, turned a quarter, is a tangent."""
    # Differences of a hairline say little about its direction until it is blurred.
    ink = filters.smooth(view.ink / (view.ink.abs().amax((1, 2), keepdim=True) + 1e-12))
    a, b, c, d = (ink[:, i : i - 1 or None, j::2] for i in (0, 1) for j in (0, 1))
    dx = (a - b + c - d).flatten(1) * (view.column / view.row)[:, None]
    dy = (c + d - a - b).flatten(1)
    return dominant_slant(*turned(dx, dy, tilt), safe_sqrt(dx * dx + dy * dy))


def _extrema(ink: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Columns, rows and weights (B, 2, SLOTS) of the tops and bottoms of (B, along, across) ink."""
    strong = ink > OUTLINE_LEVEL * ink.amax((1, 2), keepdim=True)
    # Bytes are quickest, but torch.compile makes wrong code for these reductions of them.
    strong = strong.to(ink.dtype if is_traced(ink) else torch.uint8)
    near = filters.running_max(F.pad(strong, (0, 0, _LEAD, _LEAD)), _LEAD, -2)
    near, number = F.pad(near, (_DEPTH, _DEPTH)), steps(_ACROSS, strong) + 1

    def at(offset: int) -> Tensor:
        return near[..., _DEPTH + offset : _DEPTH + offset + _ACROSS]

    # Each column offers its innermost top and bottom, so accents do not hide the letters.
    tops = (strong * (1 - at(-1)) * at(_DEPTH // 2) * at(_DEPTH) * number).amax(2)
    bottoms = (strong * (1 - at(1)) * at(-(_DEPTH // 2)) * at(-_DEPTH) * number.flip(0)).amax(2)
    found = torch.stack([tops, bottoms], 1).to(ink.dtype)
    # A level run is one extremum, midway between its ends.
    first, real = compact((found > 0) & (found != F.pad(found[..., :-1], (1, 0))), SLOTS)
    last, _ = compact((found > 0) & (found != F.pad(found[..., 1:], (0, 1))), SLOTS)
    top, bottom = found.gather(2, first).unbind(1)
    rows = torch.stack([top - 1, _ACROSS - bottom], 1)
    return (first + last).to(ink.dtype) / 2, rows, real.to(ink.dtype)


def _checked(band: _Band, x: Tensor, shape: Shape) -> tuple[_Band, _Reach]:
    """The band, held against the centre line of all the strokes.

    That line knows less of a short word, but a rule or a row of capitals does not mislead it.
    """
    edges, centre, (xx, _, yy) = find_edges([x]), shape.centre, shape.covariance()
    text, (wide, tall) = find_text(edges), edges.cell.unbind(1)
    angle = (text.slope * tall / wide).atan()
    unit, above, below = (t * tall * angle.cos() for t in (text.unit, text.above, text.below))
    # One slanted stroke of a letter is long too, in its own thickness.
    length = (edges.ends[:, 1] - edges.ends[:, 0]) / unit * (xx > _WIDE * yy)
    known = (text.strokes > 2 * unit) & (band.found | (length > _WORD))

    columns = (steps(CELLS, wide) + 0.5) * wide[:, None] - 0.5 - centre[:, :1]
    rows = (text.rows + 0.5) * tall[:, None] - 0.5 - centre[:, 1:]
    mass = edges.cells.sum(1) + 1e-6
    anchor = ((c * mass).sum(1) / mass.sum(1) for c in (columns, rows))
    voted, (ax, ay) = (band.top + band.base) / 2, anchor
    astray = (turned(ax, ay, band.angle)[1] - voted).abs() > _ASTRAY * unit
    doubted = (length > _WORD) & (astray | ~band.found)
    trust = torch.where(known, fade(length, *_LONG) * ~doubted, 1)

    angle = torch.lerp(angle, band.angle, trust)
    line = turned(ax, ay, angle)[1]
    middle = line + (voted - turned(ax, ay, band.angle)[1]) * trust
    most = unit * (_LONG_CORE + (_SHORT_CORE - _LONG_CORE) * trust)
    core = band.base - band.top
    core = torch.where(known, core.clamp(unit * _LEAST_LONG * (1 - trust), most), core)
    band = band._replace(angle=angle, top=middle - core / 2, base=middle + core / 2)
    return band, _Reach(line - above, line + below, known)


class WordNorm(TextNormalizer):
    """Level a word image, fix its core band and remove its slant.

    The tops and bottoms of the ink vote for the baseline and the core line, as in
    `strokes.HoughNorm`. The band between them is centred and takes `core` of the output's height,
    unless that would cut ascenders or descenders off.
    The word starts at the left with its aspect kept, and paper pads the rest; a word too long for
    the frame is squeezed in x alone. `shear=False` keeps the slant. A shape with no baseline, such
    as a dot or one letter, is not turned, and its own height becomes the band.

    (..., C, H, W) -> (..., C, *size).

    >>> word = torch.zeros(1, 40, 100); word[:, 15:25, 10:90:8] = 1
    >>> image, width = WordNorm((30, 200)).with_widths(word)
    >>> image.shape, 50 < width.item() < 80
    (torch.Size([1, 30, 200]), True)
    """

    def __init__(
        self,
        size: Size,
        *,
        core: float = 0.25,
        shear: bool = True,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        self.core = inputs.check_number("core", core, 1)
        self.shear = inputs.check_flag("shear", shear)

    def _place(self, batches: list[Tensor]) -> tuple[Warp, Tensor]:
        warps, widths = zip(*map(self._place_batch, batches), strict=True)
        return concatenate(warps), torch.cat(widths)

    def _place_batch(self, x: Tensor) -> tuple[Warp, Tensor]:
        paper, size = find_paper(x, self.background), self._frame(x)
        shape = measure_shape(x, paper)
        xs, ys, valid = outline(x, paper)
        xs, ys, valid = xs - shape.centre[:, :1], ys - shape.centre[:, 1:], valid & shape.valid
        band = self._band(_view(x, paper, shape, xs, ys, valid), shape, ys)
        band = self._with_room(*_checked(band, x, shape))
        matrix, used = self._fit(band, xs, ys, shape.centre, size)
        return self._warp(x, matrix, valid), columns_used(used, valid, size[1])

    def _band(self, view: _View, shape: Shape, ys: Tensor) -> _Band:
        """Where the tops and bottoms line up. For what is no word, the ink's own height."""
        columns, rows, real = _extrema(view.ink.detach())
        points = view.along(columns)[..., None], _across(rows)[..., None]
        lines = fit_lines(*points, real, view.angle, WINDOW, "vertical")
        angle = view.angle + lines.angle
        found = lines.valid & is_word(angle, lines.support, *shape.covariance()[::2])

        top, base = lines.offsets[:, 1], lines.offsets[:, 2]
        # A thick pen or a full stop can put both lines on one side of the letters.
        first, last = _dense_rows(view, lines.angle)
        held = torch.minimum(base, last) - torch.maximum(top, first)
        misread = held < _MISREAD * (last - first)
        top, base = torch.where(misread, first, top), torch.where(misread, last, base)
        top = torch.minimum(top, base - _LEAST_CORE)
        return _Band(
            angle * found,
            torch.where(found, top * view.unit, ys.amin(1) - 0.5),
            torch.where(found, base * view.unit, ys.amax(1) + 0.5),
            _slant(view, lines.angle) * found if self.shear else torch.zeros_like(angle),
            found,
        )

    def _with_room(self, band: _Band, reach: _Reach) -> _Band:
        """Ink that would be cut first moves the band off centre, and then makes it smaller."""
        middle = (band.top + band.base) / 2
        above, below = (middle - reach.top) * reach.known, (reach.bottom - middle) * reach.known
        half = torch.maximum((band.base - band.top) / self.core, above + below) / 2
        middle = middle + (below - half).relu() - (above - half).relu()
        return band._replace(top=middle - half * self.core, base=middle + half * self.core)

    def _fit(
        self, band: _Band, xs: Tensor, ys: Tensor, centre: Tensor, size: tuple[int, int]
    ) -> tuple[Tensor, Tensor]:
        """The matrix that brings the band into the frame, and the width that the word takes."""
        (height, width), (angle, top, base, slant, _) = size, band
        along, across = turned(xs, ys, angle)
        along = along - slant[:, None] * (across - ((top + base) / 2)[:, None])
        length = along.amax(1) - along.amin(1) + 1
        sy = self.core * height / (base - top)
        sx, margin, used = span(length, sy, height / 16, width)
        # The point of the input that lands in the middle of the frame.
        anchor = turned(along.amin(1) - 0.5 + (width / 2 - margin) / sx, (top + base) / 2, -angle)
        cos, sin = angle.cos(), angle.sin()
        linear = sx * (cos + slant * sin), sx * (sin - slant * cos), -sy * sin, sy * cos
        return matrices.centred(linear, torch.stack(anchor, 1) + centre, size), used
