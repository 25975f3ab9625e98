"""One pen width for every stroke."""

import math
from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from .._inputs import map_images
from .._numeric import safe_divide, to_float
from .._options import CheckedOptions, up_to
from ..kernels import accelerated
from ..reading import Images, admit
from . import filters as f
from .extract import like_input

# Wider pens, in pixels, are drawn on a coarser grid and enlarged: the cost grows with the width.
WIDEST = 12
#: A stroke comes to full strength if it has this share of the strongest one's.
FAINTEST_STROKE = 0.4


def _grow(x: Tensor, step: int) -> Tensor:
    """Dilate by a cross or a square. Taken in turn they make an octagon, which is near a disc."""
    across = f.running_max(f.extend(x, 1, -1), 1, -1)
    down = f.running_max(f.extend(across if step % 2 else x, 1, -2), 1, -2)
    return down if step % 2 else torch.maximum(across, down)


@accelerated(lambda x, **_: x.new_empty(x.shape), backward=False)
def pen_field(x: Tensor, *, pen: float) -> Tensor:
    """For (B, 1, H, W) ink: how many pixels inside a stroke of width `pen` each pixel lies."""
    x = x.clamp(min=0)
    # An even count of steps grows a regular octagon.
    reach, peak = 2 * math.ceil(pen / 4 + 0.25), x
    for step in range(reach):
        peak = _grow(peak, step)
    x = safe_divide(x, torch.maximum(peak, FAINTEST_STROKE * x.amax((2, 3), keepdim=True)))
    x = (2 * x - 0.5).clamp(0, 1)  # A blurred edge becomes a sharp one.

    # Summing erosions and dilations gives a signed distance that keeps sub-pixel edges.
    depth, inner, outer = x - 0.5, -x, x
    for step in range(math.ceil(2 * pen)):
        inner = _grow(inner, step)
        depth = depth - inner
    for step in range(reach + 1):
        outer = _grow(outer, step)
        depth = depth + (outer - 1)

    ridge, gap = depth, -depth
    for step in range(reach):
        # A gap's width does not pass through ink, or a loop would take that of the open paper.
        ridge, gap = _grow(ridge, step), _grow(torch.where(depth < 0, gap, 0), step)
    # Junctions are deeper than strokes. Capped at the mean half width, they cut no stroke off.
    half = safe_divide(2 * depth.relu().sum((2, 3), keepdim=True), x.sum((2, 3), keepdim=True))
    ridge = torch.minimum(ridge, half)
    # Distance from the stroke's middle is ridge - depth. Ink takes at most half of any gap.
    return torch.minimum(pen / 2 - (ridge.relu() - depth), depth + (gap - 0.5).relu() / 2)


def pen_in_pixels(width: float, size: Sequence[int]) -> float:
    return max(width * min(size), 1.0)


def redraw(ink: Tensor, pen: float) -> Tensor:
    """Floating (B, 1, H, W) ink with strokes `pen` pixels wide."""
    cell = math.ceil(pen / WIDEST)
    if cell == 1:
        return (pen_field(ink, pen=pen) + 0.5).clamp(0, 1)
    field = pen_field(f.cell_means(ink, cell), pen=pen / cell)[:, 0] * cell
    return (f.enlarge(field, cell, (ink.shape[2], ink.shape[3])) + 0.5).clamp(0, 1)[:, None]


class StrokeWidth(CheckedOptions, nn.Module):
    """Redraw light-on-dark ink, such as `Ink` gives, with one pen.

    With d the signed distance into the ink and r its greatest value nearby, the new stroke is
    where r - d < w / 2, for w = `width` times the image's shorter side. Each stroke is thinned or
    thickened about its own middle, to within a pixel.
    Ink takes at most half of any gap, so loops stay open.

    (..., C, H, W) -> the same shape, from 0 to 1, in float32 unless the input is floating.

    >>> x = torch.zeros(30, 30); x[:, 11:18] = 1
    >>> round(StrokeWidth(0.1)(x)[15].sum().item())
    3
    """

    _checks: ClassVar = {
        "width": up_to(0.5),
    }

    def __init__(self, width: float = 0.1) -> None:
        super().__init__()
        self.width = width

    def forward(self, x: Images) -> Tensor:
        return map_images(self._redraw, admit(x))

    def _redraw(self, x: Tensor) -> Tensor:
        planes = to_float(x).reshape(-1, 1, *x.shape[2:])
        return like_input(
            redraw(planes, pen_in_pixels(self.width, x.shape[2:])).reshape(x.shape), x
        )

    def extra_repr(self) -> str:
        return f"width={self.width}"
