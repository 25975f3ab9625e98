"""Where all the strokes of a word lie, whatever its paper and its polarity."""

from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, p
from ..formulas.common import same
from .centre_line import Text, follow
from .edges import CELLS, Grid, find_edges, text_cell
from .evidence import mean_cell
from .profile import must_hold, profile_about, reach_of

# Fitted; `benchmarks accuracy/words` measures it.
_SPECK_STROKES = 0.2  # Smaller marks may be specks.


class Marks(NamedTuple):
    """Where the strokes lie about the straight line that fits their centre line, in cells."""

    column: Number  # Their mean, which that line goes through.
    row: Number
    first: Number  # The columns between which they lie, but for specks.
    last: Number
    above: Number  # How far any frame must go from the line.
    below: Number
    highest: Number  # How far any mark lies from it, be it a dot or a neighbour's.
    lowest: Number


@formula
def _on_line(x: Number, column: Number, row: Number, slope: Number) -> Number:
    return row + (x - column) * slope


@formula
def _before(passed: Number, first: Number, last: Number) -> tuple[Flag, Flag]:
    return passed < first, passed < last


@chain
def read_text(grey: Plane) -> tuple[Text, Grid, Marks]:
    """It leaves the image as it is."""
    height, width = p.size(grey)
    cell = text_cell(height, width)
    cells, grid = find_edges(p.cell_means(grey, cell, cell), height, width, cell)
    curve, _, text = follow(cells, grid)
    column, row = mean_cell(cells, curve)
    line = p.update(_on_line, (p.steps(curve, CELLS),), (column, row, text.slope))
    profile = profile_about(cells, line)
    top, bottom = must_hold(cells, profile, text.unit, grid)
    highest, lowest = reach_of(profile, text.strokes)
    passed = p.running_sum(p.column_sums(same, (cells,), ()))
    speck = text.unit * grid.tall * _SPECK_STROKES
    first, last = p.sums(_before, (passed,), (speck, p.item(passed, 0, CELLS - 1) - speck))
    return text, grid, Marks(column, row, first, last, top, bottom, highest, lowest)
