"""`sample`, `normalize` and `estimate` on Triton, forward and backward. The driver serves them."""

from typing import Any

import torch
from torch import Tensor

from ..._numeric import constant
from ...dispatch import Options
from ...dispatch.autograd import Grads
from ...warp.sharing import repeats_of
from ..gradients import is_learned, of_sampling, through_solve
from .job import Images, Job, job_for
from .launch import floats


def _given(tensors: tuple) -> dict[str, Tensor]:
    """Those of `sample` after the images, by the driver's names."""
    names = "found", "field", "after", "fill"
    return {name: floats(t) for name, t in zip(names, tensors[:4], strict=True) if t is not None}


def _forward(job: Job, x: Tensor, kept: list | None, goal: str, **tensors: Tensor) -> None:
    job.run(images := job.images(x), job.stages("finish"), goal, **tensors)
    if kept is not None and job.parts > 1:
        kept.append(images.scratch)


def _backward(job: Job, x: Tensor, kept: list, goal: str, **tensors: Any) -> None:
    images: Images = job.images(x, kept[0] if kept else None)
    job.run(images, ("pull", "push") if kept else job.stages("pull", "push"), goal, **tensors)


def sample(x: Tensor, *tensors: Tensor | None, kept: list | None = None, **options: object) -> Any:
    if (job := job_for(x.shape, **options)) is None:
        return None
    _forward(job, x, kept, "image", out=(out := x.new_empty(job.out)), **_given(tensors))
    return out


def sample_many(x: Tensor, *tensors: Tensor | None, **options: Any) -> Tensor | None:
    return sample(x, *tensors, repeats=repeats_of(*tensors[:2]), background=(), **options)


def fill_colours(x: Tensor, given: Tensor | None, *, background: tuple) -> Tensor | None:
    """One sample from beyond the edge."""
    if (
        job := job_for(x.shape, size=(1, 1), background=background, interpolation="nearest")
    ) is None:
        return None
    out = x.new_empty(x.shape[:2], dtype=torch.float32)
    away = constant([[1, 0, 2, 0, 1, 0, 0, 0, 1]] * len(x), out)
    _forward(job, x, None, "image", out=out, **_given((away, None, None, given)))
    return out


def normalize(x: Tensor, after: Tensor | None, **options: Any) -> Tensor | None:
    return sample(x, None, None, after, None, **options)


def estimate(
    x: Tensor, kept: list | None = None, **options: object
) -> tuple[Tensor, Tensor] | None:
    if (job := job_for(x.shape, **options)) is None:
        return None
    found = x.new_empty(*job.batch, 3, 3, dtype=torch.float32)
    _forward(
        job,
        x,
        kept,
        "matrix",
        found=found,
        flags=(valid := x.new_empty(job.batch, dtype=torch.bool)),
    )
    return found, valid


def _sampled_backward(
    grad: Tensor, x: Tensor, tensors: tuple, kept: list, options: Options
) -> tuple[Job, Tensor, Tensor] | None:
    """The gradient of `x`, and for each image that of its matrix, or of its points and box."""
    job = job_for(x.shape, **options)
    _, field, after, fill = tensors
    if job is None or options["interpolation"] == "nearest" or is_learned(after, options):
        return None
    wanted = x.requires_grad or (fill is not None and fill.requires_grad)
    grad_x = x.new_empty(x.shape if wanted else 0, dtype=torch.float32)
    g_source = grad_x.new_empty(job.count, 9 if field is None else field[0].numel() + 2)
    results = {"grad": grad_x if wanted else None, "g_source": g_source}
    _backward(job, x, kept, "backward", out=grad.contiguous(), **_given(tensors), **results)
    return job, grad_x, g_source


def sample_backward(
    grads: tuple[Tensor], x: Tensor, *tensors: Any, kept: list, **options: Any
) -> Grads | None:
    found = _sampled_backward(grads[0], x, tensors[:4], kept, options)
    return found and of_sampling(grads[0], *found[1:], x, *tensors)


def normalize_backward(
    grads: tuple[Tensor], x: Tensor, after: Tensor | None, *, kept: list, **options: Any
) -> Grads | None:
    if (found := _sampled_backward(grads[0], x, (None, None, after, None), kept, options)) is None:
        return None
    job, grad_x, g_matrix = found
    if job.solve and job.solve.needs_autograd:
        grad_x = through_solve(grad_x, g_matrix, x, **options)
    return grad_x.to(x.dtype), None


def estimate_backward(
    grads: tuple[Tensor, None], x: Tensor, *, kept: list, **options: object
) -> Grads | None:
    job = job_for(x.shape, **options)
    if not (job and job.solve and job.solve.gradient):
        return None
    grad_x = x.new_empty(x.shape, dtype=torch.float32)
    _backward(job, x, kept, "matrix backward", out=floats(grads[0]), grad=grad_x)
    return (grad_x.to(x.dtype),)
