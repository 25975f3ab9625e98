"""Where a photo has writing, of either polarity."""

import torch
from torch import Tensor

from .._numeric import safe_divide
from ..formulas import p
from ..text.edges import corner_steps, corners
from .planes import ramp

# Fitted; `benchmarks accuracy/sheets` measures them.
CELL_PIXELS = 8
_CORNER_SHARES = 0.08, 0.2  # The lesser eigenvalue of the structure tensor, of their sum.
_FINENESS = 0.15, 0.3  # The mean square of the steps, over the variance.
_BIMODALITY = 0.55, 0.68  # Sarle's coefficient, which is 1 for two tones and 1/3 for a bell.
_CONTRAST_SHARES = 0.02, 0.04  # The standard deviation, of the lightness there,
_DARK_SHARE = 0.25  # with this of the range added, since noise is as strong in the dark.
_WORD_CELLS = 3  # Each way.


def find_writing(grey: Tensor) -> Tensor:
    """From 0 to 1 for each cell of (B, H, W), by that and the cells next to it.

    Writing has thin marks in all directions, of one tone on another. A speckled counter has all
    tones, and a joint or an edge has one direction.
    """

    def mean(values: Tensor) -> Tensor:
        return p.smooth(p.cell_means(values, CELL_PIXELS, CELL_PIXELS))

    across, down = corner_steps(*corners(grey))
    xx, xy, yy = mean(across * across), mean(across * down), mean(down * down)
    lesser = (xx + yy) / 2 - (((xx - yy) / 2).square() + xy.square()).sqrt()

    light = mean(grey)
    detail = grey - p.enlarge(light, CELL_PIXELS, *grey.shape[1:])
    squares = detail * detail
    second, third, fourth = mean(squares), mean(squares * detail), mean(squares * squares)
    bimodality = safe_divide(third.square() + second**3, second * fourth)
    found = (
        ramp(safe_divide(lesser, xx + yy), *_CORNER_SHARES)
        * ramp(safe_divide(xx + yy, second), *_FINENESS)
        * ramp(bimodality, *_BIMODALITY)
        * ramp(second.sqrt() / (light + _DARK_SHARE), *_CONTRAST_SHARES)
    )
    # A corner, or a crossing of two joints, is all that too, but writing goes on.
    rows, columns = (p.dilate(p.erode(found, *r), *r) for r in ((1, _WORD_CELLS), (_WORD_CELLS, 1)))
    return torch.maximum(rows, columns)
