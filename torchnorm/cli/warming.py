"""`torchnorm warm`: calls that reach every kernel, so that all of them are in the cache."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from tqdm import tqdm

import torchnorm as tn

from ..dispatch import compiling


def _modules() -> list[nn.Module]:
    sized = (
        tn.MomentNorm, tn.Deskew, tn.BoxNorm, tn.PrincipalAxesNorm, tn.AffineNorm,
        tn.ProjectiveNorm, tn.DensityNorm, tn.GlyphNorm, tn.WordNorm, tn.LineNorm, tn.PageNorm,
        tn.SheetNorm, tn.PolarNorm,
    )  # fmt: skip
    others = tn.ProjectiveNorm(28, corners="inscribed"), tn.preset("nagy", 28)
    scaled = tn.MomentNorm(28, scale=1), tn.PrincipalAxesNorm(28, scale=1)
    return [*(make(28) for make in sized), *others, *scaled, tn.Ink(), tn.StrokeWidth()]


def _with_gradient(function: Callable[[Tensor], Tensor], x: Tensor) -> None:
    if (y := function(x.clone().requires_grad_())).requires_grad:
        y.sum().backward()


def _call_each_way(module: Any, x: Tensor) -> None:
    for images in x, (255 * x).byte(), list(x):
        module(images)
    if not isinstance(module, tn.StrokeWidth):
        module(x.repeat(1, 3, 5, 5))
    _with_gradient(module, x)
    if isinstance(module, tn.Normalizer):
        module.estimate(x)(x)
        tn.Jitter(module)(x), tn.Jitter(module).estimate(x)
        _with_gradient(lambda x: module.estimate(x)(x), x)
        if module._takes_weights:
            _with_gradient(lambda weights: module(x, weights=weights), 1 - x[..., ::2])
            for isolate in True, False:
                module((99 * x).short(), regions=tn.Regions(x < 0.5), isolate=isolate)


def warm(device: torch.device) -> None:
    x = torch.ones(2, 1, 28, 40, device=device)
    x[..., 8:20, 6:34:5], x[..., 8, 6:34] = 0.1, 0.1
    with compiling.allowed():
        for module in tqdm(_modules(), unit="module", disable=None):
            _call_each_way(module, x)
        if device.type == "cpu":
            from ..kernels.cpu import compile_the_rest

            compile_the_rest()
