"""Invertible maps of the plane, of which a Warp is a sequence."""

import dataclasses
from collections.abc import Callable
from typing import Self

import torch
from torch import Tensor

from . import matrices
from .sampler import pixel_grid

XY = tuple[Tensor, Tensor]


@dataclasses.dataclass(frozen=True, eq=False)
class Map:
    """A batch of maps, all held in `data`, whose leading dimensions are the batch's.

    Coordinates are (..., N) and broadcast against the batch.
    """

    data: Tensor

    def forward(self, x: Tensor, y: Tensor) -> XY:
        raise NotImplementedError

    def backward(self, x: Tensor, y: Tensor) -> XY:
        raise NotImplementedError

    def grid(self, size: tuple[int, int]) -> Tensor:
        """`backward` of every pixel of a frame, for a (B,) batch: (B, 2, *size)."""
        return torch.stack(self.backward(*pixel_grid(size, self.data)), 1).unflatten(2, size)

    def inverse(self) -> "Map":
        return Inverted(self.data, type(self))

    def change(self, function: Callable[[Tensor], Tensor]) -> Self:
        return dataclasses.replace(self, data=function(self.data))

    def to(self, device: torch.device, dtype: torch.dtype) -> Self:
        same = self.data.dtype == dtype and self.data.device == device
        return self if same else self.change(lambda data: data.to(device, dtype))


@dataclasses.dataclass(frozen=True, eq=False)
class Inverted(Map):
    kind: type[Map]

    def forward(self, x: Tensor, y: Tensor) -> XY:
        return self.inverse().backward(x, y)

    def backward(self, x: Tensor, y: Tensor) -> XY:
        return self.inverse().forward(x, y)

    def inverse(self) -> Map:
        return self.kind(self.data)


class Matrix(Map):
    """`data` is (..., 3, 3)."""

    def forward(self, x: Tensor, y: Tensor) -> XY:
        return matrices.apply(self.data, x, y)

    def backward(self, x: Tensor, y: Tensor) -> XY:
        return self.inverse().forward(x, y)

    def inverse(self) -> Map:
        return type(self)(matrices.invert(self.data))


class Level(Matrix):
    """An affine matrix that keeps rows horizontal, which spares the samplers work."""


def merged(maps: tuple[Map, ...]) -> tuple[Map, ...]:
    """The same maps, with neighbouring matrices multiplied out."""
    steps = [maps[0]]
    for step in maps[1:]:
        if isinstance(step, Matrix) and isinstance(steps[-1], Matrix):
            kind = Level if isinstance(step, Level) and isinstance(steps[-1], Level) else Matrix
            step = kind(matrices.product(step.data, steps.pop().data))
        steps.append(step)
    return tuple(steps)


def pull_back(maps: tuple[Map, ...], size: tuple[int, int]) -> Tensor:
    """Where each output pixel of a (B,) batch comes from: (B, 2, *size)."""
    grid = maps[-1].grid(size)
    if len(maps) == 1:
        return grid
    x, y = grid.flatten(2).unbind(1)
    for step in reversed(maps[:-1]):
        x, y = step.backward(x, y)
    return torch.stack([x, y], 1).unflatten(2, size)
