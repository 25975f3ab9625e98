"""Nonlinear normalization: even density along each axis."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._inputs import Colour, Size, check_choice, check_flag, check_number, check_size
from .._numeric import safe_divide, steps
from ..ink.background import Paper
from ..moments.guards import dashness
from ..moments.shape import EXTENT, Shape, measure_shape, upright
from ..warp import Warp, matrices
from ..warp.aspect import as_option, fit_in_part
from ..warp.elastic import Elastic, strip_weights
from ..warp.maps import Matrix
from ..warp.warp import with_maps
from .base import Normalizer, ink_on_grid
from .moment import casey_slant

# The density is measured on a square of this many cells, whatever the sizes in and out.
_CELLS = 24


def _shifts(weight: Tensor, strength: float) -> Tensor:
    """For (..., n, n) weights, each strip's shifts along x at n + 1 knots, in frames."""
    position = (steps(_CELLS, weight) + 0.5) / _CELLS
    strips = torch.stack([(weight * w[:, None]).sum(-2) for w in strip_weights(position)], -2)
    # A little of everything keeps an empty strip regular.
    strips = strips + 1e-3 * strips.mean((-2, -1), keepdim=True) + 1e-9
    share = strength * strips / strips.sum(-1, keepdim=True) + (1 - strength) / _CELLS

    # The inverse of the cumulative sum at even steps: how many cells each step has passed.
    knots = steps(_CELLS + 1, weight)[1:-1] / _CELLS
    start = share.cumsum(-1) - share
    passed = ((knots - start[..., None]) / share[..., None]).clamp(0, 1).mean(-2)
    return F.pad(passed - knots, (1, 1))


def _evening(
    x: Tensor, paper: Paper, matrix: Tensor, valid: Tensor, size: tuple[int, int], density: str,
    strength: float,
) -> Tensor:  # fmt: skip
    """The shifts (B, 2, 3, n), in frames, that even out the ink that `matrix` has placed."""
    grid = _CELLS, _CELLS
    to_grid = matrices.product(matrices.resize(size, grid, matrix), matrix)
    ink = ink_on_grid(x, paper, to_grid, grid, valid).relu()
    ink = ink * safe_divide(torch.ones_like(valid), ink.sum((1, 2)))[:, None, None]

    weight = torch.stack([ink, ink.mT], 1)
    if density == "edge":
        edges = F.pad(weight, (1, 1)).diff().abs()
        weight = edges[..., 1:] + edges[..., :-1]
    return _shifts(weight, strength)


class Stance(NamedTuple):
    """What the moment step is to do, for each image (B,) or for all."""

    slant: Tensor
    bare: Tensor  # How far the ink is one stroke, which is neither stretched nor evened out.
    extent: Tensor | float = EXTENT


def even_maps(
    x: Tensor, paper: Paper, shape: Shape, stance: Stance, size: tuple[int, int], density: str,
    strength: float,
) -> tuple[Matrix, Elastic]:  # fmt: skip
    """The moment step, and the map that follows it."""
    ink, frame = shape.numbers(), matrices.Frame(x.shape[2], x.shape[3], *size)
    width, height = upright(ink, stance.slant)
    across, down = stance.extent * width / size[1], stance.extent * height / size[0]
    sx, sy = fit_in_part(across, down, as_option("sine"), stance.bare)
    placed = matrices.place(sx, -sx * stance.slant, 0.0, sy, ink.cx, ink.cy, frame)
    matrix = matrices.stack(matrices.or_stretch(placed, shape.valid, frame), sx)

    shifts = _evening(x, paper, matrix, shape.valid, size, density, strength)
    shifts = shifts * (shape.valid * (1 - stance.bare))[:, None, None, None]
    knots = (steps(_CELLS + 1, shifts) / _CELLS).expand(x.shape[0], 1, -1)
    axes = [
        torch.cat([knots * length - 0.5, shifts[:, axis] * length], 1)
        for axis, length in enumerate(reversed(size))
    ]
    return Matrix(matrix), Elastic(torch.stack(axes, 1))


class DensityNorm(Normalizer):
    """After the moment step, spread the ink evenly along each axis (Liu and Marukawa 2005).

    With p the density's profile along x, summing to 1, a point moves to the cumulative sum of
    strength * p + (1 - strength) * uniform; likewise along y. `density` is "ink", or "edge" for
    the strokes that cross the axis. The form is pseudo-two-dimensional: three strips each have
    their own profile, and the map changes smoothly between them. The image is resampled once. No
    matrix expresses the warp. `shear=False` keeps the slant. A dash is left as flat as it is.

    (..., C, H, W) -> (..., C, *size).

    >>> warp = DensityNorm(28).estimate(torch.eye(20))
    >>> point = torch.tensor([4.0, 5.0])
    >>> warp.inverse().points(warp.points(point)).round().tolist()
    [4.0, 5.0]
    """

    shear = True  # For modules that 0.1.0 pickled.

    def __init__(
        self,
        size: Size,
        *,
        density: str = "edge",
        strength: float = 0.4,
        shear: bool = True,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(check_size(size), background, interpolation, antialias)
        self.density = check_choice("density", density, ("ink", "edge"))
        self.strength = check_number("strength", strength, 0.95, zero=True)
        self.shear = check_flag("shear", shear)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        shape = measure_shape(x, paper)
        spread = shape.covariance()
        stance = Stance(casey_slant(*spread, 1.0) * self.shear, dashness(*spread))
        maps = even_maps(x, paper, shape, stance, self._frame(x), self.density, self.strength)
        return with_maps(self._wrap(x, maps[0].data, shape.valid), *maps)
