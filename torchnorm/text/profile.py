"""How a text's crossings lie across a curve: its size, its reach, and which marks are its own.

Places are in cells of the grid of `text/edges.py`, with cell centres on integers.
"""

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import minus, plus, quotient, same, with_square
from .edges import CELLS, Grid

# Derived: it keeps quotients finite.
TRACE = 1e-6  # A column has at least this much ink.

# Fitted; `benchmarks accuracy/text` and `harm` measure them.
_PROFILE_CORES = 1.5  # The width of ordinary writing's profile.
_TAIL_SHARE = 0.004  # Of the ink, which its reach leaves out on each side.
_FLOURISH_SHARE = 0.03  # No frame may cut more.
_CLEAR_STROKES = 1.2  # Marks apart from the text are clear from so many of its strokes,
_CLEAR_SHARE = 0.05  # and this share of them all.
_UNCUT_SHARE = 0.25  # They are whole if the image's edge crosses less of them in a unit of height.
_OWN_ROW_SHARE = 0.6  # Of the text. Where it crosses more, they are still a row from this size on.


@formula
def _split(row: Number) -> tuple[Number, Number]:
    """The cell boundary just above a place on the curve, and how far past it that lies."""
    place = m.clamp(row + 0.5, 0.0, CELLS - 1.0)
    first = m.floor(m.detach(place))
    return first, place - first


@formula
def _centring_shift(row: Number, further: Number) -> Number:
    return _split(row)[0] + (further - CELLS)


@formula
def _share_of(crossings: Number, row: Number, further: Number) -> Number:
    past = _split(row)[1]
    return crossings * ((1 - further) + past * (2 * further - 1)) / 3


@formula
def _outward(side: Number, i: Number) -> Number:
    return m.where(side > 0, i + CELLS, (CELLS - 1) - i)


@chain
def profile_about(cells: Plane, curve: Plane) -> Plane:
    """The crossings above the curve and below it, as two rows from the curve outward."""
    columns = p.transpose(cells)
    at = p.upright(curve)
    upper = p.each(_share_of, (columns, at), (0.0,))
    lower = p.each(_share_of, (columns, at), (1.0,))
    upper = p.slanted_sums(upper, p.each(_centring_shift, (curve,), (0.0,)), 2 * CELLS)
    lower = p.slanted_sums(lower, p.each(_centring_shift, (curve,), (1.0,)), 2 * CELLS)
    whole = p.window_sums(p.update(plus, (upper, lower), ()), 0, 1)
    places = p.each(_outward, (p.upright(p.steps(cells, 2)), p.steps(cells, CELLS)), ())
    return p.interpolate(whole, places)


@chain
def one_line(profile: Plane) -> tuple[Plane, Number, Number]:
    """The part of a profile that never rises, since what rises again is another line. Then its
    sum, and the core's height."""
    sides = p.running_minimum(profile)
    strokes, power = p.sums(with_square, (sides,), ())
    return sides, strokes, m.maximum(quotient(strokes * strokes, power), 2.0) / _PROFILE_CORES


@formula
def _reached(profile: Number, nearer: Number, total: Number, spared: Number) -> Number:
    """How much of a row lies within the ink's reach. `nearer` is the sum up to and with it."""
    tail = total - nearer + profile - spared
    return m.clamp(tail / m.maximum(profile, TRACE), 0.0, 1.0)


@chain
def _reach(profile: Plane, spared: Number) -> tuple[Number, Number]:
    planes = profile, p.running_sum(profile), p.upright(p.row_sums(same, (profile,), ()))
    reach = p.row_sums(_reached, planes, (spared,))
    return p.item(reach, 0, 0), p.item(reach, 0, 1)


@chain
def reach_of(profile: Plane, strokes: Number) -> tuple[Number, Number]:
    """How many rows a profile reaches above its curve and below, for a text of so many strokes."""
    return _reach(profile, strokes * _TAIL_SHARE)


@formula
def _is_own(apart: Number, cut: Number, strokes: Number, unit: Number, grid: Grid) -> Flag:
    """Whether marks that stand `apart` from the text belong to it, as a second row does.

    A neighbour's sliver is `cut` by the image's edge, which crosses so many of its strokes.
    """
    clear = apart > m.maximum(unit * grid.tall * _CLEAR_STROKES, strokes * _CLEAR_SHARE)
    return clear & ((cut * unit < apart * _UNCUT_SHARE) | (apart > strokes * _OWN_ROW_SHARE))


@chain
def must_hold(cells: Plane, profile: Plane, unit: Number, grid: Grid) -> tuple[Number, Number]:
    """How many rows above its curve and below any frame must go, so that no text is lost."""
    sides, strokes, _ = one_line(profile)
    apart, rows = p.row_sums(minus, (profile, sides), ()), p.row_sums(same, (cells,), ())
    top, bottom = p.item(rows, 0, 0), p.item(rows, 0, (grid.height + 0.5) / grid.tall - 1)
    least = _reach(sides, strokes * _FLOURISH_SHARE)
    most = reach_of(profile, strokes)
    return (
        m.where(_is_own(p.item(apart, 0, 0), top, strokes, unit, grid), most[0], least[0]),
        m.where(_is_own(p.item(apart, 0, 1), bottom, strokes, unit, grid), most[1], least[1]),
    )
