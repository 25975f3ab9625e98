"""The twin of ink/lighting.py, on grids in scratch memory."""

import triton
import triton.language as tl

from ...ink import background, lighting
from ...ink.lighting import Border
from .formulas import bind
from .images import INF
from .paper import border_greys
from .planes import SPAN, Size, area, as_image, flag, get, nearest, slope_at, spots, survey_within

ink_sign, shading_vote = bind(background.ink_sign), bind(lighting.shading_vote)
paper_ceiling = bind(lighting.paper_ceiling)
#: The cells, two papers and three more, each with room for a radius all round.
GRIDS = tl.constexpr(6)


@triton.jit
def _along_rows(
    source: tl.tensor, target: tl.tensor, size: Size, radius: tl.tensor, more: tl.tensor,
    sign: tl.tensor,
) -> Size:  # fmt: skip
    """The window maxima of sign * source, with `more` cells at both ends, transposed."""
    turned, first = Size(size.width + 2 * more, size.height), 0
    while first < area(turned):
        i, x, y, live = spots(first, turned)
        best, tap = tl.zeros((SPAN,), tl.float32) - INF, -radius
        while tap <= radius:
            best = tl.maximum(best, nearest(source, y, x - more + tap, size) * sign)
            tap += 1
        tl.store(target + i, best, mask=live)
        first += SPAN
    tl.debug_barrier()
    return turned


@triton.jit
def _extreme(
    source: tl.tensor, target: tl.tensor, spare: tl.tensor, size: Size, radius: tl.tensor,
    more: tl.tensor, sign: tl.tensor,
) -> Size:  # fmt: skip
    turned = _along_rows(source, spare, size, radius, more, sign)
    return _along_rows(spare, target, turned, radius, more, 1.0)


@triton.jit
def _opening(
    cells: tl.tensor, paper: tl.tensor, room: tl.tensor, size: Size, radius: tl.tensor,
    sign: tl.tensor,
) -> tl.tensor:  # fmt: skip
    """Set the `paper` under sign * cells. Returns the cost of that polarity."""
    inside, work, spare, none = cells + 3 * room, cells + 4 * room, cells + 5 * room, 0 * radius
    _extreme(cells, work, spare, size, radius, none, -sign)
    _extreme(work, inside, spare, size, radius, none, -1.0)
    wide = _extreme(cells, work, spare, size, radius, radius, -sign)
    _extreme(work, paper, spare, wide, radius, -radius, -1.0)
    _extreme(inside, work, spare, size, 2 * radius, none, -1.0)
    highest, first = survey_within(inside, size, 0, 0)[1], 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        rising = 3 * get(inside, i, live) + 2 * get(work, i, live)
        tl.store(paper + i, tl.minimum(get(paper, i, live), tl.maximum(rising, highest)), mask=live)
        first += SPAN
    tl.debug_barrier()
    cost, first = tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, y, x, live = spots(first, size)
        ink = get(cells, i, live) * sign - get(paper, i, live)
        cost += tl.where(live, slope_at(paper, y, x, size) * radius + ink, 0.0)
        first += SPAN
    return tl.sum(cost)


@triton.jit
def above(cells: tl.tensor, size: Size, level: tl.tensor) -> tuple:
    """How many cells are over `level`, and their sum."""
    count, total, first = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        chosen = flag(live & (get(cells, i, live) > level))
        count, total = count + chosen, total + chosen * get(cells, i, live)
        first += SPAN
    return tl.sum(count), tl.sum(total)


@triton.jit
def model_paper(
    grey: tl.tensor, full: Size, mean: tl.tensor, cells: tl.tensor, room: tl.tensor, size: Size,
    radius: tl.tensor, given: tl.tensor, ruled: tl.tensor,
) -> tuple:  # fmt: skip
    """Put the paper, grown by a cell, in the fourth grid. Returns the sign, the ceiling that is yet
    to be applied to it, and its range."""
    low, high, whole = survey_within(cells, size, 0, 0)
    (lights, upper), count = above(cells, size, 0.5), area(size) * 1.0
    mixed = (lights > 0) & (lights < count)
    dark = tl.where(mixed, (whole - upper) / (count - lights), whole / count)
    light = tl.where(mixed, upper / lights, whole / count)

    light_cost, dark_cost, way = 0 * mean, 0 * mean + 0.0, 0
    while way < 2:
        cost = _opening(cells, cells + (1 + way) * room, room, size, radius, 1.0 - 2 * way)
        light_cost, dark_cost = light_cost + cost * (1 - way), dark_cost + cost * way
        way += 1
    middle = survey_within(cells, size, size.height // 4, size.width // 4)
    _, _, edge, inner = border_greys(as_image(grey, full))
    corner = tl.arange(0, 4)
    corners = tl.sum(nearest(grey, corner // 2 * full.height, corner % 2 * full.width, full)) / 4
    marked = tl.where(ruled, 1.0, middle[1] - middle[0])
    vote = shading_vote(light_cost, dark_cost, light - dark, lights / count, marked, edge)
    sign = tl.where(given == 0, ink_sign(0.0, 1.0, mean, edge, inner, corners, vote), given)

    paper = cells + tl.where(sign > 0, 1, 2) * room
    least, most, _, _ = border_greys(as_image(cells, size))
    border = Border(
        tl.where(sign > 0, least, -most), tl.where(sign > 0, most, -least),
        border_greys(as_image(paper, size))[2],
    )  # fmt: skip
    lowest, highest, total = survey_within(paper, size, 0, 0)
    tone = tl.where(sign > 0, dark, -light)
    ceiling = paper_ceiling(
        border, high - low, sign * whole / count, total / count, tone, light - dark
    )
    _extreme(paper, cells + 3 * room, cells + 5 * room, size, 0 * radius + 1, 0 * radius, 1.0)
    return sign, ceiling, tl.minimum(highest, ceiling) - tl.minimum(lowest, ceiling)
