"""The paper under the ink, with its tint, gradients and shadows, on a coarse grid of cells."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide
from ..formulas import Number, formula, m
from . import filters as f
from .background import border_evidence, ink_sign, ring

# The grid has this many cells to a character's side.
PAPER_CELLS = 24
# However thin an image is, it has no more cells than this along it.
_MOST_CELLS = 4096
# A border is level if its range is under this share of the image's.
_LEVEL_BORDER = 0.1
# A shadow covers at least this share of the border, and explains this share of its tone.
_SHADED_BORDER, _EXPLAINED = 0.3, 0.9
# An image has two tones if its darker and lighter cells differ by this share of its range.
_TWO_TONES = 0.65
# A tone is scarce under this share of the cells, and marks the middle by this share of the range.
_SCARCE, _MARKED = 0.25, 0.25
# If it has this share of the border it may be a whole box, which takes up more.
_WHOLE_BOX, _SCARCE_IN_BOX = 0.85, 0.33

_IMAGE = (-2, -1)


class Border(NamedTuple):
    """The outer cells' least and greatest value, and the paper model's mean there."""

    low: Number
    high: Number
    model: Number


def paper_grid(height: int, width: int) -> tuple[int, int]:
    """A cell's side in pixels, and the radius in cells of a window wider than any stroke.

    A pen suits its characters, and those are as large as the shorter side allows, however long a
    word or a line is. A tight crop of one stroke is narrower than that, and is given room.
    """
    side = min(max(height, width), max(2 * min(height, width), 2 * PAPER_CELLS))
    cell = max(1, round(side / PAPER_CELLS), max(height, width) // _MOST_CELLS)
    return cell, max(1, round(side / cell / 6))


@formula
def shading_vote(
    light_cost: Number,
    dark_cost: Number,
    tones: Number,
    light_share: Number,
    middle: Number,
    edge: Number,
) -> Number:
    """Evidence for dark ink, from what each polarity's paper costs.

    Shadows and box lines fool the border, but not this. Bold strokes and filled shapes fool this,
    so in an image of two `tones` it counts only where one of them is scarce and yet marks the
    `middle`, which is the range there. `edge` is the border's mean.
    """
    lead = (light_cost - dark_cost) / m.maximum(light_cost + dark_cost, 1e-6)
    scarce = m.where(m.abs(edge - m.round(light_share)) > _WHOLE_BOX, _SCARCE_IN_BOX, _SCARCE)
    boxed = (m.abs(light_share - 0.5) > 0.5 - scarce) & (middle > _MARKED)
    return 2 * lead * m.where(boxed, 1.0, m.clamp((_TWO_TONES - tones) * 10, 0.0, 1.0))


def _opening(cells: Tensor, radius: int) -> Tensor:
    """The paper under light ink. An opening removes what is narrower than its window."""
    inside = f.dilate(f.erode(cells, radius), radius)
    # Continued past the edge, the opening follows lighting there, but also keeps a stroke that
    # runs along the edge. So it may rise only as high, or as fast, as it does further in.
    wide = -cells
    for dim in (-1, -2):
        wide = f.running_max(f.extend(wide, 2 * radius, dim), radius, dim)
    wide = f.running_max(f.running_max(-wide, radius, -1), radius, -2)
    rising = 3 * inside - 2 * f.erode(inside, 2 * radius)
    return torch.minimum(wide, torch.maximum(rising, inside.amax(_IMAGE, keepdim=True)))


def _tones(cells: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The means (B,) of the dark and the light cells, which agree unless there are both, and the
    share of the light ones."""
    light = (cells > 0.5).to(cells.dtype)
    share, mean = light.mean(_IMAGE), cells.mean(_IMAGE)
    upper = (cells * light).mean(_IMAGE)
    mixed = (share > 0) & (share < 1)
    low, high = safe_divide(mean - upper, 1 - share), safe_divide(upper, share)
    return torch.where(mixed, low, mean), torch.where(mixed, high, mean), share


@formula
def paper_ceiling(
    border: Border, span: Number, mean: Number, model: Number, tone: Number, tones: Number
) -> Number:
    """The highest that the paper under light ink can be, so that fat shapes stay ink.

    Shadows come in over the `border`, so there are none if it is level for cells of this `span`. In
    an image of two `tones`, a shadow would lift the model well above the paper's `tone` on the
    border, and the `model`'s mean nearly to the cells' own.
    """
    shaded = (border.model - tone > tones * _SHADED_BORDER) & (
        model - tone > (mean - tone) * _EXPLAINED
    )
    level = border.high - border.low < span * _LEVEL_BORDER
    return m.where(level, border.high, m.where((tones > _TWO_TONES) & ~shaded, tone, 1.0))


def model_paper(grey: Tensor, sign: float, ruled: bool) -> tuple[Tensor, Tensor]:
    """For (B, H, W) from 0 to 1: the sign (B, 1, 1) that makes ink positive, and the paper's cells
    with that sign. A `sign` of 0 is found out. In a `ruled` image even lines alone are ink."""
    cell, radius = paper_grid(*grey.shape[1:])
    cells = f.cell_means(grey, cell)
    dark, light, share = _tones(cells)
    if sign:
        signs, paper = torch.full_like(dark, sign), _opening(sign * cells, radius)
    else:
        # The better paper is the smoother one, and leaves less ink.
        both = torch.stack([cells, -cells], 1)
        papers = _opening(both, radius)
        cost = (radius * f.slopes(papers) + both - papers).sum(_IMAGE)
        rows, columns = cells.shape[1] // 4, cells.shape[2] // 4
        middle = cells[:, rows : cells.shape[1] - rows, columns : cells.shape[2] - columns]
        marked = 1.0 if ruled else middle.amax(_IMAGE) - middle.amin(_IMAGE)
        mean, edge, inner, corners = border_evidence(grey)
        vote = shading_vote(cost[:, 0], cost[:, 1], light - dark, share, marked, edge)
        signs = ink_sign(0.0, 1.0, mean, edge, inner, corners, vote).to(grey.dtype)
        paper = torch.where(signs[:, None, None] < 0, papers[:, 1], papers[:, 0])
    tone = torch.where(signs < 0, -light, dark)
    cells = cells * signs[:, None, None]
    border = Border(ring(cells, 0).amin(1), ring(cells, 0).amax(1), ring(paper, 0).mean(1))
    span, means = cells.amax(_IMAGE) - cells.amin(_IMAGE), (cells.mean(_IMAGE), paper.mean(_IMAGE))
    ceiling = paper_ceiling(border, span, *means, tone, light - dark)
    return signs[:, None, None], torch.minimum(paper, ceiling[:, None, None])
