"""The twin of ink/rules.py. Masks are planes of 0 and 1.

It is compiled when an image first needs it, and called by its address. Each step is written for one
direction, and runs on a `side`: a stack of planes for the image, or one for its transpose.
"""

import functools

import numpy as np
from numba import types
from numpy import float64, intp

from ...ink import rules as k
from .filters import (
    border,
    count_cells,
    grow,
    outline_length,
    pen_width,
    scale_by_cells,
    sum_cells,
    survey,
)
from .jit import anywhere, callback, chapter, helper, inline
from .memory import PLANE, Plane, caller, load, peek, poke, store, view, within
from .planes import clear, layer, plane_size, take, take_fenced
from .vector import (
    LANES,
    Vector,
    any_lane,
    greater,
    lanes,
    larger,
    lesser,
    magnitude,
    smaller,
    splat,
    total,
    where,
)

SIGNAL, STRENGTH, LEVEL, STEEP, MARKS, PIXELS, STROKES, OWN, WORK, SPARE, LAYERS = range(11)
_WIDEST_CELL = k.FINE // k.COARSE
_SIGNATURE = types.boolean(PLANE, PLANE, types.float64, types.boolean)
#: call_rules(address, (soft, scratch, floor, certain)) clears what is not to be kept of `soft`.
call_rules = caller(_SIGNATURE)


@anywhere
def _blocks(height: int, width: int) -> tuple[int, int, int]:
    """Along a steep line: a block's length, how many there are, and how many make a line."""
    span = smaller(height, k.LONG * width)
    block = count_cells(span, k.BLOCKS)
    return block, count_cells(height, block), count_cells(span, block)


def rules_scratch(height: int, width: int) -> int:
    cell = count_cells(min(height, width), k.FINE)
    rows, columns = count_cells(height, cell), count_cells(width, cell)
    sides, need = ((rows, columns), (columns, rows)), 0
    for a, b in sides:
        count = count_cells(a, count_cells(min(a, k.LONG * b), k.BLOCKS))
        need = max(need, plane_size((2 * k.BLOCKS + 2) * count, b), 4 * plane_size(a, b))
    return (
        plane_size(rows, width + cell + _WIDEST_CELL)
        + LAYERS * sum(plane_size(*side) for side in sides)
        + need
    )


@inline
def _least_mark(signal: Plane, floor: float) -> float:
    rim = intp(k.OUTSKIRTS * smaller(signal.height, signal.width))
    middle = view(signal, rim, rim, signal.height - 2 * rim, signal.width - 2 * rim)
    return larger(k.WEAKEST * survey(middle).high, floor)


@inline
def may_have_rules(soft: Plane, floor: float) -> bool:
    """Lines and slivers come from outside, so there are none unless a mark reaches the frame."""
    side, edge = smaller(soft.height, soft.width), border(soft, intp(0), intp(1)).high
    if edge <= floor or side > k.FINE:
        return edge > floor
    least = _least_mark(soft, floor)
    return edge > k.FADE * least or border(soft, intp(0), count_cells(side, k.COARSE)).high > least


@helper
def _transpose(source: Plane, target: Plane) -> None:
    for y in range(target.height):
        store(target, y, (target.width - 1) & -LANES, 0)
        for x in range(target.width):
            poke(target, y, x, peek(source, x, y))


@inline
def _near(plane: Plane, y: int, x: int, reach: int) -> Vector:
    """The maximum along a row, of values that are not negative."""
    best = load(plane, y, x)
    for i in range(1, reach + 1):
        left = where(within(plane, x - i), load(plane, y, x - i), 0)
        best = greater(greater(left, where(within(plane, x + i), load(plane, y, x + i), 0)), best)
    return best


@helper
def _spread(source: Plane, target: Plane, reach: int) -> None:
    for y in range(source.height):
        for x in range(0, source.width, LANES):
            best = splat(0)
            for row in range(larger(y - reach, 0), smaller(y + reach + 1, source.height)):
                best = greater(_near(source, row, x, reach), best)
            store(target, y, x, where(within(source, x), best, 0))


@helper
def _steep_lines(side: Plane, scratch: Plane, faint: float) -> tuple[bool, bool]:
    """Set STEEP to their strength, where that is over `faint`. Returns whether one runs from edge
    to edge, and whether one leaves the image."""
    height, width, strongest = side.height, side.width, splat(0)
    block, count, whole = _blocks(height, width)
    drift, beside = (
        larger(intp(np.rint(block / 10)), 1),
        count_cells(whole * k.BESIDE_FRAME, k.BLOCKS),
    )
    # Row (n, j) of the first has the best path of n + 1 blocks that ends in block j.
    ending = take(scratch, (2 * whole + 2) * count, width, 1)[0]
    starting = view(ending, whole * count, 0, whole * count, width)
    found = view(ending, 2 * whole * count, 0, 2 * count, width)
    for n in range(whole):
        best = splat(0)
        for j in range(count):
            for x in range(0, width, LANES):
                down = up = load(ending, j, x) if n else splat(np.inf)
                if n == 0:
                    for y in range(j * block, smaller((j + 1) * block, height)):
                        down = up = lesser(_near(side, y, x, drift), up)
                else:
                    before = (n - 1) * count + j
                    down = lesser(_near(ending, before - 1, x, drift), down) if j >= n else splat(0)
                    up = (
                        lesser(_near(starting, before + 1, x, drift), up)
                        if j + n < count
                        else splat(0)
                    )
                store(ending, n * count + j, x, down)
                store(starting, n * count + j, x, up)
                best = greater(where(within(side, x), down, 0), best)
        if n < beside and not any_lane(best > faint):
            clear(layer(side, STEEP))
            return False, False
    inner = larger(width / 2 - k.RIM * smaller(height, width), 0.5)
    for x in range(0, width, LANES):
        inside = within(side, x)
        rim = magnitude(lanes() + (x - (width - 1) / 2)) > inner
        for row in range(2 * count):
            j, length, best = row % count, whole if row < count else beside, splat(0)
            for n in range(length):
                rest = load(starting, (length - 1 - n) * count + j, x)
                best = greater(lesser(load(ending, n * count + j, x), rest), best)
            store(found, row, x, where(inside if row < count else inside & rim, best, 0))
        for j in range(count):
            best = load(found, j, x)
            strongest = greater(best, strongest)
            for row in range(larger(j - 1, 0), smaller(j + 2, count)):
                best = greater(load(found, count + row, x), best)
            for y in range(j * block, smaller((j + 1) * block, height)):
                store(layer(side, STEEP), y, x, best)
                store(layer(side, WORK), y, x, lesser(load(side, y, x), best))
    return any_lane(strongest > faint), border(layer(side, WORK), intp(0), intp(1)).high > faint


@helper
def _classify(side: Plane, least: float, found: bool) -> None:
    """Strengths become masks."""
    for y in range(side.height):
        for x in range(0, side.width, LANES):
            signal, level, steep = load(side, y, x), splat(0), splat(0)
            if found:
                level, steep = load(layer(side, LEVEL), y, x), load(layer(side, STEEP), y, x)
            strength, marks = greater(level, steep), where(signal > least, 1, 0)
            pixels = where((strength > k.FADE * least) & (signal < strength * k.STRONGER), 1, 0)
            store(layer(side, STRENGTH), y, x, strength)
            store(layer(side, LEVEL), y, x, where(level > k.FADE * least, 1, 0))
            store(layer(side, STEEP), y, x, where(steep > k.FADE * least, 1, 0))
            store(layer(side, MARKS), y, x, marks)
            store(layer(side, PIXELS), y, x, pixels)
            store(layer(side, STROKES), y, x, marks * (1 - pixels))


@helper
def _cross(side: Plane) -> None:
    """Leave WORK and SPARE positive on the level lines that strokes reach from above and below."""
    fuel = smaller(4 + smaller(side.height, side.width) // 12, 16) + 1
    for way in range(2):
        left = layer(side, WORK + way)
        for row in range(side.height):
            y = side.height - 1 - row if way else row
            for x in range(0, side.width, LANES):
                lined = load(layer(side, LEVEL), y, x) * load(layer(side, MARKS), y, x)
                passed = (_near(left, y - 1 + 2 * way, x, intp(1)) - 1) * lined if row else splat(0)
                store(left, y, x, greater(passed, load(layer(side, STROKES), y, x) * fuel))


@helper
def _flood(marks: Plane, spare: Plane) -> Plane:
    """Grow the 2s among `marks` of 1, for half the image's side."""
    whole = 0.0
    for _ in range(smaller(marks.height, marks.width) // 2):
        before, whole = whole, grow(marks, spare, np.True_, 0.0)
        marks, spare = spare, marks
        if whole == before:
            break
    return marks


@inline
def _depth(plane: Plane, y: int, x: int) -> Vector:
    across = lanes() + x
    return lesser(lesser(across, (plane.width - 1) - across), smaller(y, plane.height - 1 - y))


@chapter
def _own_marks(side: Plane, lines: Plane, scratch: Plane, found: bool) -> tuple:
    """Which cells hold the character's own strokes, their side, and whether any do not."""
    cell, no = count_cells(smaller(side.height, side.width), k.COARSE), np.False_
    marks = take_fenced(scratch, count_cells(side.height, cell), count_cells(side.width, cell), 4)[
        0
    ]
    near, seeds, spare = layer(marks, 1), layer(marks, 2), layer(marks, 3)
    sum_cells(layer(side, STROKES), marks, lines, cell, no, no)
    if found:
        _spread(layer(side, PIXELS), layer(side, WORK), intp(2))
        sum_cells(layer(side, WORK), near, lines, cell, no, no)
    for y in range(marks.height):
        for x in range(0, marks.width, LANES):
            marked = lesser(load(marks, y, x), 1)
            store(marks, y, x, marked)
            store(seeds, y, x, where(_depth(marks, y, x) < 1, marked * 2, marked))
    outside, area, short = (
        _flood(seeds, spare),
        survey(marks).total,
        smaller(marks.height, marks.width),
    )
    rim = 0.0
    if found and side.width < 2 * side.height:
        rim = smaller(2 * pen_width(area, outline_length(marks)), k.RIM * short)
    for y in range(marks.height):
        for x in range(0, marks.width, LANES):
            depth, apart = (
                _depth(marks, y, x),
                1 - lesser(load(near, y, x), 1) if found else splat(1),
            )
            free = (depth >= rim) & (load(outside, y, x) < 2)
            seed = where(free | (depth >= intp(k.OUTSKIRTS * short)), apart, 0)
            store(seeds, y, x, load(marks, y, x) * (seed + 1))
    own = _flood(seeds, spare)
    for i in range(0, own.height * own.pitch, LANES):
        store(own, 0, i, greater(load(own, 0, i) - 1, 0))
    return own, cell, survey(own).total < area


@helper
def _clear_sides(side: Plane) -> tuple[int, int, int]:
    """Of top and bottom, how many are clear. Then the rows with ink off any line, and with any."""
    own, first, last, apart, inked, sides = layer(side, OWN), side.height, -1, 0, 0, 0
    for y in range(side.height):
        some = free = splat(0)
        for x in range(0, side.width, LANES):
            lined = greater(load(layer(side, LEVEL), y, x), load(layer(side, STEEP), y, x))
            some, free = some + load(own, y, x), free + load(own, y, x) * (1 - lined)
        if any_lane(some > 0):
            first, last, apart, inked = smaller(first, y), y, apart + any_lane(free > 0), inked + 1
    inner = larger(side.height / 2 - larger(smaller(side.height, side.width) // 20, 2), 0.5)
    for end in range(2 if inked else 0):
        y, inward = (last + 1, last) if end else (first - 1, first)
        if 0 <= y < side.height and abs(y - (side.height - 1) / 2) <= inner:
            lined = joined = splat(0)
            for x in range(0, side.width, LANES):
                lined += load(layer(side, LEVEL), y, x)
                joined += _near(own, inward, x, intp(1)) * load(layer(side, MARKS), y, x)
            sides += 2 * total(lined) <= side.width and total(joined) == 0
    return sides, apart, inked


@chapter
def _verdict(side: Plane, turned: Plane, spanning: bool) -> tuple:
    """Whether the character is loose, and whether it is text on faint rules."""
    short, cores, weight, power = (
        smaller(side.height, side.width),
        layer(side, WORK),
        splat(0),
        splat(0),
    )
    _transpose(layer(side, OWN), layer(turned, OWN))
    level, steep = _clear_sides(side), _clear_sides(turned)
    for y in range(side.height):
        for x in range(0, side.width, LANES):
            signal = load(side, y, x)
            strong, own = (
                signal * 2 > load(layer(side, STRENGTH), y, x),
                signal * load(layer(side, OWN), y, x),
            )
            store(cores, y, x, where(strong, load(layer(side, PIXELS), y, x), 0))
            weight, power = weight + own, power + own * signal
    outline = outline_length(cores) + border(cores, intp(0), intp(1)).total
    thickness = pen_width(survey(cores).total, outline)
    sides, extent = level[0] + steep[0], smaller(level[1], steep[1])
    large = (extent > short / 4) & (extent > 3 * thickness) & spanning
    loose = ((sides >= 4) | ((sides >= 3) & large)) & (thickness < short / 4)
    faint = survey(layer(side, STRENGTH)).high * total(weight) < total(power)
    return loose, (side.width >= 2 * side.height) & (4 * steep[2] > side.width) & faint


def _remove_rules(soft: Plane, scratch: Plane, floor: float, certain: bool) -> bool:
    """Returns whether anything may have been removed."""
    cell = count_cells(smaller(soft.height, soft.width), k.FINE)
    height, width = count_cells(soft.height, cell), count_cells(soft.width, cell)
    lines, rest = take(scratch, height, soft.width + cell + _WIDEST_CELL, 1)
    side, rest = take(rest, height, width, LAYERS)
    turned, rest = take(rest, width, height, LAYERS)
    sum_cells(soft, side, lines, cell, np.True_, np.False_)
    for i in range(0, height * side.pitch, LANES):
        store(side, 0, i, greater(load(side, 0, i), 0) * (1 / floor))
    _transpose(side, turned)
    least, found, spanning = _least_mark(side, float64(1)), certain, False
    for one in (side, turned):
        spans, leaves = _steep_lines(one, rest, k.FADE * least)
        spanning, found = spanning | spans, found | leaves
    if found:
        _transpose(layer(side, STEEP), layer(turned, LEVEL))
        _transpose(layer(turned, STEEP), layer(side, LEVEL))
    _classify(side, least, found)
    if found:
        _classify(turned, least, found)
        _cross(side)
        _cross(turned)
        _transpose(layer(turned, WORK), layer(side, OWN))
        _transpose(layer(turned, SPARE), layer(side, STROKES))
        for y in range(height):
            for x in range(0, width, LANES):
                down = lesser(load(layer(side, WORK), y, x), load(layer(side, SPARE), y, x))
                across = lesser(load(layer(side, OWN), y, x), load(layer(side, STROKES), y, x))
                store(layer(side, STROKES), y, x, where(greater(down, across) > 0, 1, 0))
    own, coarse, others = _own_marks(side, lines, rest, found)
    if not (found or others):
        return False
    _spread(layer(side, STROKES), layer(side, OWN), intp(0))
    scale_by_cells(layer(side, OWN), own, coarse)
    if not found:
        _classify(turned, least, found)
    loose, ruled = (True, False) if certain else _verdict(side, turned, spanning)
    if not (loose or ruled):
        return False
    keep, marked = layer(side, WORK), layer(side, SPARE)
    _spread(layer(side, OWN), keep, intp(2))
    _spread(layer(side, MARKS), marked, intp(0 if found else 2))
    for y in range(height):
        for x in range(0, width, LANES):
            unlined = 1 - load(layer(side, PIXELS), y, x)
            kept = greater(unlined, load(layer(side, OWN if loose else STROKES), y, x))
            if loose:
                kept = greater(
                    kept * load(keep, y, x), splat(0) if found else 1 - load(marked, y, x)
                )
            store(keep, y, x, kept)
    scale_by_cells(soft, keep, cell)
    return True


@functools.cache
def _compiled() -> object:
    return callback(_remove_rules, _SIGNATURE)


def rules_address() -> int:
    return _compiled().address  # type: ignore[attr-defined]
