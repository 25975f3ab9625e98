"""The twin of `extract_ink` in ink/extract.py. One program takes an image."""

import math

import triton
import triton.language as tl

from ...ink import extract
from .arithmetic import clamp, isfinite
from .images import SIZES
from .layout import place_of
from .lighting import GRIDS, above, model_paper
from .outline import LEAST_MASS
from .planes import (
    SPAN,
    Size,
    area,
    area_and_outline,
    cell_sums,
    filter_plane,
    get,
    in_cells,
    nearest,
    peek,
    slope_at,
    smooth_at,
    spots,
    survey_within,
)
from .rules import remove_rules

DEEPEST_SHADOW, GRAIN_MARGIN, FAINTEST_INK, UNEVEN_MARGIN, BLANK_MARGIN, LEAST_PEAK = map(
    tl.constexpr,
    (
        *(extract.DEEPEST_SHADOW, extract.GRAIN_MARGIN, extract.FAINTEST_INK),
        *(extract.UNEVEN_MARGIN, extract.BLANK_MARGIN, extract.LEAST_PEAK),
    ),
)
INK_LOW, INK_HIGH, SPECK, DOT, THINNEST_PEN, PEN_OF_OUTLINE = map(
    tl.constexpr,
    (
        extract.INK_LOW,
        extract.INK_HIGH,
        extract.SPECK,
        extract.DOT,
        extract.THINNEST_PEN,
        8 / math.pi,
    ),
)
#: Before the grids and the room for rules, an image's scratch has this many planes.
PLANES = tl.constexpr(3)


@triton.jit
def _subtract_paper(
    marks: tl.tensor, room: tl.tensor, size: Size, paper: tl.tensor, cell: tl.tensor,
    sign: tl.tensor, ceiling: tl.tensor,
) -> None:  # fmt: skip
    """Grey becomes its excess over the paper, and `room` the contrast that is left."""
    grid, first = in_cells(size, cell), 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        v, u = tl.maximum((y + 0.5) / cell - 0.5, 0.0), tl.maximum((x + 0.5) / cell - 0.5, 0.0)
        row, column, level = v.to(tl.int32), u.to(tl.int32), tl.zeros((SPAN,), tl.float32)
        for k in tl.static_range(2):
            left = tl.minimum(nearest(paper, row + k, column, grid), ceiling)
            right = tl.minimum(nearest(paper, row + k, column + 1, grid), ceiling)
            line = left + (right - left) * (u - column)
            level = level + (line - level) * (v - row) if k else line
        tl.store(marks + i, get(marks, i, live) * sign - level, mask=live)
        tl.store(room + i, tl.maximum((sign + 1) / 2 - level, DEEPEST_SHADOW), mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit
def _to_ink(
    marks: tl.tensor, soft: tl.tensor, room: tl.tensor, size: Size, floor: tl.tensor
) -> tl.tensor:
    """Marks become ink. Returns the share of it to keep, which is 0 for blank paper."""
    weights, first = tl.zeros((SPAN,), tl.float32), 0
    strokes, clears = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
    while first < area(size):
        i, _, _, live = spots(first, size)
        excess = tl.maximum(get(soft, i, live) - floor, 0.0)
        weights, clears = weights + excess * excess, clears + excess * excess * excess
        strokes += tl.where(live, excess * excess * get(soft, i, live) / get(room, i, live), 0.0)
        first += SPAN
    weight, first = tl.sum(weights), 0
    gain = tl.where(tl.sum(strokes) < LEAST_MASS, 0.0, weight / tl.sum(strokes))
    while first < area(size):
        i, _, _, live = spots(first, size)
        ink = (get(marks, i, live) / get(room, i, live) * gain - INK_LOW) / (INK_HIGH - INK_LOW)
        sure = clamp((get(soft, i, live) - floor) * 2 / floor, 0.0, 1.0)
        tl.store(marks + i, clamp(ink, 0.0, 1.0) * sure, mask=live)
        first += SPAN
    tl.debug_barrier()
    typical = tl.where(weight < LEAST_MASS, 0.0, tl.sum(clears) / weight / floor)
    return clamp(typical / BLANK_MARGIN - 1, 0.0, 1.0)


@triton.jit
def _drop_specks(
    ink: tl.tensor, size: Size, cells: tl.tensor, cell: tl.tensor, share: tl.tensor
) -> tl.tensor:
    """Returns the peak that is left."""
    cell_sums(ink, cells, size, cell, False)
    mass, outline = area_and_outline(ink, size)
    tl.debug_barrier()
    pen = clamp(
        tl.where(outline < LEAST_MASS, 0.0, mass / outline * PEN_OF_OUTLINE),
        THINNEST_PEN,
        2.0 * cell,
    )
    peak, first = tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        near = tl.zeros((SPAN,), tl.float32)
        for k in tl.static_range(9):
            near += peek(
                cells, y // cell + (k // 3 - 1), x // cell + (k % 3 - 1), in_cells(size, cell), 0.0
            )
        value = (
            get(ink, i, live)
            * clamp((near / (pen * pen) - SPECK) / (DOT - SPECK), 0.0, 1.0)
            * share
        )
        tl.store(ink + i, value, mask=live)
        peak = tl.maximum(peak, value)
        first += SPAN
    tl.debug_barrier()
    return tl.max(peak)


@triton.jit(do_not_specialize=[*SIZES, "certain"])
def ink_kernel(
    images: tl.tensor, scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor,
    out: tl.tensor, given: tl.tensor, certain: tl.tensor, RULES: tl.constexpr,
) -> None:  # fmt: skip
    b = tl.program_id(0).to(tl.int64)
    start, size, cell, radius, soft = place_of(b, scratch, table, listed, stride)
    marks, n, grid = out + start, area(size), in_cells(size, cell)
    room, work, cells = soft + n, soft + 2 * n, soft + n * PLANES
    each = (grid.height + 2 * radius) * (grid.width + 2 * radius)

    low, high, whole = survey_within(images + start, size, 0, 0)
    sound, first = isfinite(whole + (high - low)), 0
    scale = tl.where(high - low >= LEAST_MASS, 1 / (high - low), 0.0)
    while first < n:
        i, _, _, live = spots(first, size)
        tl.store(
            marks + i, clamp((get(images + start, i, live) - low) * scale, 0.0, 1.0), mask=live
        )
        first += SPAN
    tl.debug_barrier()
    cell_sums(marks, cells, size, cell, True)
    mean = (whole / n - low) * scale
    sign, ceiling, uneven = model_paper(
        marks, size, mean, cells, each, grid, radius, given, certain > 0
    )
    _subtract_paper(marks, room, size, cells + 3 * each, cell, sign, ceiling)
    filter_plane(marks, soft, size, smooth_at)

    filter_plane(soft, work, size, slope_at)
    cell_sums(work, cells, size, cell, True)
    total, count = survey_within(cells, grid, 0, 0)[2], area(grid) * 1.0
    rough, upper = above(cells, grid, total / count)
    grain = tl.where(rough < count, (total - upper) / (count - rough), 0.0)
    floor = grain * GRAIN_MARGIN + tl.maximum(-low, high) * scale * FAINTEST_INK
    floor = clamp(floor + uneven * UNEVEN_MARGIN, 1e-6, 1e30)
    if RULES:
        remove_rules(soft, work, cells + each * GRIDS, size, floor, certain > 0)
    peak, first = _drop_specks(marks, size, cells, cell, _to_ink(marks, soft, room, size, floor)), 0
    while first < tl.where(sound & (peak >= LEAST_PEAK), 0, n):
        i, _, _, live = spots(first, size)
        tl.store(marks + i, tl.where(sound, 0.0, float("nan")), mask=live)
        first += SPAN
