"""The twin of geometry/centre_line.py."""

import numpy as np
from numpy import intp

from ..._numeric import LEAST_MASS
from ...geometry import centre_line as k
from ...ink.edges import CELLS, Grid
from .formulas import bind
from .jit import Array, helper, inline, kernel
from .memory import Plane, load, peek, poke, store
from .planes import clear, room_of, take_line
from .vector import LANES, larger, limit, smaller, splat, total

drop, bell, worth = bind(k.drop), bind(k.bell), bind(k.worth)
fit_parabola, text_unit = bind(k.fit_parabola), bind(k.text_unit)
first_of_equals, extent_of = bind(k.first_of_equals), bind(k.extent_of)
_STRIPS, _DEPTH = CELLS // k.COLUMNS, CELLS // k.ROWS
_TRIED = np.array(k.PARABOLAS, np.float64)
# Rows of the work table.
ALONG, MASS, TARGET, NEAR, SUPPORT, REST, ABOVE, BELOW, WORK_ROWS = range(9)
# Room for the padded strips and a pile, and for the float64 table, curve and one profile.
_PADDED, _DOUBLES = (_STRIPS + 1) * 3 * _DEPTH, 2 * ((WORK_ROWS + 3) * CELLS + 2)
SCRATCH = _PADDED + _DOUBLES
_PILE = _STRIPS * 3 * _DEPTH + LANES


@helper
def _pile(strips: Plane, along: Array, rise: float, bow: float) -> float:
    """Pile the strips up along a parabola, with a 0 on each side. Returns its sharpness."""
    for i in range(0, _DEPTH, LANES):
        store(strips, 0, _PILE + i, splat(0))
    for s in range(_STRIPS):
        first = s * 3 * _DEPTH + _DEPTH + intp(np.rint(drop(along[s], rise, bow) / k.ROWS))
        for i in range(0, _DEPTH, LANES):
            store(strips, 0, _PILE + i, load(strips, 0, _PILE + i) + load(strips, 0, first + i))
    power = splat(0)
    for i in range(_PILE, _PILE + _DEPTH, LANES):
        soft = load(strips, 0, i - 1) + load(strips, 0, i) + load(strips, 0, i + 1)
        power += soft * soft
    return total(power)


@helper
def _search(cells: Array, work: Array, length: float, strips: Plane, rows: Array) -> None:
    along = work[TARGET]
    for s in range(_STRIPS):
        along[s] = 0
        for x in range(s * k.COLUMNS, (s + 1) * k.COLUMNS):
            along[s] += work[ALONG, x] / k.COLUMNS
        along[s] = limit(along[s], -1.0, 1.0)
        for row in range(_DEPTH):
            count = 0.0
            for i in range(k.ROWS * k.COLUMNS):
                count += cells[row * k.ROWS + i // k.COLUMNS, s * k.COLUMNS + i % k.COLUMNS]
            poke(strips, 0, (3 * s + 1) * _DEPTH + row, count)
    best, most = 0, -1.0
    for i in range(len(_TRIED)):
        rise, bow = _TRIED[i, 0], _TRIED[i, 1]
        score = first_of_equals(_pile(strips, along, rise, bow) * worth(rise, bow, length), i)
        best, most = (i, score) if score > most else (best, most)
    rise, bow, peak, most = _TRIED[best, 0], _TRIED[best, 1], 0, -1.0
    _pile(strips, along, rise, bow)
    for i in range(_DEPTH):
        at = _PILE + i
        soft = peek(strips, 0, at - 1) + peek(strips, 0, at) + peek(strips, 0, at + 1)
        soft = first_of_equals(soft, i)
        peak, most = (i, soft) if soft > most else (peak, most)
    for x in range(CELLS):
        rows[x] = drop(work[ALONG, x], rise, bow) + (peak + 0.5) * k.ROWS - 0.5


@helper
def _profile(cells: Array, rows: Array, work: Array, spare: Array) -> tuple:
    """Set ABOVE and BELOW. Returns their sum, and the core's height."""
    for i in range(len(spare)):
        spare[i] = 0
    for x in range(CELLS):
        place = limit(rows[x] + 0.5, 0.0, CELLS - 1.0)
        first = intp(place)
        for y in range(CELLS):
            spare[CELLS + 1 + y - first] += cells[y, x] * (1 - (place - first))
            spare[CELLS + y - first] += cells[y, x] * (place - first)
    whole = power = 0.0
    for side in range(2):
        level = np.inf
        for i in range(CELLS):
            at = CELLS + 1 + i if side else CELLS - i
            level = smaller((spare[at - 1] + spare[at] + spare[at + 1]) / 3, level)
            work[ABOVE + side, i], whole, power = level, whole + level, power + level * level
    width = whole * whole / power if power >= LEAST_MASS else 0.0
    return whole, larger(width, 2.0) / k.PROFILE


@helper
def _pull(cells: Array, rows: Array, window: float, work: Array) -> float:
    """Set each column's MASS near the curve, and in TARGET its moment. Returns the whole mass."""
    whole = 0.0
    for x in range(CELLS):
        mass = moment = 0.0
        for y in range(CELLS):
            if cells[y, x] > 0:
                offset = y - rows[x]
                pull = cells[y, x] * bell(offset / window)
                mass, moment = mass + pull, moment + pull * offset
        work[MASS, x], work[TARGET, x], whole = mass, moment, whole + mass
    return whole


@helper
def _set_near(work: Array, reach: float) -> None:
    for i in range(CELLS):
        work[NEAR, i] = bell(i / larger(reach, 1.0))


@helper
def _blur(work: Array, source: int, target: int) -> None:
    for x in range(CELLS):
        whole = 0.0
        for i in range(CELLS):
            whole += work[NEAR, abs(x - i)] * work[source, i]
        work[target, x] = whole


@inline
def _refine(cells: Array, rows: Array, core: float, length: float, work: Array) -> float:
    """One round. Returns the slope."""
    whole = _pull(cells, rows, k.ACROSS * core, work) + CELLS * k.TRACE
    middle = 0.0
    for x in range(CELLS):
        work[MASS, x] += k.TRACE
        work[TARGET, x] = rows[x] + k.OVERSHOOT * work[TARGET, x] / work[MASS, x]
        middle += work[MASS, x] * work[ALONG, x] / whole
    t2 = t3 = t4 = y0 = y1 = y2 = 0.0
    for x in range(CELLS):
        t, share, y = work[ALONG, x] - middle, work[MASS, x] / whole, work[TARGET, x]
        t2, t3, t4 = t2 + share * t * t, t3 + share * t * t * t, t4 + share * t * t * t * t
        y0, y1, y2 = y0 + share * y, y1 + share * y * t, y2 + share * y * t * t
    a, b, c, slope = fit_parabola(t2, t3, t4, y0, y1, y2, core / length)
    for x in range(CELLS):
        t = work[ALONG, x] - middle
        rows[x] = a + (b + c * t) * t
        work[TARGET, x] = work[MASS, x] * (work[TARGET, x] - rows[x])
    _blur(work, intp(MASS), intp(SUPPORT))
    _blur(work, intp(TARGET), intp(REST))
    most = 0.0
    for x in range(CELLS):
        most = larger(work[SUPPORT, x], most)
    for x in range(CELLS):
        rows[x] += work[REST, x] / (work[SUPPORT, x] + k.SPARSE * most)
    return slope


@inline
def _reach(profile: Array, strokes: float) -> float:
    tail, reach = -k.TAIL * strokes, 0.0
    for i in range(CELLS - 1, -1, -1):
        tail += profile[i]
        reach += limit(tail / profile[i], 0.0, 1.0) if profile[i] >= k.TRACE else 0.0
    return reach


@inline
def _crowding(cells: Array, rows: Array, core: float, work: Array) -> float:
    whole, crowding = _pull(cells, rows, core, work), 0.0
    for x in range(CELLS):
        work[TARGET, x] = 1
    _blur(work, intp(MASS), intp(REST))
    _blur(work, intp(TARGET), intp(SUPPORT))
    for x in range(CELLS):
        crowding += work[MASS, x] * work[REST, x] / work[SUPPORT, x]
    return crowding / (whole * whole) if whole >= LEAST_MASS else 0.0


@kernel
def follow_kernel(cells: Array, grids: Array, curves: Array, facts: Array, scratch: Array) -> None:
    strips, doubles = take_line(room_of(scratch), _PADDED)[0], scratch[-_DOUBLES:].view(np.float64)
    clear(strips)
    work = doubles[: WORK_ROWS * CELLS].reshape(WORK_ROWS, CELLS)
    rows, spare = doubles[WORK_ROWS * CELLS :][:CELLS], doubles[(WORK_ROWS + 1) * CELLS :]
    for b in range(len(cells)):
        wide, tall, slope = np.float64(grids[b, 0]), np.float64(grids[b, 1]), 0.0
        middle, half, length = extent_of(Grid(wide, tall, grids[b, 2], grids[b, 3], 0.0, 0.0))
        for x in range(CELLS):
            work[ALONG, x] = limit((x - middle) / half, -k.BEYOND, k.BEYOND)
        _search(cells[b], work, length, strips, rows)
        core = _profile(cells[b], rows, work, spare)[1]
        _set_near(work, k.ALONG * core * tall / wide)
        for _ in range(k.ROUNDS):
            slope = _refine(cells[b], rows, core, length, work)

        strokes, core = _profile(cells[b], rows, work, spare)
        _set_near(work, k.ALONG * core * tall / wide)
        facts[b, 0], facts[b, 4] = slope / half, strokes
        facts[b, 1] = text_unit(core, _crowding(cells[b], rows, core, work) * strokes / wide)
        facts[b, 2], facts[b, 3] = _reach(work[ABOVE], strokes), _reach(work[BELOW], strokes)
        for x in range(CELLS):
            curves[b, x] = rows[x]
