"""The baselines and outlines of a page's lines. docs/algorithms.md walks through the steps."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import steps
from ..formulas.common import cells_along
from .census import Census
from .curves import Curves, joined, straight
from .order import reading_order
from .profiles import baselines
from .seams import outlines
from .searches import Search, focused, search, wanted_stems, without_rivals
from .views import View, cell_for, view_of

# Fitted; `benchmarks accuracy/print` and `accuracy/lines` measure them.
_SIDE_PIXELS = 1100  # A page is first averaged down to this.
_STEM_PIXELS = 7  # Text of another size is first seen with stems of this length.
_MOST_SEARCHES = 7  # For text of other sizes,
_MOST_MISSES = 3  # of which so many may find nothing.
_QUAD_PITCHES = 0.9  # The height of a detector's quadrilateral.
_STEEP_SLOPE = 0.7  # Of a quadrilateral.


Shapes = tuple[list[Tensor], list[Tensor]]


class Found(NamedTuple):
    baselines: list[Tensor]
    polygons: list[Tensor]
    order: list[int]
    coverage: float


def _shapes(view: View, steep: Tensor, every: Curves, own: Tensor) -> Shapes:
    """The baselines and the polygons of a view's `own` lines among `every` one of the page."""
    every = view.from_page(every)
    shapes = baselines(steep, every.select(own)), outlines(view.ink(steep), every, own)
    return view.points_on_page(shapes[0]), view.points_on_page(shapes[1])


def _main_text(x: Tensor) -> tuple[View, float, Curves]:
    """The view that suits it, its pitch, and no lines yet."""
    nothing = torch.zeros(0, 2, device=x.device)
    none = straight(nothing, nothing, nothing[:, 0])
    return *focused(view_of(x, cells_along(max(x.shape[1:]), _SIDE_PIXELS)), none), none


def coverage_of_nothing(x: Tensor) -> float:
    """0 if the page has text, and else 1."""
    page, _, none = _main_text(x)
    return Census(page).coverage(none, none.pitch.bool())


def lines_of(x: Tensor) -> Found:
    """The lines on a (C, H, W) page: those of its main text, and then those in what is left."""
    page, pitch, none = _main_text(x)
    known = none
    census = Census(page)
    searches: list[Search] = []
    view = page
    misses = 0
    for number in range(_MOST_SEARCHES + 1):
        if pitch and (found := search(view, pitch, known, page)):
            searches.append(found)
            census.settle(found.curves.select(found.sound))
        else:
            misses += 1
        if number == _MOST_SEARCHES or misses == _MOST_MISSES or not (place := census.next_place()):
            break
        known = joined(none, *(earlier.unlike(place) for earlier in searches))
        part = page.part(place.box, max(int(place.length / _STEM_PIXELS), 1))
        view, pitch = focused(part, known, place)
        if view.cell < page.cell:
            census.look_closer(view, view.stems.select(wanted_stems(view, known, place)))
            searches = [s.select(~view.in_tiles(view.screens, *s.curves.middle)) for s in searches]

    if not (searches := without_rivals(searches, census.stems)):
        return Found([], [], [], census.coverage(none, none.pitch.bool()))
    every = joined(*(found.curves for found in searches))
    coverage = census.coverage(every, torch.cat([found.tally.is_row for found in searches]))
    result = Found([], [], reading_order(every), coverage)
    for view, steep, curves, *_ in searches:
        own = steps(curves.total, steep).long() + len(result.polygons)
        bases, polygons = _shapes(view, steep, every, own)
        result.baselines.extend(bases)
        result.polygons.extend(polygons)
    return result


def lines_in(x: Tensor, quads: Tensor) -> Found:
    """The same for the lines in `quads` (N, 4, 2).

    A quadrilateral that is steep, or whose text is upside down, stays as it is.
    """
    start, end = (quads[:, 0] + quads[:, 3]) / 2, (quads[:, 1] + quads[:, 2]) / 2
    heights = (quads[:, 3, 1] - quads[:, 0, 1] + quads[:, 2, 1] - quads[:, 1, 1]) / 2
    level = ((end - start)[:, 1].abs() < (end - start)[:, 0] * _STEEP_SLOPE) & (heights > 0)
    # For their order, the others count as level lines along their tops.
    corner, far = quads.aminmax(dim=1)
    start = torch.where(level[:, None], start, corner)
    end = torch.where(level[:, None], end, torch.stack([far[:, 0], corner[:, 1]], 1))
    pitches = torch.where(level, heights, (far - corner).amin(1)) / _QUAD_PITCHES
    ends = torch.stack([start, end], 1)
    curves = straight(ends[..., 0], ends[..., 1], pitches)

    view = view_of(x, cell_for(pitch := float(pitches.median())))
    bases, polygons = list(quads[:, [3, 2]]), list(quads)
    if len(chosen := level.nonzero()[:, 0]):
        found = _shapes(
            view, view.steep(pitch / view.cell), curves.select(level), steps(len(chosen), chosen)
        )
        for i, *shapes in zip(chosen.tolist(), *found, strict=True):
            bases[i], polygons[i] = shapes
    coverage = Census(view).coverage(curves, torch.ones_like(level))
    return Found(bases, polygons, reading_order(curves), coverage)
