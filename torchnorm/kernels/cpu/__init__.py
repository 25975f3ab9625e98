"""The numba back end: one function for each accelerated operation that it serves."""

import functools
from typing import Any

import numpy as np
from torch import Tensor, from_numpy

from ..._inputs import per_channel
from .. import constants as k
from ..derivatives import moment_polynomial
from .arrays import empty, fits, floats, image, pixels
from .casey import casey_kernel
from .jit import Array, launch
from .moments import moments_backward_kernel, moments_kernel
from .paper import paper_kernel
from .sampling import plan_kernel, sample_kernel
from .sampling_backward import sample_backward_kernel

Size = tuple[int, int]


def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    colour, levels = empty(*x.shape[:2]), empty(len(x), 2)
    launch(paper_kernel, (pixels(x), colour, levels), True, 0.0)
    return from_numpy(colour), from_numpy(levels)


def given_paper(x: Tensor, *, colour: tuple[float, ...]) -> tuple[Tensor, Tensor]:
    colours, levels = np.full(x.shape[:2], colour, np.float32), empty(len(x), 2)
    launch(paper_kernel, (pixels(x), colours, levels), False, sum(colour))
    return from_numpy(colours), from_numpy(levels)


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    centre, mu = empty(len(x), 2), empty(len(x), order + 1, order + 1)
    launch(moments_kernel, (pixels(x), floats(levels), centre, mu), clip)
    return from_numpy(centre), from_numpy(mu)


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    centre, mu = ink_moments(x, levels, order=order, clip=clip)
    table = moment_polynomial(mu, *grads)
    grad, sums = empty(len(x), 1, *x.shape[2:]), empty(len(x))
    arrays = pixels(x), floats(levels), floats(centre), floats(table), grad, sums
    launch(moments_backward_kernel, arrays, clip)
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = from_numpy(np.stack([np.zeros_like(sums), -sums], 1))
    return from_numpy(grad).to(x.dtype).expand_as(x), grad_levels


def plan(matrix: Tensor, *, size: Size) -> tuple[Tensor, Tensor]:
    inverse, box = empty(len(matrix), 3, 3), empty(len(matrix), 2)
    plan_kernel(floats(matrix), inverse, box, size)
    return from_numpy(inverse), from_numpy(box)


def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Size, mode: str
) -> Tensor | None:
    if not fits(x):
        return None
    values = pixels(x)
    out = empty(*x.shape[:2], *size, dtype=values.dtype)
    arrays = values, floats(source), floats(box), floats(fill), out
    launch(sample_kernel, arrays, mode == "nearest")
    return image(out, x)


def sample_backward(
    grads: tuple[Tensor], x: Tensor, source: Tensor, box: Tensor, fill: Tensor,
    *, size: Size, mode: str,
) -> tuple[Tensor, ...] | None:  # fmt: skip
    if mode == "nearest":
        return None
    results = empty(*x.shape), np.zeros(source.shape, np.float32), np.zeros(box.shape, np.float32)
    arrays = floats(x), floats(source), floats(box), floats(fill), floats(grads[0])
    launch(sample_backward_kernel, (*arrays, *results))
    grad_x, grad_source, grad_box = map(from_numpy, results)
    grad_fill = from_numpy(arrays[4]).sum((2, 3)) - grad_x.sum((2, 3))
    return grad_x.to(x.dtype), grad_source, grad_box, grad_fill


@functools.lru_cache(256)
def _casey_settings(
    channels: int, background: Any, size: Size, aspect: Any, shear: bool, extent: float,
    interpolation: str, antialias: bool,
) -> tuple[Array, Array]:  # fmt: skip
    code, fixed = (k.ASPECTS.index(aspect), 0) if aspect in k.ASPECTS else (k.FIXED, aspect)
    box = (0, k.FAR) if interpolation == "area" else (1, k.FAR if antialias else 1)
    colour = () if background == "auto" else per_channel("background", background, channels)
    return np.array([*size, code, fixed, shear, extent, *box], float), np.array(colour, float)


def casey_image(x: Tensor, **options: Any) -> Tensor | None:
    if callable(options["aspect"]) or options["interpolation"] not in ("bilinear", "area"):
        return None
    values = pixels(x)
    if not fits(values):
        return None
    count, channels = values.shape[:2]
    out = empty(count, channels, *options["size"], dtype=values.dtype)
    launch(casey_kernel, (values, out, empty(count, 10)), *_casey_settings(channels, **options))
    return image(out, x)


def casey_matrix(x: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if callable(options["aspect"]):
        return None
    values, solved = pixels(x), empty(len(x), 10)
    settings = _casey_settings(x.shape[1], interpolation="area", antialias=True, **options)
    launch(casey_kernel, (values, empty(len(x), 0, 0, 0, dtype=values.dtype), solved), *settings)
    return from_numpy(solved[:, :9].reshape(-1, 3, 3).copy()), from_numpy(solved[:, 9] > 0)
