"""What the sampler needs of a matrix: its inverse, and the box that an output pixel covers."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import widest
from ..formulas import Number, formula, m
from ..kernels import accelerated
from . import matrices
from .matrices import Entries

#: The narrowest box, in input pixels, that a sample may average over.
LEAST_WIDTH = 1e-3
#: Input coordinates and box widths are clamped to this, which int32 holds with room to spare.
FAR = 1e7


@formula
def footprint(a: Number, b: Number, c: Number, d: Number) -> tuple[Number, Number]:
    """Width and height of the box for an output-to-input Jacobian (a, b; c, d).

    It has at least the area of the output pixel, and is one pixel under pure shear or rotation.
    """
    wide = m.clamp(m.maximum(m.abs(a), m.abs(b)), LEAST_WIDTH, FAR)
    tall = m.clamp(m.maximum(m.abs(c), m.abs(d)), LEAST_WIDTH, FAR)
    area = m.abs(a * d - b * c)
    growth, sound = m.sqrt(m.clamp(area / (wide * tall), 1.0, 2.0)), area >= 0
    return m.where(sound, wide * growth, 1.0), m.where(sound, tall * growth, 1.0)


@formula
def central_footprint(inverse: Entries, rows: Number, columns: Number) -> tuple[Number, Number]:
    """The footprint of an output-to-input matrix, at the centre of the output."""
    a, b, c, d, e, f, g, h, i = inverse
    u, v = (columns - 1) / 2, (rows - 1) / 2
    scale = 1 / (g * u + h * v + i)
    x, y = (a * u + b * v + c) * scale, (d * u + e * v + f) * scale
    return footprint(
        (a - g * x) * scale, (b - h * x) * scale, (d - g * y) * scale, (e - h * y) * scale
    )


def box_limits(interpolation: str, antialias: bool) -> tuple[float, float]:
    """The least and the greatest side of the sampling box."""
    if interpolation == "area":
        return LEAST_WIDTH, FAR
    return 1.0, FAR if antialias else 1.0


def _shapes(matrix: Tensor, **_: object) -> tuple[Tensor, Tensor]:
    return matrix.new_empty(matrix.shape), matrix.new_empty(matrix.shape[0], 2)


@accelerated(_shapes, backward=False)
def plan(matrix: Tensor, *, size: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The inverse (B, 3, 3) of matrices, and their footprints (B, 2)."""
    inverse = matrices.invert(matrix)
    box = central_footprint(matrices.entries(inverse.to(widest(matrix))), *size)
    return inverse, torch.stack(box, 1).to(matrix.dtype)
