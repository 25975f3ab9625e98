"""Any matrix method as one operation, which the driver of each back end serves in one visit."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch import Options, accelerated
from ..ink.background import Background, find_paper
from ..warp.resample import Form, example_after, has_backward, resample, sampled_shapes
from ..warp.sampler import LEVEL
from .solve import SOLVES, Option, Solve


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], Options]:
    return (x,), options | {"size": (7, 9), "background": options["background"][:1]}


def _matrices(x: Tensor, **_: object) -> tuple[Tensor, Tensor]:
    shape = x.shape[:-3]
    return x.new_empty(*shape, 3, 3, dtype=torch.float32), x.new_empty(shape, dtype=torch.bool)


def _by_autograd(options: Options) -> bool:
    return SOLVES[options["method"]].needs_autograd


@accelerated(_matrices, _example, by_autograd=_by_autograd)
def estimate(
    x: Tensor,
    *,
    method: str,
    options: Sequence[float],
    size: Sequence[int],
    background: Sequence[float],
) -> tuple[Tensor, Tensor]:
    """Matrices (..., 3, 3) and validity (...,) of (..., C, H, W). No `background` is "auto"."""
    return estimate_on_torch(x, SOLVES[method], options, size, tuple(background) or "auto")


def estimate_on_torch(
    x: Tensor, solve: Solve, options: Sequence[Option], size: Sequence[int], background: Background
) -> tuple[Tensor, Tensor]:
    """`estimate` for any options, such as tensors and functions."""
    batch = inputs.fold(x)
    matrix, valid = solve(batch, find_paper(batch, background), size, options)
    return matrix.reshape(*x.shape[:-3], 3, 3), valid.reshape(x.shape[:-3])


def _example_with_after(x: Tensor, **options: object) -> tuple[tuple[Tensor | None, ...], Options]:
    small = _example(x, **options)[1]
    return (x, example_after(x, options)), small | {"frame": small["size"]}


@accelerated(sampled_shapes, _example_with_after, backward=has_backward, by_autograd=_by_autograd)
def normalize(
    x: Tensor,
    after: Tensor | None,
    *,
    method: str,
    options: Sequence[float],
    frame: Sequence[int],
    ranges: Sequence[float],
    size: Sequence[int],
    background: Sequence[float],
    interpolation: str,
    antialias: bool,
    curve: str = "",
) -> Tensor:
    """The whole method into `frame`, then `after`, and a polar `curve` if there is one.

    (..., C, H, W) -> (..., C, *size).
    """
    batch = inputs.fold(x)
    solve = SOLVES[method]
    paper = find_paper(batch, tuple(background) or "auto")
    form = Form(solve(batch, paper, frame, options)[0], None, after, curve, tuple(ranges))
    level = solve.level and after is None and interpolation == "bilinear"
    y = resample(batch, form, size, LEVEL if level else interpolation, antialias, paper.colour)
    return inputs.unfold(y, x)
