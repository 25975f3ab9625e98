"""The geometry of `DensityNorm` and `GlyphNorm`: a moment step, then density equalization."""

import math

from ..dispatch.chains import fuse
from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import pen_width, quotient, same, times
from ..ink.background import density_at_least, density_of, less_paper
from ..moments.guards import bareness, dashness, fade, roundness
from ..moments.shape import EXTENT, Moments, moments_of, plane_moments, upright
from ..warp.aspect import SINE, fit_in_part
from ..warp.elastic import KNOTS
from ..warp.matrices import Entries, Frame, NineEntries, or_stretch, place
from ..warp.resample import resample_plane
from .casey import casey_slant
from .elastic import EXAMPLE_FRAME, ElasticMaps, ElasticMethod

# The density is measured on a square of this many cells, whatever the sizes in and out.
CELLS = KNOTS - 1

# Derived: a little of everything keeps an empty strip regular.
_REGULAR_SHARE = 1e-3  # Of a strip's mean ink.
_TRACE_INK = 1e-9
_BAR_WIDTH_PER_SIGMA = math.sqrt(12)  # A bar's width over its standard deviation across it.
_PI = math.pi

# Fitted; `benchmarks accuracy/scans` and `crops` measure them. A rule fades between each two.
_ONE_STROKE_PENS = 1.4  # Upright ink this wide is one stroke, however fat,
_MORE_STROKES_PENS = 1.9  # and this wide is more.
_SLANTED_ONE_SLANT = 0.45  # A bare stroke with this dx/dy is a slanted 1,
_SLASH_SLANT = 0.7  # and with this a slash.
_LOOSE_SOLIDITY = 0.9  # A dot is solid,
_DOT_SOLIDITY = 0.95
_OVAL_ROUNDNESS = 0.35  # is round,
_DOT_ROUNDNESS = 0.42
_DOT_COVER_SHARE = 0.08  # and covers little of its image.
_DISC_COVER_SHARE = 0.16
_TINY_RADIUS_PIXELS = 2.0  # So is any such mark that is too small to draw a character with.
_SMALL_RADIUS_PIXELS = 2.6
_DOT_SHRINK_FACTOR = 4.0
HOLLOW_SOLIDITY = 0.66  # Ink is strokes,
MASSIVE_SOLIDITY = 0.7  # and then a filled shape.
_LIGHT_COVER_SHARE = 0.33  # Print is bold and cut to its box as it covers more of its image,
_BOLD_COVER_SHARE = 0.42
_ERECT_CORRELATION = 0.15  # unless x and y correlate.
_LEANING_CORRELATION = 0.25
_BOX_SIGMA_SHARE = 0.275  # Its standard deviations are then about this share of the image's sides.


@formula
def solidity(ink: Moments, mass: Number) -> Number:
    """The ink's area over that of the ellipse with its moments."""
    return mass / (roundness(ink.xx, ink.xy, ink.yy) * (ink.xx + ink.yy) * (4 * _PI))


@formula
def _dotness(ink: Moments, frame: Frame, mass: Number) -> Number:
    solid = 1 - fade(solidity(ink, mass), _LOOSE_SOLIDITY, _DOT_SOLIDITY)
    disc = solid * (1 - fade(roundness(ink.xx, ink.xy, ink.yy), _OVAL_ROUNDNESS, _DOT_ROUNDNESS))
    little = fade(mass / (frame.height * frame.width), _DOT_COVER_SHARE, _DISC_COVER_SHARE)
    tiny = fade(m.sqrt(ink.xx + ink.yy), _TINY_RADIUS_PIXELS, _SMALL_RADIUS_PIXELS)
    return m.maximum(disc, tiny) * little


@formula
def _boxedness(ink: Moments, frame: Frame, mass: Number) -> Number:
    """1 for bold upright print that is cut to its box. The box then says more than the moments."""
    bold = 1 - fade(mass / (frame.height * frame.width), _LIGHT_COVER_SHARE, _BOLD_COVER_SHARE)
    erect = fade(m.abs(ink.xy) / m.sqrt(ink.xx * ink.yy), _ERECT_CORRELATION, _LEANING_CORRELATION)
    return bold * erect * fade(solidity(ink, mass), HOLLOW_SOLIDITY, MASSIVE_SOLIDITY)


@formula
def placement(
    ink: Moments, frame: Frame, mass: Number, outline: Number, glyph: Number, shear: Number
) -> tuple[Entries, Number]:
    """Casey's transform, and how far the ink is one stroke: that is not stretched or equalized.

    For a `glyph` it also leaves out what would make a lump of a stroke or a dot.
    """
    slant = casey_slant(ink.xx, ink.xy, ink.yy, 1.0)
    bare = dashness(ink.xx, ink.xy, ink.yy)
    extent, boxed = 0 * slant + EXTENT, 0 * slant
    if glyph > 0:
        pen = m.maximum(pen_width(mass, outline), 1.0)
        pens = upright(ink, slant)[0] * _BAR_WIDTH_PER_SIGMA / pen
        thin = bareness(ink.xx, ink.xy, ink.yy)
        slash = 1 - fade(m.abs(ink.xy / ink.yy), _SLANTED_ONE_SLANT, _SLASH_SLANT)
        slant = slant * (1 - thin * slash)
        bare = m.maximum(thin, fade(pens, _ONE_STROKE_PENS, _MORE_STROKES_PENS))
        extent = extent * (1 + _dotness(ink, frame, mass) * (_DOT_SHRINK_FACTOR - 1))
        boxed = _boxedness(ink, frame, mass) * (1 - bare)
    slant = slant * shear * (1 - boxed)
    width, height = upright(ink, slant)
    width = width + (frame.width * _BOX_SIGMA_SHARE - width) * boxed
    height = height + (frame.height * _BOX_SIGMA_SHARE - height) * boxed
    cx = ink.cx + ((frame.width - 1) / 2 - ink.cx) * boxed
    cy = ink.cy + ((frame.height - 1) / 2 - ink.cy) * boxed
    sx, sy = fit_in_part(extent * width / frame.columns, extent * height / frame.rows, SINE, bare)
    return place(sx, -sx * slant, 0.0, sy, cx, cy, frame), bare + boxed


@formula
def onto_grid(matrix: Entries, frame: Frame) -> Entries:
    """An affine `matrix`, followed by the resize of its frame to the cells."""
    a, b, c, d, e, f, g, h, i = matrix
    sx, sy = CELLS / frame.columns, CELLS / frame.rows
    return a * sx, b * sx, (c + 0.5) * sx - 0.5, d * sy, e * sy, (f + 0.5) * sy - 0.5, g, h, i


@formula
def _edges(left: Number, right: Number, ink: Number) -> Number:
    return m.abs(ink - left) + m.abs(right - ink)


@formula
def _strip_weight(strip: Number, row: Number) -> Number:
    """Three overlapping strips share each row, as an `Elastic` blends them."""
    return m.maximum(1 - m.abs((2 * row + 1) / CELLS - strip), 0.0)


@formula
def _share(profile: Number, total: Number, least: Number, strength: Number) -> Number:
    return (profile + least) / (total + least * CELLS) * strength + (1 - strength) / CELLS


@formula
def _table_entry(place: Number, row: Number, knot: Number, gain: Number, length: Number) -> Number:
    even = knot / CELLS
    shift = m.where((knot > 0) & (knot < CELLS), (place - even) * (gain * length), 0.0)
    return m.where(row > 0, shift, even * length - 0.5)


@chain
def _axis_table(ink: Plane, edge: bool, strength: Number, gain: Number, length: Number) -> Plane:
    """The knots along the rows of `ink`, and under them each strip's shifts."""
    if edge:
        beside = p.padded(ink, 0, -1, CELLS, CELLS), p.padded(ink, 0, 1, CELLS, CELLS), ink
        ink = p.update(_edges, beside, ())
    weights = p.each(_strip_weight, (p.upright(p.steps(ink, 3)), p.steps(ink, CELLS)), ())
    strips = p.product(weights, ink)
    totals = p.row_sums(same, (strips,), ())
    least = p.survey(totals).mean * (_REGULAR_SHARE / CELLS) + _TRACE_INK
    shares = p.update(_share, (strips, p.upright(totals)), (least, strength))
    places = p.padded(p.quantiles(shares, CELLS), -1, 0, 4, KNOTS)
    planes = places, p.upright(p.steps(ink, 4)), p.steps(ink, KNOTS)
    return p.update(_table_entry, planes, (gain, length))


@chain
def equalized(
    grey: Plane,
    sign: Number,
    floor: Number,
    placed: NineEntries,
    bare: Number,
    valid: Flag,
    frame: Frame,
    edge: bool,
    strength: Number,
) -> ElasticMaps:
    """The maps for the results of `less_paper` and of `placement`. The plane stays as it is.

    With `edge`, the strokes that cross each axis are spread evenly, and otherwise the ink.
    """
    matrix = or_stretch(placed, valid, frame)
    cells = resample_plane(grey, onto_grid(matrix, frame), CELLS, CELLS, True)
    levels = m.where(valid, sign, 0.0), m.where(valid, floor, 0.0)
    ink = p.update(density_at_least, (cells,), levels)
    ink = p.update(times, (ink,), (quotient(1.0, p.survey(ink).mean * (CELLS * CELLS)),))
    gain = m.where(valid, 1 - bare, 0.0)
    across = _axis_table(ink, edge, strength, gain, frame.columns)
    down = _axis_table(p.transpose(ink), edge, strength, gain, frame.rows)
    return ElasticMaps(p.stack(across, down), matrix, valid)


@chain
def solve_density(
    grey: Plane,
    rows: int,
    columns: int,
    auto: bool,
    paper: Number,
    shear: Number,
    edge: bool,
    strength: Number,
) -> ElasticMaps:
    """The maps of `DensityNorm`."""
    height, width = p.size(grey)
    frame = Frame(1.0 * height, 1.0 * width, 1.0 * rows, 1.0 * columns)
    grey, sign, floor = less_paper(grey, auto, paper)
    start = p.mark(grey)
    sums = plane_moments(density_of(grey, sign, floor, auto))
    p.release(grey, start)
    ink, valid = moments_of(sums)
    placed, bare = placement(ink, frame, sums.mass, 0.0, 0.0, shear)
    return equalized(grey, sign, floor, placed, bare, valid, frame, edge, strength)


def shifts_size(*_: float) -> tuple[int, int]:
    return 8, KNOTS


equalize = fuse(solve_density, size=shifts_size, blank="paper", example_options=EXAMPLE_FRAME)
normalize_density = ElasticMethod("density", equalize)
