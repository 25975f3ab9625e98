"""Where the ink ends: each row's span, which holds the bounding box and the convex hull."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import LEAST_MASS, steps
from ..dispatch import accelerated
from ..formulas import Flag, Number, Plane, formula, m, primitive
from .background import Paper, density, no_paper

# Fitted; `benchmarks accuracy/mnist` measures it.
_OUTLINE_SHARE = 0.3  # Of the ink's peak. A fainter speck sets no box and no hull.
_HOT_FACTOR = 1.26  # Of the ink that two neighbours reach. A stroke's own pixels stay below it.


@formula
def strong_level(peak: Number) -> Number:
    """The density above which ink has an outline. Nothing exceeds it in a blank image."""
    return m.where(peak > LEAST_MASS, peak * _OUTLINE_SHARE, 3e38)


@formula
def hot_level(paired: Number) -> Number:
    """The density above which a pixel is a fault of the sensor, and has no outline.

    `paired` is the most that two neighbouring pixels both reach. A lone dot has none, and stays.
    """
    return m.where(paired > LEAST_MASS, paired * _HOT_FACTOR, 3e38)


class Outline(NamedTuple):
    """The ink as `m.reach` and `m.farthest` see it: the rows' left ends, then their right ends.

    Both are (2H, B) here. Kernels hold the same points in the same order, in their own way.
    """

    xs: Tensor
    ys: Tensor


def _paired_peak(ink: Tensor) -> Tensor:
    wider = F.pad(ink, (1, 1, 0, 1))
    below = torch.maximum(torch.maximum(wider[:, 1:, :-2], wider[:, 1:, 1:-1]), wider[:, 1:, 2:])
    return torch.minimum(ink, torch.maximum(wider[:, :-1, 2:], below)).amax((1, 2), keepdim=True)


@accelerated(lambda x, levels: levels.new_empty(x.shape[0], 2, x.shape[2]))
def row_spans(x: Tensor, levels: Tensor) -> Tensor:
    """(B, 2, H): each row's first and last column of strong ink. Other rows have W and -1."""
    ink = density(x, levels, clip=False)
    hot = hot_level(_paired_peak(ink))
    peak = torch.minimum(ink.amax((1, 2), keepdim=True), hot)
    sound = (ink * 1e-10).sum((1, 2), keepdim=True).isfinite()
    strong = (ink > strong_level(peak)) & (ink <= hot) & sound
    column = steps(ink.shape[2], ink)
    first, last = torch.where(strong, column, ink.shape[2]), torch.where(strong, column, -1)
    return torch.stack([first.amin(2), last.amax(2)], 1)


def outline(x: Tensor, paper: Paper) -> tuple[Tensor, Tensor, Tensor]:
    """x and y (B, 2H) of pixel centres whose convex hull is the ink's, and validity (B,).

    Empty rows repeat a point of the ink, so that no later step needs a mask. The outline is
    piecewise constant in the pixels, and carries no gradient.
    """
    spans = row_spans(x.detach(), paper.levels.detach())
    inked = spans[:, 1:] >= 0
    row = steps(spans.shape[2], spans)
    last = torch.where(inked, row, 0).amax(2, keepdim=True)
    spare = spans[:, 1:].gather(2, last.long())
    xs = torch.where(inked, spans, spare)
    ys = torch.where(inked, row, last).expand(-1, 2, -1)
    return xs.flatten(1), ys.flatten(1), spare[:, 0, 0] >= 0


def measure_outline(x: Tensor, paper: Paper) -> tuple[Outline, Tensor]:
    """The outline for a formula, on the pixels' outer edges, and validity (B,)."""
    xs, ys, valid = outline(x, paper)
    left, right = xs.unflatten(1, (2, -1)).unbind(1)
    return Outline(torch.cat([left - 0.5, right + 0.5], 1).T, ys.T), valid


@primitive
def plane_outline(ink: Plane) -> tuple[Outline, Flag]:
    """`measure_outline` of a density that is no view of another plane."""
    return measure_outline(ink[:, None], no_paper(ink[:, None]))
