"""Casey's transform as operations that kernels can fuse, eagerly and inside a compiled graph."""

from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from ..ink.background import Paper, find_paper
from ..kernels import accelerated
from ..kernels.constants import ASPECTS, FIXED
from ..kernels.settings import Casey
from ..moments.shape import measure_shape
from ..warp import Warp, matrices
from ..warp.aspect import fit
from .base import or_resize


def _example(x: Tensor) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x,), {"method": Casey((7, 9))}


@accelerated(_example)
def casey_matrix(x: Tensor, *, method: Casey) -> tuple[Tensor, Tensor]:
    """Matrices (B, 3, 3) and validity (B,) of a (B, C, H, W) batch."""
    return solve_casey(x, find_paper(x, method.background), method)


@accelerated(_example)
def casey_image(x: Tensor, *, method: Casey) -> Tensor:
    """The whole method, on any image layout, as one operation that a kernel may fuse."""
    batch = inputs.fold(x)
    paper = find_paper(batch, method.background)
    matrix, _ = solve_casey(batch, paper, method)
    warp = Warp(matrix, method.size, interpolation=method.interpolation, antialias=method.antialias)
    return inputs.unfold(warp._render(batch, paper.colour), x)


def solve_casey(x: Tensor, paper: Paper, method: Casey) -> tuple[Tensor, Tensor]:
    shape, size = measure_shape(x, paper), method.size
    slant, width, height = shape.upright(method.shear)
    if method.aspect is None:
        sx = sy = torch.full_like(slant, min(size[0] / x.shape[2], size[1] / x.shape[3]))
    else:
        sx, sy = fit(method.extent * width, method.extent * height, size, method.aspect)
    matrix = matrices.centred((sx, -sx * slant, torch.zeros_like(sx), sy), shape.centre, size)
    return or_resize(x, matrix, shape.valid, size), shape.valid


def _stays_fused(x: Tensor, method: Casey) -> bool:
    """Whether a compiled graph calls the CPU kernel, which far outruns generated code."""
    learns = torch.is_grad_enabled() and x.requires_grad
    return x.is_cpu and method.is_fusable() and not learns and not torch.compiler.is_exporting()


def _opaque(
    x: Tensor,
    size: list[int],
    numbers: list[float],
    shear: bool,
    colour: list[float],
    *sampling: Any,
) -> Tensor:
    code, fixed, extent = numbers
    aspect = fixed if code == FIXED else ASPECTS[int(code)]
    method = Casey((size[0], size[1]), aspect, shear, extent, tuple(colour) or "auto", *sampling)
    return casey_image(x, method=method).contiguous()


_LIBRARY = torch.library.Library("torchnorm", "DEF")
_LIBRARY.define(
    "casey(Tensor x, SymInt[] size, float[] numbers, bool shear, float[] colour, "
    "str interpolation, bool antialias) -> Tensor"
)
_LIBRARY.impl("casey", _opaque, "CPU")
_LIBRARY.impl("casey", lambda x, size, *_: x.new_empty(*x.shape[:-2], *size), "Meta")


def normalize(x: Tensor, method: Casey) -> Tensor:
    if torch.compiler.is_compiling() and _stays_fused(x, method):
        colour = [] if method.background == "auto" else list(method.background)
        numbers = [*method.aspect_code(), method.extent]
        return torch.ops.torchnorm.casey(
            x, method.size, numbers, method.shear, colour, method.interpolation, method.antialias
        )
    return casey_image(x, method=method)
