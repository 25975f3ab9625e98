"""3x3 matrices in closed form. Products are spelled out, so autocast and TF32 leave them alone."""

import torch
from torch import Tensor

from .._numeric import constant, widest


def product(a: Tensor, b: Tensor) -> Tensor:
    return (a[..., None] * b[..., None, :, :]).sum(-2)


def invert(matrix: Tensor) -> Tensor:
    """The inverse of (..., 3, 3) by cofactors. A singular matrix gives non-finite values."""
    a, b, c, d, e, f, g, h, i = matrix.to(widest(matrix)).flatten(-2).unbind(-1)
    cofactors = [
        *(e * i - f * h, c * h - b * i, b * f - c * e),
        *(f * g - d * i, a * i - c * g, c * d - a * f),
        *(d * h - e * g, b * g - a * h, a * e - b * d),
    ]
    determinant = a * cofactors[0] + b * cofactors[3] + c * cofactors[6]
    inverse = torch.stack(cofactors, -1) / determinant[..., None]
    return inverse.unflatten(-1, (3, 3)).to(matrix.dtype)


def apply(matrix: Tensor, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Map coordinates (..., N) through (..., 3, 3)."""
    a, b, c, d, e, f, g, h, i = matrix.flatten(-2)[..., None].unbind(-2)
    w = g * x + h * y + i
    return (a * x + b * y + c) / w, (d * x + e * y + f) / w


def centred(
    linear: tuple[Tensor, Tensor, Tensor, Tensor], centre: Tensor, size: tuple[int, int]
) -> Tensor:
    """The affine matrix with linear part (a, b; c, d) that takes `centre` to mid-frame."""
    a, b, c, d = linear
    x, y = centre.unbind(-1)
    zero = torch.zeros_like(a)
    rows = [
        *(a, b, (size[1] - 1) / 2 - a * x - b * y),
        *(c, d, (size[0] - 1) / 2 - c * x - d * y),
        *(zero, zero, zero + 1),
    ]
    return torch.stack(rows, -1).unflatten(-1, (3, 3))


def resize(source: tuple[int, int], size: tuple[int, int], like: Tensor) -> Tensor:
    """The matrix that stretches one frame over another, edge to edge."""
    sy, sx = size[0] / source[0], size[1] / source[1]
    return constant([[sx, 0, (sx - 1) / 2], [0, sy, (sy - 1) / 2], [0, 0, 1]], like)
