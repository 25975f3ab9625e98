"""Where the strokes of a text are: those that each row crosses, counted on a fixed grid.

That needs no polarity and no paper model. A row crosses no rule, and most in the core band.
"""

import math
from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import cells_along, nearness, one_if, quotient, same, with_square
from .pattern import paper_edges

# Fitted; `benchmarks accuracy/text` measures them.
CELLS = 64  # The grid's rows and columns. A cell is a whole number of pixels.
_TALLEST_PIXELS = 4 * CELLS  # An image is first averaged down to this height.
# A step along one axis counts for what it has over this share of that along the other.
_RULE_SLOPE = 0.35
_FAINT_EDGE_SHARE = 0.15  # Of the typical edge. Edges count from here,
_FULL_EDGE_SHARE = 0.45  # and in full from here.
_LEAST_EDGE_SHARE = 0.015  # Of the brightest value. With a weaker typical edge the image is blank.
_NOISE_EDGE_PER_STEP = 2.1  # In noise the typical edge is under so many mean steps along x.
_INKED_CROSSINGS = 0.3  # A column with so many holds ink, and not only grain. A dot gives a half.
_FADED_EDGE_SHARE = 0.04  # Of the typical edge, from which faded text counts,
# if it has this share of the strokes that the rest has on as long a stretch.
_FADED_STROKE_SHARE = 0.25

# Derived.
_BELL_AREA = math.sqrt(2 * math.pi)


class Grid(NamedTuple):
    """Where the cells lie, in pixels."""

    wide: Number  # A cell's sides.
    tall: Number
    first: Number  # The x of the first edge and of the last.
    last: Number
    width: Number  # The image's sides.
    height: Number


@formula
def text_cell(height: int, width: int) -> int:
    """How many pixels make a side of one, at the height that text needs."""
    return cells_along(height, _TALLEST_PIXELS)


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
def crossing(along: Number, across: Number) -> Number:
    """What counts of the size of a step `along` an axis. A rule along that axis has none."""
    return along - across * _RULE_SLOPE


@formula
def _edge(a: Number, b: Number, c: Number, d: Number, scale: Number) -> Number:
    """What counts of the step along x, with its sign."""
    across, down = corner_steps(a, b, c, d)
    edge = m.maximum(crossing(m.abs(across), m.abs(down)), 0.0) * scale
    return m.where(across < 0, -edge, edge)


@formula
def _edge_powers(edge: Number, a: Number, b: Number, c: Number, d: Number) -> tuple[Number, ...]:
    square = edge * edge
    return square, square * m.abs(edge), m.abs(m.detach(d - a + b - c)) * 0.5


@formula
def _saturated(edge: Number, gain: Number, floor: Number) -> Number:
    """However blurred a stroke is, this goes to 1, to -1 and back to 0 across it."""
    size = m.clamp((m.abs(edge) - floor) * gain, 0.0, 1.0)
    return m.where(edge < 0, -size, size)


@formula
def _crossings(before: Number, edge: Number, gain: Number, floor: Number, cell: Number) -> Number:
    return m.abs(_saturated(edge, gain, floor) - _saturated(before, gain, floor)) * (cell / 4)


@formula
def _if_inked(count: Number, x: Number, way: Number, otherwise: Number, cell: Number) -> Number:
    return m.where(count > cell * _INKED_CROSSINGS, x * way, otherwise)


@chain
def _ends(count: Plane, cell: int) -> tuple[Number, Number]:
    """The first and the last column that holds ink, from a vector of the columns' crossings."""
    columns = p.size(count)[1]
    planes = count, p.steps(count, columns)
    first = -p.maximum(_if_inked, planes, (-1.0, -columns, cell))
    return first, p.maximum(_if_inked, planes, (1.0, 0.0, cell))


@formula
def _if_beyond(strokes: Number, x: Number, first: Number, last: Number) -> Number:
    return m.where((x < first) | (x > last), strokes, 0.0)


@formula
def _is_faded(around: Number, beyond: Number, least: Number) -> Flag:
    return (around > least) & (beyond > 0)


@chain
def _faded_columns(
    cells: Plane, faint: Plane, first: Number, last: Number, aspect: Number
) -> Plane:
    """1 in the columns before the `first` and after the `last` where `faint` crossings lie as close
    as a text's. A cell's `aspect` is its height over its width."""
    x = p.steps(cells, CELLS)
    strokes, power = p.sums(with_square, (p.row_sums(same, (cells,), ()),), ())
    reach = m.maximum(quotient(strokes * strokes, power) * aspect * 0.7, 1.0)
    beyond = p.update(_if_beyond, (p.column_sums(same, (faint,), ()), x), (first, last))
    around = p.product(beyond, p.each(nearness, (p.upright(x), x), (reach,)))
    usual = strokes / m.maximum(last - first, 1.0) * (reach * _BELL_AREA)
    return p.update(_is_faded, (around, beyond), (usual * _FADED_STROKE_SHARE,))


@formula
def _or_faint(count: Number, faint: Number, faded: Number) -> Number:
    return m.where(faded > 0, faint, count)


@chain
def find_edges(grey: Plane, height: int, width: int, cell: int) -> tuple[Plane, Grid]:
    """The CELLS x CELLS crossings, of which a stroke adds one for each pixel that it is high.

    `grey` is an image of this height and width, averaged over cells of `text_cell`.
    """
    rows, columns = p.size(grey)
    seen = p.survey(grey)
    scale = quotient(1.0, m.detach(m.maximum(-seen.low, seen.high)))
    a, b, c, d = corners(grey)
    edge = p.each(_edge, (a, b, c, d), (scale,))
    squares, cubes, steps = p.sums(_edge_powers, (edge, a, b, c, d), ())
    typical = quotient(cubes, squares)
    noise = steps * scale / (rows * columns) * _NOISE_EDGE_PER_STEP
    real = one_if((typical > _LEAST_EDGE_SHARE) & (typical > noise))
    pattern, grain = paper_edges(edge, typical, typical * _FAINT_EDGE_SHARE)
    before = p.padded(edge, 0, -1, rows, columns)
    gain = quotient(real, typical * (_FULL_EDGE_SHARE - _FAINT_EDGE_SHARE))
    floor = m.maximum(typical * _FAINT_EDGE_SHARE, pattern)
    count = p.each(_crossings, (before, edge), (gain, floor, cell))
    floor = m.detach(m.maximum(m.maximum(typical * _FADED_EDGE_SHARE, grain), _LEAST_EDGE_SHARE))
    faint = p.update(_crossings, (before, edge), (real / floor, floor, cell))

    tall, wide = cells_along(rows, CELLS), cells_along(columns, CELLS)
    cells = p.padded(p.cell_sums(count, tall, wide), 0, 0, CELLS, CELLS)
    faint_cells = p.padded(p.cell_sums(faint, tall, wide), 0, 0, CELLS, CELLS)
    inked = p.column_sums(same, (count,), ())
    first, last = _ends(inked, cell)
    faded = _faded_columns(cells, faint_cells, first / wide - 1, last / wide, tall / wide)
    planes = inked, p.column_sums(same, (faint,), ()), p.repeat(faded, 1, wide, 1, columns)
    first, last = _ends(p.update(_or_faint, planes, ()), cell)
    grid = Grid(
        1.0 * wide * cell,
        1.0 * tall * cell,
        (first + 0.5) * cell - 0.5,
        (last + 0.5) * cell - 0.5,
        1.0 * width,
        1.0 * height,
    )
    return p.update(_or_faint, (cells, faint_cells, faded), ()), grid
