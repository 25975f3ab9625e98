"""The twin of `extract_ink` in ink/extract.py."""

import numpy as np
from numpy import float32, float64, intp

from ..._numeric import LEAST_MASS
from ...ink import extract as k
from ...ink.lighting import paper_grid
from .filters import (
    above,
    count_cells,
    outline_length,
    pen_width,
    scale_by_cells,
    smooth,
    sum_cells,
    survey,
)
from .jit import Array, chapter, helper, kernel
from .job import Job, Row, image_at, row_of
from .lighting import CELLS, GRIDS, INSIDE, grid_room, model_paper
from .memory import Image, Plane, load, plane_at, store, view, within
from .planes import clear, layer, plane_size, poison, room_of, stage, take, take_fenced, unstage
from .rules import call_rules, may_have_rules, rules_scratch
from .vector import (
    LANES,
    any_lane,
    clamp,
    floor,
    greater,
    lanes,
    larger,
    limit,
    most,
    permute,
    smaller,
    splat,
    to_int,
    total,
    where,
)

#: What became of an image. The last is for one that needs the rules, before they are compiled.
DONE, BROKEN, STOPPED = range(3)


def ink_scratch(height: int, width: int, *_: int) -> int:
    """That of the rules is not touched unless they run."""
    cell, radius = paper_grid(height, width)
    rows, columns = count_cells(height, cell), count_cells(width, cell)
    grids = GRIDS * plane_size(*grid_room(rows, columns, radius))
    planes = 3 * plane_size(height, width) + plane_size(rows, width + cell)
    return planes + grids + rules_scratch(height, width)


@helper
def _subtract_paper(
    marks: Plane,
    room: Plane,
    paper: Plane,
    lines: Plane,
    cell: int,
    sign: float,
    low: float,
    scale: float,
) -> None:
    """Grey becomes its excess over the paper, and `room` the inverse of the contrast left."""
    step = float32(1) / float32(cell)
    for x in range(0, marks.width, LANES):
        place = greater((lanes() + (x + 0.5)) / cell - 0.5, 0)
        first = larger(x // cell - 1, 0) if cell > 1 else x
        column = floor(place)
        index, share = to_int(clamp(column - first, 0, LANES - 1)), place - column
        for row in range(paper.height):
            left, right = (
                permute(load(paper, row, first), index),
                permute(load(paper, row, first + 1), index),
            )
            value = left + where(column < paper.width - 1, right - left, 0) * share
            store(lines, row, x, where(within(marks, x), value, 0))
    for y in range(marks.height):
        down = larger((float32(y) + float32(0.5)) * step - float32(0.5), 0)
        top = intp(down)
        below, part = smaller(top + 1, paper.height - 1), down - float32(top)
        for x in range(0, marks.width, LANES):
            upper = load(lines, top, x)
            level = upper + (load(lines, below, x) - upper) * part
            store(marks, y, x, (load(marks, y, x) - low) * (sign * scale) - level)
            store(room, y, x, 1 / greater((sign + 1) / 2 - level, k.DEEPEST_SHADOW))


@helper
def _to_ink(marks: Plane, soft: Plane, room: Plane, least: float) -> tuple:
    """Marks become ink.

    Returns the share of it to keep (0 for blank paper), its peak, and the range of its rows.
    """
    weights = strokes = clears = peak = splat(0)
    top, end = marks.height, 0
    for y in range(marks.height):
        highest = splat(0)
        for x in range(0, marks.width, LANES):
            highest = greater(load(soft, y, x), highest)
        if not any_lane(highest > least):
            continue
        top, end = smaller(top, y), y + 1
        for x in range(0, marks.width, LANES):
            excess = greater(load(soft, y, x) - least, 0)
            weight = excess * excess
            weights, clears = weights + weight, clears + weight * excess
            strokes += weight * load(soft, y, x) * load(room, y, x)
    weight, stroke = float64(total(weights)), total(strokes)
    if smaller(weight, stroke) < LEAST_MASS:
        clear(marks)
        return 0.0, 0.0, 0, 1
    clear(view(marks, 0, 0, top, marks.width))
    clear(view(marks, end, 0, marks.height - end, marks.width))
    gain, offset = weight / stroke / (k.INK_HIGH - k.INK_LOW), k.INK_LOW / (k.INK_HIGH - k.INK_LOW)
    for y in range(top, end):
        for x in range(0, marks.width, LANES):
            ink = clamp(load(marks, y, x) * load(room, y, x) * gain - offset, 0, 1)
            ink *= clamp((load(soft, y, x) - least) * (2 / least), 0, 1)
            peak = greater(ink, peak)
            store(marks, y, x, ink)
    share = limit(total(clears) / weight / least / k.BLANK_MARGIN - 1, 0, 1)
    return share, float64(most(peak)), top, end


@helper
def _weigh_specks(sums: Plane, keep: Plane, pen: float, share: float) -> bool:
    """From the ink's `sums` in cells, how much of each cell to `keep`. False if that is all."""
    lost = False
    for x in range(0, sums.width, LANES):
        upper = here = splat(0)
        for y in range(-1, sums.height):
            lower = splat(0)
            for i in range(x - 1, x + 2 if y + 1 < sums.height else x - 1):
                lower += where(within(sums, i), load(sums, y + 1, i), 0)
            dots = ((upper + here + lower) * (1 / (pen * pen)) - k.SPECK) * (1 / (k.DOT - k.SPECK))
            store(keep, y, x, clamp(dots, 0, 1) * share)
            if y >= 0:
                lost |= any_lane(within(sums, x) & (load(sums, y, x) > 0) & (dots < 1))
            upper, here = here, lower
    return lost or share < 1


@chapter
def find_ink(image: Image, row: Row, job: Job, scratch: Plane) -> tuple:
    """Returns what became of the image, its ink, the outline's length, and the free scratch."""
    height, width, cell, yes, no = image.height, image.width, row.cell, np.True_, np.False_
    rows, columns = count_cells(height, cell), count_cells(width, cell)
    marks, free = take_fenced(scratch, height, width, 1)
    soft, rest = take(free, height, width, 2)
    lines, rest = take(rest, rows, width + cell, 1)
    tall, wide = grid_room(rows, columns, row.radius)
    grids, rest = take(rest, tall, wide, GRIDS)
    room, cells = layer(soft, 1), view(layer(grids, CELLS), 0, 0, rows, columns)

    low, high, whole = stage(image, float32(0), marks)
    if not np.isfinite(whole + float32(high - low)):
        return BROKEN, marks, 0.0, free
    scale = 1 / (high - low) if high - low >= LEAST_MASS else 0.0
    sum_cells(marks, cells, lines, cell, yes, no)
    for i in range(0, rows * cells.pitch, LANES):
        store(cells, 0, i, clamp((load(cells, 0, i) - low) * scale, 0, 1))
    tones = low, scale, whole / (height * width)
    sign, paper, uneven = model_paper(marks, tones, cells, grids, row.radius, job.sign, job.certain)
    _subtract_paper(marks, room, paper, lines, cell, sign, low, scale)
    smooth(marks, soft)

    sum_cells(soft, cells, lines, cell, yes, yes)
    slopes, count = survey(cells).total, rows * columns
    rough, upper = above(cells, slopes / count)
    grain = (slopes - upper) / (count - rough) if rough < count else 0.0
    least = k.GRAIN_MARGIN * grain + k.FAINTEST_INK * larger(-low, high) * scale
    least = larger(least + k.UNEVEN_MARGIN * uneven, 1e-6)
    if job.certain or (job.rules and may_have_rules(soft, least)):
        if not job.remove_rules:
            return STOPPED, marks, 0.0, free
        call_rules(job.remove_rules, (soft, rest, least, job.certain))
    share, peak, top, end = _to_ink(marks, soft, room, least)

    # The rest needs only the ink's rows, from the start of a cell, with a blank one on each side.
    top = larger(top - 1, 0) // cell * cell
    inked = view(marks, top, 0, smaller(end + 1, height) - top, width)
    cells = view(cells, 0, 0, count_cells(inked.height, cell), columns)
    sum_cells(inked, cells, lines, cell, no, no)
    outline, keep = outline_length(inked), view(layer(grids, INSIDE), 0, 0, cells.height, columns)
    pen = limit(pen_width(survey(cells).total, outline), k.THINNEST_PEN, 2 * cell)
    if _weigh_specks(cells, keep, pen, share):
        peak = scale_by_cells(inked, keep, cell)
        outline = outline_length(inked)
    if peak < k.LEAST_PEAK:
        clear(marks)
    return DONE, marks, outline, free


@kernel
def ink_kernel(
    first: int, last: int, scratch: Array, source: int, target: int, table: Array, jobs: Array
) -> int:
    job = jobs[0]
    for b in range(first, last):
        row, start = row_of(table, b)
        state, ink, _, _ = find_ink(image_at(source, row, start, job), row, job, room_of(scratch))
        out = plane_at(target + 4 * start, row.height, row.width)
        if state == STOPPED:
            return b
        if state == BROKEN:
            poison(out)
        else:
            unstage(ink, out)
    return last
