"""From a disc to rings and angles."""

import dataclasses
import math
from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import safe_atan2, safe_sqrt, steps
from ..formulas import Number, formula, m
from . import matrices
from .footprint import central_footprint, mean_footprint
from .maps import XY, Map, Matrix, pull_back

#: The names of the two fields, by `Polar.log`.
RINGS = "polar", "log-polar"
_TURN = math.tau


def disc_frame(size: Sequence[int]) -> tuple[int, int]:
    """The square that the disc of a polar picture fills: a pixel for each ring, either way."""
    return 2 * size[0], 2 * size[0]


@formula
def ring(row: Number, radii: Number, angles: Number, log: Number) -> tuple[Number, Number]:
    """A row's radius, and how far apart its samples lie: along it or across, whichever is more."""
    radius = row + 0.5
    across = 1.0
    if log > 0:  # The rings then run from half a pixel to the rim.
        rate = m.log(2 * radii) / radii
        radius = radii * m.exp((radius - radii) * rate)
        across = radius * rate
    return radius, m.maximum(radius * (_TURN / angles), across)


@formula
def on_ring(column: Number, radius: Number, radii: Number, angles: Number) -> tuple[Number, Number]:
    """x and y in the disc's frame."""
    angle = column * (_TURN / angles)
    return radius * m.cos(angle) + (radii - 0.5), radius * m.sin(angle) + (radii - 0.5)


@dataclasses.dataclass(frozen=True, eq=False)
class Polar(Map):
    """From the `disc_frame` to a frame of `size`, whose rows are radii and whose columns angles.

    The map is the same for a whole batch, and `data` (..., 1) gives only its shape.
    """

    size: tuple[int, int]
    log: bool

    def forward(self, x: Tensor, y: Tensor) -> XY:
        radii, angles = self.size
        x, y, _ = torch.broadcast_tensors(x - (radii - 0.5), y - (radii - 0.5), self.data)
        radius = safe_sqrt(x * x + y * y)
        if self.log:
            radius = radii * (1 + (radius / radii).clamp(min=1e-9).log() / math.log(2 * radii))
        return (safe_atan2(y, x) * (angles / _TURN) + 0.5) % angles - 0.5, radius - 0.5

    def backward(self, x: Tensor, y: Tensor) -> XY:
        x, y, _ = torch.broadcast_tensors(x, y, self.data)
        return on_ring(x, ring(y, *self.size, self.log)[0], *self.size)

    def inverse(self) -> Map:
        return Cartesian(self.data, self.size, self.log)


@dataclasses.dataclass(frozen=True, eq=False)
class Cartesian(Map):
    """The way back from a `Polar`."""

    size: tuple[int, int]
    log: bool

    def forward(self, x: Tensor, y: Tensor) -> XY:
        return self.inverse().backward(x, y)

    def backward(self, x: Tensor, y: Tensor) -> XY:
        """The seam and the centre are no edges, so no fill may show there."""
        column, row = self.inverse().forward(x, y)
        return column.clamp(0, self.size[1] - 1), row.clamp(min=0)

    def inverse(self) -> Map:
        return Polar(self.data, self.size, self.log)


def _boxes(matrix: Tensor, polar: Polar, rows: Tensor) -> Tensor:
    """(B, N, 2) at these rows, (N,) or (B, N), for (B, 3, 3) into the disc's frame."""
    sides = central_footprint(matrices.entries(matrices.invert(matrix)), *disc_frame(polar.size))
    return torch.stack(sides, 1)[:, None] * ring(rows, *polar.size, polar.log)[1][..., None]


def plan_rings(matrix: Tensor, size: tuple[int, int], log: bool) -> tuple[Tensor, Tensor]:
    """For (B, 3, 3) into the disc's frame: points (B, 2, *size), and boxes (B, radii, 2)."""
    polar = Polar(matrix[:, 0, :1], size, log)
    return pull_back((Matrix(matrix), polar), size), _boxes(matrix, polar, steps(size[0], matrix))


def boxes_through_rings(maps: tuple[Map, ...], size: tuple[int, int]) -> Tensor | None:
    """Each output pixel's box (B, N, 2), if a polar map lies among others."""
    for at, polar in enumerate(maps):
        if isinstance(polar, Polar) and isinstance(maps[0], Matrix):
            first, later = maps[0].data, maps[at + 1 :]
            same = Matrix(torch.eye(3, dtype=first.dtype, device=first.device).expand_as(first))
            places = pull_back(later or (same,), size)
            shrinking = mean_footprint(places).amax(1)[:, None, None]
            return _boxes(first, polar, places[:, 1].flatten(1)) * shrinking
    return None
