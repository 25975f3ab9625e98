"""Where the strokes of a text are: those that each row crosses, counted on a fixed grid.

That needs no polarity and no paper model. A row crosses no rule, and most in the core band.
"""

from typing import NamedTuple

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import cells_along, one_if, quotient, same

#: The grid has this many rows and columns. A cell is a whole number of pixels.
CELLS = 64
# An image is first averaged down to at most this many rows.
_TALLEST = 4 * CELLS
# A step along x counts for what it has over this share of the step along y. So a rule has none,
# up to this slope.
_RULE_SLOPE = 0.35
# Edges count from this share of the typical one, and in full from this.
_FAINT, _FULL = 0.15, 0.45
# The typical edge is at least this share of the brightest value, or else the image is blank.
_LEAST_EDGE = 0.015
# In noise the typical edge is under this many times the mean step along x.
_NOISE = 2.1
# A column holds ink, and not only grain, with this many crossings. A dot gives a half.
_INKED = 0.3


class Grid(NamedTuple):
    """Where the cells lie, in pixels."""

    wide: Number  # A cell's sides.
    tall: Number
    first: Number  # The x of the first edge and of the last.
    last: Number
    width: Number  # The image's sides.
    height: Number


def text_cell(height: int, width: int) -> int:
    """How many pixels make a side of one, at the height that text needs."""
    return cells_along(height, _TALLEST)


@chain
def corners(grey: Plane) -> tuple[Plane, Plane, Plane, Plane]:
    """The four pixels about each pixel's lower right corner, row by row."""
    rows, columns = p.size(grey)
    wide = p.extended(grey, 0, 0, rows + 1, columns + 1)
    return (
        p.crop(wide, 0, 0, rows, columns), p.crop(wide, 0, 1, rows, columns),
        p.crop(wide, 1, 0, rows, columns), p.crop(wide, 1, 1, rows, columns),
    )  # fmt: skip


@formula
def corner_steps(a: Number, b: Number, c: Number, d: Number) -> tuple[Number, Number]:
    """The steps along x and y between the four pixels of `corners`."""
    falling, rising = d - a, b - c
    return (falling + rising) * 0.5, (falling - rising) * 0.5


@formula
def _edge(a: Number, b: Number, c: Number, d: Number, scale: Number) -> Number:
    """What counts of the step along x, with its sign."""
    across, down = corner_steps(a, b, c, d)
    edge = m.maximum(m.abs(across) - m.abs(down) * _RULE_SLOPE, 0.0) * scale
    return m.where(across < 0, -edge, edge)


@formula
def _edge_powers(edge: Number, a: Number, b: Number, c: Number, d: Number) -> tuple[Number, ...]:
    square = edge * edge
    return square, square * m.abs(edge), m.abs(m.detach(d - a + b - c)) * 0.5


@formula
def _saturated(edge: Number, gain: Number) -> Number:
    """However blurred a stroke is, this goes to 1, to -1 and back to 0 across it."""
    size = m.clamp((m.abs(edge) * gain - _FAINT) / (_FULL - _FAINT), 0.0, 1.0)
    return m.where(edge < 0, -size, size)


@formula
def _crossings(before: Number, edge: Number, cell: Number) -> Number:
    return m.abs(edge - before) * (cell / 4)


@formula
def _if_inked(count: Number, x: Number, way: Number, otherwise: Number, cell: Number) -> Number:
    return m.where(count > cell * _INKED, x * way, otherwise)


@chain
def find_edges(grey: Plane, height: int, width: int, cell: int) -> tuple[Plane, Grid]:
    """The CELLS x CELLS crossings, of which a stroke adds one for each pixel that it is high.

    `grey` is an image of this height and width, averaged over cells of `text_cell`.
    """
    (rows, columns), seen = p.size(grey), p.survey(grey)
    scale = quotient(1.0, m.detach(m.maximum(-seen.low, seen.high)))
    a, b, c, d = corners(grey)
    edge = p.each(_edge, (a, b, c, d), (scale,))
    squares, cubes, steps = p.sums(_edge_powers, (edge, a, b, c, d), ())
    typical = quotient(cubes, squares)
    real = (typical > _LEAST_EDGE) & (typical > steps * scale / (rows * columns) * _NOISE)
    edge = p.update(_saturated, (edge,), (quotient(one_if(real), typical),))
    count = p.update(_crossings, (p.padded(edge, 0, -1, rows, columns), edge), (cell,))

    inked = p.column_sums(same, (count,), ()), p.steps(grey, columns)
    first = -p.maximum(_if_inked, inked, (-1.0, -columns, cell))
    last = p.maximum(_if_inked, inked, (1.0, 0.0, cell))
    tall, wide = cells_along(rows, CELLS), cells_along(columns, CELLS)
    grid = Grid(
        1.0 * wide * cell, 1.0 * tall * cell, (first + 0.5) * cell - 0.5, (last + 0.5) * cell - 0.5,
        1.0 * width, 1.0 * height,
    )  # fmt: skip
    return p.padded(p.cell_sums(count, tall, wide), 0, 0, CELLS, CELLS), grid
