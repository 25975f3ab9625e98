"""How far a text may be turned or bent. Most are nearly level, so that takes evidence."""

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import quotient, root, same, with_square
from .edges import CELLS, Grid
from .profile import TRACE, profile_about

# Fitted; `benchmarks accuracy/harm` measures them.
_LETTER_STROKES = 3.5  # A letter or two have so many, and say nothing of a baseline.
# At most, for each that a level row crosses. Otherwise the diagonal of a 7 would pass for a long,
# thin line.
_STROKES_PER_CROSSING = 3.0
# Each further one allows this, times the share by which the curve sharpens the profile.
_SLOPE_PER_STROKE = 0.8
_GRANTED_GAIN_SHARE = 0.008  # A slight tilt hardly blurs the profile.


@formula
def _weighted(strokes: Number, x: Number, y: Number) -> tuple[Number, Number, Number]:
    mass = strokes + TRACE
    return mass, mass * x, mass * y


@formula
def _spread(
    strokes: Number, x: Number, y: Number, column: Number, row: Number
) -> tuple[Number, Number]:
    return strokes * (x - column) * (x - column), strokes * (y - row) * (y - row)


@formula
def _toward(curve: Number, row: Number, share: Number) -> Number:
    return row + (curve - row) * share


@chain
def mean_cell(cells: Plane, curve: Plane) -> tuple[Number, Number]:
    """The column and the row of the curve's mean, by the strokes along it."""
    planes = p.column_sums(same, (cells,), ()), p.steps(curve, CELLS), curve
    mass, column, row = p.sums(_weighted, planes, ())
    return column / mass, row / mass


@formula
def steepest(sharpness: Number, level: Number, count: Number) -> Number:
    """The slope that `count` strokes vouch for, from their profile's power with and without it."""
    gain = m.maximum(quotient(sharpness, level) - 1, 0.0)
    further = m.maximum(count - _LETTER_STROKES, 0.0)
    return (gain + _GRANTED_GAIN_SHARE) * further * _SLOPE_PER_STROKE


@chain
def restrained(
    cells: Plane, curve: Plane, count: Number, grid: Grid
) -> tuple[Plane, Number, Number]:
    """The curve of a text with `count` strokes, flattened as far as its evidence falls short.

    Then the share of its shape that is kept, and the steepest slope in pixels that is vouched for.
    """
    start = p.mark(cells)
    column, row = mean_cell(cells, curve)
    level = profile_about(cells, p.each(_toward, (curve,), (row, 0.0)))
    sharpness = p.sums(with_square, (profile_about(cells, curve),), ())[1]
    strokes, power = p.sums(with_square, (level,), ())
    count = m.minimum(count, quotient(power, strokes) / grid.tall * _STROKES_PER_CROSSING)
    most = steepest(sharpness, power, count)
    planes = p.column_sums(same, (cells,), ()), p.steps(curve, CELLS), curve
    xx, yy = p.sums(_spread, planes, (column, row))
    share = m.minimum(most / (root(quotient(yy, xx)) * grid.tall / grid.wide + TRACE), 1.0)
    p.release(curve, start)
    return p.update(_toward, (curve,), (row, share)), share, most
