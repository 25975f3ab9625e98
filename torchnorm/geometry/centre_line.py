"""The curve that a line of text follows, and the size of the text about it.

Places are in cells of the grid of `ink/edges.py`, with cell centres on integers. docs/text.md walks
through the steps.
"""

from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_divide, steps
from ..formulas import Number, formula, m
from ..ink.edges import CELLS, Edges, Grid, find_edges
from ..kernels import accelerated, backend

# The search is on strips of this many rows and columns. It tries these rises and bows, in cells.
ROWS, COLUMNS = 2, 4
PARABOLAS = [[3 * rise, 5 * bow] for rise in range(-10, 11) for bow in range(-4, 5)]
# In core heights: a stroke's pull on the curve reaches this far across it and this far along it,
# and a text must be about this long to show a bow.
ACROSS, ALONG, _SHORT = 0.45, 2.7, 8.0
# A window as narrow as the band sees only part of an error, so each step goes this much further.
ROUNDS, OVERSHOOT = 3, 1.5
# Where there is under this share of the usual ink, as in a gap, the curve keeps to the parabola.
SPARSE = 0.12
# The ink's reach leaves out this share of it on each side.
TAIL = 0.004
# The profile of ordinary writing is this many cores wide, and it has this many strokes to a core.
PROFILE, _USUAL_STROKES = 1.5, 1.5
# The spacing of the strokes has this share of the say in the size, up to this factor from usual.
_BY_SPACING, _MOST_SPACING = 0.4, 1.7
# A column has at least this much ink, and the parabola goes on to this many half lengths.
TRACE, BEYOND = 1e-6, 1.2


class Text(NamedTuple):
    slope: Number  # Of the straight line that fits the curve best, in rows a column.
    unit: Number  # The text's size in rows, which is a little over its x-height.
    above: Number  # How far the ink reaches from the curve.
    below: Number
    strokes: Number  # Their total height in pixels.


@formula
def extent_of(grid: Grid) -> tuple[Number, Number, Number]:
    """The text's middle and half its length, in columns, and its length in rows."""
    first, last = (grid.first + 0.5) / grid.wide - 0.5, (grid.last + 0.5) / grid.wide - 0.5
    half = m.maximum((last - first) / 2, 0.5)
    return (first + last) / 2, half, 2 * half * grid.wide / grid.tall


@formula
def bell(x: Number) -> Number:
    """exp(-x^2 / 2), kept from denormals, which are slow."""
    return m.exp(m.maximum(x * x * -0.5, -30.0))


@formula
def drop(along: Number, rise: Number, bow: Number) -> Number:
    return rise * along + bow * (along * along - 0.5)


@formula
def worth(rise: Number, bow: Number, length: Number) -> Number:
    """A tilt or a bow must earn its place, and the more so the shorter the text is."""
    return m.maximum(1 - m.abs(bow) / length - rise * rise / (length * length), 0.0)


@formula
def fit_parabola(
    t2: Number, t3: Number, t4: Number, y0: Number, y1: Number, y2: Number, short: Number
) -> tuple[Number, Number, Number, Number]:
    """a, b and c of y = a + b t + c t^2 by least squares, and the straight line's slope.

    The arguments are the means of t^n and y t^n, where t has mean 0. A `short` text, in cores for
    each of its lengths, holds back both tilt and bow.
    """
    slope, skew = y1 / (t2 + short * short + TRACE), t3 / (t2 + TRACE)
    stiffness = _SHORT * short * _SHORT * short
    spread = m.maximum(t4 - t2 * t2 - skew * t3, 0.0) + stiffness * stiffness / 10 + TRACE
    bow = (y2 - t2 * y0 - skew * y1) / spread
    return y0 - bow * t2, slope - bow * skew, bow, slope


@formula
def text_unit(core: Number, density: Number) -> Number:
    """The size, from the band's height and from the strokes' `density` along it."""
    usual = m.clamp(density / _USUAL_STROKES, 1 / _MOST_SPACING, _MOST_SPACING)
    return core * m.exp(m.log(usual) * -_BY_SPACING)


@formula
def first_of_equals(score: Number, index: Number) -> Number:
    """A score whose ties go to the lowest index, and not to wherever rounding tips them."""
    return score * (1 - 2e-5 * index)


def _best(scores: Tensor) -> Tensor:
    return first_of_equals(scores, steps(scores.shape[1], scores)).argmax(1)


def _profile(cells: Tensor, rows: Tensor) -> Tensor:
    """(B, 2, CELLS): the crossings above the curve and below it, from the curve outward.

    It never rises, since what rises again is a neighbouring line.
    """
    place = (rows + 0.5).nan_to_num().clamp(0, CELLS - 1)
    first = place.detach().floor().long()
    index = first[..., None] + steps(2 * CELLS + 1, first)
    window, share = F.pad(cells.mT, (CELLS, CELLS + 1)).gather(2, index), (place - first)[..., None]
    lower = (window * share).sum(1)
    whole = (window.sum(1) - lower)[:, :-1] + lower[:, 1:]
    whole = F.avg_pool1d(whole[:, None], 3, 1, 1)[:, 0]
    sides = torch.stack([whole[:, :CELLS].flip(1), whole[:, CELLS:]], 1)
    span = 1
    while span < CELLS:
        sides = torch.minimum(sides, F.pad(sides[..., :-span], (span, 0), value=torch.inf))
        span *= 2
    return sides


def _core(profile: Tensor) -> Tensor:
    width = safe_divide(profile.sum((1, 2)).square(), profile.square().sum((1, 2)))
    return width.clamp(min=2)[:, None] / PROFILE


def _neighbourhood(reach: Tensor) -> Tensor:
    """(B, CELLS, CELLS): how much each column's neighbours count for it."""
    place = steps(CELLS, reach)
    return bell((place - place[:, None]) / reach.clamp(min=1)[..., None])


def _search(cells: Tensor, along: Tensor, length: Tensor) -> Tensor:
    """The parabola (B, CELLS) along which the crossings pile up most sharply."""
    tried = constant(PARABOLAS, cells)
    strips = F.avg_pool2d(cells[:, None], (ROWS, COLUMNS))[:, 0].mT
    count, at = strips.shape[2], along.unflatten(1, (-1, COLUMNS)).mean(2).clamp(-1, 1)
    shifts = (drop(at[:, None], *tried.split(1, 1)) / ROWS).round().long() + count
    windows = F.pad(strips, (count, count)).unfold(2, count, 1)
    piles = windows.gather(2, shifts.mT[..., None].expand(-1, -1, -1, count)).sum(1)
    piles = F.avg_pool1d(piles, 3, 1, 1)
    best = _best(piles.square().sum(2) * worth(tried[:, 0], tried[:, 1], length))
    row = _best(piles.gather(1, best[:, None, None].expand(-1, 1, count))[:, 0])[:, None]
    return drop(along, *tried[best].split(1, 1)) + (row + 0.5) * ROWS - 0.5


def _pull(cells: Tensor, rows: Tensor, window: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's ink near the curve, and its moment about the curve."""
    offset = steps(CELLS, rows)[:, None] - rows[:, None]
    pull = cells * bell(offset / window[..., None])
    return pull.sum(1), (pull * offset).sum(1)


def _refine(
    cells: Tensor, rows: Tensor, along: Tensor, core: Tensor, short: Tensor, near: Tensor
) -> tuple[Tensor, Tensor]:
    """Let the strokes near the curve pull it, as a parabola and locally. Gives its slope too."""
    mass, moment = _pull(cells, rows, ACROSS * core)
    mass = mass + TRACE
    target, share = rows + OVERSHOOT * moment / mass, mass / mass.sum(1, keepdim=True)
    t = along - (share * along).sum(1, keepdim=True)
    square = t * t
    terms = torch.stack(
        [square, square * t, square * square, target, target * t, target * square], 1
    )
    t2, t3, t4, y0, y1, y2 = (terms * share[:, None]).sum(2).split(1, 1)
    a, b, c, slope = fit_parabola(t2, t3, t4, y0, y1, y2, short)
    rows = a + (b + c * t) * t
    support, rest = ((near * v[:, None]).sum(2) for v in (mass, mass * (target - rows)))
    return rows + rest / (support + SPARSE * support.amax(1, keepdim=True)), slope


def _crowding(cells: Tensor, rows: Tensor, core: Tensor, near: Tensor) -> Tensor:
    """(B, 1): the share of the ink in one column, taken where there is ink and not in gaps."""
    mass = _pull(cells, rows, core)[0]
    share = safe_divide(mass, mass.sum(1, keepdim=True))
    return (share * (near * share[:, None]).sum(2) / near.sum(2)).sum(1, keepdim=True)


def _shapes(cells: Tensor, *_: Tensor) -> tuple[Tensor, Tensor]:
    return cells.new_empty(cells.shape[0], CELLS), cells.new_empty(cells.shape[0], 5)


def example_text(x: Tensor) -> Tensor:
    """A tiny batch as lines of text, which sink and are unevenly spaced."""
    letters = [F.pad(x[..., i % 2 :].float(), (0, 0, i, 6 - i), "replicate") for i in range(6)]
    return torch.cat(letters, 3).to(x.dtype)


def _example(x: Tensor) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    with backend("reference"):
        return tuple(find_edges([example_text(x)])), {}


@accelerated(_shapes, _example, backward=False)
def follow(cells: Tensor, grids: Tensor) -> tuple[Tensor, Tensor]:
    """The middle (B, CELLS) of the core band in each column, and the fields (B, 5) of `Text`."""
    grid = Grid(*grids.split(1, 1))
    (middle, half, length), wide, tall = extent_of(grid), grid.wide, grid.tall
    along = ((steps(CELLS, cells) - middle) / half).clamp(-BEYOND, BEYOND)
    rows = _search(cells.detach(), along, length)
    core = _core(_profile(cells, rows))
    near = _neighbourhood(ALONG * core * tall / wide)
    for _ in range(ROUNDS):
        rows, slope = _refine(cells, rows, along, core, core / length, near)

    profile = _profile(cells, rows)
    core, strokes = _core(profile), profile.sum((1, 2))[:, None]
    tail = profile.flip(2).cumsum(2).flip(2) - TAIL * strokes[..., None]
    reach = safe_divide(tail, profile, TRACE).clamp(0, 1).sum(2)
    crowding = _crowding(cells, rows, core, _neighbourhood(ALONG * core * tall / wide))
    unit = text_unit(core, crowding * strokes / wide)
    return rows, torch.cat([slope / half, unit, reach, strokes], 1)


def find_text(edges: Edges) -> tuple[Tensor, Text, Grid]:
    """The curve's rows (B, CELLS), and what formulas need to know."""
    rows, facts = follow(*edges)
    return rows, Text(*facts.unbind(1)), Grid(*edges.grid.unbind(1))
