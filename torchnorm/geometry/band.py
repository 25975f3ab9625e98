"""The core band of a word image, from the tops and bottoms of its ink."""

from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import is_traced, safe_sqrt, steps
from ..formulas import Number, formula, m
from ..ink import filters
from ..ink.outline import OUTLINE_LEVEL
from ..moments.shape import Moments
from ..warp.matrices import Entries, Frame, place
from .hough import SLOTS, WINDOW, compact, dominant_slant, fit_lines, is_word, rough_frame, turned

# The ink is measured on a grid of this size, which spans the word's length and this many units.
ALONG, ACROSS, _SPAN = 128, 48, 6.4
# An extremum has no ink past it for this many columns each way, and this many rows of ink behind.
LEAD, DEPTH = 5, 3
# The core band is taken to be at least this many units high, which bounds the magnification.
_LEAST_CORE = 1.0
# A row is dense at this share of the densest. Lines that hold under this share of those rows have
# been misread.
DENSE, _MISREAD = 0.4, 0.35


class View(NamedTuple):
    """A grid along the word. It is transposed, so that tops and bottoms are sought along the last
    axis. Lengths are in input pixels, about the centroid."""

    angle: Number
    unit: Number  # The standard deviation across the word.
    start: Number
    column: Number
    row: Number


class Voted(NamedTuple):
    """The lines through the tops and through the bottoms, in the view's units."""

    tilt: Number
    top: Number
    base: Number
    valid: Number
    support: Number


class Band(NamedTuple):
    """The core band, with its edges in input pixels across `angle`, about the centroid."""

    angle: Number
    top: Number
    base: Number
    slant: Number
    found: Number


@formula
def extent(outline: Any, ink: Moments, dx: Number, dy: Number) -> tuple[Number, Number]:
    """The least and greatest x dx + y dy of the outline's pixel centres, about the centroid."""
    centre, corner = ink.cx * dx + ink.cy * dy, (m.abs(dx) + m.abs(dy)) / 2
    return corner - m.reach(outline, -dx, -dy) - centre, m.reach(outline, dx, dy) - corner - centre


@formula
def view_of(outline: Any, ink: Moments) -> View:
    angle, unit = rough_frame(ink.xx, ink.xy, ink.yy)
    first, last = extent(outline, ink, m.cos(angle), m.sin(angle))
    return View(angle, unit, first - 1, (last - first + 2) / ALONG, unit * (_SPAN / ACROSS))


@formula
def onto_view(view: View, ink: Moments) -> Entries:
    cos, sin, middle = m.cos(view.angle), m.sin(view.angle), view.start + view.column * (ALONG / 2)
    return place(
        -sin / view.row, cos / view.row, cos / view.column, sin / view.column,
        ink.cx + cos * middle, ink.cy + sin * middle, Frame(0.0, 0.0, ALONG * 1.0, ACROSS * 1.0),
    )  # fmt: skip


@formula
def along(view: View, column: Number) -> Number:
    """A column of the grid in units."""
    return (view.start + (column + 0.5) * view.column) / view.unit


@formula
def across(row: Number) -> Number:
    """A row of the grid in units."""
    return (row - (ACROSS - 1) / 2) * (_SPAN / ACROSS)


@formula
def rise(view: View, column: Number, tilt: Number) -> Number:
    """How many rows a line at `tilt` to the view has sunk by a column."""
    return m.round(m.detach(along(view, column) * m.tan(tilt) * (ACROSS / _SPAN)))


@formula
def band_of(
    outline: Any, ink: Moments, view: View, lines: Voted, dense: Entries, slant: Number
) -> Band:
    """From the lines, and the first and last `dense` row. What is no word gets its own height."""
    angle = view.angle + lines.tilt
    found = lines.valid & is_word(angle, lines.support, ink.xx, ink.yy)
    # A thick pen or a full stop can put both lines on one side of the letters.
    first, last = across(dense[0] - 0.5), across(dense[1] + 0.5)
    held = m.minimum(lines.base, last) - m.maximum(lines.top, first)
    misread = held < (last - first) * _MISREAD
    base = m.where(misread, last, lines.base)
    top = m.minimum(m.where(misread, first, lines.top), base - _LEAST_CORE)
    highest, lowest = extent(outline, ink, 0 * angle, 0 * angle + 1)
    return Band(
        m.where(found, angle, 0.0), m.where(found, top * view.unit, highest - 0.5),
        m.where(found, base * view.unit, lowest + 0.5), m.where(found, slant, 0.0), found,
    )  # fmt: skip


def _extrema(ink: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Columns, rows and weights (B, 2, SLOTS) of the tops and bottoms of (B, along, across) ink."""
    strong = ink > OUTLINE_LEVEL * ink.amax((1, 2), keepdim=True)
    # Bytes are quickest, but torch.compile makes wrong code for these reductions of them.
    strong = strong.to(ink.dtype if is_traced(ink) else torch.uint8)
    near = filters.running_max(F.pad(strong, (0, 0, LEAD, LEAD)), LEAD, -2)
    near, number = F.pad(near, (DEPTH, DEPTH)), steps(ACROSS, strong) + 1

    def at(offset: int) -> Tensor:
        return near[..., DEPTH + offset : DEPTH + offset + ACROSS]

    # Each column offers its innermost top and bottom, so accents do not hide the letters.
    tops = (strong * (1 - at(-1)) * at(DEPTH // 2) * at(DEPTH) * number).amax(2)
    bottoms = (strong * (1 - at(1)) * at(-(DEPTH // 2)) * at(-DEPTH) * number.flip(0)).amax(2)
    found = torch.stack([tops, bottoms], 1).to(ink.dtype)
    # A level run is one extremum, midway between its ends.
    first, real = compact((found > 0) & (found != F.pad(found[..., :-1], (1, 0))), SLOTS)
    last, _ = compact((found > 0) & (found != F.pad(found[..., 1:], (0, 1))), SLOTS)
    top, bottom = found.gather(2, first).unbind(1)
    rows = torch.stack([top - 1, ACROSS - bottom], 1)
    return (first + last).to(ink.dtype) / 2, rows, real.to(ink.dtype)


def _vote(seen: Tensor, view: View) -> Voted:
    columns, rows, real = _extrema(seen)
    xs = along(view, columns.movedim(0, 2)).movedim(2, 0)
    lines = fit_lines(xs[..., None], across(rows)[..., None], real, view.angle, WINDOW, "vertical")
    return Voted(lines.angle, lines.offsets[:, 1], lines.offsets[:, 2], lines.valid, lines.support)


def _dense_rows(seen: Tensor, view: View, tilt: Tensor) -> tuple[Tensor, Tensor]:
    """The first and the last dense row (B,), across lines at `tilt` to the view."""
    sunk, row = rise(view, steps(ALONG, seen)[:, None], tilt).nan_to_num(), steps(ACROSS, seen)
    profile = seen.gather(2, (row + sunk.T[..., None]).clamp(0, ACROSS - 1).long()).sum(1)
    dense = profile > DENSE * profile.amax(1, keepdim=True)
    return torch.where(dense, row, ACROSS).amin(1), torch.where(dense, row, -1).amax(1)


def _slant(seen: Tensor, view: View, tilt: Tensor) -> Tensor:
    """Edges run along the strokes, so the ink's gradient, turned a quarter, is a tangent."""
    # Differences of a hairline say little about its direction until it is blurred.
    ink = filters.smooth(seen / (seen.abs().amax((1, 2), keepdim=True) + 1e-12))
    a, b, c, d = (ink[:, i : i - 1 or None, j::2] for i in (0, 1) for j in (0, 1))
    dx = (a - b + c - d).flatten(1) * (view.column / view.row)[:, None]
    dy = (c + d - a - b).flatten(1)
    return dominant_slant(*turned(dx, dy, tilt), safe_sqrt(dx * dx + dy * dy))


def find_band(seen: Tensor, outline: Any, ink: Moments, view: View, shear: bool) -> Band:
    """From the density (B, ALONG, ACROSS) that is `seen` through `onto_view`."""
    lines = _vote(seen.detach(), view)
    slant = _slant(seen, view, lines.tilt) if shear else 0 * lines.tilt
    return band_of(outline, ink, view, lines, _dense_rows(seen.detach(), view, lines.tilt), slant)
