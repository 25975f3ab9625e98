"""The bilinear map of a quadrilateral onto a frame."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import constant, cross, safe_divide, safe_sqrt, steps, widest
from ..dispatch import Options, accelerated
from ..formulas import Number, formula
from . import matrices
from .maps import XY, Map
from .matrices import Entries, inverse

EXAMPLE_BILINEAR = [[5.3, 6.1], [1.13, 0.11], [-0.23, 1.41], [0.031, -0.023], [4, 3]]


class Bilinear(Map):
    """The source of output (u, v) is c0 + c1 s + c2 t + c3 s t, with (s, t) = (u, v) - c4.

    `data` is (..., 5, 2). The map folds far outside the quadrilateral; points there land on the
    fold.
    """

    def backward(self, x: Tensor, y: Tensor) -> XY:
        c0, c1, c2, c3, middle = self.data[..., None, :, :].unbind(-2)
        s, t = (x - middle[..., 0])[..., None], (y - middle[..., 1])[..., None]
        source = c0 + c2 * t + (c1 + c3 * t) * s
        return source[..., 0], source[..., 1]

    def grid(self, size: tuple[int, int]) -> Tensor:
        c0, c1, c2, c3, middle = self.data[..., None, None].unbind(1)
        s, t = steps(size[1], c0) - middle[:, :1], steps(size[0], c0)[:, None] - middle[:, 1:]
        return torch.addcmul(c0 + c2 * t, c1 + c3 * t, s)

    def forward(self, x: Tensor, y: Tensor) -> XY:
        c0, c1, c2, c3, middle = self.data[..., None, :, :].unbind(-2)
        q = torch.stack(torch.broadcast_tensors(x, y), -1) - c0
        # q - c2 t is parallel to c1 + c3 t: a quadratic, of whose roots one keeps orientation.
        a = cross(c3, c2)
        b = cross(q, c3) + cross(c1, c2)
        c = cross(q, c1)
        root = safe_sqrt(b * b - 4 * a * c)
        near = (b > 0) & (root > 0)
        t = safe_divide(torch.where(near, -2 * c, root - b), torch.where(near, b + root, 2 * a))
        along = c1 + c3 * t[..., None]
        s = safe_divide(((q - c2 * t[..., None]) * along).sum(-1), along.square().sum(-1))
        return s + middle[..., 0], t + middle[..., 1]


@formula
def _source(back: Entries, u: Number, v: Number) -> Entries:
    a, b, c, d, e, f, g, h, i = back
    return (a * u + b * v + c) / (g * u + h * v + i), (d * u + e * v + f) / (g * u + h * v + i)


@formula
def _terms(a: Number, b: Number, c: Number, d: Number, rows: Number, columns: Number) -> Entries:
    """Of one coordinate, from its values at the corners, clockwise from top left."""
    across, down = (b + c - a - d) / (2 * columns), (c + d - a - b) / (2 * rows)
    return (a + b + c + d) / 4, across, down, (a + c - b - d) / (columns * rows)


@formula
def same_corners(matrix: Entries, rows: Number, columns: Number) -> Entries:
    """The data of the `Bilinear` that agrees with `matrix` at the frame's outer corners."""
    back = inverse(matrix)
    right = columns - 0.5
    bottom = rows - 0.5
    a, b = _source(back, -0.5, -0.5), _source(back, right, -0.5)
    c, d = _source(back, right, bottom), _source(back, -0.5, bottom)
    x = _terms(a[0], b[0], c[0], d[0], rows, columns)
    y = _terms(a[1], b[1], c[1], d[1], rows, columns)
    return x[0], y[0], x[1], y[1], x[2], y[2], x[3], y[3], (columns - 1) / 2, (rows - 1) / 2


def _example(x: Tensor, **_: object) -> tuple[tuple[Tensor, ...], Options]:
    return (matrices.example_tilt(x),), {"size": (7, 9)}


@accelerated(lambda t, **_: t.new_empty(*t.shape[:-2], 5, 2), _example, backward=False)
def bilinear_data(matrix: Tensor, *, size: Sequence[int]) -> Tensor:
    """`same_corners` of (..., 3, 3), as (..., 5, 2)."""
    *terms, u, v = same_corners(matrices.entries(matrix.to(widest(matrix))), size[0], size[1])
    middle = constant([u, v], matrix).expand(*matrix.shape[:-2], 2)
    return torch.cat([torch.stack(terms, -1).to(matrix.dtype), middle], -1).unflatten(-1, (5, 2))
