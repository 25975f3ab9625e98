"""Any matrix method as one operation, which the driver of each back end serves in one visit.

They take any layout, since folding one small image into a batch takes as long as the kernel.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch import accelerated
from ..ink.background import find_paper
from ..warp.resample import drawn_shapes, through_matrix
from .solve import SOLVES


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x,), options | {"size": (7, 9), "background": options["background"][:1]}


def _matrices(x: Tensor, **_: Any) -> tuple[Tensor, Tensor]:
    shape = x.shape[:-3]
    return x.new_empty(*shape, 3, 3, dtype=torch.float32), x.new_empty(shape, dtype=torch.bool)


def _by_autograd(options: dict[str, Any]) -> bool:
    return SOLVES[options["method"]].needs_autograd


@accelerated(_matrices, _example, by_autograd=_by_autograd)
def estimate(
    x: Tensor, *, method: str, options: Sequence[float], size: Sequence[int],
    background: Sequence[float],
) -> tuple[Tensor, Tensor]:  # fmt: skip
    """Matrices (..., 3, 3) and validity (...,) of (..., C, H, W). No `background` is "auto"."""
    batch, shape = inputs.fold(x), x.shape[:-3]
    paper = find_paper(batch, tuple(background) or "auto")
    matrix, valid = SOLVES[method](batch, paper, size, options)
    return matrix.reshape(*shape, 3, 3), valid.reshape(shape)


@accelerated(drawn_shapes, _example, by_autograd=_by_autograd)
def normalize(
    x: Tensor, *, method: str, options: Sequence[float], size: Sequence[int],
    background: Sequence[float], interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """The whole method. (..., C, H, W) -> (..., C, *size)."""
    batch = inputs.fold(x)
    paper = find_paper(batch, tuple(background) or "auto")
    matrix, _ = SOLVES[method](batch, paper, size, options)
    y = through_matrix(batch, matrix, paper.colour, size, interpolation, antialias)
    return inputs.unfold(y, x)
