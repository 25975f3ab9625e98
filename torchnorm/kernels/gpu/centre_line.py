"""The twin of geometry/centre_line.py. One program takes an image's cells, as rows by columns."""

import triton
import triton.language as tl

from ...geometry import centre_line as k
from ...geometry.centre_line import Text
from . import arithmetic as m
from .arithmetic import clamp
from .edges import CELLS, load_grid
from .formulas import bind
from .outline import LEAST_MASS
from .sampling import store_entries

drop, bell, worth, extent_of = map(bind, (k.drop, k.bell, k.worth, k.extent_of))
fit_parabola, text_unit = bind(k.fit_parabola), bind(k.text_unit)
first_of_equals = bind(k.first_of_equals)
ROWS, COLUMNS, ACROSS, ALONG, ROUNDS, OVERSHOOT, SPARSE, TAIL, PROFILE, TRACE, BEYOND = map(
    tl.constexpr,
    (
        *(k.ROWS, k.COLUMNS, k.ACROSS, k.ALONG, k.ROUNDS, k.OVERSHOOT),
        *(k.SPARSE, k.TAIL, k.PROFILE, k.TRACE, k.BEYOND),
    ),
)
STRIPS, DEPTH = tl.constexpr(CELLS.value // k.COLUMNS), tl.constexpr(CELLS.value // k.ROWS)
_TRIED, _AT_ONCE = tl.constexpr(len(k.PARABOLAS)), tl.constexpr(32)


@triton.jit
def load_text(at: tl.tensor) -> Text:
    return Text(tl.load(at), tl.load(at + 1), tl.load(at + 2), tl.load(at + 3), tl.load(at + 4))


@triton.jit
def cells_at(cells: tl.tensor, y: tl.tensor) -> tl.tensor:
    """Those of every column, in rows `y`. There are none outside the grid."""
    at = y * CELLS + tl.arange(0, CELLS)[None, :]
    return tl.load(cells + at, mask=(at >= 0) & (at < CELLS * CELLS), other=0.0)


@triton.jit
def _fill_strips(cells: tl.tensor, strips: tl.tensor) -> None:
    strip, row = tl.arange(0, STRIPS)[:, None], tl.arange(0, DEPTH)[None, :]
    count = tl.zeros((STRIPS, DEPTH), tl.float32)
    for y in tl.static_range(ROWS):
        for x in tl.static_range(COLUMNS):
            count += tl.load(cells + (row * ROWS + y) * CELLS + strip * COLUMNS + x)
    tl.store(strips + strip * DEPTH + row, count)
    tl.debug_barrier()


@triton.jit
def _piles(strips: tl.tensor, along: tl.tensor, rise: tl.tensor, bow: tl.tensor) -> tl.tensor:
    """The strips piled up along each parabola, and summed over three rows."""
    piles, strip = tl.zeros((_AT_ONCE, DEPTH), tl.float32), 0
    while strip < STRIPS:
        middle = tl.sum(tl.where(tl.arange(0, CELLS) // COLUMNS == strip, along, 0.0)) / COLUMNS
        shift = m.round(drop(clamp(middle, -1.0, 1.0), rise, bow) / ROWS).to(tl.int32)
        for step in tl.static_range(-1, 2):
            row = tl.arange(0, DEPTH)[None, :] + step
            source = row + shift[:, None]
            inside = (row >= 0) & (row < DEPTH) & (source >= 0) & (source < DEPTH)
            piles += tl.load(strips + strip * DEPTH + source, mask=inside, other=0.0)
        strip += 1
    return piles


@triton.jit
def _search(strips: tl.tensor, tried: tl.tensor, along: tl.tensor, length: tl.tensor) -> tl.tensor:
    most, best, peak, first = -1.0, 0, 0, 0
    while first < _TRIED:
        i = tl.minimum(tl.arange(0, _AT_ONCE) + first, _TRIED - 1)
        rise, bow = tl.load(tried + 2 * i), tl.load(tried + 2 * i + 1)
        piles = _piles(strips, along, rise, bow)
        scores = first_of_equals(tl.sum(piles * piles, 1) * worth(rise, bow, length), i)
        winner = tl.argmax(scores, 0)
        pile = tl.sum(tl.where(tl.arange(0, _AT_ONCE)[:, None] == winner, piles, 0.0), 0)
        better = tl.max(scores) > most
        most, best = tl.maximum(tl.max(scores), most), tl.where(better, winner + first, best)
        peak = tl.where(better, tl.argmax(first_of_equals(pile, tl.arange(0, DEPTH)), 0), peak)
        first += _AT_ONCE
    curve = drop(along, tl.load(tried + 2 * best), tl.load(tried + 2 * best + 1))
    return curve + (peak + 0.5) * ROWS - 0.5


@triton.jit
def _profile(cells: tl.tensor, rows: tl.tensor, offsets: tl.tensor) -> tl.tensor:
    """The crossings at these `offsets` from the curve, which lead away from it."""
    place, i = clamp(rows + 0.5, 0.0, CELLS - 1.0)[None, :], tl.arange(0, CELLS)
    y, share = place.to(tl.int32) + offsets[:, None], place - tl.floor(place)
    ends = cells_at(cells, y - 1) * (1 - share) + cells_at(cells, y + 2) * share
    side = tl.sum(ends + cells_at(cells, y) + cells_at(cells, y + 1), 1) / 3
    return tl.min(tl.where(i[None, :] <= i[:, None], side[None, :], float("inf")), 1)


@triton.jit
def _profiles(cells: tl.tensor, rows: tl.tensor) -> tuple:
    """Above the curve and below it, then their sum, and the core's height."""
    above = _profile(cells, rows, -1 - tl.arange(0, CELLS))
    below = _profile(cells, rows, tl.arange(0, CELLS))
    whole, power = tl.sum(above + below), tl.sum(above * above + below * below)
    width = tl.where(power < LEAST_MASS, 0.0, whole * whole / tl.maximum(power, LEAST_MASS))
    return above, below, whole, tl.maximum(width, 2.0) / PROFILE


@triton.jit
def _blur(values: tl.tensor, reach: tl.tensor) -> tl.tensor:
    i = tl.arange(0, CELLS)
    return tl.sum(bell((i[None, :] - i[:, None]) / tl.maximum(reach, 1.0)) * values[None, :], 1)


@triton.jit
def _pull(cells: tl.tensor, rows: tl.tensor, window: tl.tensor) -> tuple:
    y = tl.arange(0, CELLS)[:, None]
    offset = y - rows[None, :]
    pull = cells_at(cells, y) * bell(offset / window)
    return tl.sum(pull, 0), tl.sum(pull * offset, 0)


@triton.jit
def _refine(
    cells: tl.tensor, rows: tl.tensor, along: tl.tensor, core: tl.tensor, length: tl.tensor,
    reach: tl.tensor,
) -> tuple:  # fmt: skip
    mass, moment = _pull(cells, rows, core * ACROSS)
    mass += TRACE
    y, share = rows + moment / mass * OVERSHOOT, mass / tl.sum(mass)
    t = along - tl.sum(share * along)
    square = share * t * t
    a, b, c, slope = fit_parabola(
        tl.sum(square), tl.sum(square * t), tl.sum(square * t * t),
        tl.sum(share * y), tl.sum(share * y * t), tl.sum(square * y), core / length,
    )  # fmt: skip
    rows, support = a + (b + c * t) * t, _blur(mass, reach)
    return rows + _blur(mass * (y - rows), reach) / (support + tl.max(support) * SPARSE), slope


@triton.jit
def _reach(profile: tl.tensor, strokes: tl.tensor) -> tl.tensor:
    i = tl.arange(0, CELLS)
    tail = tl.sum(tl.where(i[None, :] >= i[:, None], profile[None, :], 0.0), 1) - strokes * TAIL
    share = clamp(tail / tl.maximum(profile, TRACE), 0.0, 1.0)
    return tl.sum(tl.where(profile < TRACE, 0.0, share))


@triton.jit
def _crowding(cells: tl.tensor, rows: tl.tensor, core: tl.tensor, reach: tl.tensor) -> tl.tensor:
    mass = _pull(cells, rows, core)[0]
    share = tl.where(tl.sum(mass) < LEAST_MASS, 0.0, mass / tl.maximum(tl.sum(mass), LEAST_MASS))
    return tl.sum(share * _blur(share, reach) / _blur(0 * share + 1, reach))


@triton.jit
def follow_kernel(
    cells: tl.tensor, grids: tl.tensor, tried: tl.tensor, strips: tl.tensor, curves: tl.tensor,
    facts: tl.tensor,
) -> None:  # fmt: skip
    b = tl.program_id(0).to(tl.int64)
    cells, strips = cells + b * (CELLS * CELLS), strips + b * (STRIPS * DEPTH)
    grid = load_grid(grids + 6 * b)
    middle, half, length = extent_of(grid)
    along = clamp((tl.arange(0, CELLS) - middle) / half, -BEYOND, BEYOND)
    _fill_strips(cells, strips)
    rows, reach = _search(strips, tried, along, length), grid.tall / grid.wide * ALONG
    core, slope, done = _profiles(cells, rows)[3], 0.0, 0
    while done < ROUNDS:
        rows, slope = _refine(cells, rows, along, core, length, core * reach)
        done += 1

    above, below, strokes, core = _profiles(cells, rows)
    unit = text_unit(core, _crowding(cells, rows, core, core * reach) * strokes / grid.wide)
    text = Text(slope / half, unit, _reach(above, strokes), _reach(below, strokes), strokes)
    tl.store(curves + b * CELLS + tl.arange(0, CELLS), rows)
    store_entries(facts + 5 * b, text)
