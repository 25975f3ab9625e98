"""Planes, their parts and their memory."""

from typing import TypeAlias

import torch
import torch.nn.functional as F
from torch import Tensor

from ... import _numeric
from ..arithmetic import Flag, Number

Plane: TypeAlias = Tensor


def size(plane: Plane) -> tuple[int, int]:
    return plane.shape[1], plane.shape[2]


def maybe(condition: Flag) -> bool:
    """For `if p.maybe(...)` around work that changes nothing where the condition fails.

    A kernel then skips that work. torch does it for the whole batch, and so never waits for data.
    """
    return isinstance(condition, Tensor) or condition


def mark(plane: Plane) -> int:
    """How much of a kernel's scratch memory is in use. Each new plane takes more of it."""
    return 0


def release(plane: Plane, mark: int) -> None:
    """Hand back the memory of every plane made since `mark`. None of those may be used again."""


def steps(like: Plane, count: int) -> Plane:
    """The vector 0, 1, ..., count - 1."""
    return _numeric.steps(count, like)[None, None]


def vector(like: Plane, numbers: tuple[Number, ...]) -> Plane:
    """A vector of these numbers."""
    count = like.shape[0]
    values = [
        n.to(like.dtype).expand(count) if isinstance(n, Tensor) else like.new_full((count,), n)
        for n in numbers
    ]
    return torch.stack(values, 1)[:, None]


def upright(vector: Plane) -> Plane:
    """A vector stood on end, for the primitives that take a formula: one value for each row."""
    return vector.mT


def transpose(plane: Plane) -> Plane:
    """The result may share the plane's memory."""
    return plane.mT


def crop(plane: Plane, top: int, left: int, height: int, width: int) -> Plane:
    """A window within the plane, which shares its memory."""
    return plane[:, top : top + height, left : left + width]


def padded(plane: Plane, top: int, left: int, height: int, width: int) -> Plane:
    """A copy of a window that may reach past the plane's edges, and has zeros there."""
    beyond = -left, left + width - plane.shape[2], -top, top + height - plane.shape[1]
    wide = F.pad(plane, [max(side, 0) for side in beyond])
    return crop(wide, max(top, 0), max(left, 0), height, width)


def repeat_ends(x: Tensor, before: int, after: int, dim: int) -> Tensor:
    """Repeat the first and the last slice along `dim`. This is quicker than `F.pad` on the CPU."""
    if not (before or after):
        return x
    first, last = x.narrow(dim, 0, 1), x.narrow(dim, x.shape[dim] - 1, 1)
    shapes = [[n if d == dim % x.ndim else -1 for d in range(x.ndim)] for n in (before, after)]
    return torch.cat([first.expand(shapes[0]), x, last.expand(shapes[1])], dim)


def extended(plane: Plane, top: int, left: int, height: int, width: int) -> Plane:
    """A copy of a window that holds the whole plane, whose edges repeat beyond it."""
    plane = repeat_ends(plane, -left, left + width - plane.shape[2], 2)
    return repeat_ends(plane, -top, top + height - plane.shape[1], 1)


def together(*planes: Plane) -> list[Plane]:
    """The planes with one batch size. Those that come from `steps` alone have a batch of one."""
    count = next((plane.shape[0] for plane in planes if plane.shape[0] != 1), 1)
    return [plane.expand(count, -1, -1) for plane in planes]


def stack(upper: Plane, lower: Plane) -> Plane:
    """One plane above another of the same width."""
    return torch.cat(together(upper, lower), 1)


def _at(plane: Plane, index: Number, dim: int) -> Plane:
    if not isinstance(index, Tensor):
        return plane.narrow(dim, int(min(max(index, 0), plane.shape[dim] - 1)), 1)
    index = index.detach().nan_to_num().clamp(0, plane.shape[dim] - 1).long()[:, None, None]
    plane, index = together(plane, index)
    return plane.gather(dim, index.expand(-1, -1, plane.shape[2]) if dim == 1 else index)


def row(plane: Plane, y: Number) -> Plane:
    """The row at the whole part of `y`, or the nearest. It may share the plane's memory."""
    return _at(plane, y, 1)


def item(plane: Plane, y: Number, x: Number) -> Number:
    """The value at the whole parts of `y` and `x`, or the nearest."""
    return _at(_at(plane, y, 1), x, 2)[:, 0, 0]
