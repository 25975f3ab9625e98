"""Ruled lines, boxes and slivers of neighbours. docs/algorithms.md walks through the steps.

The signal is the smoothed marks in units of the noise floor. Masks are planes of 0 and 1.
"""

from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import TIE, cells_along, one_if, pen_width, rounded_ratio, same, times

# Fitted; `benchmarks accuracy/crops` measures them.
_FINE_CELLS = 256  # Lines are sought on a grid of at most so many across,
_COARSE_CELLS = 64  # and marks are followed on one of so many.
_LINE_BLOCKS = 10  # A line is followed in so many blocks.
_BOX_SIDE_BLOCKS = 7  # Beside the frame it may be this short.
_PIXELS_PER_SIDESTEP = 10  # About six degrees.
_SPANNING_HEIGHTS = 3  # In a long image, such a line has run from edge to edge.
_RIM_SHARE = 0.2  # Of the side, which is beside the frame.
_OUTSKIRT_TENTHS = 3  # Of the side, which are outside the middle.
_CLOSE_PARTS = 7  # Marks are close within one part in so many of the side.
_WEAKEST_MARK_SHARE = 0.3  # Of the strongest in the middle.
_FADED_LINE_SHARE = 0.6  # Of the weakest mark.
_INK_PER_LINE = 1.6 * (1 - TIE)  # Ink so many times as strong as a line is not part of it.


class Ruling(NamedTuple):
    """The strength of the level and of the steep line through each pixel, or 0."""

    signal: Plane
    level: Plane
    steep: Plane
    least: Number  # The weakest signal that is a mark.
    found: Flag
    spanning: Flag  # Whether one runs from edge to edge.


@formula
def _depth(y: Number, x: Number, height: Number, width: Number) -> Number:
    """How many pixels lie between this one and the frame."""
    return m.minimum(m.minimum(y, height - 1 - y), m.minimum(x, width - 1 - x))


@formula
def _is_rim(i: Number, length: Number, margin: Number) -> Flag:
    """Whether a place is less than `margin` from either end."""
    return m.abs(i - (length - 1) * 0.5) > m.maximum(length * 0.5 - margin, 0.5)


@formula
def _line_pixel(signal: Number, level: Number, steep: Number) -> Number:
    """1 on a line, unless stronger ink lies there."""
    strength = m.maximum(level, steep)
    return one_if((strength > 0) & (signal < strength * _INK_PER_LINE))


@formula
def _at_rim(strength: Number, x: Number, width: Number, margin: Number) -> Number:
    return m.where(_is_rim(x, width, margin), strength, 0.0)


@formula
def _greater(a: Number, b: Number) -> Number:
    return m.maximum(a, b)


@chain
def _steep_lines(signal: Plane, faint: Number) -> tuple[Plane, Flag]:
    """The strength of the steep line through each pixel, where it is over `faint`, and whether one
    runs from edge to edge."""
    height, width = p.size(signal)
    span = m.minimum(height, _SPANNING_HEIGHTS * width)
    block = cells_along(span, _LINE_BLOCKS)
    whole = cells_along(span, block)
    drift = m.maximum(rounded_ratio(block, _PIXELS_PER_SIDESTEP), 1)
    blocks = p.cell_minima(p.dilate(signal, 0, drift), block)
    across = p.path_opening(blocks, whole, drift, faint)
    length = cells_along(whole * _BOX_SIDE_BLOCKS, _LINE_BLOCKS)
    shorter = p.path_opening(blocks, length, drift, faint)
    margin = m.minimum(height, width) * _RIM_SHARE
    shorter = p.update(_at_rim, (shorter, p.steps(signal, width)), (width, margin))
    # A box's side ends somewhere within the next block.
    lines = p.update(_greater, (p.dilate(shorter, 1, 0), across), ())
    return p.repeat(lines, block, 1, height, width), p.survey(across).high > 0


@formula
def _along_line(signal: Number, level: Number, steep: Number) -> Number:
    return m.minimum(m.maximum(level, steep), signal)


@chain
def _find_lines(signal: Plane, least: Number, certain: bool) -> Ruling:
    steep, spans_down = _steep_lines(signal, least * _FADED_LINE_SHARE)
    level, spans_across = _steep_lines(p.transpose(signal), least * _FADED_LINE_SHARE)
    level = p.transpose(level)
    # The long strokes of a character are no box, unless some line runs out of the image.
    start = p.mark(signal)
    outermost = p.border(p.each(_along_line, (signal, level, steep), ()), 0).high
    p.release(signal, start)
    found = (outermost > least * _FADED_LINE_SHARE) | certain
    level = p.update(times, (level,), (one_if(found),))
    steep = p.update(times, (steep,), (one_if(found),))
    return Ruling(signal, level, steep, least, found, spans_down | spans_across)


@formula
def _stroke(signal: Number, level: Number, steep: Number, least: Number) -> Number:
    return m.where(signal > least, 1 - _line_pixel(signal, level, steep), 0.0)


@formula
def _marked_line(signal: Number, line: Number, least: Number) -> Flag:
    return (signal > least) & (line > 0)


@chain
def _mend_crossings(strokes: Plane, lines: Ruling) -> Plane:
    """Add the pixels of lines that strokes reach from both sides."""
    height, width = p.size(strokes)
    start = p.mark(strokes)
    reach = m.minimum(4 + m.minimum(height, width) // 12, 16)
    level = p.each(_marked_line, (lines.signal, lines.level), (lines.least,))
    steep = p.each(_marked_line, (lines.signal, lines.steep), (lines.least,))
    down = p.bridge(strokes, level, reach)
    across = p.transpose(p.bridge(p.transpose(strokes), p.transpose(steep), reach))
    # Each holds the strokes themselves too.
    strokes = p.update(_greater, (strokes, p.update(_greater, (down, across), ())), ())
    p.release(strokes, start)
    return strokes


@formula
def _is_positive(value: Number) -> Flag:
    return value > 0


@formula
def _total(value: Number) -> tuple[Number]:
    return (value,)


@formula
def _is_frame(y: Number, x: Number, height: Number, width: Number) -> Flag:
    return _depth(y, x, height, width) < 1


@formula
def _is_seed(
    framed: Number,
    near: Number,
    y: Number,
    x: Number,
    height: Number,
    width: Number,
    rim: Number,
    outskirts: Number,
) -> Flag:
    """A mark is the character's if it keeps off the lines here, and is free or in the middle."""
    depth = _depth(y, x, height, width)
    return (near < 1) & (((framed < 1) & (depth >= rim)) | (depth >= outskirts))


@formula
def _is_free(near: Number, found: Number) -> Flag:
    return near < found


@chain
def _own_strokes(strokes: Plane, lines: Ruling) -> Plane:
    """`strokes` less those that stay outside the middle and touch the frame or cling to a line."""
    height, width = p.size(strokes)
    own = p.each(same, (strokes,), ())
    start = p.mark(strokes)
    cell = cells_along(m.minimum(height, width), _COARSE_CELLS)
    marks = p.update(_is_positive, (p.cell_sums(strokes, cell, cell),), ())
    near = p.each(_line_pixel, (lines.signal, lines.level, lines.steep), ())
    if p.maybe(lines.found):
        near = p.dilate(near, 2, 2)
    near = p.cell_sums(near, cell, cell)

    rows, columns = p.size(marks)
    side = m.minimum(rows, columns)
    y = p.upright(p.steps(marks, rows))
    x = p.steps(marks, columns)
    framed = p.flood(p.each(_is_frame, (y, x), (rows, columns)), marks, side // 2)
    pen = pen_width(p.sums(_total, (marks,), ())[0], p.outline(marks))
    # The rim of a word holds its dots and accents.
    rim = m.where(lines.found & (width < 2 * height), m.minimum(2 * pen, side * _RIM_SHARE), 0.0)
    outskirts = side * _OUTSKIRT_TENTHS // 10
    seeds = p.update(_is_seed, (framed, near, y, x), (rows, columns, rim, outskirts))
    if p.maybe(lines.found):
        # Within a box, what lies close to the character is a part of it, as in a dense one.
        free = p.update(_is_free, (near,), (one_if(lines.found),))
        beside = p.flood(p.each(times, (seeds, marks), ()), free, side // _CLOSE_PARTS)
        seeds = p.update(_greater, (seeds, beside), ())
    kept = p.repeat(p.flood(seeds, marks, side // 2), cell, cell, height, width)
    own = p.update(times, (own, kept), ())
    p.release(own, start)
    return own


@formula
def _place_if(count: Number, i: Number, way: Number) -> Number:
    return m.where(count > 0, i * way, -1e9)


@formula
def _clear_side(
    lined: Number,
    joined: Number,
    i: Number,
    before: Number,
    after: Number,
    length: Number,
    breadth: Number,
    margin: Number,
) -> tuple[Flag]:
    barred = (2 * lined > breadth) | (joined > 0) | _is_rim(i, length, margin)
    return (((i == before) | (i == after)) & ~barred,)


@chain
def _clear_sides(own: Plane, lined: Plane, joined: Plane, breadth: int) -> Number:
    """At how many of its two ends the character keeps off the frame and the lines.

    The vectors count each row's pixels, or each column's, and those have this `breadth`.
    """
    length = p.size(own)[1]
    i = p.steps(own, length)
    margin = m.maximum(m.minimum(length, breadth) // 20, 2)
    first, last = -p.maximum(_place_if, (own, i), (-1.0,)), p.maximum(_place_if, (own, i), (1.0,))
    ends = first - 1, last + 1, length, breadth, margin
    return p.sums(_clear_side, (lined, joined, i), ends)[0]


@formula
def _joint(around: Number, signal: Number, least: Number) -> Number:
    return m.where(signal > least, around, 0.0)


@formula
def _line_core(signal: Number, level: Number, steep: Number) -> Number:
    return m.where(2 * signal > m.maximum(level, steep), _line_pixel(signal, level, steep), 0.0)


@formula
def _off_lines(own: Number, level: Number, steep: Number) -> Number:
    return m.where(m.maximum(level, steep) > 0, 0.0, own)


@formula
def _counted(value: Number) -> tuple[Flag]:
    return (value > 0,)


@chain
def _is_loose(own: Plane, lines: Ruling) -> Flag:
    """Whether the character stands free among thin lines, as one that is cut to its box cannot.

    It may touch on one side, if it is too large to be the crossbar of an E or the spur of a G.
    """
    height, width = p.size(own)
    start = p.mark(own)
    signal, level, steep, least, _, spanning = lines
    joints = p.update(_joint, (p.dilate(own, 1, 1), signal), (least,))
    sides = _clear_sides(
        p.row_sums(same, (own,), ()),
        p.row_sums(_is_positive, (level,), ()),
        p.row_sums(same, (joints,), ()),
        width,
    ) + _clear_sides(
        p.column_sums(same, (own,), ()),
        p.column_sums(_is_positive, (steep,), ()),
        p.column_sums(same, (joints,), ()),
        height,
    )

    cores = p.padded(p.each(_line_core, (signal, level, steep), ()), -1, -1, height + 2, width + 2)
    thickness = pen_width(p.sums(_total, (cores,), ())[0], p.outline(cores))
    rows = p.sums(_counted, (p.row_sums(_off_lines, (own, level, steep), ()),), ())[0]
    columns = p.sums(_counted, (p.column_sums(_off_lines, (own, level, steep), ()),), ())[0]
    p.release(own, start)
    extent = m.minimum(rows, columns)
    quarter = m.minimum(height, width) * 0.25
    large = (extent > quarter) & (extent > 3 * thickness) & spanning
    return ((sides >= 4) | ((sides >= 3) & large)) & (thickness < quarter)


@formula
def _pen_strength(own: Number, signal: Number) -> tuple[Number, Number]:
    return own * signal, own * signal * signal


@chain
def _is_ruled_text(own: Plane, lines: Ruling) -> Flag:
    """Whether this is a word on lines that are too faint to be its own pen's."""
    height, width = p.size(own)
    covered = p.sums(_counted, (p.column_sums(same, (own,), ()),), ())[0]
    weight, power = p.sums(_pen_strength, (own, lines.signal), ())
    strongest = m.maximum(p.survey(lines.level).high, p.survey(lines.steep).high)
    return (4 * covered > width) & (strongest * weight < power) & (width >= 2 * height)


@formula
def _kept(
    around: Number,
    nearby: Number,
    own: Number,
    strokes: Number,
    signal: Number,
    level: Number,
    steep: Number,
    least: Number,
    found: Number,
    loose: Number,
    ruled: Number,
) -> Number:
    """`around` is 1 near the character, and `nearby` is the strongest signal as near."""
    unlined = 1 - _line_pixel(signal, level, steep)
    # With no line to leave faint remains, only the slivers themselves need go.
    alone = m.maximum(around * m.maximum(unlined, own), one_if(nearby <= least) * (1 - found))
    return m.where(loose > 0, alone, m.maximum(m.maximum(unlined, strokes), 1 - ruled))


@chain
def _erase(
    soft: Plane, signal: Plane, cell: int, least: Number, certain: bool, outside: Flag
) -> Plane:
    lines = _find_lines(signal, least, certain)
    strokes = p.each(_stroke, (signal, lines.level, lines.steep), (least,))
    if p.maybe(lines.found):
        strokes = _mend_crossings(strokes, lines)
    own = _own_strokes(strokes, lines)
    others = p.sums(_total, (own,), ())[0] < p.sums(_total, (strokes,), ())[0]
    if p.maybe(lines.found | others):
        loose, ruled = outside, outside
        if not certain:
            loose, ruled = _is_loose(own, lines) & outside, _is_ruled_text(own, lines) & outside
        if p.maybe(loose | ruled):
            around, nearby = p.dilate(own, 2, 2), p.dilate(signal, 2, 2)
            planes = around, nearby, own, strokes, signal, lines.level, lines.steep
            keep = p.update(
                _kept, planes, (least, one_if(lines.found), one_if(loose), one_if(ruled))
            )
            height, width = p.size(soft)
            soft = p.update(times, (soft, p.repeat(keep, cell, cell, height, width)), ())
    return soft


@formula
def _in_floors(mark: Number, floor: Number) -> Number:
    return m.detach(mark / floor)


@formula
def _if_frame(
    signal: Number, y: Number, x: Number, height: Number, width: Number, cell: Number
) -> Number:
    return m.where(_depth(y, x, height, width) < cell, signal, 0.0)


@chain
def without_rules(soft: Plane, floor: Number, certain: bool) -> Plane:
    """The smoothed marks, with zeros where they belong to a line or a neighbour.

    Unless the caller is `certain` that there are rules, an image is left whole where they could be
    strokes.
    """
    # Lines and neighbours come from outside the image.
    outside = (p.border(soft, 0).high > floor) | certain
    if p.maybe(outside):
        height, width = p.size(soft)
        start = p.mark(soft)
        cell = cells_along(m.minimum(height, width), _FINE_CELLS)
        signal = p.update(_in_floors, (p.cell_means(soft, cell, cell),), (floor,))
        rows, columns = p.size(signal)
        side = m.minimum(rows, columns)
        rim = side * _OUTSKIRT_TENTHS // 10  # The middle of a word runs nearly its whole length.
        middle = p.survey(p.crop(signal, rim, rim, rows - 2 * rim, columns - 2 * rim))
        least = m.maximum(middle.high * _WEAKEST_MARK_SHARE, 1.0)

        # Most scans have neither a line on the frame nor a mark in the outermost coarse cells.
        planes = signal, p.upright(p.steps(signal, rows)), p.steps(signal, columns)
        outermost = p.maximum(_if_frame, planes, (rows, columns, cells_along(side, _COARSE_CELLS)))
        if p.maybe(
            (p.border(signal, 0).high > least * _FADED_LINE_SHARE) | (outermost > least) | certain
        ):
            soft = _erase(soft, signal, cell, least, certain, outside)
        p.release(soft, start)
    return soft
