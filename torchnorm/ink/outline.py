"""Where the ink ends: each row's span, which holds the bounding box and the convex hull."""

import torch
from torch import Tensor

from .._numeric import LEAST_MASS, steps
from ..kernels import accelerated
from ..kernels.constants import OUTLINE_LEVEL
from .background import Paper, density


@accelerated()
def row_spans(x: Tensor, levels: Tensor, *, clip: bool) -> Tensor:
    """(B, 2, H): each row's first and last column of strong ink. Other rows have W and -1."""
    ink = density(x, levels, clip)
    peak = ink.amax((1, 2), keepdim=True)
    sound = (peak > LEAST_MASS) & (ink * 1e-10).sum((1, 2), keepdim=True).isfinite()
    strong, column = (ink > OUTLINE_LEVEL * peak) & sound, steps(ink.shape[2], ink)
    first, last = torch.where(strong, column, ink.shape[2]), torch.where(strong, column, -1)
    return torch.stack([first.amin(2), last.amax(2)], 1)


def outline(x: Tensor, paper: Paper) -> tuple[Tensor, Tensor, Tensor]:
    """x and y (B, 2H) of pixel centres whose convex hull is the ink's, and validity (B,).

    Empty rows repeat a point of the ink, so that no later step needs a mask. The outline is
    piecewise constant in the pixels, and carries no gradient.
    """
    spans = row_spans(x.detach(), paper.levels.detach(), clip=paper.clip)
    inked = spans[:, 1:] >= 0
    row = steps(spans.shape[2], spans)
    last = torch.where(inked, row, 0).amax(2, keepdim=True)
    spare = spans[:, 1:].gather(2, last.long())
    xs, ys = torch.where(inked, spans, spare), torch.where(inked, row, last).expand(-1, 2, -1)
    return xs.flatten(1), ys.flatten(1), spare[:, 0, 0] >= 0
