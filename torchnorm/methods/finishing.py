"""The last steps of `GlyphNorm`: one pen, and a blur."""

from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import pen_width, quotient
from ..ink.stroke_width import redraw
from ..moments.guards import fade
from ..moments.shape import Moments, of_squares
from .equalization import HOLLOW, MASSIVE, solidity

# Ink becomes a filled shape between these widths of its "pen", as shares of the glyph's side.
_SLIM, _FILLED = 0.25, 0.27


@formula
def share_of_pen(ink: Moments, mass: Number, outline: Number, side: Number) -> Number:
    """1 for strokes, which are drawn again. A filled shape has none, and stays as it is."""
    slim = fade(pen_width(mass, outline) / side, _SLIM, _FILLED)
    return m.maximum(slim, fade(solidity(ink, mass), HOLLOW, MASSIVE))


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
