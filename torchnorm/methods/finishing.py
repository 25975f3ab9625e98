"""The last steps of `GlyphNorm`: one pen, and a blur."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide
from ..formulas import Number, formula, m
from ..ink import filters
from ..ink.background import find_paper
from ..ink.stroke_width import WIDEST, redraw
from ..kernels import accelerated
from ..moments.guards import fade
from ..moments.shape import Moments, measure_shape
from .evening import pen_of, solidity

# Ink becomes a filled shape between these widths of its "pen", as shares of the glyph's side, and
# between these solidities.
_SLIM, _FILLED, _HOLLOW, _MASSIVE = 0.25, 0.27, 0.66, 0.7


@formula
def share_of_pen(ink: Moments, mass: Number, outline: Number, side: Number) -> Number:
    """1 for strokes, which are drawn again. A filled shape has none, and stays as it is."""
    slim = fade(pen_of(mass, outline) / side, _SLIM, _FILLED)
    return m.maximum(slim, fade(solidity(ink, mass), _HOLLOW, _MASSIVE))


def at_full_strength(ink: Tensor) -> Tensor:
    return safe_divide(ink, ink.amax((2, 3), keepdim=True)).clamp(min=0)


def _finish(x: Tensor, pen: float, zoom: int) -> Tensor:
    plain = at_full_strength(x)
    if pen:
        shape = measure_shape(plain, find_paper(plain, (0.0,))).numbers()
        mass, outline = (t.flatten() for t in filters.area_and_outline(plain))
        share = share_of_pen(shape, mass, outline, min(x.shape[2:]))
        plain = torch.lerp(plain, redraw(x, pen), share[:, None, None, None])
    return filters.smooth(F.avg_pool2d(plain, zoom))


def _shapes(x: Tensor, zoom: int, **_: Any) -> Tensor:
    return x.new_empty(x.shape[0], 1, x.shape[2] // zoom, x.shape[3] // zoom)


def _example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x[:1, :, :12, :10],), {"pen": 2.6, "zoom": 2}


@accelerated(_shapes, _example, backward=False)
def finish(x: Tensor, *, pen: float, zoom: int) -> Tensor:
    """(B, 1, H, W) ink with a `pen` in pixels, or 0 for its own, made 1 or 2 times smaller."""
    return _finish(x, pen, zoom)


def finished(x: Tensor, pen: float, zoom: int) -> Tensor:
    """`finish` for any pen. A wide one is drawn on a coarser grid, which no kernel does."""
    return finish(x, pen=pen, zoom=zoom) if pen <= WIDEST else _finish(x, pen, zoom)
