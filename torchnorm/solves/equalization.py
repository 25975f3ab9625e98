"""The geometry of `DensityNorm` and `GlyphNorm`: a moment step, then density equalization."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._numeric import constant, to_float
from ..dispatch import accelerated
from ..dispatch.chains import fuse
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import pen_width, quotient, same, times
from ..ink.background import find_paper
from ..moments.guards import bareness, dashness, fade, roundness
from ..moments.shape import EXTENT, Moments, measure_shape, upright
from ..warp import matrices
from ..warp.aspect import SINE, fit_in_part
from ..warp.elastic import KNOTS
from ..warp.matrices import Entries, Frame, place
from ..warp.resample import Form, resample, sampled_shapes
from ..warp.sampler import LEVEL
from .casey import casey_slant
from .fused import fused_example

# The density is measured on a square of this many cells, whatever the sizes in and out.
CELLS = KNOTS - 1

# Derived: a little of everything keeps an empty strip regular.
_REGULAR_SHARE = 1e-3  # Of a strip's mean ink.
_TRACE_INK = 1e-9
_BAR_WIDTH_PER_SIGMA = math.sqrt(12)  # A bar's width over its standard deviation across it.
_PI = math.pi

# Fitted; `benchmarks accuracy/scans` and `crops` measure them. A rule fades between each two.
_ONE_STROKE_PENS = 1.4  # Upright ink this wide is one stroke, however fat,
_MORE_STROKES_PENS = 1.9  # and this wide is more.
_SLANTED_ONE_SLANT = 0.45  # A bare stroke with this dx/dy is a slanted 1,
_SLASH_SLANT = 0.7  # and with this a slash.
_LOOSE_SOLIDITY = 0.9  # A dot is solid,
_DOT_SOLIDITY = 0.95
_OVAL_ROUNDNESS = 0.35  # is round,
_DOT_ROUNDNESS = 0.42
_DOT_COVER_SHARE = 0.08  # and covers little of its image.
_DISC_COVER_SHARE = 0.16
_TINY_RADIUS_PIXELS = 2.0  # So is any such mark that is too small to draw a character with.
_SMALL_RADIUS_PIXELS = 2.6
_DOT_SHRINK_FACTOR = 4.0
HOLLOW_SOLIDITY = 0.66  # Ink is strokes,
MASSIVE_SOLIDITY = 0.7  # and then a filled shape.
_LIGHT_COVER_SHARE = 0.33  # Print is bold and cut to its box as it covers more of its image,
_BOLD_COVER_SHARE = 0.42
_ERECT_CORRELATION = 0.15  # unless x and y correlate.
_LEANING_CORRELATION = 0.25
_BOX_SIGMA_SHARE = 0.275  # Its standard deviations are then about this share of the image's sides.


@formula
def solidity(ink: Moments, mass: Number) -> Number:
    """The ink's area over that of the ellipse with its moments."""
    return mass / (roundness(ink.xx, ink.xy, ink.yy) * (ink.xx + ink.yy) * (4 * _PI))


@formula
def _dotness(ink: Moments, frame: Frame, mass: Number) -> Number:
    solid = 1 - fade(solidity(ink, mass), _LOOSE_SOLIDITY, _DOT_SOLIDITY)
    disc = solid * (1 - fade(roundness(ink.xx, ink.xy, ink.yy), _OVAL_ROUNDNESS, _DOT_ROUNDNESS))
    little = fade(mass / (frame.height * frame.width), _DOT_COVER_SHARE, _DISC_COVER_SHARE)
    tiny = fade(m.sqrt(ink.xx + ink.yy), _TINY_RADIUS_PIXELS, _SMALL_RADIUS_PIXELS)
    return m.maximum(disc, tiny) * little


@formula
def _boxedness(ink: Moments, frame: Frame, mass: Number) -> Number:
    """1 for bold upright print that is cut to its box. The box then says more than the moments."""
    bold = 1 - fade(mass / (frame.height * frame.width), _LIGHT_COVER_SHARE, _BOLD_COVER_SHARE)
    erect = fade(m.abs(ink.xy) / m.sqrt(ink.xx * ink.yy), _ERECT_CORRELATION, _LEANING_CORRELATION)
    return bold * erect * fade(solidity(ink, mass), HOLLOW_SOLIDITY, MASSIVE_SOLIDITY)


@formula
def placement(
    ink: Moments, frame: Frame, mass: Number, outline: Number, glyph: Number, shear: Number
) -> tuple[Entries, Number]:
    """Casey's transform, and how far the ink is one stroke: that is not stretched or equalized.

    For a `glyph` it also leaves out what would make a lump of a stroke or a dot.
    """
    slant = casey_slant(ink.xx, ink.xy, ink.yy, 1.0)
    bare = dashness(ink.xx, ink.xy, ink.yy)
    extent, boxed = 0 * slant + EXTENT, 0 * slant
    if glyph > 0:
        pen = m.maximum(pen_width(mass, outline), 1.0)
        pens = upright(ink, slant)[0] * _BAR_WIDTH_PER_SIGMA / pen
        thin = bareness(ink.xx, ink.xy, ink.yy)
        slash = 1 - fade(m.abs(ink.xy / ink.yy), _SLANTED_ONE_SLANT, _SLASH_SLANT)
        slant = slant * (1 - thin * slash)
        bare = m.maximum(thin, fade(pens, _ONE_STROKE_PENS, _MORE_STROKES_PENS))
        extent = extent * (1 + _dotness(ink, frame, mass) * (_DOT_SHRINK_FACTOR - 1))
        boxed = _boxedness(ink, frame, mass) * (1 - bare)
    slant = slant * shear * (1 - boxed)
    width, height = upright(ink, slant)
    width = width + (frame.width * _BOX_SIGMA_SHARE - width) * boxed
    height = height + (frame.height * _BOX_SIGMA_SHARE - height) * boxed
    cx = ink.cx + ((frame.width - 1) / 2 - ink.cx) * boxed
    cy = ink.cy + ((frame.height - 1) / 2 - ink.cy) * boxed
    sx, sy = fit_in_part(extent * width / frame.columns, extent * height / frame.rows, SINE, bare)
    return place(sx, -sx * slant, 0.0, sy, cx, cy, frame), bare + boxed


@formula
def onto_grid(matrix: Entries, frame: Frame) -> Entries:
    """An affine `matrix`, followed by the resize of its frame to the cells."""
    a, b, c, d, e, f, g, h, i = matrix
    sx, sy = CELLS / frame.columns, CELLS / frame.rows
    return a * sx, b * sx, (c + 0.5) * sx - 0.5, d * sy, e * sy, (f + 0.5) * sy - 0.5, g, h, i


@formula
def _density(grey: Number, sign: Number, threshold: Number) -> Number:
    return m.maximum(grey * sign - threshold, 0.0)


@formula
def _edges(left: Number, right: Number, ink: Number) -> Number:
    return m.abs(ink - left) + m.abs(right - ink)


@formula
def _strip_weight(strip: Number, row: Number) -> Number:
    """Three overlapping strips share each row, as an `Elastic` blends them."""
    return m.maximum(1 - m.abs((2 * row + 1) / CELLS - strip), 0.0)


@formula
def _share(profile: Number, total: Number, least: Number, strength: Number) -> Number:
    return (profile + least) / (total + least * CELLS) * strength + (1 - strength) / CELLS


@formula
def _table_entry(place: Number, row: Number, knot: Number, gain: Number, length: Number) -> Number:
    even = knot / CELLS
    shift = m.where((knot > 0) & (knot < CELLS), (place - even) * (gain * length), 0.0)
    return m.where(row > 0, shift, even * length - 0.5)


@chain
def _axis_table(ink: Plane, edge: bool, strength: Number, gain: Number, length: Number) -> Plane:
    """The knots along the rows of `ink`, and under them each strip's shifts."""
    if edge:
        beside = p.padded(ink, 0, -1, CELLS, CELLS), p.padded(ink, 0, 1, CELLS, CELLS), ink
        ink = p.update(_edges, beside, ())
    weights = p.each(_strip_weight, (p.upright(p.steps(ink, 3)), p.steps(ink, CELLS)), ())
    strips = p.product(weights, ink)
    totals = p.row_sums(same, (strips,), ())
    least = p.survey(totals).mean * (_REGULAR_SHARE / CELLS) + _TRACE_INK
    shares = p.update(_share, (strips, p.upright(totals)), (least, strength))
    places = p.padded(p.quantiles(shares, CELLS), -1, 0, 4, KNOTS)
    planes = places, p.upright(p.steps(ink, 4)), p.steps(ink, KNOTS)
    return p.update(_table_entry, planes, (gain, length))


@chain
def equalizing_shifts(
    grey: Plane, sign: Number, threshold: Number, gain: Number, rows: int, columns: int, edge: bool,
    strength: Number,
) -> tuple[Plane, Number]:  # fmt: skip
    """The data of the `Elastic` as eight rows, and the mass, for an image drawn by `onto_grid`.

    After the image come the levels of its `Paper`, and the share of the shifts to keep. With
    `edge`, the strokes that cross each axis are spread evenly, and otherwise the ink.
    """
    ink = p.update(_density, (grey,), (sign, threshold))
    mass = p.survey(ink).mean * (CELLS * CELLS)
    ink = p.update(times, (ink,), (quotient(1.0, mass),))
    across = _axis_table(ink, edge, strength, gain, 1.0 * columns)
    return p.stack(across, _axis_table(p.transpose(ink), edge, strength, gain, 1.0 * rows)), mass


def _shifts_example(x: Tensor) -> tuple[Tensor, Tensor]:
    seen = torch.nn.functional.interpolate(x[:1].float(), CELLS, mode="bilinear")
    return seen, constant([[1, 0, 0.9]], seen)


find_shifts = fuse(equalizing_shifts, size=lambda *_: (8, KNOTS), given=3, example=_shifts_example)


def _shapes(x: Tensor, **_: Any) -> tuple[Tensor, Tensor, Tensor]:
    empty = x.new_empty(0, dtype=torch.float32)
    count = x.shape[0]
    return (
        empty.new_empty(count, 3, 3),
        empty.new_empty(count, 2, 4, KNOTS),
        x.new_empty(count, dtype=torch.bool),
    )


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x,), options | {"size": (7, 9), "background": options["background"][:1]}


@accelerated(_shapes, _example, backward=False)
def equalize(
    x: Tensor, *, size: Sequence[int], background: Sequence[float], glyph: bool, shear: bool,
    edge: bool, strength: float,
) -> tuple[Tensor, Tensor, Tensor]:  # fmt: skip
    """For (B, C, H, W): the moment step's matrices, the data of the `Elastic`, and validity."""
    paper = find_paper(x, tuple(background) or "auto")
    shape = measure_shape(x, paper)
    frame = Frame(x.shape[2], x.shape[3], size[0], size[1])
    mass: Number = 0.0
    outline: Number = 0.0
    if glyph:
        ink = x[:, 0].nan_to_num()
        mass = ink.sum((1, 2))
        outline = p.outline(ink)
    placed, bare = placement(shape.numbers(), frame, mass, outline, 1.0 * glyph, 1.0 * shear)
    placed = matrices.or_stretch(placed, shape.valid, frame)

    to_grid = matrices.stack(onto_grid(placed, frame), bare)
    seen = resample(to_float(x), Form(to_grid), (CELLS, CELLS), LEVEL, True, paper.colour)
    given = torch.where(shape.valid[:, None], torch.cat([paper.levels, 1 - bare[:, None]], 1), 0)
    shifts = find_shifts(seen, given, rows=size[0], columns=size[1], edge=edge, strength=strength)[
        0
    ]
    return matrices.stack(placed, bare), shifts[:, 0].unflatten(1, (2, 4)), shape.valid


@accelerated(sampled_shapes, fused_example, backward=False)
def normalize_density(
    x: Tensor, after: Tensor | None, *, frame: Sequence[int], ranges: Sequence[float],
    size: Sequence[int], background: Sequence[float], glyph: bool, shear: bool, edge: bool,
    strength: float, interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """(B, C, H, W) through the maps that `equalize` finds for `frame`, and then `after`."""
    matrix, shifts, _ = equalize(
        x, size=frame, background=background, glyph=glyph, shear=shear, edge=edge, strength=strength
    )
    form = Form(matrix, shifts, after, "elastic", tuple(ranges))
    return resample(x, form, size, interpolation, antialias, background)
