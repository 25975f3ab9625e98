"""The steps of `GlyphNorm`: ink, the geometry of `DensityNorm`, one pen, and a blur."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ..dispatch import accelerated
from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import pen_width, quotient
from ..moments.guards import fade
from ..moments.shape import Moments, of_squares
from ..solves.equalization import HOLLOW_SOLIDITY, MASSIVE_SOLIDITY, normalize_density, solidity
from ..warp.resample import example_after
from .extract import example_ruled, extract_ink
from .stroke_width import redraw

# Fitted on training writers, as docs/scans.md tells; `benchmarks accuracy/scans` measures them.
_STRENGTH = 0.3  # That of `DensityNorm`.
_SLIM_PEN_SHARE = 0.25  # Of the glyph's side. Ink with such a "pen" is strokes,
_FILLED_PEN_SHARE = 0.27  # and with this a filled shape.


@formula
def share_of_pen(ink: Moments, mass: Number, outline: Number, side: Number) -> Number:
    """1 for strokes, which are drawn again. A filled shape has none, and stays as it is."""
    slim = fade(pen_width(mass, outline) / side, _SLIM_PEN_SHARE, _FILLED_PEN_SHARE)
    return m.maximum(slim, fade(solidity(ink, mass), HOLLOW_SOLIDITY, MASSIVE_SOLIDITY))


@formula
def _mass_and_place(ink: Number, y: Number, x: Number) -> tuple[Number, Number, Number]:
    return ink, ink * x, ink * y


@formula
def _spread(ink: Number, y: Number, x: Number, cx: Number, cy: Number) -> tuple[Number, ...]:
    by_x, dy = ink * (x - cx), y - cy
    return by_x * (x - cx), by_x * dy, ink * (dy * dy)


@chain
def _share_redrawn(ink: Plane) -> Number:
    height, width = p.size(ink)
    planes = ink, p.upright(p.steps(ink, height)), p.steps(ink, width)
    mass, cx, cy = p.sums(_mass_and_place, planes, ())
    scale = quotient(1.0, mass)
    xx, xy, yy = p.sums(_spread, planes, (cx * scale, cy * scale))
    shape = of_squares(cx * scale, cy * scale, xx * scale, xy * scale, yy * scale, 0.0)
    return share_of_pen(shape, mass, p.outline(ink), 1.0 * m.minimum(height, width))


@formula
def _at_strength(ink: Number, scale: Number) -> Number:
    return m.maximum(ink * scale, 0.0)


@formula
def _blend(plain: Number, redrawn: Number, share: Number) -> Number:
    return plain + (redrawn - plain) * share


@chain
def finish_glyph(ink: Plane, pen: Number, zoom: int) -> Plane:
    """Ink at full strength, with a `pen` in pixels or 0 for its own, made `zoom` times smaller."""
    ink = p.update(_at_strength, (ink,), (quotient(1.0, p.survey(ink).high),))
    if pen > 0:
        ink = p.update(_blend, (ink, redraw(ink, pen)), (_share_redrawn(ink),))
    return p.smooth(p.cell_means(ink, zoom, zoom))


finish = fuse(
    finish_glyph,
    size=lambda height, width, pen, zoom: (height // zoom, width // zoom),
    example=lambda x: (x[:1, :, :12, :10],),
)


def _shapes(x: Tensor, *_: Any, size: Sequence[int], zoom: int, **__: Any) -> Tensor:
    return x.new_empty(x.shape[0], 1, size[0] // zoom, size[1] // zoom, dtype=torch.float32)


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor | None, ...], dict[str, Any]]:
    small = {
        "frame": (12, 10),
        "size": (12, 10),
        "interpolation": "bilinear",
        "pen": 2.6,
        "zoom": 2,
    }
    x = example_ruled(x) if options["rules"] else x
    return (x, example_after(x, options)), options | small


def glyph_geometry(shear: bool) -> dict[str, Any]:
    """The options of `equalize` for ink, but for the size."""
    return {
        "background": (0.0,),
        "glyph": True,
        "shear": shear,
        "edge": True,
        "strength": _STRENGTH,
    }


@accelerated(_shapes, _example, backward=False)
def normalize_glyph(
    x: Tensor, after: Tensor | None, *, sign: float, rules: bool, certain: bool,
    frame: Sequence[int], ranges: Sequence[float], size: Sequence[int], shear: bool,
    interpolation: str, antialias: bool, pen: float, zoom: int,
) -> Tensor:  # fmt: skip
    """All the steps on grey (B, 1, H, W). `size` is `zoom` times that of the result."""
    return normalize_ink(
        extract_ink(x, sign=sign, rules=rules, certain=certain), after, frame=frame, ranges=ranges,
        size=size, shear=shear, interpolation=interpolation, antialias=antialias, pen=pen,
        zoom=zoom,
    )  # fmt: skip


def normalize_ink(
    ink: Tensor, after: Tensor | None, *, shear: bool, pen: float, zoom: int, **drawing: Any
) -> Tensor:
    """The steps after the ink."""
    return finish(
        normalize_density(ink, after, **glyph_geometry(shear), **drawing), pen=pen, zoom=zoom
    )
