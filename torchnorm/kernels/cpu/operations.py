"""The kernel of each operation that numba serves, from tensors to tensors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, from_numpy

from ...dispatch import Kernel, Options
from ...dispatch.autograd import Grads
from ...dispatch.chains import run_chain
from ...dispatch.packing import Sizes
from ...ink import background, outline
from ...ink import shrink as shrinking
from ...moments import geometric
from ...regions import windows
from ...solves import elastic, fused, weighing
from ...solves.solve import SOLVES
from ...warp import jitter, resample, sharing
from ...warp.jitter import UNIFORMS
from ..gradients import is_learned, moment_polynomial, of_sampling, through_solve
from . import calls
from .after import random_kernel
from .arrays import empty, floats, pixels
from .driver_backward import drive_backward
from .jit import Array
from .moments import moments_backward_kernel, moments_kernel, sums_size
from .outline import spans_kernel
from .paper import paper_kernel, ring_size
from .paper_backward import paper_backward_kernel
from .planes import plane_size
from .sampling_backward import backward_scratch
from .shrink import shrink_kernel
from .threads import launch, with_scratch
from .weighing import weigh, weigh_backward
from .windows import cut

Size = tuple[int, int]
Numbers = tuple[float, ...]


def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    colour, levels = empty(*x.shape[:2]), empty(len(x), 2)
    scratch = plane_size(*x.shape[2:]) + ring_size(*x.shape[2:])

    def of_floats(memory: Array) -> None:
        floats = from_numpy(memory)[: x.numel()].view(x.shape).copy_(x.detach())
        launch(paper_kernel, (pixels(floats), colour, levels), scratch)

    if x.dtype in (torch.float32, torch.uint8):
        launch(paper_kernel, (pixels(x), colour, levels), scratch)
    else:  # To touch new memory for a large image would take longer than all the rest.
        with_scratch(of_floats, (), x.numel(), ())
    return from_numpy(colour), from_numpy(levels)


def estimate_paper_backward(grads: tuple[Tensor, Tensor], x: Tensor) -> tuple[Tensor]:
    grad = np.zeros(x.shape, np.float32)
    plane = plane_size(*x.shape[2:])
    arrays = pixels(x), floats(grads[0]), floats(grads[1]), grad
    launch(paper_backward_kernel, arrays, 2 * plane + ring_size(*x.shape[2:]))
    return (from_numpy(grad).to(x.dtype),)


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    centre, mu = empty(len(x), 2), empty(len(x), order + 1, order + 1)
    scratch = plane_size(*x.shape[2:]) + sums_size(x.shape[2], x.shape[3], order)
    launch(moments_kernel, (pixels(x), floats(levels), centre, mu), scratch, clip)
    return from_numpy(centre), from_numpy(mu)


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    centre, mu = ink_moments(x, levels, order=order, clip=clip)
    table = moment_polynomial(mu, *grads)
    grad, sums = empty(len(x), 1, *x.shape[2:]), empty(len(x))
    arrays = pixels(x), floats(levels), floats(centre), floats(table), grad, sums
    launch(moments_backward_kernel, arrays, plane_size(*x.shape[2:]) + table.shape[1], clip)
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = from_numpy(np.stack([np.zeros_like(sums), -sums], 1))
    return from_numpy(grad).to(x.dtype).expand_as(x), grad_levels


def row_spans(x: Tensor, levels: Tensor) -> Tensor:
    spans = empty(len(x), 2, x.shape[2])
    launch(spans_kernel, (pixels(x), floats(levels), spans), plane_size(*x.shape[2:]))
    return from_numpy(spans)


def _shrink(x: Array, cell: int, weights: Array) -> Array:
    out = empty(len(x), 1, *(-(-side // cell) for side in x.shape[2:4]))
    launch(shrink_kernel, (x, out), 3 * plane_size(2, x.shape[3] + cell), weights, cell)
    return out


def shrink(x: Any, *, cell: Any, weights: Numbers, sizes: Sizes = ()) -> Tensor:
    """A list has a `cell` for each image."""
    shares = np.array(weights, np.float32)
    if not sizes:
        return from_numpy(_shrink(pixels(x), cell, shares))
    greys = [
        _shrink(pixels(image.reshape(1, -1, *size)), own, shares).ravel()
        for image, size, own in zip(x, sizes, cell, strict=True)
    ]
    return from_numpy(np.concatenate(greys))


def random_matrices(uniform: Tensor, *, size: Size, ranges: Numbers) -> Tensor:
    out = empty(*uniform.shape[:-1], 3, 3)
    numbers = np.array(ranges, np.float64).view(np.float32)
    random_kernel(floats(uniform).reshape(-1, UNIFORMS), numbers, *size, out.reshape(-1, 9))
    return from_numpy(out)


def _drive_backward(
    x: Tensor,
    tensors: tuple,
    options: Options,
    grad: Tensor | None = None,
    g_matrix: Tensor | None = None,
) -> tuple[Tensor, Tensor] | None:
    """The gradients of `x` and of its matrices or points, from `grad` of the output or from
    `g_matrix`. `tensors` are the others of `sample`."""
    _, field, after, fill = tensors
    values = x if x.dtype is torch.float32 else x.float()
    call, own, _kept = calls.prepare_sampling(values, *tensors, **options, backward=True)
    if call is None or options.get("interpolation") == "nearest" or is_learned(after, options):
        return None
    count = call.count
    height, width = x.shape[-2:]
    batch = (count, math.prod(x.shape[-3:-2]))
    length = 9 if field is None else field[0].numel() + 2
    pulled = np.zeros((count, length), np.float32) if g_matrix is None else floats(g_matrix)
    if grad is None:
        grad_y = empty(count, 0, 0, 0)
        grad_x = np.zeros(x.shape, np.float32)
    else:
        grad_y = floats(grad).reshape(*batch, *options["size"])
        wanted = x.requires_grad or (fill is not None and fill.requires_grad)
        grad_x = empty(*x.shape[:-2], height * wanted, width)
    arrays = grad_y, grad_x.reshape(*batch, *grad_x.shape[-2:]), pulled.reshape(count, length)
    scratch = call.scratch + backward_scratch(height, width)
    call = call._replace(driver=drive_backward, scratch=scratch, pixels=2 * call.pixels)
    call.run(values, 0, (*own, *arrays))
    return from_numpy(grad_x), from_numpy(pulled)


def sample_backward(grads: tuple[Tensor], x: Tensor, *tensors: Any, **options: Any) -> Grads | None:
    found = _drive_backward(x, tensors[:4], options, grads[0])
    return found and of_sampling(grads[0], *found, x, *tensors)


def normalize_backward(
    grads: tuple[Tensor], x: Tensor, after: Tensor | None, **options: Any
) -> Grads | None:
    if (found := _drive_backward(x, (None, None, after, None), options, grads[0])) is None:
        return None
    whole = not SOLVES[options["method"]].needs_autograd
    return (found[0] if whole else through_solve(*found, x, **options)).to(x.dtype), None


def estimate_backward(grads: tuple[Tensor, None], x: Tensor, **options: Any) -> Grads | None:
    if not SOLVES[options["method"]].gradient:
        return None
    found = _drive_backward(x, (None,) * 4, options, g_matrix=grads[0])
    return found and (found[0].to(x.dtype),)


KERNELS: dict[Callable, Kernel] = {
    fused.normalize: calls.fused_kernel(calls.prepare, normalize_backward),
    fused.estimate: Kernel(calls.estimate, estimate_backward, lists=True),
    weighing.weigh: Kernel(weigh, weigh_backward, lists=True),
    resample.sample: Kernel(calls.sample, sample_backward, lists=True),
    sharing.sample_many: Kernel(calls.sample_many),
    windows.cut: Kernel(cut),
    jitter.random_matrices: Kernel(random_matrices),
    background.estimate_paper: Kernel(estimate_paper, estimate_paper_backward),
    geometric.ink_moments: Kernel(ink_moments, ink_moments_backward),
    outline.row_spans: Kernel(row_spans),
    shrinking.shrink: Kernel(shrink, lists=True),
    run_chain: Kernel(calls.run_chain, lists=True),
    elastic.normalize_elastic: calls.fused_kernel(calls.prepare_elastic),
}
