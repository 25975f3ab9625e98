"""The twin of geometry/skew.py. One program finds a page's marks, and one scores each angle.

A page's scratch has two planes of its grey's size and three grids of blocks. The marks end up in
the first, transposed, and those at half the size in the second.
"""

import triton
import triton.language as tl

from ...geometry import skew as k
from . import arithmetic as m
from .arithmetic import clamp, isfinite
from .formulas import bind
from .images import SIZES
from .layout import Place, place_of
from .outline import LEAST_MASS
from .planes import (
    SPAN,
    Size,
    area,
    cell_sums,
    flag,
    get,
    in_cells,
    most_near,
    nearest,
    peek,
    sort_down,
    spots,
    survey_within,
)

paper_weight = bind(k.paper_weight)
RIM, THIN, THICK, FAINTEST, BLOCK, PALEST, SAME = map(
    tl.constexpr, (k.RIM, k.THIN, k.THICK, k.FAINTEST, k.BLOCK, k.PALEST, k.SAME)
)
ROUGH, ROUGH_STEP, STRIPS, FINE, FINE_STEP, STRONG, TOP, CLEAR, GRAIN = map(
    tl.constexpr,
    (k.ROUGH, k.ROUGH_STEP, k.STRIPS, k.FINE, k.FINE_STEP, k.STRONG, k.TOP, k.CLEAR, k.GRAIN),
)
#: A page has room for this many rough scores, as many fine ones, and as many in order.
SCORES = tl.constexpr(128)
_COLUMNS, _ROWS = tl.constexpr(16), tl.constexpr(128)


def page_room(height: int, width: int) -> int:
    return 2 * height * width + 3 * triton.cdiv(height, k.BLOCK) * triton.cdiv(width, k.BLOCK)


@triton.jit
def _sizes(place: Place) -> tuple:
    """Of the grey plane, and of the marks."""
    grey = in_cells(place.size, place.cell)
    return grey, Size(grey.width - grey.width // RIM * 2, grey.height - grey.height // RIM * 2)


@triton.jit
def _transpose(grey: tl.tensor, full: Size, columns: tl.tensor, size: Size) -> tl.tensor:
    """Without the rim, and with 1 for the brightest. Returns the range."""
    top, left = full.height // RIM, full.width // RIM
    low, high, whole = survey_within(grey, full, top, left)
    brightest, first = tl.maximum(-low, high), 0
    sound = isfinite(whole + (high - low)) & (brightest > 0)
    while first < area(size):
        i, x, y, live = spots(first, size)
        value = nearest(grey, y + top, x + left, full) / brightest
        tl.store(columns + i, tl.where(sound, value, 0.0), mask=live)
        first += SPAN
    tl.debug_barrier()
    return tl.where(sound, (high - low) / brightest, 0.0)


@triton.jit
def _weigh_blocks(blocks: tl.tensor, grid: Size, span: tl.tensor) -> None:
    """From the means in the first grid, put the weights in the second."""
    n, first = area(grid), 0
    sort_down(blocks, blocks + n, n)
    rank, scale = tl.maximum(n // PALEST, 1), tl.where(span < LEAST_MASS, 0.0, 1 / span)
    light, dark = tl.load(blocks + n + rank - 1), tl.load(blocks + 2 * n - rank)
    lead = tl.zeros((SPAN,), tl.float32)
    while first < n:
        i, _, _, live = spots(first, grid)
        lead += flag(live & ((light - get(blocks, i, live)) * scale < SAME))
        lead -= flag(live & ((get(blocks, i, live) - dark) * scale < SAME))
        first += SPAN
    is_light, first = tl.sum(lead) >= 0, 0
    while first < n:
        i, _, _, live = spots(first, grid)
        away = tl.where(is_light, light - get(blocks, i, live), get(blocks, i, live) - dark)
        tl.store(blocks + 2 * n + i, away * scale, mask=live)
        first += SPAN
    tl.debug_barrier()
    first = 0
    while first < n:
        i, y, x, live = spots(first, grid)
        tl.store(
            blocks + n + i, paper_weight(most_near(blocks + 2 * n, y, x, grid, 1, 1)), mask=live
        )
        first += SPAN
    tl.debug_barrier()


@triton.jit
def _ridge(
    columns: tl.tensor, x: tl.tensor, y: tl.tensor, size: Size, reach: tl.constexpr
) -> tl.tensor:
    above, below = nearest(columns, x, y - reach, size), nearest(columns, x, y + reach, size)
    here = nearest(columns, x, y, size)
    return here - clamp(here, tl.minimum(above, below), tl.maximum(above, below))


@triton.jit(do_not_specialize=SIZES)
def marks_kernel(
    scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor
) -> None:
    place = place_of(tl.program_id(0).to(tl.int64), scratch, table, listed, stride)
    full, size = _sizes(place)
    marks, grid = place.scratch, in_cells(size, BLOCK)
    columns, blocks = marks + area(full), marks + 2 * area(full)
    span = _transpose(marks, full, columns, size)
    cell_sums(columns, blocks, size, BLOCK, True)
    _weigh_blocks(blocks, grid, span)

    sizes, roots = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
    peak, first = tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, x, y, live = spots(first, size)
        mark = _ridge(columns, x, y, size, THIN) + _ridge(columns, x, y, size, THICK)
        mark = tl.where(
            live, mark * nearest(blocks + area(grid), x // BLOCK, y // BLOCK, grid), 0.0
        )
        tl.store(marks + i, mark, mask=live)
        sizes, roots = sizes + tl.abs(mark), roots + tl.sqrt(tl.abs(mark))
        peak = tl.maximum(peak, tl.abs(mark))
        first += SPAN
    tl.debug_barrier()
    root, first = tl.sum(sizes) / tl.maximum(tl.sum(roots), LEAST_MASS), 0
    gain = tl.where(tl.max(peak) > FAINTEST * 4, 1 / tl.maximum(root * root, FAINTEST), 0.0)
    while first < area(size):
        i, _, _, live = spots(first, size)
        tl.store(marks + i, clamp(get(marks, i, live) * gain, -1.0, 1.0), mask=live)
        first += SPAN
    tl.debug_barrier()
    cell_sums(marks, columns, size, 2, True)


@triton.jit
def _sharpness(marks: tl.tensor, size: Size, slope: tl.tensor, strips: tl.constexpr) -> tl.tensor:
    count = (size.height + (strips - 1)) // strips
    room = tl.minimum(count // 2 + 1, size.width)
    length = size.width + 2 * room - 2
    blocks, score, block = (length + (_ROWS - 1)) // _ROWS, tl.zeros((_ROWS,), tl.float32), 0
    while block < blocks * strips:
        row, left = block % blocks * _ROWS + tl.arange(0, _ROWS), block // blocks * count
        steps, first = tl.zeros((_COLUMNS, _ROWS), tl.float32), 0
        while first < count:
            x = tl.arange(0, _COLUMNS)[:, None] + first
            shift = tl.floor(slope * (x - (count - 1) / 2) + 0.5)
            y = row[None, :] + clamp(shift, -1.0 * room, 1.0 * room).to(tl.int32) - room
            column = tl.where(x < count, left + x, -1)
            steps += peek(marks, column, y + 2, size, 0.0) - peek(marks, column, y, size, 0.0)
            first += _COLUMNS
        step = tl.sum(steps, 0) / count / STRONG
        score += tl.where(row < length, tl.log(1 + step * step), 0.0)
        block += 1
    return tl.sum(score)


@triton.jit
def _rough(scores: tl.tensor) -> tuple:
    """The best rough score, and its angle."""
    i = tl.arange(0, SCORES)
    values = tl.load(scores + i, mask=i <= 2 * ROUGH, other=-1.0)
    return tl.max(values), (tl.argmax(values, 0) - ROUGH).to(tl.float32) * ROUGH_STEP


@triton.jit(do_not_specialize=SIZES)
def score_kernel(
    scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor, scores: tl.tensor,
    EACH_WAY: tl.constexpr, IS_FINE: tl.constexpr,
) -> None:  # fmt: skip
    b, i = (
        (tl.program_id(0) // (2 * EACH_WAY + 1)).to(tl.int64),
        tl.program_id(0) % (2 * EACH_WAY + 1),
    )
    place, scores = place_of(b, scratch, table, listed, stride), scores + b * (3 * SCORES)
    full, size = _sizes(place)
    offset = (i - EACH_WAY).to(tl.float32)
    if IS_FINE:
        slope = m.tan(_rough(scores)[1] + offset * FINE_STEP)
        tl.store(scores + SCORES + i, _sharpness(place.scratch, size, slope, 1))
    else:
        small, slope = place.scratch + area(full), m.tan(offset * ROUGH_STEP)
        tl.store(scores + i, _sharpness(small, in_cells(size, 2), slope, STRIPS))


@triton.jit
def read_skew(scores: tl.tensor) -> tuple:
    """The angle, and whether it is clear."""
    (peak, rough), i = _rough(scores), tl.arange(0, SCORES)
    sort_down(scores, scores + 2 * SCORES, 2 * ROUGH + 1)
    worse = tl.load(scores + 2 * SCORES + i, mask=(i > ROUGH) & (i <= 2 * ROUGH), other=0.0)
    fine = tl.load(scores + SCORES + tl.minimum(i, 2 * FINE))
    level = tl.max(fine) - (tl.max(fine) - tl.min(fine)) * TOP
    weight = tl.where(i <= 2 * FINE, tl.maximum(fine - level, 0.0), 0.0)
    angle = tl.sum(weight * (rough + (i - FINE) * FINE_STEP)) / tl.maximum(
        tl.sum(weight), LEAST_MASS
    )
    return m.round(angle / GRAIN) * GRAIN, peak > tl.sum(worse) / ROUGH * CLEAR
