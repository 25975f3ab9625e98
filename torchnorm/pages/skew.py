"""The angle of a page's lines, from its projection profiles. docs/algorithms.md has the steps."""

import math

from ..dispatch.chains import fuse
from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import cells_along, one_if, plus, quotient, times
from ..moments.guards import fade
from ..text.frame import example_text
from ..warp.matrices import Entries, Frame, place

# Fitted; `benchmarks accuracy/pages` measures them.
_SIDE_CELLS = 560  # The page is averaged down to at most so many.
_RIM_PARTS = 40  # Each edge loses one in so many.
_THIN_CELLS = 2  # A mark is thinner than twice one of these.
_THICK_CELLS = 5
_FAINTEST_SHARE = 0.01  # Of the brightest value, which marks must reach.
_BLOCK_CELLS = 16
_PAPER_SHARE = 0.3  # Of the range. A block so far from the paper's tone is paper,
_PICTURE_SHARE = 0.45  # and so far a picture.
_PALEST_PARTS = 12  # The paper's tone is that which one block in so many reaches.
_SAME_TONE_SHARE = 0.15
_PICTURE_WEIGHT = 0.02  # Of a mark in a picture.
_ROUGH_ANGLES = 47  # The rough search tries so many each way,
_ROUGH_RADIANS = math.radians(1)  # so far apart,
_STRIPS = 3  # in so many upright strips.
_FINE_ANGLES = 20
_FINE_RADIANS = math.radians(0.14)
_STRONG_SHARE = 0.125  # Of the columns, which agree on a strong step in a profile.
_TOP_SHARE = 0.25  # Of the peak's height. The angle is the centroid of the scores so near its top.
# Of the best rough score over the mean of the worse half, or the page is doubtful.
_CLEAR_FACTOR = 2.4
_SURE_FACTOR = 12.0  # Unless the rows are this clear, the columns are tried,
_COLUMNS_LEAD_FACTOR = 1.2  # and win if they are so much clearer.

# Derived: rounding the angle leaves it piecewise constant, so that gradients are exact.
_GRAIN_RADIANS = math.radians(0.01)


def page_cell(height: int, width: int) -> int:
    return cells_along(max(height, width), _SIDE_CELLS)


@formula
def _tone_votes(
    block: Number, marks: Number, light: Number, dark: Number, scale: Number
) -> tuple[Number, Number]:
    """Writing stands out from its paper one way, and the grain of a desk or a photo both ways."""
    on_light = (light - block) * scale < _SAME_TONE_SHARE
    on_dark = (block - dark) * scale < _SAME_TONE_SHARE
    return m.where(on_light, -marks, 0.0), m.where(on_dark, marks, 0.0)


@formula
def _paper_weight(block: Number, paper: Number, scale: Number) -> Number:
    """By the share of the page's range that a block is from the paper."""
    return m.maximum(fade((paper - block) * scale, _PAPER_SHARE, _PICTURE_SHARE), _PICTURE_WEIGHT)


@chain
def _on_paper(grey: Plane, marks: Plane, span: Number) -> Plane:
    """1 on paper and little in pictures. Paper is the extreme tone that bears more `marks`."""
    blocks = p.cell_means(grey, _BLOCK_CELLS, _BLOCK_CELLS)
    scale = quotient(1.0, span)
    tones = p.sort(blocks)
    count = p.size(tones)[1]
    rank = m.maximum(count // _PALEST_PARTS, 1)
    light, dark = p.item(tones, 0, rank - 1), p.item(tones, 0, count - rank)
    lights, darks = p.sums(
        _tone_votes, (blocks, p.cell_sums(marks, _BLOCK_CELLS, _BLOCK_CELLS)), (light, dark, scale)
    )
    paper = m.where(lights >= darks, light, dark), m.where(lights >= darks, scale, -scale)
    height, width = p.size(grey)
    weights = p.erode(p.update(_paper_weight, (blocks,), paper), 1, 1)
    return p.repeat(weights, _BLOCK_CELLS, _BLOCK_CELLS, height, width)


@formula
def _mark(grey: Number, a: Number, b: Number, c: Number, d: Number, scale: Number) -> Number:
    """What is left after a median with each pair of neighbours. A border's step leaves 0."""
    thin = grey - m.clamp(grey, m.minimum(a, b), m.maximum(a, b))
    return (thin + (grey - m.clamp(grey, m.minimum(c, d), m.maximum(c, d)))) * scale


@formula
def _size_and_root(mark: Number) -> tuple[Number, Number]:
    return m.abs(mark), m.sqrt(m.abs(mark))


@formula
def _levelled_mark(mark: Number, gain: Number) -> Number:
    return m.clamp(mark * gain, -1.0, 1.0)


@chain
def _marks(page: Plane) -> Plane:
    """Thin marks, from -1 to 1, of which a faint one counts nearly as a strong one.

    The plane is transposed, so that each of the page's columns is a row.
    """
    height, width = p.size(page)
    rows, columns = width - width // _RIM_PARTS * 2, height - height // _RIM_PARTS * 2
    grey = p.transpose(p.crop(page, height // _RIM_PARTS, width // _RIM_PARTS, columns, rows))
    low, high, _ = p.survey(grey)
    wide = p.extended(grey, 0, -_THICK_CELLS, rows, columns + 2 * _THICK_CELLS)
    planes = (
        grey,
        p.crop(wide, 0, _THICK_CELLS - _THIN_CELLS, rows, columns),
        p.crop(wide, 0, _THICK_CELLS + _THIN_CELLS, rows, columns),
        p.crop(wide, 0, 0, rows, columns),
        p.crop(wide, 0, 2 * _THICK_CELLS, rows, columns),
    )
    marks = p.each(_mark, planes, (quotient(1.0, m.maximum(-low, high)),))
    marks = p.update(times, (marks, _on_paper(grey, marks, high - low)), ())

    size, root = p.sums(_size_and_root, (marks,), ())
    typical = quotient(size, root)
    seen = p.survey(marks)
    gain = 1 / m.maximum(typical * typical, _FAINTEST_SHARE)
    gain = m.where(m.maximum(-seen.low, seen.high) > 4 * _FAINTEST_SHARE, gain, 0.0)
    return p.update(_levelled_mark, (marks,), (gain,))


@formula
def _slope(i: Number, first: Number, step: Number) -> Number:
    return m.tan(first + i * step)


@formula
def _shift(slope: Number, x: Number, count: Number, reach: Number) -> Number:
    return m.clamp(m.floor(slope * (x - (count - 1) / 2) + 0.5), -reach, reach) - reach


@formula
def _step_score(after: Number, before: Number, count: Number) -> Number:
    """One long line must not outvote many short ones, so strong steps count for less."""
    step = (after - before) / (count * _STRONG_SHARE)
    return m.log(1 + step * step)


@chain
def _sharpness(marks: Plane, middle: Number, step: Number, each_way: int, strips: int) -> Plane:
    """A vector of scores for the profiles along so many angles each way from the `middle` one."""
    rows, columns = p.size(marks)
    angles = 2 * each_way + 1
    scores = p.update(times, (p.steps(marks, angles),), (0.0,))
    start = p.mark(marks)
    count = cells_along(rows, strips)
    reach = m.minimum(count // 2 + 1, columns)
    slopes = p.update(_slope, (p.steps(marks, angles),), (middle - step * each_way, step))
    shifts = p.each(_shift, (p.upright(slopes), p.steps(marks, count)), (count, reach))
    length = columns + 2 * reach - 2
    inner = p.mark(marks)
    strip = 0 * strips
    while strip < strips:
        profiles = p.slanted_sums(
            p.padded(marks, strip * count, 0, count, columns), shifts, length + 2
        )
        steps = p.crop(profiles, 0, 2, angles, length), p.crop(profiles, 0, 0, angles, length)
        scores = p.update(plus, (scores, p.row_sums(_step_score, steps, (count,))), ())
        p.release(marks, inner)
        strip += 1
    p.release(marks, start)
    return scores


@formula
def _near_top(score: Number, i: Number, level: Number) -> tuple[Number, Number]:
    weight = m.maximum(score - level, 0.0)
    return weight, weight * (i - _FINE_ANGLES)


@chain
def skew_of_rows(page: Plane) -> tuple[Number, Number]:
    """The angle of lines that run nearly along the rows, and how many times it stands out."""
    start = p.mark(page)
    marks = _marks(page)
    scores = _sharpness(p.cell_means(marks, 2, 2), 0.0, _ROUGH_RADIANS, _ROUGH_ANGLES, _STRIPS)
    ranked = p.sort(scores)
    rough = (p.argmax(scores) - _ROUGH_ANGLES) * _ROUGH_RADIANS
    worse = p.survey(p.crop(ranked, 0, _ROUGH_ANGLES + 1, 1, _ROUGH_ANGLES)).mean

    scores = _sharpness(marks, rough, _FINE_RADIANS, _FINE_ANGLES, 1)
    low, high, _ = p.survey(scores)
    planes = scores, p.steps(marks, 2 * _FINE_ANGLES + 1)
    weight, moment = p.sums(_near_top, planes, (high - (high - low) * _TOP_SHARE,))
    angle = quotient(weight * rough + moment * _FINE_RADIANS, weight)
    clarity = quotient(p.item(ranked, 0, 0), worse)
    p.release(page, start)
    return m.round(angle / _GRAIN_RADIANS) * _GRAIN_RADIANS, clarity


@chain
def find_skew(page: Plane) -> tuple[Number, Flag, Flag]:
    """The angle of the lines from +x toward +y, whether it is clear, and whether they are columns.

    The page is grey, and averaged over cells of `page_cell`.
    """
    angle, clarity = skew_of_rows(page)
    vertical = clarity < 0
    if p.maybe(clarity < _SURE_FACTOR):
        turned, down = skew_of_rows(p.transpose(page))
        vertical = (clarity < _SURE_FACTOR) & (down > clarity * _COLUMNS_LEAD_FACTOR)
        angle, clarity = m.where(vertical, -turned, angle), m.where(vertical, down, clarity)
    return angle, clarity > _CLEAR_FACTOR, vertical


@formula
def levelled(angle: Number, clear: Number, most: Number, frame: Frame) -> tuple[Entries, Number]:
    """The matrix that turns a page by an `angle` that is `clear`, up to `most`, and validity."""
    valid = clear & (m.abs(angle) <= most + 1e-6)
    scale = m.minimum(frame.rows / frame.height, frame.columns / frame.width)
    turn = m.where(valid, angle, 0.0)
    cos, sin = scale * m.cos(turn), scale * m.sin(turn)
    return place(cos, sin, -sin, cos, (frame.width - 1) / 2, (frame.height - 1) / 2, frame), valid


@chain
def level_page(
    grey: Plane, height: int, width: int, cell: int, rows: int, columns: int, most: Number
) -> tuple[Plane, Number, Number]:
    """The entries of the matrix, 1 if it is valid, and 1 if the lines run up and down.

    With no `rows`, a page keeps its frame.
    """
    frame = Frame(
        1.0 * height,
        1.0 * width,
        1.0 * m.where(rows > 0, rows, height),
        1.0 * m.where(rows > 0, columns, width),
    )
    angle, clear, vertical = find_skew(grey)
    matrix, valid = levelled(angle, clear, most, frame)
    return p.vector(grey, matrix), one_if(valid), one_if(vertical)


place_page = fuse(
    level_page,
    size=lambda *_: (1, 9),
    cell=page_cell,
    example=lambda x: (example_text(x[1:]).repeat(1, 1, 2, 2),),
)
