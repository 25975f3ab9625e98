"""How far a text may be turned or bent. Most are nearly level, so that takes evidence."""

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import quotient, root, same, with_square
from .edges import CELLS, Grid
from .profile import TRACE, profile_about

# A letter or two have this many strokes, and say nothing of a baseline.
_FEW = 3.5
# A text counts for at most this many times the strokes that a level row crosses. Otherwise the
# diagonal of a 7 would pass for a long, thin line.
_BY_ROW = 3.0
# Each further stroke allows this slope, times the share by which the curve sharpens the profile.
# This share is granted, since a slight tilt hardly blurs it.
_SLOPE, _GRANTED = 0.8, 0.008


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
    return (gain + _GRANTED) * m.maximum(count - _FEW, 0.0) * _SLOPE


@chain
def restrained(
    cells: Plane, curve: Plane, count: Number, grid: Grid
) -> tuple[Plane, Number, Number]:
    """The curve of a text with `count` strokes, flattened as far as its evidence falls short.

    Then the share of its shape that is kept, and the steepest slope in pixels that is vouched for.
    """
    start, (column, row) = p.mark(cells), mean_cell(cells, curve)
    level = profile_about(cells, p.each(_toward, (curve,), (row, 0.0)))
    sharpness = p.sums(with_square, (profile_about(cells, curve),), ())[1]
    strokes, power = p.sums(with_square, (level,), ())
    count = m.minimum(count, quotient(power, strokes) / grid.tall * _BY_ROW)
    most = steepest(sharpness, power, count)
    planes = p.column_sums(same, (cells,), ()), p.steps(curve, CELLS), curve
    xx, yy = p.sums(_spread, planes, (column, row))
    share = m.minimum(most / (root(quotient(yy, xx)) * grid.tall / grid.wide + TRACE), 1.0)
    p.release(curve, start)
    return p.update(_toward, (curve,), (row, share)), share, most
