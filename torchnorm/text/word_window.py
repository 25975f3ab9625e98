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

# Between these lengths, in the text's own size, the strokes take over from the tops and bottoms.
_SHORT, _LONG = 9.0, 15.0
# The band is at most these shares of that size in a short word and in a long one.
_SHORT_CORE, _LONG_CORE = 1.3, 0.86
# In a long one it is at least this share.
_LEAST_LONG = 0.78
# Ink this long is a word even if its tops and bottoms do not line up, or miss its middle by this.
_WORD, _ASTRAY = 5.0, 0.5
# But not unless it varies this much more in x than in y, as a stroke at under 30 degrees does,
# or its many strokes lie this much longer than high.
_WIDE, _FLAT = 3.0, 2.5
# So many tops and bottoms may line up by chance. Each further pair vouches for this slope, in a
# word that has long loops: it is higher than print, between these many cores.
_CHANCE, _BY_POINT, _PLAIN, _LOOPED = 2.5, 0.1, 2.2, 2.8
# Strokes have a standard deviation under this share of their height. So many make a few letters.
_SCATTERED, _LETTERS = 0.6, 3.0
# Writing is a pen's, and then print, as its ink covers these shares of a row. A word of few letters
# cannot show that they are small ones, and counts as bolder by the square of this over its length.
_PEN, _PRINT, _FEW_LETTERS = 0.32, 0.4, 1.8
# Print is at least this many cores high.
_CAPITALS = 2.6
# Without a core, a word takes this share of the height, with what lies within this many units.
_FILL, _ACCENT = 0.92, 0.4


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
    row, length = grid.tall * m.cos(angle), m.maximum(grid.last - grid.first, 1.0)
    return Axis(angle, x - ink.cx, y - ink.cy, row, text.unit * row, length, has_text(text, grid))


@formula
def _takes_paper(ink: Moments, text: Text, marks: Marks, line: Axis) -> Number:
    """Whether the ink lies far wider across the line than its strokes, as squared paper would."""
    cos, sin = m.cos(line.angle), m.sin(line.angle)
    across = ink.xx * sin * sin - 2 * ink.xy * sin * cos + ink.yy * cos * cos
    height = (marks.highest + marks.lowest) * line.row * _SCATTERED
    return (across > height * height) & (text.strokes > line.unit * _LETTERS)


@formula
def _voted_slope(band: Band, text: Text, line: Axis) -> Number:
    """The slope that the vote vouches for where long loops blur the profile, as in a short word."""
    height = (text.above + text.below) * line.row / (band.base - band.top)
    looped = (1 - fade(height, _PLAIN, _LOOPED)) * fade(band.cover, _PEN, _PRINT)
    return m.maximum(band.support - _CHANCE, 0.0) * _BY_POINT * looped


@formula
def slant_after(slant: Number, further: Number) -> Number:
    """A slant that was measured, once the word is turned by a `further` angle."""
    return m.where((slant == 0) | (further == 0), slant, m.tan(m.atan(slant) + further))


@formula
def checked(band: Band, ink: Moments, text: Text, marks: Marks, line: Axis) -> tuple[Band, Number]:
    """The band, held against the centre line of all the strokes, and whether that line counts.

    It knows less of a short word, but a rule, a shadow or a row of capitals does not mislead it.
    """
    unit, lost = line.unit, _takes_paper(ink, text, marks, line)
    # One slanted stroke of a letter is long too, in its own thickness.
    flat = line.length > (marks.highest + marks.lowest) * line.row * _FLAT
    wide = (ink.xx > ink.yy * _WIDE) | (flat & (text.strokes > unit * _WORD))
    length = m.where(wide, line.length / unit, 0.0)
    known = (text.strokes > 2 * unit) & (band.found | (length > _WORD) | lost)

    voted = (band.top + band.base) / 2 - turn(line.x, line.y, band.angle)[1]
    doubted = lost | ((length > _WORD) & ((m.abs(voted) > unit * _ASTRAY) | ~band.found))
    trust = m.where(known, m.where(doubted, 0.0, fade(length, _SHORT, _LONG)), 1.0)
    steepest = m.atan(text.steepest + _voted_slope(band, text, line))
    wanted = band.angle + (line.angle - band.angle) * (1 - trust)
    angle = m.clamp(wanted, -steepest, steepest)

    most = unit * (trust * (_SHORT_CORE - _LONG_CORE) + _LONG_CORE)
    core = band.base - band.top
    core = m.where(known, m.clamp(core, unit * _LEAST_LONG * (1 - trust), most), core)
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
    middle, through = (band.top + band.base) / 2, turn(line.x, line.y, band.angle)[1]
    above = m.maximum(m.where(known, text.above, 0.0), marks.above) * line.row
    below = m.maximum(m.where(known, text.below, 0.0), marks.below) * line.row
    above = m.where(line.written, m.maximum(middle - through + above, middle - band.top), 0.0)
    below = m.where(line.written, m.maximum(through + below - middle, band.base - middle), 0.0)

    # Capitals, digits and print have short ascenders or none, and would be left too small.
    height, whole = (band.base - band.top) / core, above + below
    few = line.unit / line.length * _FEW_LETTERS
    boldness = band.cover + few * few
    bold = m.where(known | band.found, 1 - fade(boldness, _PEN, _PRINT), 1.0)
    bold = m.where(line.written, bold * enlarge, 0.0)
    height = height + (m.minimum(height, whole / m.minimum(core * _CAPITALS, 1.0)) - height) * bold
    half = m.maximum(height, whole) / 2
    return middle + m.maximum(below - half, 0.0) - m.maximum(above - half, 0.0), 2 * half


@formula
def tight_window(text: Text, marks: Marks, line: Axis) -> tuple[Number, Number]:
    """The `window` across the line's angle that the word fills, with its dots and accents."""
    above = m.maximum(m.minimum(marks.highest, text.above + text.unit * _ACCENT), marks.above)
    below = m.maximum(m.minimum(marks.lowest, text.below + text.unit * _ACCENT), marks.below)
    middle = turn(line.x, line.y, line.angle)[1] + (below - above) / 2 * line.row
    return middle, m.maximum(above + below, 1.0) * line.row / _FILL
