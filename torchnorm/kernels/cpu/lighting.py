"""The twin of ink/lighting.py. Its grids are the layers of one stack, with room for two radii."""

import numpy as np
from numpy import float64, intp

from ...ink import background, lighting
from ...ink.lighting import Border
from .filters import above, border, outline_length, survey
from .formulas import bind
from .jit import anywhere, chapter, helper
from .memory import Plane, load, peek, store, view, within
from .planes import layer
from .vector import LANES, greater, lesser, smaller, splat, where

ink_sign, shading_vote = bind(background.ink_sign), bind(lighting.shading_vote)
paper_ceiling = bind(lighting.paper_ceiling)
CELLS, LIGHT, DARK, INSIDE, WORK, GRIDS = range(6)


@anywhere
def grid_room(rows: int, columns: int, radius: int) -> tuple[int, int]:
    """The size to take for each grid. Its margins make up the rest."""
    return rows + 4 * radius, columns + 2 * radius - 2


@helper
def _window_max(source: Plane, room: Plane, radius: int, more: int, sign: float) -> Plane:
    """The maxima of sign * source over squares, with `more` cells added all round.

    The values are laid among -inf, and each pass over the flat memory triples the window.
    """
    lead, taps, pitch = radius + more, 2 * radius + 1, room.pitch
    for y in range(-lead, source.height + lead + 1):
        for x in range(-lead, pitch - lead, LANES):
            value = splat(-np.inf)
            if 0 <= y < source.height:
                value = where(within(source, x), load(source, y, x) * sign, -np.inf)
            store(room, y + lead, x + lead, value)
    first, end, step, covered = lead * pitch, (source.height + lead) * pitch, 1, 1
    while covered < taps:
        near, far = (
            smaller(covered, taps - covered) * step,
            smaller(2 * covered, taps - covered) * step,
        )
        for i in range(first, end, LANES):
            best = greater(load(room, 0, i), load(room, 0, i + near))
            store(room, 0, i, greater(best, load(room, 0, i + far)))
        covered = smaller(3 * covered, taps)
        if step == 1 and covered == taps:
            first, step, covered = 0, pitch, 1
        if step > 1:
            end = (source.height + 2 * lead + 1 - smaller(3 * covered, taps)) * pitch
    return view(room, 0, 0, source.height + 2 * more, source.width + 2 * more)


@helper
def _opening(cells: Plane, grids: Plane, room: Plane, radius: int, sign: float) -> float:
    """Put the paper under sign * cells in `room`. Returns its cost, less the cells' own sum."""
    none, minus = intp(0), float64(-1)
    wide = _window_max(cells, layer(grids, WORK), radius, radius, -sign)
    paper = _window_max(wide, room, radius, -radius, minus)
    middle = view(wide, radius, radius, cells.height, cells.width)
    inside = _window_max(middle, layer(grids, INSIDE), radius, none, minus)
    lowest = _window_max(inside, layer(grids, WORK), 2 * radius, none, minus)
    highest = survey(inside).high
    for i in range(0, paper.height * paper.pitch, LANES):
        rising = load(inside, 0, i) * 3 + load(lowest, 0, i) * 2
        store(paper, 0, i, lesser(load(paper, 0, i), greater(rising, highest)))
    return radius * outline_length(paper) - survey(paper).total


@chapter
def model_paper(
    grey: Plane, tones: tuple, cells: Plane, grids: Plane, radius: int, given: float, ruled: bool
) -> tuple:
    """Returns the sign, the paper grown by a cell, and its range.

    `cells` run from 0 to 1, and `tones` are the least grey, its scale to that, and the mean.
    """
    rows, columns, seen, zero, one = cells.height, cells.width, survey(cells), intp(0), intp(1)
    count, (lights, upper) = rows * columns, above(cells, 0.5)
    dark = light = seen.total / count
    if 0 < lights < count:
        dark, light = (seen.total - upper) / (count - lights), upper / lights
    light_cost = dark_cost = 0.0
    if given >= 0:
        light_cost = _opening(cells, grids, layer(grids, LIGHT), radius, 1.0) + seen.total
    if given <= 0:
        dark_cost = _opening(cells, grids, layer(grids, DARK), radius, -1.0) - seen.total

    top, left, bottom, right = rows >> 2, columns >> 2, grey.height - 1, grey.width - 1
    middle = survey(view(cells, top, left, rows - 2 * top, columns - 2 * left))
    (least, scale, mean), marked = tones, 1.0 if ruled else middle.high - middle.low
    edge = (border(grey, zero, one).total * 0.5 / (grey.height + grey.width) - least) * scale
    inner = (border(grey, one, one).total * 0.5 / (grey.height + grey.width) - least) * scale
    corners = (
        peek(grey, 0, 0) + peek(grey, 0, right) + peek(grey, bottom, 0) + peek(grey, bottom, right)
    )
    vote = shading_vote(light_cost, dark_cost, light - dark, lights / count, marked, edge)
    sign = (
        given
        if given
        else ink_sign(
            0.0, 1.0, (mean - least) * scale, edge, inner, (corners / 4 - least) * scale, vote
        )
    )

    paper, rim = (
        view(layer(grids, LIGHT if sign > 0 else DARK), 0, 0, rows, columns),
        border(cells, zero, one),
    )
    low, high, tone = (rim.low, rim.high, dark) if sign > 0 else (-rim.high, -rim.low, -light)
    outer, model = (
        Border(low, high, border(paper, zero, one).total * 0.5 / (rows + columns)),
        survey(paper),
    )
    ceiling = paper_ceiling(
        outer,
        seen.high - seen.low,
        sign * seen.total / count,
        model.total / count,
        tone,
        light - dark,
    )
    grown = _window_max(paper, layer(grids, WORK), one, zero, 1.0)
    for i in range(0, rows * grown.pitch, LANES):
        store(grown, 0, i, lesser(load(grown, 0, i), ceiling))
    return sign, grown, smaller(model.high, ceiling) - smaller(model.low, ceiling)
