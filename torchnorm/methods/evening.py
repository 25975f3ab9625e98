"""The geometry of `DensityNorm` and `GlyphNorm`: a moment step, then even density on each axis."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import LEAST_MASS, safe_divide, steps, to_float
from ..formulas import Number, formula, m
from ..ink import filters
from ..ink.background import density, find_paper
from ..kernels import accelerated
from ..moments.guards import bareness, dashness, fade, roundness
from ..moments.shape import EXTENT, Moments, measure_shape, upright
from ..warp import matrices
from ..warp.aspect import SINE, fit_in_part
from ..warp.elastic import KNOTS, bend, strip_weights
from ..warp.matrices import Entries, Frame, place
from ..warp.resample import drawn_shapes, through_matrix
from ..warp.sampler import LEVEL
from .moment import casey_slant

# The density is measured on a square of this many cells, whatever the sizes in and out.
CELLS = KNOTS - 1
# A little of everything keeps an empty strip regular.
REGULAR, TRACE = 1e-3, 1e-9
# Upright ink is one stroke, however fat, and then more, at these widths in pens.
_ONE_PEN, _MORE_PENS = 1.4, 1.9
# A bare stroke is a slanted 1, and then a slash, at these slants.
_SLANTED, _SLASH = 0.45, 0.7
# A dot is solid, is round, and covers little of its image. Each holds between two values.
_LOOSE, _SOLID, _OVAL, _ROUND, _LITTLE, _MUCH = 0.9, 0.95, 0.35, 0.42, 0.08, 0.16
# So is any such mark with this radius in pixels, which is too little to draw a character with.
_TINY, _SMALL = 2.0, 2.6
# A dot is drawn this many times smaller.
_DOT = 4.0
# A bar of width w has a standard deviation of w / sqrt(12) across it.
_BAR, _PI = math.sqrt(12), math.pi


@formula
def solidity(ink: Moments, mass: Number) -> Number:
    """The ink's area over that of the ellipse with its moments."""
    return mass / (roundness(ink.xx, ink.xy, ink.yy) * (ink.xx + ink.yy) * (4 * _PI))


@formula
def pen_of(mass: Number, outline: Number) -> Number:
    """`filters.pen_width`, from the sum of |dx| + |dy|."""
    return m.where(outline < LEAST_MASS, 0.0, mass * (8 / _PI) / m.maximum(outline, LEAST_MASS))


@formula
def _dotness(ink: Moments, frame: Frame, mass: Number) -> Number:
    solid = 1 - fade(solidity(ink, mass), _LOOSE, _SOLID)
    disc = solid * (1 - fade(roundness(ink.xx, ink.xy, ink.yy), _OVAL, _ROUND))
    little = fade(mass / (frame.height * frame.width), _LITTLE, _MUCH)
    return m.maximum(disc, fade(m.sqrt(ink.xx + ink.yy), _TINY, _SMALL)) * little


@formula
def placement(
    ink: Moments, frame: Frame, mass: Number, outline: Number, glyph: Number, shear: Number
) -> tuple[Entries, Number]:
    """Casey's transform, and how far the ink is one stroke, which is neither stretched nor evened.

    For a `glyph` it also leaves out what would make a lump of a stroke or a dot.
    """
    slant, bare = casey_slant(ink.xx, ink.xy, ink.yy, 1.0), dashness(ink.xx, ink.xy, ink.yy)
    extent = 0 * slant + EXTENT
    if glyph > 0:
        pens = upright(ink, slant)[0] * _BAR / m.maximum(pen_of(mass, outline), 1.0)
        thin = bareness(ink.xx, ink.xy, ink.yy)
        slant = slant * (1 - thin * (1 - fade(m.abs(ink.xy / ink.yy), _SLANTED, _SLASH)))
        bare = m.maximum(thin, fade(pens, _ONE_PEN, _MORE_PENS))
        extent = extent * (1 + _dotness(ink, frame, mass) * (_DOT - 1))
    slant = slant * shear
    width, height = upright(ink, slant)
    sx, sy = fit_in_part(extent * width / frame.columns, extent * height / frame.rows, SINE, bare)
    return place(sx, -sx * slant, 0.0, sy, ink.cx, ink.cy, frame), bare


@formula
def onto_grid(matrix: Entries, frame: Frame) -> Entries:
    """An affine `matrix`, followed by the resize of its frame to the cells."""
    a, b, c, d, e, f, g, h, i = matrix
    sx, sy = CELLS / frame.columns, CELLS / frame.rows
    return a * sx, b * sx, (c + 0.5) * sx - 0.5, d * sy, e * sy, (f + 0.5) * sy - 0.5, g, h, i


def _shifts(weight: Tensor, strength: float) -> Tensor:
    """For (..., n, n) weights, each strip's shifts along x at n + 1 knots, in frames."""
    position = (steps(CELLS, weight) + 0.5) / CELLS
    strips = torch.stack([(weight * w[:, None]).sum(-2) for w in strip_weights(position)], -2)
    strips = strips + REGULAR * strips.mean((-2, -1), keepdim=True) + TRACE
    share = strength * strips / strips.sum(-1, keepdim=True) + (1 - strength) / CELLS

    # The inverse of the cumulative sum at even steps: how many cells each step has passed.
    knots = steps(KNOTS, weight)[1:-1] / CELLS
    start = share.cumsum(-1) - share
    passed = ((knots - start[..., None]) / share[..., None]).clamp(0, 1).mean(-2)
    return F.pad(passed - knots, (1, 1))


def _weights(ink: Tensor, edge: bool) -> Tensor:
    """(B, 2, n, n): what is to be evened out along x, and along y."""
    ink = ink * safe_divide(torch.ones_like(ink[:, :1, :1]), ink.sum((1, 2), keepdim=True))
    weight = torch.stack([ink, ink.mT], 1)
    if not edge:
        return weight
    edges = F.pad(weight, (1, 1)).diff().abs()
    return edges[..., 1:] + edges[..., :-1]


def _shapes(x: Tensor, **_: Any) -> tuple[Tensor, Tensor, Tensor]:
    empty, count = x.new_empty(0, dtype=torch.float32), x.shape[0]
    return (
        empty.new_empty(count, 3, 3),
        empty.new_empty(count, 2, 4, KNOTS),
        x.new_empty(count, dtype=torch.bool),
    )


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x,), options | {"size": (7, 9), "background": options["background"][:1]}


@accelerated(_shapes, _example, backward=False)
def even(
    x: Tensor, *, size: Sequence[int], background: Sequence[float], options: Sequence[float]
) -> tuple[Tensor, Tensor, Tensor]:
    """For (B, C, H, W): the moment step's matrices, the data of the `Elastic`, and validity.

    `options` are whether it is a glyph, to shear and to even out edges, and then the strength.
    """
    glyph, shear, edge, strength = options
    paper = find_paper(x, tuple(background) or "auto")
    shape, frame = measure_shape(x, paper), Frame(x.shape[2], x.shape[3], size[0], size[1])
    mass: Number = 0.0
    outline: Number = 0.0
    if glyph:
        mass, outline = (t.flatten() for t in filters.area_and_outline(x.nan_to_num()))
    placed, bare = placement(shape.numbers(), frame, mass, outline, glyph, shear)
    placed = matrices.or_stretch(placed, shape.valid, frame)

    to_grid = matrices.stack(onto_grid(placed, frame), bare)
    seen = through_matrix(to_float(x), to_grid, paper.colour, (CELLS, CELLS), LEVEL, True)
    ink = torch.where(shape.valid[:, None, None], density(seen, paper.levels, True), 0)
    shifts = _shifts(_weights(ink, bool(edge)), strength)
    shifts = shifts * (shape.valid * (1 - bare))[:, None, None, None]
    knots = (steps(KNOTS, shifts) / CELLS).expand(x.shape[0], 1, -1)
    axes = [
        torch.cat([knots * length - 0.5, shifts[:, axis] * length], 1)
        for axis, length in enumerate((size[1], size[0]))
    ]
    return matrices.stack(placed, bare), torch.stack(axes, 1), shape.valid


@accelerated(drawn_shapes, _example, backward=False)
def even_out(
    x: Tensor, *, size: Sequence[int], background: Sequence[float], options: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """`even`, and then `bend`."""
    matrix, shifts, _ = even(x, size=size, background=background, options=options)
    sampling: dict[str, Any] = {"interpolation": interpolation, "antialias": antialias}
    return bend(x, matrix, shifts, size=size, background=background, **sampling)
