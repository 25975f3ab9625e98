"""The twin of ink/rules.py, on planes in scratch memory. Masks are floats, 0 or 1."""

import math
from typing import NamedTuple

import triton
import triton.language as tl

from ...ink import rules
from .images import INF
from .paper import border_greys
from .planes import (
    SPAN,
    Size,
    area,
    area_and_outline,
    as_image,
    cell_sums,
    flag,
    get,
    in_cells,
    most_near,
    nearest,
    peek,
    spots,
    survey_within,
)

FINE, COARSE, BLOCKS, BESIDE_FRAME, LONG = map(
    tl.constexpr, (rules.FINE, rules.COARSE, rules.BLOCKS, rules.BESIDE_FRAME, rules.LONG)
)
RIM, WEAKEST, FADE, STRONGER, PEN_OF_OUTLINE = map(
    tl.constexpr, (rules.RIM, rules.WEAKEST, rules.FADE, rules.STRONGER, 8 / math.pi)
)
# In tenths, since float32 would round its product with a side the other way at times.
OUTSKIRTS = tl.constexpr(round(10 * rules.OUTSKIRTS))


class Planes(NamedTuple):
    x: tl.tensor
    strength: tl.tensor
    level: tl.tensor
    steep: tl.tensor
    pixels: tl.tensor
    marks: tl.tensor
    strokes: tl.tensor
    own: tl.tensor
    spare: tl.tensor  # Four planes, or the paths of lines.


def rules_scratch(height: int, width: int) -> int:
    cell = -(-min(height, width) // rules.FINE)
    height, width = -(-height // cell), -(-width // cell)
    blocks = [
        a * -(-b // -(-min(b, rules.LONG * a) // rules.BLOCKS))
        for a, b in ((height, width), (width, height))
    ]
    return 8 * height * width + max(4 * height * width, (2 * rules.BLOCKS + 2) * max(blocks))


@triton.jit
def _turn(size: Size, steep: tl.tensor) -> tuple:
    """The image as it is or transposed: its size, and the steps of its rows and columns."""
    turned = Size(
        tl.where(steep, size.width, size.height), tl.where(steep, size.height, size.width)
    )
    return turned, tl.where(steep, 1, size.width), tl.where(steep, size.width, 1)


@triton.jit
def _is_rim(i: tl.tensor, length: tl.tensor, margin: tl.tensor) -> tl.tensor:
    return tl.abs(i - (length - 1) * 0.5) > tl.maximum(length * 0.5 - margin, 0.5)


@triton.jit
def _depth(y: tl.tensor, x: tl.tensor, size: Size) -> tl.tensor:
    return tl.minimum(tl.minimum(y, size.height - 1 - y), tl.minimum(x, size.width - 1 - x))


@triton.jit
def _lines(p: Planes, full: Size, steep: tl.tensor) -> tl.tensor:
    """Set `level` or `steep` to the lines' strength. Returns that of the best from edge to edge."""
    size, down, along = _turn(full, steep)
    span = tl.minimum(size.width, size.height * LONG)
    block = tl.cdiv(span, BLOCKS)
    whole, drift = tl.cdiv(span, block), tl.maximum((block + 4 + block // 10 % 2) // 10, 1)
    grid = Size(size.height, tl.cdiv(size.width, block))
    n, first = area(grid), 0
    ending, starting = p.spare, p.spare + (whole + 1) * n
    while first < n:
        i, y, j, live = spots(first, grid)
        weakest, column = tl.zeros((SPAN,), tl.float32) + INF, 0
        while column < block:
            x = tl.minimum(j * block + column, size.width - 1)
            v, u = tl.where(steep, x, y), tl.where(steep, y, x)
            best = most_near(p.x, v, u, full, tl.where(steep, 0, drift), tl.where(steep, drift, 0))
            weakest, column = tl.minimum(weakest, best), column + 1
        tl.store(ending + i, weakest, mask=live)
        tl.store(starting + i, weakest, mask=live)
        first += SPAN
    tl.debug_barrier()
    k = 2
    while k < 2 * whole:
        paths, first = ending + (k % 2 * (whole + 1) + k // 2) * n, 0
        while first < n:
            i, y, j, live = spots(first, grid)
            j += k % 2 * 2 - 1
            before = tl.where(
                (j >= 0) & (j < grid.width), most_near(paths - n, y, j, grid, drift, 0), 0.0
            )
            tl.store(paths + i, tl.minimum(get(ending, i, live), before), mask=live)
            first += SPAN
        tl.debug_barrier()
        k += 1
    beside, first = tl.cdiv(whole * BESIDE_FRAME, BLOCKS), 0
    while first < n:
        i, y, j, live = spots(first, grid)
        across, shorter, k = (
            tl.zeros((SPAN,), tl.float32) - INF,
            tl.zeros((SPAN,), tl.float32) - INF,
            0,
        )
        while k < whole:
            path = get(ending + k * n, i, live)
            across = tl.maximum(
                across, tl.minimum(path, get(starting + (whole - 1 - k) * n, i, live))
            )
            rest = get(starting + (beside - 1 - k) * n, i, live & (k < beside))
            shorter = tl.where(k < beside, tl.maximum(shorter, tl.minimum(path, rest)), shorter)
            k += 1
        rim = _is_rim(y, size.height, tl.minimum(size.height, size.width) * RIM)
        tl.store(ending + whole * n + i, across, mask=live)
        tl.store(starting + whole * n + i, shorter * flag(rim), mask=live)
        first += SPAN
    tl.debug_barrier()
    first = 0
    while first < area(size):
        _, y, x, live = spots(first, size)
        line = most_near(starting + whole * n, y, x // block, grid, 0 * drift, 1)
        line = tl.maximum(line, nearest(ending + whole * n, y, x // block, grid))
        tl.store(p.level + tl.where(steep, area(size), 0) + y * down + x * along, line, mask=live)
        first += SPAN
    strongest = survey_within(ending + whole * n, grid, 0, 0)[1]
    tl.debug_barrier()
    return strongest


@triton.jit
def _mark_lines(p: Planes, size: Size, least: tl.tensor, certain: tl.tensor) -> tl.tensor:
    """Turn the strengths into masks, and set the marks. Returns whether lines were found."""
    reach, first = tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        strength = tl.minimum(
            tl.maximum(get(p.level, i, live), get(p.steep, i, live)), get(p.x, i, live)
        )
        reach = tl.maximum(reach, tl.where(_depth(y, x, size) == 0, strength, 0.0))
        first += SPAN
    found, first = (tl.max(reach) > least * FADE) | certain, 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        level, steep = get(p.level, i, live) * flag(found), get(p.steep, i, live) * flag(found)
        value, strength = get(p.x, i, live), tl.maximum(level, steep)
        lined = flag((strength > least * FADE) & (value < strength * STRONGER))
        tl.store(p.strength + i, strength, mask=live)
        tl.store(p.level + i, flag(level > least * FADE), mask=live)
        tl.store(p.steep + i, flag(steep > least * FADE), mask=live)
        tl.store(p.pixels + i, lined, mask=live)
        tl.store(p.marks + i, flag(value > least), mask=live)
        tl.store(p.strokes + i, flag(value > least) * (1 - lined), mask=live)
        first += SPAN
    tl.debug_barrier()
    return found


@triton.jit
def _mend(p: Planes, size: Size, steep: tl.tensor) -> None:
    """Add to the strokes the lines of one kind that they reach from both sides."""
    n, lines = area(size), p.level + tl.where(steep, area(size), 0)
    depth, k = tl.minimum(4 + tl.minimum(size.height, size.width) // 12, 16), 0
    while k < 2 * (depth + 1):
        step, sign, first = k // 2, k % 2 * 2 - 1, 0
        source, target = (
            p.spare + (k % 2 * 2 + 1 - step % 2) * n,
            p.spare + (k % 2 * 2 + step % 2) * n,
        )
        while first < n:
            i, y, x, live = spots(first, size)
            reached = get(p.marks, i, live) * (1 - get(p.pixels, i, live))
            if step > 0:
                for side in tl.static_range(-1, 2):
                    dy, dx = tl.where(steep, side, sign), tl.where(steep, sign, side)
                    through = peek(source, y + dy, x + dx, size, 0.0) * get(lines, i, live)
                    reached = tl.maximum(reached, through * get(p.marks, i, live))
            tl.store(target + i, reached, mask=live)
            first += SPAN
        tl.debug_barrier()
        k += 1
    first, last = 0, p.spare + depth % 2 * n
    while first < n:
        i, _, _, live = spots(first, size)
        both = get(last, i, live) * get(last + 2 * n, i, live)
        tl.store(p.strokes + i, tl.maximum(get(p.strokes, i, live), both), mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit
def _connect(pair: tl.tensor, marks: tl.tensor, size: Size) -> tl.tensor:
    """Grow the first of a `pair` of planes within `marks`. Returns the plane with the result."""
    step, steps, count, before = (
        0 * size.width,
        tl.minimum(size.height, size.width) // 2,
        -1.0,
        -2.0,
    )
    while (step < steps) & (count != before):
        source, target = pair + step % 2 * area(size), pair + (1 - step % 2) * area(size)
        total, first = tl.zeros((SPAN,), tl.float32), 0
        while first < area(size):
            i, y, x, live = spots(first, size)
            reached = most_near(source, y, x, size, 0 * step + 1, 1) * get(marks, i, live)
            tl.store(target + i, reached, mask=live)
            total += reached
            first += SPAN
        tl.debug_barrier()
        step, before, count = step + 1, count + 0.0, tl.sum(total)
    return pair + step % 2 * area(size)


@triton.jit
def _own_marks(p: Planes, size: Size, found: tl.tensor) -> None:
    cell, n, first = tl.cdiv(tl.minimum(size.height, size.width), COARSE), area(size), 0
    grid, coarse, near, pair = in_cells(size, cell), p.spare, p.spare + n, p.spare + 2 * n
    while first < n:
        i, y, x, live = spots(first, size)
        tl.store(
            p.own + i,
            most_near(p.pixels, y, x, size, 2 * found.to(tl.int32), 2 * found.to(tl.int32)),
            mask=live,
        )
        first += SPAN
    tl.debug_barrier()
    cell_sums(p.own, near, size, cell, False)
    cell_sums(p.strokes, coarse, size, cell, False)
    first = 0
    while first < area(grid):
        i, y, x, live = spots(first, grid)
        inked = flag(get(coarse, i, live) > 0)
        tl.store(coarse + i, inked, mask=live)
        tl.store(pair + i, inked * flag(_depth(y, x, grid) == 0), mask=live)
        first += SPAN
    tl.debug_barrier()
    framed, side, first = _connect(pair, coarse, grid), tl.minimum(grid.height, grid.width), 0
    mass, outline = area_and_outline(coarse, grid)
    rim = tl.minimum(tl.where(outline > 0, 2 * mass / outline * PEN_OF_OUTLINE, 0.0), side * RIM)
    rim = tl.where(found & (size.width < 2 * size.height), rim, 0.0)
    while first < area(grid):
        i, y, x, live = spots(first, grid)
        depth = _depth(y, x, grid)
        seed = ((get(framed, i, live) == 0) & (depth >= rim)) | (depth >= side * OUTSKIRTS // 10)
        tl.store(pair + i, flag(seed & (get(near, i, live) == 0)) * get(coarse, i, live), mask=live)
        first += SPAN
    tl.debug_barrier()
    own, first = _connect(pair, coarse, grid), 0
    while first < n:
        i, y, x, live = spots(first, size)
        tl.store(
            p.own + i, get(p.strokes, i, live) * nearest(own, y // cell, x // cell, grid), mask=live
        )
        first += SPAN
    tl.debug_barrier()


@triton.jit
def _clear_sides(p: Planes, full: Size, steep: tl.tensor) -> tuple:
    """With the joints in `spare`: the clear sides, and the inked rows off any line and in all."""
    size, down, along = _turn(full, steep)
    lines, barred = p.level + tl.where(steep, area(size), 0), p.spare + 2 * area(size)
    margin = tl.maximum(tl.minimum(size.height, size.width) // 20, 2)
    top, bottom, apart, inked, first = size.height + 0, 0 * down - 1, 0.0, 0.0, 0
    while first < size.height:
        y, x = first + tl.arange(0, SPAN), 0
        live = y < size.height
        own, free = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
        lined, joined = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
        while x < size.width:
            i = y * down + x * along
            own += get(p.own, i, live)
            free += get(p.own, i, live) * flag(get(p.level, i, live) + get(p.steep, i, live) == 0)
            lined, joined, x = lined + get(lines, i, live), joined + get(p.spare, i, live), x + 1
        closed = (2 * lined > size.width) | (joined > 0) | _is_rim(y, size.height, margin)
        tl.store(barred + y, flag(closed), mask=live)
        top = tl.minimum(top, tl.min(tl.where(own > 0, y, size.height)))
        bottom = tl.maximum(bottom, tl.max(tl.where(own > 0, y, -1)))
        apart, inked = apart + tl.sum(flag(free > 0)), inked + tl.sum(flag(own > 0))
        first += SPAN
    tl.debug_barrier()
    y = tl.where(tl.arange(0, 2) == 0, top - 1, bottom + 1)
    sides = tl.sum(1 - peek(barred, 0 * y, y, Size(0 * top + 1, size.height), 1.0)) * flag(
        inked > 0
    )
    tl.debug_barrier()
    return sides, apart, inked


@triton.jit
def _verdict(p: Planes, size: Size, spanning: tl.tensor) -> tuple:
    """Whether the character is loose, and whether it is text on faint rules."""
    cores, side, first = p.spare + area(size), tl.minimum(size.height, size.width), 0
    fence, weight = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
    power = tl.zeros((SPAN,), tl.float32)
    while first < area(size):
        i, y, x, live = spots(first, size)
        value, own = get(p.x, i, live), get(p.own, i, live)
        core = get(p.pixels, i, live) * flag(value > get(p.strength, i, live) / 2)
        tl.store(cores + i, core, mask=live)
        tl.store(
            p.spare + i,
            most_near(p.own, y, x, size, 0 * side + 1, 1) * get(p.marks, i, live),
            mask=live,
        )
        fence += core * (
            flag(y == 0) + flag(y == size.height - 1) + flag(x == 0) + flag(x == size.width - 1)
        )
        weight, power = weight + value * own, power + value * value * own
        first += SPAN
    tl.debug_barrier()
    mass, outline = area_and_outline(cores, size)
    thickness = tl.where(mass > 0, mass / (outline + tl.sum(fence)) * PEN_OF_OUTLINE, 0.0)
    level, steep = _clear_sides(p, size, side < 0), _clear_sides(p, size, side >= 0)
    sides, extent = level[0] + steep[0], tl.minimum(level[1], steep[1])
    large = (extent > side * 0.25) & (extent > 3 * thickness) & spanning
    loose = ((sides >= 4) | ((sides >= 3) & large)) & (thickness < side * 0.25)
    faint = survey_within(p.strength, size, 0, 0)[1] * tl.sum(weight) < tl.sum(power)
    return loose, (size.width >= 2 * size.height) & (4 * steep[2] > size.width) & faint


@triton.jit
def remove_rules(
    soft: tl.tensor, work: tl.tensor, scratch: tl.tensor, full: Size, floor: tl.tensor,
    certain: tl.tensor,
) -> None:  # fmt: skip
    """Clear in `soft` what `without_rules` would not keep."""
    if certain | (border_greys(as_image(soft, full))[1] > floor):
        cell, first = tl.cdiv(tl.minimum(full.height, full.width), FINE), 0
        size = in_cells(full, cell)
        n, side = area(size), tl.minimum(size.height, size.width)
        p = Planes(
            scratch, scratch + n, scratch + 2 * n, scratch + 3 * n, scratch + 4 * n,
            scratch + 5 * n, scratch + 6 * n, scratch + 7 * n, scratch + 8 * n,
        )  # fmt: skip
        while first < area(full):
            i, _, _, live = spots(first, full)
            tl.store(work + i, get(soft, i, live) / floor, mask=live)
            first += SPAN
        tl.debug_barrier()
        cell_sums(work, p.x, full, cell, True)
        rim = side * OUTSKIRTS // 10
        least = tl.maximum(survey_within(p.x, size, rim, rim)[1] * WEAKEST, 1.0)

        spanning, way = 0 * least, 0
        while way < 2:
            spanning, way = tl.maximum(spanning, _lines(p, size, way + 0 * n == 1)), way + 1
        found, way = _mark_lines(p, size, least, certain), 0
        while way < tl.where(found, 2, 0):
            _mend(p, size, way + 0 * n == 1)
            way += 1
        _own_marks(p, size, found)
        loose, ruled = _verdict(p, size, spanning > least * FADE)

        first = 0
        while first < area(full):
            i, y, x, live = spots(first, full)
            y, x = y // cell, x // cell
            unlined, own = 1 - nearest(p.pixels, y, x, size), nearest(p.own, y, x, size)
            keep = most_near(p.own, y, x, size, 0 * n + 2, 2) * tl.maximum(unlined, own)
            if not found:
                keep = tl.maximum(keep, 1 - most_near(p.marks, y, x, size, 0 * n + 2, 2))
            doubt = tl.where(ruled, tl.maximum(unlined, nearest(p.strokes, y, x, size)), 1.0)
            tl.store(
                soft + i, get(soft, i, live) * tl.where(loose | certain, keep, doubt), mask=live
            )
            first += SPAN
        tl.debug_barrier()
