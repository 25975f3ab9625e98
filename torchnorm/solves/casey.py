"""Casey's moment normalization and its shear alone, each with its derivative by hand."""

from ..formulas import Number, formula, m
from ..moments.guards import fade, fade_gradient
from ..moments.shape import Moments, upright
from ..warp.aspect import Aspect, as_option, fit, share_exponent
from ..warp.matrices import Entries, Frame, place
from .solve import Solver, solve

# Fitted, to leave ordinary characters alone; `benchmarks accuracy/mnist` measures them.
_STEEP_SLANT = 0.85  # The slant, as dx/dy, starts to fade here,
_FLAT_SLANT = 2.0  # and is gone here.
_WIDE_VARIANCE_RATIO = 4.0  # Likewise for the variance in x over that in y.
_WIDEST_VARIANCE_RATIO = 9.0


@formula
def casey_slant(xx: Number, xy: Number, yy: Number, guard: Number) -> Number:
    """The dx/dy that leaves x and y uncorrelated.

    For a dash or a signature that quotient is a tilt, and has no bound. With a `guard` it fades out
    for such shapes, and never passes 45 degrees.
    """
    slant = xy / yy
    if guard > 0:
        slant = slant * fade(m.abs(slant), _STEEP_SLANT, _FLAT_SLANT)
        slant = slant * fade(xx / yy, _WIDE_VARIANCE_RATIO, _WIDEST_VARIANCE_RATIO)
    return slant


@formula
def _slant_gradient(xx: Number, xy: Number, yy: Number, guard: Number) -> Entries:
    """The derivatives of `casey_slant` by xx, xy and yy."""
    slant, ratio = xy / yy, xx / yy
    by_slant, by_ratio = 1.0, 0.0
    if guard > 0:
        steep = fade(m.abs(slant), _STEEP_SLANT, _FLAT_SLANT)
        by_steep = fade_gradient(m.abs(slant), _STEEP_SLANT, _FLAT_SLANT)
        wide = fade(ratio, _WIDE_VARIANCE_RATIO, _WIDEST_VARIANCE_RATIO)
        by_wide = fade_gradient(ratio, _WIDE_VARIANCE_RATIO, _WIDEST_VARIANCE_RATIO)
        by_slant, by_ratio = (steep + m.abs(slant) * by_steep) * wide, slant * steep * by_wide
    return by_ratio / yy, by_slant / yy, -(slant * by_slant + ratio * by_ratio) / yy


@formula
def _pull_back(
    inverse: Entries, g: Entries, g_box: Entries, slant: Number, frame: Frame
) -> Entries:
    """Gradients of log(a), log(e) and the slant, from those of the inverse and its footprint.

    The source of output (u, v), about mid-frame, is x = cx + a u + slant e v, y = cy + e v.
    """
    a, lean, e = inverse[0], inverse[1], inverse[4]
    u, v = (frame.columns - 1) / 2, (frame.rows - 1) / 2
    steep = m.abs(lean) > a
    g_a = g[0] - g[2] * u + m.where(steep, 0.0, g_box[0])
    g_lean = g[1] - g[2] * v + m.where(steep, m.where(lean < 0, -g_box[0], g_box[0]), 0.0)
    g_e = g[4] - g[5] * v + g_box[1] + g_lean * slant
    return g_a * a, g_e * e, g_lean * e


@formula
def casey_gradient(
    ink: Moments,
    frame: Frame,
    inverse: Entries,
    g: Entries,
    g_box: Entries,
    aspect: Number,
    shear: Number,
    extent: Number,
    guard: Number,
) -> Entries:
    """Gradients of cx, cy, xx, xy and yy, from `g` and `g_box` of the inverse and its footprint.

    Autograd gives the same in hundreds of small operations: docs/benchmarks.md has what this saves.
    """
    slant = casey_slant(ink.xx, ink.xy, ink.yy, guard) * shear
    width, height = upright(ink, slant)
    g_a, g_e, g_slant = _pull_back(inverse, g, g_box, slant, frame)

    # The scales are powers of the two variances, so this step is simplest in logarithms.
    ratio = width * frame.rows / (height * frame.columns)
    moved = share_exponent(m.minimum(ratio, 1 / ratio), aspect) * m.where(ratio > 1, g_e, -g_a)
    g_vx, g_vy = (g_a + moved) / (2 * width * width), (g_e - moved) / (2 * ink.yy)

    g_slant = (g_slant + 2 * g_vx * (slant * ink.yy - ink.xy)) * shear
    by_xx, by_xy, by_yy = _slant_gradient(ink.xx, ink.xy, ink.yy, guard)
    g_xy, g_yy = g_slant * by_xy - 2 * g_vx * slant, g_slant * by_yy + g_vx * slant * slant + g_vy
    return g[2], g[5], g_slant * by_xx + g_vx, g_xy, g_yy


@solve("moments", gradient=casey_gradient, level=True)
def casey(
    ink: Moments, frame: Frame, aspect: Number, shear: Number, extent: Number, guard: Number
) -> Entries:
    slant = casey_slant(ink.xx, ink.xy, ink.yy, guard) * shear
    width, height = upright(ink, slant)
    sx, sy = fit(width * extent / frame.columns, height * extent / frame.rows, aspect)
    return place(sx, -sx * slant, 0.0, sy, ink.cx, ink.cy, frame)


@formula
def at_scale_gradient(
    ink: Moments,
    frame: Frame,
    inverse: Entries,
    g: Entries,
    g_box: Entries,
    scale: Number,
    shear: Number,
    guard: Number,
) -> Entries:
    slant = casey_slant(ink.xx, ink.xy, ink.yy, guard) * shear
    g_slant = _pull_back(inverse, g, g_box, slant, frame)[2] * shear
    by_xx, by_xy, by_yy = _slant_gradient(ink.xx, ink.xy, ink.yy, guard)
    return g[2], g[5], g_slant * by_xx, g_slant * by_xy, g_slant * by_yy


@formula
def _upright_at(ink: Moments, frame: Frame, scale: Number, shear: Number, guard: Number) -> Entries:
    slant = casey_slant(ink.xx, ink.xy, ink.yy, guard) * shear
    return place(scale, -scale * slant, 0.0, scale, ink.cx, ink.cy, frame)


@solve("moments", gradient=at_scale_gradient, level=True)
def casey_at_scale(
    ink: Moments, frame: Frame, scale: Number, shear: Number, guard: Number
) -> Entries:
    return _upright_at(ink, frame, scale, shear, guard)


@formula
def deskew_gradient(
    ink: Moments, frame: Frame, inverse: Entries, g: Entries, g_box: Entries
) -> Entries:
    return at_scale_gradient(ink, frame, inverse, g, g_box, 1.0, 1.0, 1.0)


@solve("moments", gradient=deskew_gradient, level=True)
def deskew(ink: Moments, frame: Frame) -> Entries:
    scale = m.minimum(frame.rows / frame.height, frame.columns / frame.width)
    return _upright_at(ink, frame, scale, 1.0, 1.0)


def casey_solver(aspect: Aspect, shear: bool, extent: float, scale: float | None) -> Solver:
    """For the options of `MomentNorm`. The method to the letter has no guard."""
    guard = float(aspect != 1)
    if scale is not None:
        return casey_at_scale, (scale, float(shear), guard)
    return casey, (as_option(aspect), float(shear), extent, guard)
