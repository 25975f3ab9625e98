"""The kernel of each operation that numba serves, from tensors to tensors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, from_numpy

from ...dispatch import Kernel
from ...dispatch.chains import run_chain
from ...dispatch.packing import Sizes
from ...ink import background, outline
from ...ink import shrink as shrinking
from ...methods import equalization, fused, glyph, weighing
from ...methods.solve import SOLVES
from ...moments import geometric
from ...warp import elastic, footprint, resample
from ...warp.matrices import Frame
from ..gradients import moment_polynomial, through_solve
from . import calls
from .arrays import as_bytes, empty, fits, floats, image, pixels
from .driver_backward import drive_backward
from .inverse import plan_kernel
from .jit import Array
from .moments import moments_backward_kernel, moments_kernel, sums_size
from .outline import spans_kernel
from .paper import paper_kernel, ring_size
from .paper_backward import paper_backward_kernel
from .planes import plane_size, whole_vectors
from .rows import band_size
from .sampling import sample_kernel
from .sampling_backward import backward_scratch, sample_backward_kernel
from .shrink import shrink_kernel
from .threads import launch
from .weighing import weigh, weigh_backward

Size = tuple[int, int]
Numbers = tuple[float, ...]


def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    colour, levels = empty(*x.shape[:2]), empty(len(x), 2)
    scratch = plane_size(*x.shape[2:]) + ring_size(*x.shape[2:])
    launch(paper_kernel, (pixels(x), colour, levels), scratch)
    return from_numpy(colour), from_numpy(levels)


def estimate_paper_backward(grads: tuple[Tensor, Tensor], x: Tensor) -> tuple[Tensor]:
    grad, plane = np.zeros(x.shape, np.float32), plane_size(*x.shape[2:])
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


def row_spans(x: Tensor, levels: Tensor, *, clip: bool) -> Tensor:
    spans = empty(len(x), 2, x.shape[2])
    launch(spans_kernel, (pixels(x), floats(levels), spans), plane_size(*x.shape[2:]), clip)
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


def plan(matrix: Tensor, *, source: Size, size: Size) -> tuple[Tensor, Tensor]:
    inverse, box = empty(len(matrix), 3, 3), empty(len(matrix), 2)
    frame = Frame(*map(float, (*source, *size)))
    plan_kernel(floats(matrix).reshape(-1, 9), inverse.reshape(-1, 9), box, frame)
    return from_numpy(inverse), from_numpy(box)


def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Size, mode: str
) -> Tensor | None:
    if not fits(x.shape):
        return None
    out = empty(*x.shape[:2], *size, dtype=np.uint8 if x.dtype is torch.uint8 else np.float32)
    arrays = pixels(x), floats(source).reshape(len(x), -1), floats(box), floats(fill), as_bytes(out)
    scratch = plane_size(*x.shape[2:]) + band_size(x.shape[3]) + whole_vectors(math.prod(size))
    launch(sample_kernel, arrays, scratch, source.ndim == 4, mode == "nearest")
    return image(out, x)


def sample_backward(
    grads: tuple[Tensor], x: Tensor, source: Tensor, box: Tensor, fill: Tensor,
    *, size: Size, mode: str,
) -> tuple[Tensor | None, ...] | None:  # fmt: skip
    if mode == "nearest" or not fits(x.shape):
        return None
    flat = floats(source).reshape(len(x), -1)
    results = empty(*x.shape), np.zeros_like(flat), np.zeros(box.shape, np.float32)
    arrays = pixels(x), flat, floats(box), floats(fill), floats(grads[0])
    launch(
        sample_backward_kernel,
        (*arrays, *results),
        backward_scratch(*x.shape[2:]),
        source.ndim == 4,
    )
    grad_x, grad_source, grad_box = map(from_numpy, results)
    grad_fill = None
    if fill.requires_grad:
        grad_fill = from_numpy(arrays[4]).sum((2, 3)) - grad_x.sum((2, 3))
    return grad_x.to(x.dtype), grad_source.view(source.shape), grad_box, grad_fill


def _drive_backward(
    x: Tensor, options: dict[str, Any], grad: Tensor | None = None, matrix: Tensor | None = None,
    g_matrix: Tensor | None = None,
) -> tuple[Tensor, Tensor] | None:  # fmt: skip
    """The gradients of `x` and of the matrices, from `grad` of the output or from `g_matrix`."""
    call = calls.prepare(x.shape, torch.float32, **options, backward=True)
    if call is None or options.get("interpolation") == "nearest":
        return None
    count, size = call.count, x.shape[-2:]
    batch = count, math.prod(x.shape[-3:-2]), *size
    found = empty(count, 9) if matrix is None else floats(matrix).reshape(count, 9)
    pulled = np.zeros((count, 9), np.float32) if g_matrix is None else floats(g_matrix)
    if grad is None:
        drawn, grad_x = empty(count, 0, 0, 0), np.zeros(x.shape, np.float32)
    else:
        drawn = floats(grad).reshape(*batch[:2], *options["size"])
        grad_x = empty(*x.shape[:-2], size[0] * x.requires_grad, size[1])
    planes = grad_x.reshape(*batch[:2], *grad_x.shape[-2:])
    arrays = as_bytes(floats(x).reshape(batch)), drawn, found, planes
    scratch = call.scratch + backward_scratch(*size)
    launch(drive_backward, (*arrays, pulled.reshape(count, 9)), scratch, call.table, call.job)
    return from_numpy(grad_x), from_numpy(pulled)


def normalize_backward(grads: tuple[Tensor], x: Tensor, **options: Any) -> tuple[Tensor] | None:
    if (found := _drive_backward(x, options, grads[0])) is None:
        return None
    whole = not SOLVES[options["method"]].needs_autograd
    return ((found[0] if whole else through_solve(*found, x, **options)).to(x.dtype),)


def estimate_backward(grads: tuple[Tensor, Any], x: Tensor, **options: Any) -> tuple[Tensor] | None:
    found = SOLVES[options["method"]].gradient and _drive_backward(x, options, g_matrix=grads[0])
    return (found[0].to(x.dtype),) if found else None


def transform_backward(
    grads: tuple[Tensor], x: Tensor, matrix: Tensor, **options: Any
) -> tuple[Tensor, Tensor] | None:
    found = _drive_backward(x, options, grads[0], matrix)
    return found and (found[0].to(x.dtype), found[1].view(matrix.shape).to(matrix.dtype))


KERNELS: dict[Callable, Kernel] = {
    fused.normalize: calls.drawing(calls.prepare, normalize_backward),
    fused.estimate: Kernel(calls.estimate, estimate_backward, lists=True),
    weighing.weigh: Kernel(weigh, weigh_backward),
    resample.transform: Kernel(calls.transform, transform_backward, lists=True),
    resample.sample: Kernel(sample, sample_backward),
    footprint.plan: Kernel(plan),
    elastic.bend: Kernel(calls.bend, lists=True),
    background.estimate_paper: Kernel(estimate_paper, estimate_paper_backward),
    geometric.ink_moments: Kernel(ink_moments, ink_moments_backward),
    outline.row_spans: Kernel(row_spans),
    shrinking.shrink: Kernel(shrink, lists=True),
    run_chain: Kernel(calls.run_chain, lists=True),
    equalization.equalize: Kernel(calls.equalize, lists=True),
    equalization.draw_equalized: calls.drawing(calls.prepare_density),
    glyph.draw_glyph: calls.drawing(calls.prepare_glyph),
}
