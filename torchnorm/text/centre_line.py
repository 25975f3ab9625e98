"""The curve that a line of text follows, and the size of the text about it.

Places are in cells of the grid of `text/edges.py`, with cell centres on integers.
docs/algorithms.md walks through the steps.
"""

from typing import NamedTuple

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import nearness, plus, quotient, same, second, times
from .edges import CELLS, Grid
from .evidence import restrained
from .profile import TRACE, one_line, profile_about, reach_of

# Fitted; `benchmarks accuracy/text` measures them.
_STRIP_ROWS = 2  # The search is on strips of so many cells.
_STRIP_COLUMNS = 4
_RISES = 10  # It tries so many each way,
_RISE_STEP_CELLS = 3
_BOWS = 4  # and with each so many bows.
_BOW_STEP_CELLS = 5
_PULL_ACROSS_CORES = 0.45  # How far a stroke's pull on the curve reaches.
_PULL_ALONG_CORES = 2.7
_BOWED_LENGTH_CORES = 8.0  # A text must be about this long to show a bow.
_ROUNDS = 3
_OVERSHOOT_FACTOR = 1.5  # A window as narrow as the band sees only part of an error.
_SPARSE_SHARE = 0.12  # Of the usual ink. With less, as in a gap, the curve keeps to the parabola.
_STROKES_PER_CORE = 1.5  # In ordinary writing.
_SPACING_WEIGHT = 0.4  # The say that the strokes' spacing has in the size,
_MOST_SPACING_FACTOR = 1.7  # up to this far from the usual.
_PARABOLA_HALF_LENGTHS = 1.2  # How far it goes on.


class Text(NamedTuple):
    slope: Number  # Of the straight line that fits the curve best, in rows a column.
    unit: Number  # The text's size in rows, which is a little over its x-height.
    above: Number  # How far the ink reaches from the curve.
    below: Number
    strokes: Number  # Their total height in pixels.
    steepest: Number  # The slope in pixels that they vouch for.


@formula
def extent_of(grid: Grid) -> tuple[Number, Number, Number]:
    """The text's middle and half its length, in columns, and its length in rows."""
    first, last = (grid.first + 0.5) / grid.wide - 0.5, (grid.last + 0.5) / grid.wide - 0.5
    half = m.maximum((last - first) / 2, 0.5)
    return (first + last) / 2, half, 2 * half * grid.wide / grid.tall


@formula
def fit_parabola(
    t2: Number, t3: Number, t4: Number, y0: Number, y1: Number, y2: Number, short: Number
) -> tuple[Number, Number, Number, Number]:
    """a, b and c of y = a + b t + c t^2 by least squares, and the straight line's slope.

    The arguments are the means of t^n and y t^n, where t has mean 0. A `short` text, in cores for
    each of its lengths, holds back both tilt and bow.
    """
    slope, skew = y1 / (t2 + short * short + TRACE), t3 / (t2 + TRACE)
    stiffness = _BOWED_LENGTH_CORES * short * _BOWED_LENGTH_CORES * short
    spread = m.maximum(t4 - t2 * t2 - skew * t3, 0.0) + stiffness * stiffness / 10 + TRACE
    bow = (y2 - t2 * y0 - skew * y1) / spread
    return y0 - bow * t2, slope - bow * skew, bow, slope


@formula
def text_unit(core: Number, density: Number) -> Number:
    """The size, from the band's height and from the strokes' `density` along it."""
    usual = m.clamp(density / _STROKES_PER_CORE, 1 / _MOST_SPACING_FACTOR, _MOST_SPACING_FACTOR)
    return core * m.exp(m.log(usual) * -_SPACING_WEIGHT)


@formula
def first_of_equals(score: Number, index: Number) -> Number:
    """A score whose ties go to the lowest index, and not to wherever rounding tips them."""
    return score * (1 - 2e-5 * index)


@formula
def _parabola(index: Number) -> tuple[Number, Number]:
    """The rise and the bow, in cells, that the search tries at this index."""
    rise = m.floor((index + 0.5) / (2 * _BOWS + 1))
    bow = index - rise * (2 * _BOWS + 1)
    return (rise - _RISES) * _RISE_STEP_CELLS, (bow - _BOWS) * _BOW_STEP_CELLS


@formula
def _drop(along: Number, index: Number) -> Number:
    rise, bow = _parabola(index)
    return rise * along + bow * (along * along - 0.5)


@formula
def _strip_shift(along: Number, index: Number) -> Number:
    return m.round(_drop(m.clamp(along, -1.0, 1.0), index) / _STRIP_ROWS)


@formula
def _score(sharpness: Number, index: Number, length: Number) -> Number:
    """A tilt or a bow must earn its place, and the more so the shorter the text is."""
    rise, bow = _parabola(index)
    worth = m.maximum(1 - m.abs(bow) / length - rise * rise / (length * length), 0.0)
    return first_of_equals(sharpness * worth, index)


@formula
def _on_parabola(along: Number, index: Number, row: Number) -> Number:
    return _drop(along, index) + ((row + 0.5) * _STRIP_ROWS - 0.5)


@formula
def _detached(x: Number) -> Number:
    return m.detach(x)


@chain
def _search(cells: Plane, along: Plane, length: Number) -> Plane:
    """The parabola along which the crossings pile up most sharply, as each column's row."""
    strips = p.cell_sums(cells, _STRIP_ROWS, _STRIP_COLUMNS)
    strips = p.transpose(p.update(_detached, (strips,), ()))
    tried = p.steps(cells, (2 * _RISES + 1) * (2 * _BOWS + 1))
    shifts = p.each(_strip_shift, (p.cell_means(along, 1, _STRIP_COLUMNS), p.upright(tried)), ())
    piles = p.window_sums(p.slanted_sums(strips, shifts, CELLS // _STRIP_ROWS), 0, 1)
    best = p.argmax(p.update(_score, (p.row_sums(times, (piles, piles), ()), tried), (length,)))
    pile = p.each(first_of_equals, (p.row(piles, best), p.steps(cells, CELLS // _STRIP_ROWS)), ())
    return p.each(_on_parabola, (along,), (best, p.argmax(pile)))


@formula
def _pull(crossings: Number, y: Number, curve: Number, window: Number) -> Number:
    return crossings * nearness(y, curve, window)


@formula
def _moment(pull: Number, y: Number, curve: Number) -> Number:
    return pull * (y - curve)


@formula
def aim(curve: Number, moment: Number, mass: Number) -> Number:
    """Where the strokes near the curve would have it in their column."""
    return curve + moment / mass * _OVERSHOOT_FACTOR


@formula
def _mass_and_moment(mass: Number, along: Number) -> tuple[Number, Number]:
    return mass, mass * along


@formula
def _normal_equations(
    mass: Number, along: Number, y: Number, whole: Number, middle: Number
) -> tuple[Number, ...]:
    share, t = mass / whole, along - middle
    square = share * t * t
    return square, square * t, square * t * t, share * y, share * y * t, square * y


@formula
def _fitted(along: Number, middle: Number, a: Number, b: Number, c: Number) -> Number:
    return a + (b + c * (along - middle)) * (along - middle)


@formula
def _residue(target: Number, fitted: Number, mass: Number) -> Number:
    return (target - fitted) * mass


@formula
def bent(fitted: Number, residue: Number, support: Number, most: Number) -> Number:
    """The curve's update: the parabola, and the local mean of what that leaves unexplained."""
    return fitted + residue / (support + most * _SPARSE_SHARE)


@chain
def _refine(
    cells: Plane, curve: Plane, along: Plane, near: Plane, core: Number, length: Number
) -> tuple[Plane, Number]:
    """Let the strokes near the curve pull it, as a parabola and locally. Gives its slope too."""
    start = p.mark(cells)
    y = p.upright(p.steps(cells, CELLS))
    pull = p.each(_pull, (cells, y, curve), (core * _PULL_ACROSS_CORES,))
    mass = p.update(plus, (p.column_sums(same, (pull,), ()),), (TRACE,))
    target = p.each(aim, (curve, p.column_sums(_moment, (pull, y, curve), ()), mass), ())

    whole, moment = p.sums(_mass_and_moment, (mass, along), ())
    t2, t3, t4, y0, y1, y2 = p.sums(
        _normal_equations, (mass, along, target), (whole, moment / whole)
    )
    a, b, c, slope = fit_parabola(t2, t3, t4, y0, y1, y2, core / length)
    fitted = p.each(_fitted, (along,), (moment / whole, a, b, c))
    residue = p.product(p.update(_residue, (target, fitted, mass), ()), near)
    support = p.product(mass, near)
    moved = p.update(bent, (fitted, residue, support), (p.survey(support).high,))
    curve = p.update(second, (curve, moved), ())
    p.release(curve, start)
    return curve, slope


@chain
def _neighbourhood(cells: Plane, core: Number, grid: Grid) -> Plane:
    """How much each column counts for each other one."""
    x = p.steps(cells, CELLS)
    reach = core * _PULL_ALONG_CORES * grid.tall / grid.wide
    return p.each(nearness, (p.upright(x), x), (m.maximum(reach, 1.0),))


@formula
def _among_neighbours(mass: Number, around: Number, count: Number) -> tuple[Number, Number]:
    return mass, mass * around / count


@chain
def _crowding(cells: Plane, curve: Plane, core: Number, grid: Grid) -> Number:
    """The share of the ink in one column, taken where there is ink and not in gaps."""
    mass = p.column_sums(_pull, (cells, p.upright(p.steps(cells, CELLS)), curve), (core,))
    near = _neighbourhood(cells, core, grid)
    planes = mass, p.product(mass, near), p.column_sums(same, (near,), ())
    whole, crowded = p.sums(_among_neighbours, planes, ())
    return quotient(quotient(crowded, whole), whole)


@formula
def _along(x: Number, middle: Number, half: Number) -> Number:
    return m.clamp((x - middle) / half, -_PARABOLA_HALF_LENGTHS, _PARABOLA_HALF_LENGTHS)


@chain
def follow(cells: Plane, grid: Grid) -> tuple[Plane, Plane, Text]:
    """The middle of the core band in each column of the crossings, their profile about that
    curve, and the text."""
    middle, half, length = extent_of(grid)
    along = p.update(_along, (p.steps(cells, CELLS),), (middle, half))
    curve = _search(cells, along, length)
    start = p.mark(cells)
    _, strokes, core = one_line(profile_about(cells, curve))
    near = _neighbourhood(cells, core, grid)
    slope = 0 * core
    for _round in range(_ROUNDS):
        curve, slope = _refine(cells, curve, along, near, core, length)
    p.release(curve, start)
    curve, kept, steepest = restrained(cells, curve, strokes / (core * grid.tall), grid)

    profile = profile_about(cells, curve)
    sides, strokes, core = one_line(profile)
    above, below = reach_of(sides, strokes)
    unit = text_unit(core, _crowding(cells, curve, core, grid) * strokes / grid.wide)
    return curve, profile, Text(slope * kept / half, unit, above, below, strokes, steepest)
