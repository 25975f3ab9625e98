"""The Triton back end: one function for each accelerated operation that it serves."""

from typing import Any

import torch
import triton
from torch import Tensor

from ..._inputs import fold
from ..._numeric import constant
from ...methods.solve import SOLVES
from ..gradients import Sampled, moment_polynomial, through_matrix, through_solve
from . import launch as device
from .images import TILE
from .job import MOST_PARTS, Job, count_parts, takes
from .launch import floats
from .moments import join_kernel, moments_backward_kernel, moments_kernel, table_side
from .sampling import BLOCK, sample_backward_kernel, sample_kernel

Size = tuple[int, int]


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    count, parts, levels = len(x), count_parts(x.shape[2] * x.shape[3]), floats(levels)
    side = table_side(max(order, 1))
    table = {"ORDER": max(order, 1), "SIDE": side}
    partials = levels.new_empty(count, parts, side * side + 2)
    centre, mu = levels.new_empty(count, 2), levels.new_empty(count, side, side)
    arguments = x.contiguous(), levels, partials, *x.shape[1:], parts
    device.launch(moments_kernel, count * parts, *arguments, CLIP=clip, **table)
    device.launch(join_kernel, count, partials, centre, mu, parts, PARTS=MOST_PARTS, **table)
    return centre, mu[:, : order + 1, : order + 1].contiguous()


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    values, levels = x.contiguous(), floats(levels)
    centre, mu = ink_moments(values, levels, order=order, clip=clip)
    table, grad = moment_polynomial(mu, *grads), levels.new_empty(len(x), 1, *x.shape[2:])
    tiles = triton.cdiv(x.shape[2], TILE.value) * triton.cdiv(x.shape[3], TILE.value)
    device.launch(
        moments_backward_kernel, len(x) * tiles, values, levels, centre, table, grad,
        *x.shape[1:], tiles, CLIP=clip, COUNT=table.shape[1],
    )  # fmt: skip
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = grad.sum((1, 2, 3))[:, None] * constant([0, -1], grad)
    return (grad * levels[:, :1, None, None]).to(x.dtype).expand_as(x), grad_levels


def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Size, mode: str
) -> Tensor:
    values = x.contiguous()
    if x.is_floating_point():
        fill = torch.where(values.sum((2, 3), dtype=torch.float64).isfinite(), fill, torch.nan)
    out = values.new_empty(*x.shape[:2], *size)
    device.launch(
        sample_kernel, len(x) * triton.cdiv(size[0] * size[1], BLOCK.value),
        values, floats(source), floats(box), floats(fill), out, *x.shape[2:], *size,
        CHANNELS=x.shape[1], MATRIX=source.ndim == 3, NEAREST=mode == "nearest",
    )  # fmt: skip
    return out


def sample_backward(
    grads: tuple[Tensor],
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    *,
    size: Size,
    mode: str,
) -> tuple[Tensor, ...] | None:
    if mode == "nearest":
        return None
    results = [x.new_zeros(t.shape, dtype=torch.float32) for t in (x, source, box, fill)]
    device.launch(
        sample_backward_kernel, len(x) * triton.cdiv(size[0] * size[1], BLOCK.value),
        x.contiguous(), floats(source), floats(box), floats(fill), grads[0].contiguous(), *results,
        *x.shape[2:], *size, CHANNELS=x.shape[1], MATRIX=source.ndim == 3,
    )  # fmt: skip
    return results[0].to(x.dtype), *results[1:]


def _render(x: Tensor, matrix: Tensor | None, options: dict[str, Any]) -> Tensor | None:
    if not takes(options["background"]):
        return None
    out = x.new_empty(*x.shape[:-2], *options["size"])
    Job(fold(x.contiguous()), matrix, **options).run("image", out)
    return out


def _render_backward(
    grad: Tensor, x: Tensor, matrix: Tensor | None, options: dict[str, Any]
) -> tuple[Job, Tensor] | None:
    if not takes(options["background"]) or options["interpolation"] == "nearest":
        return None
    job = Job(fold(x.contiguous()), matrix, **options)
    job.run("backward", grad.contiguous(), grad_x := x.new_zeros(x.shape, dtype=torch.float32))
    return job, grad_x


def _sampled(job: Job, grad_x: Tensor) -> Sampled:
    inverse, box = job.pulls.sum(1).split([9, 2], 1)
    return Sampled(grad_x, inverse.unflatten(1, (3, 3)), box)


def normalize(x: Tensor, **options: Any) -> Tensor | None:
    return _render(x, None, options)


def normalize_backward(grads: tuple[Tensor], x: Tensor, **options: Any) -> tuple[Tensor] | None:
    if (found := _render_backward(grads[0], x, None, options)) is None:
        return None
    job, grad_x = found
    if not job.gradient and SOLVES[options["method"]].measure != "outline":
        grad_x = through_solve(_sampled(job, grad_x), x, **options)
    return (grad_x.to(x.dtype),)


def transform(x: Tensor, matrix: Tensor, **options: Any) -> Tensor | None:
    return _render(x, matrix, options)


def transform_backward(
    grads: tuple[Tensor], x: Tensor, matrix: Tensor, **options: Any
) -> tuple[Tensor, Tensor | None] | None:
    if (found := _render_backward(grads[0], x, matrix, options)) is None:
        return None
    job, grad_x = found
    if not matrix.requires_grad:
        return grad_x.to(x.dtype), None
    return grad_x.to(x.dtype), through_matrix(_sampled(job, grad_x), matrix, **options)


def estimate(x: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if not takes(options["background"]):
        return None
    job, shape = Job(fold(x.contiguous()), None, **options), x.shape[:-3]
    job.run("matrix")
    return job.matrix.view(*shape, 3, 3), job.valid.view(shape)
