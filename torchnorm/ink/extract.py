"""Paper removal. docs/scans.md walks through the steps."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from .._inputs import map_images
from .._numeric import safe_divide
from ..kernels import accelerated
from . import filters as f
from .background import ring
from .grey import Scans, read, to_grey

# The paper is modelled on a grid of about this many cells along the image's longer side.
PAPER_CELLS = 24
# Shadow can lower the contrast that ink is judged against to this share of the image's range.
DEEPEST_SHADOW = 0.35
# A border is level if its range is under this share of the image's.
LEVEL_BORDER = 0.1
# The floor for marks: multiples of the grain, the brightest value and the paper's range.
GRAIN_MARGIN, FAINTEST_INK, UNEVEN_MARGIN = 2.5, 0.03, 0.1
# Paper is blank if the typical mark clears the floor by under this share, and whole at twice it.
BLANK_MARGIN = 0.4
# Shares of the typical stroke's darkness that become 0 and 1.
INK_LOW, INK_HIGH = 0.25, 0.95
# Lone marks of these areas, in squared pen widths, are dropped and kept. A round dot has 0.79.
SPECK, DOT = 0.35, 0.6
# The pen is taken to be at least this many pixels wide, so that a lone pixel is always a speck.
THINNEST_PEN = 2.0

_IMAGE = (-2, -1)


def paper_grid(height: int, width: int) -> tuple[int, int]:
    """A cell's side in pixels, and the radius in cells of a window wider than any stroke."""
    side = max(height, width)
    cell = max(1, round(side / PAPER_CELLS))
    return cell, max(1, round(side / cell / 6))


def _paper(cells: Tensor, radius: int) -> Tensor:
    """The paper under light ink: an opening, which removes what is narrower than its window."""
    inside = f.dilate(f.erode(cells, radius), radius)
    # Continued past the edge, the opening follows lighting there, but also keeps a stroke that
    # runs along the edge. So it may rise only as high, or as fast, as it does further in.
    wide = f.extend(f.extend(cells, 2 * radius, -1), 2 * radius, -2)
    wide = -f.running_max(f.running_max(-wide, radius, -1), radius, -2)
    wide = f.running_max(f.running_max(wide, radius, -1), radius, -2)
    rising = 3 * inside - 2 * f.erode(inside, 2 * radius)
    return torch.minimum(wide, torch.maximum(rising, inside.amax(_IMAGE, keepdim=True)))


def _polarity(cells: Tensor, radius: int) -> tuple[Tensor, Tensor]:
    """The sign that makes ink positive, and the paper: the smoother one that leaves less ink."""
    both = torch.stack([cells, -cells], 1)
    paper = _paper(both, radius)
    cost = (radius * f.slopes(paper) + both - paper).sum(_IMAGE)
    # Shadows reach the border. Within a level one, even a shape wider than the window is ink.
    edge = ring(both, 0)
    border = edge.amax(2)
    level = border.sum(1) < LEVEL_BORDER * both.amax(_IMAGE).sum(1)
    cost = torch.where(level[:, None], edge.mean(2) - both.mean(_IMAGE), cost)
    paper = torch.minimum(paper, torch.where(level[:, None], border, torch.inf)[..., None, None])
    dark_ink = (cost[:, 1] < cost[:, 0])[:, None, None]
    return 1 - 2 * dark_ink.to(cells.dtype), torch.where(dark_ink, paper[:, 1], paper[:, 0])


def _grain(grey: Tensor, cell: int) -> Tensor:
    """The mean slope in the calmer cells, which hold no ink."""
    rough = f.cell_means(f.slopes(grey), cell)
    calm = (rough <= rough.mean(_IMAGE, keepdim=True)).to(grey.dtype)
    return safe_divide((rough * calm).sum(_IMAGE, keepdim=True), calm.sum(_IMAGE, keepdim=True))


def _without_specks(ink: Tensor, cell: int) -> Tensor:
    mass = F.pad(f.cell_sums(ink, cell), (1, 1, 1, 1))
    near = mass[:, :-2] + mass[:, 1:-1] + mass[:, 2:]
    near = near[..., :-2] + near[..., 1:-1] + near[..., 2:]
    # A stroke's width is twice its area over its outline, which |dx| + |dy| overstates by 4 / pi.
    area, edge = mass.sum(_IMAGE, keepdim=True), f.slopes(ink).sum(_IMAGE, keepdim=True)
    pen = safe_divide(8 / math.pi * area, edge).clamp(THINNEST_PEN, 2.0 * cell)
    keep = ((near / pen.square() - SPECK) / (DOT - SPECK)).clamp(0, 1)
    return ink * f.enlarge(keep, cell, (ink.shape[1], ink.shape[2]), "nearest")


@accelerated(lambda x: x.new_empty(x.shape), backward=False)
def extract_ink(x: Tensor) -> Tensor:
    """Floating grey (B, 1, H, W) -> ink from 0 to 1. A non-finite sample is all NaN."""
    size = x.shape[2], x.shape[3]
    cell, radius = paper_grid(*size)
    low, high = x[:, 0].amin(_IMAGE, keepdim=True), x[:, 0].amax(_IMAGE, keepdim=True)
    grey = (x[:, 0] - low) * safe_divide(torch.ones_like(low), high - low)

    sign, paper = _polarity(f.cell_means(grey, cell), radius)
    uneven = paper.amax(_IMAGE, keepdim=True) - paper.amin(_IMAGE, keepdim=True)
    # One more cell, so that the sharp edge of a shadow leaves no line.
    paper = f.enlarge(f.dilate(paper), cell, size)
    # Shadow dims ink and paper alike, so ink is measured against the contrast left at each place.
    room = ((sign + 1) / 2 - paper).clamp(min=DEEPEST_SHADOW)
    marks = sign * grey - paper
    soft = f.smooth(marks)

    brightest = safe_divide(torch.maximum(-low, high), high - low)
    floor = GRAIN_MARGIN * _grain(soft, cell) + FAINTEST_INK * brightest
    floor = (floor + UNEVEN_MARGIN * uneven).clamp(min=1e-6)
    clear = (soft - floor).relu()
    weight = clear.square()
    stroke = (weight * soft / room).sum(_IMAGE, keepdim=True)
    gain = safe_divide(weight.sum(_IMAGE, keepdim=True), stroke)

    ink = ((marks / room * gain - INK_LOW) / (INK_HIGH - INK_LOW)).clamp(0, 1)
    ink = ink * (2 * clear / floor).clamp(max=1)
    # If even the typical mark barely clears the floor, the paper is blank.
    typical = safe_divide((weight * clear).sum(_IMAGE), weight.sum(_IMAGE))[:, None, None] / floor
    ink = _without_specks(ink, cell) * (typical / BLANK_MARGIN - 1).clamp(0, 1)
    return torch.where((high - low).isfinite(), ink, torch.nan)[:, None]


def like_input(ink: Tensor, x: Tensor) -> Tensor:
    """Ink has the dtype of floating input, and float32 for any other."""
    return ink.to(x.dtype if x.is_floating_point() else torch.float32)


class Ink(nn.Module):
    """Separate ink from paper: one channel, 0 for paper and 1 for ink.

    The paper P is a morphological opening of the grey image g on a coarse grid, so it follows
    tint, gradients and shadows. The ink is (g - P) / (darkest - P), scaled to the typical stroke,
    where it stands clear of the noise and is no speck. Polarity and units are found, not assumed.

    Takes tensors, PIL images of any mode, or a list of either. With 2 or 4 channels the last is
    alpha. (..., C, H, W) -> (..., 1, H, W), in float32 unless the input is floating.

    >>> page = torch.full((3, 30, 30), 200, dtype=torch.uint8); page[:, 5:25, 14:17] = 60
    >>> Ink()(page)[0, 15, 12:19].tolist()
    [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0]
    """

    def forward(self, x: Scans) -> Tensor:
        return map_images(lambda batch: like_input(extract_ink(to_grey(batch)), batch), read(x))
