"""The steps of `GlyphNorm`: ink, the geometry of `DensityNorm`, one pen, and a blur."""

from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import pen_width, quotient
from ..moments.guards import fade
from ..moments.shape import Moments, moments_of, plane_moments
from ..solves.elastic import EXAMPLE_FRAME, ElasticMaps, ElasticMethod
from ..solves.equalization import (
    HOLLOW_SOLIDITY,
    MASSIVE_SOLIDITY,
    equalized,
    placement,
    shifts_size,
    solidity,
)
from ..warp.matrices import Frame
from .extract import extract_ink
from .stroke_width import redraw

# Fitted on training writers; `benchmarks accuracy/scans` measures them.
_STRENGTH = 0.3  # That of `DensityNorm`.
_SLIM_PEN_SHARE = 0.25  # Of the glyph's side. Ink with such a "pen" is strokes,
_FILLED_PEN_SHARE = 0.27  # and with this a filled shape.


@chain
def solve_glyph(plane: Plane, rows: int, columns: int, shear: Number) -> ElasticMaps:
    """The maps of `GlyphNorm`, for a plane of ink."""
    height, width = p.size(plane)
    frame = Frame(1.0 * height, 1.0 * width, 1.0 * rows, 1.0 * columns)
    sums = plane_moments(plane)
    ink, valid = moments_of(sums)
    placed, bare = placement(ink, frame, sums.mass, p.outline(plane), 1.0, shear)
    return equalized(plane, 1.0, 0.0, placed, bare, valid, frame, True, _STRENGTH)


@formula
def share_of_pen(ink: Moments, mass: Number, outline: Number, side: Number) -> Number:
    """1 for strokes, which are drawn again. A filled shape has none, and stays as it is."""
    slim = fade(pen_width(mass, outline) / side, _SLIM_PEN_SHARE, _FILLED_PEN_SHARE)
    return m.maximum(slim, fade(solidity(ink, mass), HOLLOW_SOLIDITY, MASSIVE_SOLIDITY))


@chain
def _share_redrawn(ink: Plane) -> Number:
    height, width = p.size(ink)
    sums = plane_moments(ink)
    side = 1.0 * m.minimum(height, width)
    return share_of_pen(moments_of(sums)[0], sums.mass, p.outline(ink), side)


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
    example_options={"pen": 2.6, "zoom": 2},
)
equalize_glyph = fuse(solve_glyph, size=shifts_size, example_options=EXAMPLE_FRAME)
#: All the steps, for a grey image, and the geometry alone, for its ink.
normalize_glyph = ElasticMethod("glyph", equalize_glyph, (extract_ink, finish))
normalize_ink = ElasticMethod("ink", equalize_glyph)
