"""Any matrix method as one operation, which the driver of each back end serves in one visit.

They take any layout, since folding one small image into a batch takes as long as the kernel.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..dispatch import accelerated
from ..dispatch.packing import Batch, Packed, one_size
from ..ink.background import Background, background_option, find_paper
from ..warp.jitter import After, frames_of
from ..warp.resample import Form, example_after, resample, sampled_shapes
from ..warp.sampler import LEVEL
from .solve import SOLVES, Option, Solve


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
    return _on_torch(x, SOLVES[method], options, size, tuple(background) or "auto")


def _on_torch(
    x: Tensor, solve: Solve, options: Sequence[Option], size: Sequence[int], background: Background
) -> tuple[Tensor, Tensor]:
    batch = inputs.fold(x)
    matrix, valid = solve(batch, find_paper(batch, background), size, options)
    return matrix.reshape(*x.shape[:-3], 3, 3), valid.reshape(x.shape[:-3])


def fused_example(x: Tensor, **options: Any) -> tuple[tuple[Tensor | None, ...], dict[str, Any]]:
    """For an operation that estimates and samples."""
    small = _example(x, **options)[1]
    return (x, example_after(x, options)), small | {"frame": small["size"]}


@accelerated(sampled_shapes, fused_example, by_autograd=_by_autograd)
def normalize(
    x: Tensor, after: Tensor | None, *, method: str, options: Sequence[float],
    frame: Sequence[int], ranges: Sequence[float], size: Sequence[int],
    background: Sequence[float], interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """The whole method into `frame`, and then `after`. (..., C, H, W) -> (..., C, *size)."""
    batch, solve = inputs.fold(x), SOLVES[method]
    paper = find_paper(batch, tuple(background) or "auto")
    form = Form(solve(batch, paper, frame, options)[0], None, after, "", tuple(ranges))
    level = solve.level and after is None and interpolation == "bilinear"
    y = resample(batch, form, size, LEVEL if level else interpolation, antialias, paper.colour)
    return inputs.unfold(y, x)


def are_numbers(options: Sequence[Option]) -> bool:
    """Kernels take no tensor or function as an option."""
    return all([isinstance(option, (float, int, Real)) for option in options])


def run_solve(
    x: Batch, solve: Solve, options: Sequence[Option], size: tuple[int, int], background: Background
) -> tuple[Tensor, Tensor]:
    """`estimate` for any options."""
    if not are_numbers(options):
        return _on_torch(one_size(x), solve, options, size, background)
    if solve.measure == "outline" and not isinstance(x, Packed):
        x = x.detach()  # It passes no gradient.
    paper = background_option(background)
    return estimate(x, method=solve.name, options=tuple(options), size=size, background=paper)


def run_method(
    x: Batch,
    solve: Solve,
    options: Sequence[Option],
    size: tuple[int, int],
    after: After | None,
    background: Background,
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """`normalize` for any options."""
    data = None if after is None else after.data
    frames = frames_of(size, after)
    paper = background_option(background)
    if not are_numbers(options):
        batch = inputs.fold(one_size(x))
        matrix = _on_torch(batch, solve, options, size, background)[0]
        form = Form(matrix, None, data, "", frames["ranges"])
        y = resample(batch, form, frames["size"], interpolation, antialias, paper)
        return inputs.unfold(y, one_size(x))
    return normalize(
        x,
        data,
        method=solve.name,
        options=tuple(options),
        background=paper,
        interpolation=interpolation,
        antialias=antialias,
        **frames,
    )
