"""The core band of a word image, from the tops and bottoms of its ink."""

from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import quotient, same, second, with_square
from ..ink.background import density_at_least
from ..ink.outline import Outline, strong_level
from ..moments.shape import Moments
from ..warp.matrices import Entries, Frame, place
from .hough import (
    ROUNDS,
    SLOTS,
    VERTICAL,
    WINDOW,
    Points,
    angles_each_way,
    are_lines,
    is_word,
    regress,
    rough_frame,
    vote,
)
from .slant import dominant_slant, length_of

# Fitted; `benchmarks accuracy/words` measures them. A unit is the word's standard deviation across.
VIEW_LENGTH = 128  # The cells of the grid that the ink is measured on, along the word
VIEW_BREADTH = 48  # and across it.
_VIEW_UNITS = 6.4  # The grid's breadth.
_LEAD_COLUMNS = 5  # An extremum has no ink past it for so many each way,
_DEPTH_ROWS = 3  # and so many of ink behind it.
_LEAST_CORE_UNITS = 1.0  # It bounds the magnification.
_DENSE_ROW_SHARE = 0.4  # Of the densest row.
_MISREAD_SHARE = 0.35  # Of the dense rows. Lines that hold fewer have been misread.

_ANGLES = angles_each_way(WINDOW)


class View(NamedTuple):
    """A grid along the word. It is transposed, so that tops and bottoms are sought along the last
    axis. Lengths are in input pixels, about the centroid."""

    angle: Number
    unit: Number  # The standard deviation across the word.
    start: Number
    column: Number
    row: Number


class Voted(NamedTuple):
    """The lines through the tops and through the bottoms in the view's units, the first and the
    last dense row across them, and the slant."""

    tilt: Number
    top: Number
    base: Number
    support: Number
    first: Number
    last: Number
    slant: Number
    cover: Number  # The share of a typical row that is ink.
    valid: Flag


class Band(NamedTuple):
    """The core band, with its edges in input pixels across `angle`, about the centroid."""

    angle: Number
    top: Number
    base: Number
    slant: Number
    cover: Number
    support: Number
    found: Number


@formula
def extent(outline: Outline, ink: Moments, dx: Number, dy: Number) -> tuple[Number, Number]:
    """The least and greatest x dx + y dy of the outline's pixel centres, about the centroid."""
    centre, corner = ink.cx * dx + ink.cy * dy, (m.abs(dx) + m.abs(dy)) / 2
    return corner - m.reach(outline, -dx, -dy) - centre, m.reach(outline, dx, dy) - corner - centre


@formula
def view_of(outline: Outline, ink: Moments) -> View:
    angle, unit = rough_frame(ink.xx, ink.xy, ink.yy)
    first, last = extent(outline, ink, m.cos(angle), m.sin(angle))
    column = (last - first + 2) / VIEW_LENGTH
    return View(angle, unit, first - 1, column, unit * (_VIEW_UNITS / VIEW_BREADTH))


@formula
def onto_view(view: View, ink: Moments) -> Entries:
    cos, sin = m.cos(view.angle), m.sin(view.angle)
    middle = view.start + view.column * (VIEW_LENGTH / 2)
    frame = Frame(0.0, 0.0, VIEW_LENGTH * 1.0, VIEW_BREADTH * 1.0)
    return place(
        -sin / view.row,
        cos / view.row,
        cos / view.column,
        sin / view.column,
        ink.cx + cos * middle,
        ink.cy + sin * middle,
        frame,
    )


@formula
def _along(column: Number, view: View) -> Number:
    """A column of the grid in units."""
    return (view.start + (column + 0.5) * view.column) / view.unit


@formula
def _across(row: Number) -> Number:
    """A row of the grid in units."""
    return (row - (VIEW_BREADTH - 1) / 2) * (_VIEW_UNITS / VIEW_BREADTH)


@formula
def band_of(outline: Outline, ink: Moments, view: View, lines: Voted) -> Band:
    """The band between the lines, in the input. What is no word gets its own height."""
    angle = view.angle + lines.tilt
    found = lines.valid & is_word(angle, lines.support, ink.xx, ink.yy)
    # A thick pen or a full stop can put both lines on one side of the letters.
    first, last = _across(lines.first - 0.5), _across(lines.last + 0.5)
    held = m.minimum(lines.base, last) - m.maximum(lines.top, first)
    misread = held < (last - first) * _MISREAD_SHARE
    base = m.where(misread, last, lines.base)
    top = m.minimum(m.where(misread, first, lines.top), base - _LEAST_CORE_UNITS)
    highest, lowest = extent(outline, ink, 0 * angle, 0 * angle + 1)
    return Band(
        m.where(found, angle, 0.0),
        m.where(found, top * view.unit, highest - 0.5),
        m.where(found, base * view.unit, lowest + 0.5),
        m.where(found, lines.slant, 0.0),
        lines.cover,
        lines.support,
        found,
    )


@formula
def _exceeds(value: Number, level: Number) -> Flag:
    return value > level


@formula
def _extremum(
    strong: Number, past: Number, behind: Number, deeper: Number, row: Number, inward: Number
) -> Number:
    """Where ink ends, its row counted from 1 at the edge that it faces."""
    return strong * (1 - past) * behind * deeper * m.where(inward > 0, row + 1, VIEW_BREADTH - row)


@chain
def _innermost(strong: Plane, near: Plane, inward: int) -> Plane:
    """Each column offers its innermost top or bottom, so accents do not hide the letters."""
    planes = (
        strong,
        p.crop(near, 0, _DEPTH_ROWS - inward, VIEW_LENGTH, VIEW_BREADTH),
        p.crop(near, 0, _DEPTH_ROWS + inward * (_DEPTH_ROWS // 2), VIEW_LENGTH, VIEW_BREADTH),
        p.crop(near, 0, _DEPTH_ROWS + inward * _DEPTH_ROWS, VIEW_LENGTH, VIEW_BREADTH),
        p.steps(strong, VIEW_BREADTH),
    )
    return p.row_maxima(_extremum, planes, (inward,))


@formula
def _ends_run(beside: Number, found: Number) -> Flag:
    return (found > 0) & (found != beside)


@formula
def _slot(rank: Number, chosen: Number) -> Number:
    return rank * chosen - 1


@chain
def _run_ends(found: Plane, toward: int) -> Plane:
    """For the end of each level run, which run it is, and -1 elsewhere."""
    ends = p.update(_ends_run, (p.padded(found, 0, toward, 2, VIEW_LENGTH), found), ())
    return p.update(_slot, (p.running_sum(ends), ends), ())


@formula
def _midway(first: Number, last: Number, view: View) -> Number:
    return _along((first + last) / 2, view)


@formula
def _height(found: Number, side: Number) -> Number:
    return _across(m.where(side > 0, VIEW_BREADTH - found, found - 1))


@chain
def _extrema(seen: Plane, view: View) -> Points:
    """The first tops and bottoms, in units. A level run is one, midway between its ends."""
    strong = p.each(_exceeds, (seen,), (strong_level(p.survey(seen).high),))
    near = p.dilate(strong, _LEAD_COLUMNS, 0)
    near = p.padded(near, 0, -_DEPTH_ROWS, VIEW_LENGTH, VIEW_BREADTH + 2 * _DEPTH_ROWS)
    found = p.stack(_innermost(strong, near, 1), _innermost(strong, near, -1))
    starts = _run_ends(found, -1)
    columns = p.each(second, (found, p.steps(found, VIEW_LENGTH)), ())
    ends = p.histogram(starts, columns, SLOTS), p.histogram(_run_ends(found, 1), columns, SLOTS)
    heights = p.histogram(starts, found, SLOTS)
    return Points(
        p.each(_midway, ends, (view,)),
        p.each(_height, (heights, p.upright(p.steps(found, 2))), ()),
        p.each(_exceeds, (heights,), (0.0,)),
    )


@formula
def _sunk(column: Number, view: View, tan: Number) -> Number:
    """How many rows a line has sunk by a column, counted from a whole view further up."""
    rows = m.round(m.detach(_along(column, view) * tan * (VIEW_BREADTH / _VIEW_UNITS)))
    return m.clamp(rows, -1.0 * VIEW_BREADTH, 1.0 * VIEW_BREADTH) + VIEW_BREADTH


@formula
def _if_dense(ink: Number, row: Number, level: Number, way: Number, otherwise: Number) -> Number:
    return m.where(ink > level, row * way, otherwise)


@formula
def _strong(ink: Number, peak: Number) -> tuple[Flag]:
    return (ink > strong_level(peak),)


@chain
def _dense_rows(seen: Plane, view: View, tilt: Number) -> tuple[Number, Number, Number]:
    """The first and the last dense row across lines at `tilt` to the view, and the ink's cover."""
    sunk = p.each(_sunk, (p.steps(seen, VIEW_LENGTH),), (view, m.tan(tilt)))
    profile = p.slanted_sums(
        p.extended(seen, 0, -VIEW_BREADTH, VIEW_LENGTH, 3 * VIEW_BREADTH), sunk, VIEW_BREADTH
    )
    planes = profile, p.steps(seen, VIEW_BREADTH)
    level = p.survey(profile).high * _DENSE_ROW_SHARE
    first = -p.maximum(_if_dense, planes, (level, -1.0, -VIEW_BREADTH))
    mass, power = p.sums(with_square, (profile,), ())
    area = p.sums(_strong, (seen,), (p.survey(seen).high,))[0]
    cover = quotient(area * power, mass * mass * VIEW_LENGTH)
    return first, p.maximum(_if_dense, planes, (level, 1.0, -1.0)), cover


@formula
def _alternating(ink: Number, row: Number) -> Number:
    return ink * (1 - 2 * (row - 2 * m.floor(row * 0.5)))


@formula
def _tangent(
    fall: Number, next_fall: Number, ink: Number, next_ink: Number, x: Number, y: Number
) -> Number:
    """The ink's gradient, turned a quarter, and projected on (x, y)."""
    return (fall + next_fall) * x + (next_ink - ink) * y


@chain
def _slant(seen: Plane, view: View, tilt: Number) -> Number:
    """Edges run along the strokes. They are read between pairs of rows."""
    low, high, _ = p.survey(seen)
    # Differences of a hairline say little about its direction until it is blurred.
    soft = p.smooth(seen)
    scale = 1 / (m.maximum(-low, high) + 1e-12)
    ink = p.cell_sums(soft, 1, 2)
    fall = p.cell_sums(p.update(_alternating, (soft, p.steps(soft, VIEW_BREADTH)), ()), 1, 2)
    rows, columns = VIEW_LENGTH - 1, VIEW_BREADTH // 2
    planes = (
        p.crop(fall, 0, 0, rows, columns),
        p.crop(fall, 1, 0, rows, columns),
        p.crop(ink, 0, 0, rows, columns),
        p.crop(ink, 1, 0, rows, columns),
    )
    cos, sin, aspect = m.cos(tilt) * scale, m.sin(tilt) * scale, view.column / view.row
    dx = p.each(_tangent, planes, (cos * aspect, sin))
    dy = p.each(_tangent, planes, (-sin * aspect, cos))
    return dominant_slant(dx, dy, p.each(length_of, (dx, dy), ()))


@chain
def read_band(grey: Plane, sign: Number, floor: Number, view: View, shear: bool) -> Voted:
    """For the results of `less_paper`, whose plane has gone through `onto_view`."""
    seen = p.update(density_at_least, (grey,), (sign, floor))
    points = _extrema(seen, view)
    fit = vote(points, _ANGLES, view.angle, VERTICAL)
    for _ in range(ROUNDS):
        fit = regress(points, fit)
    valid = are_lines(p.survey(p.row_sums(same, (points.weight,), ())).low, fit)

    first, last, cover = _dense_rows(seen, view, fit.angle)
    slant = 0 * fit.angle
    if shear:
        slant = _slant(seen, view, fit.angle)
    return Voted(fit.angle, fit.top, fit.base, fit.support, first, last, slant, cover, valid)
