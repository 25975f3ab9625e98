"""One pen width for every stroke."""

from collections.abc import Sequence
from typing import ClassVar

from torch import Tensor, nn

from .._numeric import has_free_size
from .._options import CheckedOptions, up_to
from ..dispatch.chains import fuse
from ..dispatch.lists import map_images
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import TIE, quotient
from ..reading import Images, admit
from ..reading.door import refuse_free_size
from .extract import like_input

# Fitted; `benchmarks accuracy/scans` measures them.
_WIDEST_PEN_PIXELS = 12  # A wider pen costs more, so it is drawn on a coarser grid and enlarged.
_FAINTEST_STROKE_SHARE = 0.4  # Of the strongest. Such a stroke comes to full strength.


@formula
def _at_least(x: Number) -> int:
    """The least whole number that is no less than x."""
    return m.whole(-m.floor(TIE - x))


@formula
def _outside(_: Number, depth: Number) -> Number:
    return m.maximum(-depth, 0.0)


@formula
def _sharpened(peak: Number, ink: Number, faintest: Number) -> Number:
    """A blurred edge becomes a sharp one, and a faint stroke a full one."""
    return m.clamp(2 * quotient(ink, m.maximum(peak, faintest)) - 0.5, 0.0, 1.0)


@formula
def _paper(ink: Number) -> Number:
    return 1 - ink


@formula
def _signed_distance(outside: Number, inside: Number, ink: Number) -> Number:
    return inside - outside + (ink - 0.5)


@formula
def _masses(ink: Number, depth: Number) -> tuple[Number, Number]:
    return ink, m.maximum(depth, 0.0)


@formula
def _inside_pen(depth: Number, ridge: Number, gap: Number, pen: Number, half: Number) -> Number:
    """Junctions are deeper than strokes. Capped at the mean `half` width, they cut no stroke off.

    The distance from the stroke's middle is ridge - depth. Ink takes at most half of any gap.
    """
    inner = m.minimum(m.maximum(ridge, 0.0), half)
    return depth + m.minimum(pen / 2 - inner, m.maximum(gap - 0.5, 0.0) / 2)


@chain
def _pen_field(given: Plane, pen: Number) -> Plane:
    """How many pixels inside a stroke of width `pen` each pixel lies."""
    reach, faintest = 2 * _at_least(pen / 4 + 0.25), p.survey(given).high * _FAINTEST_STROKE_SHARE
    ink = p.update(_sharpened, (p.octagon(given, reach), given), (m.maximum(faintest, 0.0),))
    depth = p.octagon_distance(ink, reach + 1)
    start = p.mark(ink)
    inside = p.octagon_distance(p.each(_paper, (ink,), ()), _at_least(2 * pen))
    depth = p.update(_signed_distance, (depth, inside, ink), ())
    p.release(depth, start)

    area, volume = p.sums(_masses, (ink, depth), ())
    # A gap's width does not pass through ink, or a loop would take that of the open paper.
    gap = p.octagon_within(p.update(_outside, (ink, depth), ()), reach)
    planes = depth, p.octagon(depth, reach), gap
    return p.update(_inside_pen, planes, (pen, quotient(2 * volume, area)))


@formula
def _covered(field: Number, cell: Number) -> Number:
    return m.clamp(field * cell + 0.5, 0.0, 1.0)


@chain
def redraw(ink: Plane, pen: Number) -> Plane:
    """A new plane of the ink, with strokes `pen` pixels wide."""
    height, width = p.size(ink)
    cell = _at_least(pen / _WIDEST_PEN_PIXELS)
    if cell > 1:
        ink = p.cell_means(ink, cell, cell)
    field = _pen_field(ink, pen / cell)
    if cell > 1:
        field = p.enlarge(field, cell, height, width)
    return p.update(_covered, (field,), (cell,))


with_pen = fuse(redraw)


def pen_in_pixels(width: float, size: Sequence[int]) -> float:
    return max(width * min(size), 1.0)


class StrokeWidth(CheckedOptions, nn.Module):
    """Redraw light-on-dark ink, such as `Ink` gives, with one pen.

    With d the signed distance into the ink and r its greatest value nearby, the new stroke is
    where r - d < w / 2. Each stroke is thinned or thickened about its own middle, to within a
    pixel. A stroke grows at most half way to its neighbour, so loops stay open.

    Args:
        width: The pen w, as a share of the image's shorter side, up to 0.5.

    (..., C, H, W) -> the same shape, from 0 to 1, in float32 unless the input is floating.

    >>> import torch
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
        if isinstance(x, Tensor) and has_free_size(x):
            refuse_free_size(self)
        return map_images(self._redraw, admit(x))

    def _redraw(self, x: Tensor) -> Tensor:
        planes = x.reshape(-1, 1, *x.shape[2:])
        pen = pen_in_pixels(self.width, x.shape[2:])
        return like_input(with_pen(planes, pen=pen).reshape(x.shape), x)

    def extra_repr(self) -> str:
        return f"width={self.width}"
