"""3x3 matrices in closed form. Products are spelled out, so autocast and TF32 leave them alone.

In a formula a matrix is its nine entries, row by row. Elsewhere it is a (..., 3, 3) tensor.
"""

from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from .._numeric import constant, widest
from ..formulas import Number, formula, m

Entries: TypeAlias = tuple[Number, ...]
#: The same for a chain's signature, which must give the length.
NineEntries: TypeAlias = tuple[
    Number, Number, Number, Number, Number, Number, Number, Number, Number
]


class Frame(NamedTuple):
    """The sizes on both sides of a warp, in pixels."""

    height: Number  # of the input
    width: Number
    rows: Number  # of the output
    columns: Number


@formula
def place(
    a: Number, b: Number, c: Number, d: Number, x: Number, y: Number, frame: Frame
) -> Entries:
    """The affine matrix with linear part (a, b; c, d) that takes (x, y) to mid-frame."""
    u, v = (frame.columns - 1) / 2, (frame.rows - 1) / 2
    return a, b, u - a * x - b * y, c, d, v - c * x - d * y, 0.0, 0.0, 1.0


@formula
def stretch(frame: Frame) -> Entries:
    """The matrix that stretches the input over the output, edge to edge."""
    sx, sy = frame.columns / frame.width, frame.rows / frame.height
    return sx, 0.0, (sx - 1) / 2, 0.0, sy, (sy - 1) / 2, 0.0, 0.0, 1.0


@formula
def or_stretch(matrix: Entries, valid: Number, frame: Frame) -> Entries:
    """`matrix`, or a plain resize where there was nothing to measure."""
    a, b, c, d, e, f, g, h, i = matrix
    sx, _, x, _, sy, y, _, _, _ = stretch(frame)
    return (
        m.where(valid, a, sx), m.where(valid, b, 0.0), m.where(valid, c, x),
        m.where(valid, d, 0.0), m.where(valid, e, sy), m.where(valid, f, y),
        m.where(valid, g, 0.0), m.where(valid, h, 0.0), m.where(valid, i, 1.0),
    )  # fmt: skip


@formula
def inverse(matrix: Entries) -> Entries:
    """The inverse by cofactors. A singular matrix gives non-finite values."""
    a, b, c, d, e, f, g, h, i = matrix
    first, second, third = e * i - f * h, f * g - d * i, d * h - e * g
    scale = 1 / (a * first + b * second + c * third)
    return (
        first * scale, (c * h - b * i) * scale, (b * f - c * e) * scale,
        second * scale, (a * i - c * g) * scale, (c * d - a * f) * scale,
        third * scale, (b * g - a * h) * scale, (a * e - b * d) * scale,
    )  # fmt: skip


@formula
def times_transposed(p: Entries, q: Entries) -> Entries:
    """p q^T."""
    a, b, c, d, e, f, g, h, i = p
    r, s, t, u, v, w, x, y, z = q
    return (
        a * r + b * s + c * t, a * u + b * v + c * w, a * x + b * y + c * z,
        d * r + e * s + f * t, d * u + e * v + f * w, d * x + e * y + f * z,
        g * r + h * s + i * t, g * u + h * v + i * w, g * x + h * y + i * z,
    )  # fmt: skip


@formula
def compose(second: Entries, first: Entries) -> Entries:
    """The matrix that does `first`, and then `second`."""
    a, b, c, d, e, f, g, h, i = first
    return times_transposed(second, (a, d, g, b, e, h, c, f, i))


@formula
def inverse_gradient(inverse: Entries, grad: Entries) -> Entries:
    """The gradient of a matrix, from the `grad` of its `inverse` N: -N^T grad N^T."""
    a, b, c, d, e, f, g, h, i = inverse
    return times_transposed((-a, -d, -g, -b, -e, -h, -c, -f, -i), times_transposed(inverse, grad))


def entries(matrix: Tensor) -> Entries:
    return matrix.flatten(-2).unbind(-1)


def stack(matrix: Entries, like: Tensor) -> Tensor:
    """Entries as (..., 3, 3), with the shape (...,) and the dtype of `like`."""
    whole = [
        e.to(like.dtype) if isinstance(e, Tensor) else torch.full_like(like, e) for e in matrix
    ]
    return torch.stack(whole, -1).unflatten(-1, (3, 3))


def product(a: Tensor, b: Tensor) -> Tensor:
    return (a[..., None] * b[..., None, :, :]).sum(-2)


def invert(matrix: Tensor) -> Tensor:
    """`inverse` on whole matrices, which takes a fifth of the operations."""
    wide = matrix.to(widest(matrix))
    a, b = wide.roll(-1, -2), wide.roll(1, -2)
    cofactors = a.roll(-1, -1) * b.roll(1, -1) - a.roll(1, -1) * b.roll(-1, -1)
    return (cofactors.mT / (wide * cofactors)[..., :1, :].sum(-1, True)).to(matrix.dtype)


def apply(matrix: Tensor, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Map coordinates (..., N) through (..., 3, 3)."""
    a, b, c, d, e, f, g, h, i = matrix.flatten(-2)[..., None].unbind(-2)
    w = g * x + h * y + i
    return (a * x + b * y + c) / w, (d * x + e * y + f) / w


def centred(
    linear: tuple[Tensor, Tensor, Tensor, Tensor], centre: Tensor, size: tuple[int, int]
) -> Tensor:
    """`place` for a `centre` (..., 2) and an output of `size`."""
    x, y = centre.unbind(-1)
    return stack(place(*linear, x, y, Frame(*size, *size)), x)


def resize(source: tuple[int, int], size: tuple[int, int], like: Tensor) -> Tensor:
    """`stretch` as one (3, 3) matrix beside `like`."""
    return constant(stretch(Frame(*source, *size)), like).view(3, 3)


def example_tilt(x: Tensor) -> Tensor:
    """A homography for each image of a batch, on which kernels are checked."""
    tilt = [[1.31, 0.23, -0.87], [-0.11, 1.13, 0.41], [0.011, 0.007, 1]]
    return constant([tilt] * len(x), x.float())
