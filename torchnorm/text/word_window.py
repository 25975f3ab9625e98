"""Which part of a word's image fills the frame: the core band, checked against all the strokes."""

from typing import NamedTuple

from ..formulas import Number, formula, m
from ..moments.guards import fade
from ..moments.shape import Moments
from .band import Band
from .centre_line import Text
from .edges import Grid
from .frame import has_text
from .hough import turn
from .marks import Marks

# Fitted; `benchmarks accuracy/words` and `harm` measure them. A unit is the text's size.
_SHORT_UNITS = 9.0  # Between these lengths the strokes take over from the tops and bottoms.
_LONG_UNITS = 15.0
_SHORT_CORE_UNITS = 1.3  # The band is at most this high in a short word,
_LONG_CORE_UNITS = 0.86  # and in a long one,
_LEAST_LONG_CORE_UNITS = 0.78  # where it is at least this high.
_WORD_UNITS = 5.0  # Ink this long is a word even if its tops and bottoms do not line up,
_ASTRAY_UNITS = 0.5  # or miss its middle by this.
# But it must vary so much more in x than in y, as a stroke at under 30 degrees does,
_WIDE_VARIANCE_RATIO = 3.0
_FLAT_ASPECT = 2.5  # or its many strokes lie so much longer than high.
_CHANCE_SUPPORT = 2.5  # So many tops and bottoms may line up by chance.
# Each further pair vouches for this dy/dx in a word that has long loops:
_SLOPE_PER_EXTRA_SUPPORT = 0.1
_PLAIN_HEIGHT_CORES = 2.2  # it is higher than print, which fades between these.
_LOOPED_HEIGHT_CORES = 2.8
_STROKE_SIGMA_SHARE = 0.6  # Of their height. Strokes have a smaller standard deviation.
_LETTERS_STROKES = 3.0  # So many make a few letters.
_PEN_COVER_SHARE = 0.32  # Of a row. Writing that covers this is a pen's,
_PRINT_COVER_SHARE = 0.4  # and this is print.
# A short word cannot show that its letters are small ones, and counts as bolder by the square of
# this over its length.
_FEW_LETTERS_UNITS = 1.8
_CAPITAL_CORES = 2.6  # Print is at least this high.
_FILL_SHARE = 0.92  # Of the height, which a word takes without a core,
_ACCENT_UNITS = 0.4  # with what lies within this.


class Axis(NamedTuple):
    """The same line in input pixels, about the centroid."""

    angle: Number
    x: Number
    y: Number
    row: Number  # A cell's height across it.
    unit: Number
    length: Number
    written: Number  # Whether there is any text.


@formula
def axis_of(ink: Moments, text: Text, grid: Grid, marks: Marks) -> Axis:
    angle = m.atan(text.slope * grid.tall / grid.wide)
    x, y = (marks.column + 0.5) * grid.wide - 0.5, (marks.row + 0.5) * grid.tall - 0.5
    row = grid.tall * m.cos(angle)
    length = m.maximum(grid.last - grid.first, 1.0)
    return Axis(angle, x - ink.cx, y - ink.cy, row, text.unit * row, length, has_text(text, grid))


@formula
def _takes_paper(ink: Moments, text: Text, marks: Marks, line: Axis) -> Number:
    """Whether the ink lies far wider across the line than its strokes, as squared paper would."""
    cos, sin = m.cos(line.angle), m.sin(line.angle)
    across = ink.xx * sin * sin - 2 * ink.xy * sin * cos + ink.yy * cos * cos
    height = (marks.highest + marks.lowest) * line.row * _STROKE_SIGMA_SHARE
    return (across > height * height) & (text.strokes > line.unit * _LETTERS_STROKES)


@formula
def _voted_slope(band: Band, text: Text, line: Axis) -> Number:
    """The slope that the vote vouches for where long loops blur the profile, as in a short word."""
    height = (text.above + text.below) * line.row / (band.base - band.top)
    by_pen = fade(band.cover, _PEN_COVER_SHARE, _PRINT_COVER_SHARE)
    looped = (1 - fade(height, _PLAIN_HEIGHT_CORES, _LOOPED_HEIGHT_CORES)) * by_pen
    return m.maximum(band.support - _CHANCE_SUPPORT, 0.0) * _SLOPE_PER_EXTRA_SUPPORT * looped


@formula
def slant_after(slant: Number, further: Number) -> Number:
    """A slant that was measured, once the word is turned by a `further` angle."""
    return m.where((slant == 0) | (further == 0), slant, m.tan(m.atan(slant) + further))


@formula
def checked(band: Band, ink: Moments, text: Text, marks: Marks, line: Axis) -> tuple[Band, Number]:
    """The band, held against the centre line of all the strokes, and whether that line counts.

    It knows less of a short word, but a rule, a shadow or a row of capitals does not mislead it.
    """
    unit = line.unit
    lost = _takes_paper(ink, text, marks, line)
    # One slanted stroke of a letter is long too, in its own thickness.
    flat = line.length > (marks.highest + marks.lowest) * line.row * _FLAT_ASPECT
    wide = (ink.xx > ink.yy * _WIDE_VARIANCE_RATIO) | (flat & (text.strokes > unit * _WORD_UNITS))
    length = m.where(wide, line.length / unit, 0.0)
    known = (text.strokes > 2 * unit) & (band.found | (length > _WORD_UNITS) | lost)

    voted = (band.top + band.base) / 2 - turn(line.x, line.y, band.angle)[1]
    astray = m.abs(voted) > unit * _ASTRAY_UNITS
    doubted = lost | ((length > _WORD_UNITS) & (astray | ~band.found))
    trust = m.where(known, m.where(doubted, 0.0, fade(length, _SHORT_UNITS, _LONG_UNITS)), 1.0)
    steepest = m.atan(text.steepest + _voted_slope(band, text, line))
    wanted = band.angle + (line.angle - band.angle) * (1 - trust)
    angle = m.clamp(wanted, -steepest, steepest)

    most = unit * (trust * (_SHORT_CORE_UNITS - _LONG_CORE_UNITS) + _LONG_CORE_UNITS)
    core = band.base - band.top
    core = m.where(known, m.clamp(core, unit * _LEAST_LONG_CORE_UNITS * (1 - trust), most), core)
    middle = turn(line.x, line.y, angle)[1] + voted * trust
    slant = m.where(lost, 0.0, slant_after(band.slant, angle - band.angle))
    return Band(
        angle, middle - core / 2, middle + core / 2, slant, band.cover, band.support, band.found
    ), known


@formula
def window(
    band: Band,
    known: Number,
    text: Text,
    marks: Marks,
    line: Axis,
    core: Number,
    enlarge: Number,
) -> tuple[Number, Number]:
    """The middle and the height of what fills the frame, across the band's angle.

    Ink that would be cut first moves the band off centre, and then makes it smaller.
    """
    middle = (band.top + band.base) / 2
    through = turn(line.x, line.y, band.angle)[1]
    above = m.maximum(m.where(known, text.above, 0.0), marks.above) * line.row
    below = m.maximum(m.where(known, text.below, 0.0), marks.below) * line.row
    above = m.where(line.written, m.maximum(middle - through + above, middle - band.top), 0.0)
    below = m.where(line.written, m.maximum(through + below - middle, band.base - middle), 0.0)

    # Capitals, digits and print have short ascenders or none, and would be left too small.
    height, whole = (band.base - band.top) / core, above + below
    few = line.unit / line.length * _FEW_LETTERS_UNITS
    boldness = band.cover + few * few
    bold = 1 - fade(boldness, _PEN_COVER_SHARE, _PRINT_COVER_SHARE)
    bold = m.where(known | band.found, bold, 1.0)
    bold = m.where(line.written, bold * enlarge, 0.0)
    as_print = m.minimum(height, whole / m.minimum(core * _CAPITAL_CORES, 1.0))
    height = height + (as_print - height) * bold
    half = m.maximum(height, whole) / 2
    return middle + m.maximum(below - half, 0.0) - m.maximum(above - half, 0.0), 2 * half


@formula
def tight_window(text: Text, marks: Marks, line: Axis) -> tuple[Number, Number]:
    """The `window` across the line's angle that the word fills, with its dots and accents."""
    above = m.maximum(m.minimum(marks.highest, text.above + text.unit * _ACCENT_UNITS), marks.above)
    below = m.maximum(m.minimum(marks.lowest, text.below + text.unit * _ACCENT_UNITS), marks.below)
    middle = turn(line.x, line.y, line.angle)[1] + (below - above) / 2 * line.row
    return middle, m.maximum(above + below, 1.0) * line.row / _FILL_SHARE
