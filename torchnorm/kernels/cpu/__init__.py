"""The numba back end: one function for each accelerated operation that it serves."""

import functools

import numpy as np
from torch import Tensor, from_numpy

from ..._inputs import fold
from ..cells import paper_grid
from ..derivatives import moment_polynomial
from ..settings import Casey
from .arrays import empty, fits, floats, image, pixels
from .casey import casey_kernel, in_place_kernel
from .casey_backward import casey_backward_kernel
from .ink import ink_kernel, ink_scratch
from .inverse import plan_kernel
from .jit import Array, launch
from .moments import moments_backward_kernel, moments_kernel, sums_size
from .outline import spans_kernel
from .paper import paper_kernel, ring_size
from .pen import pen_kernel
from .planes import plane_size
from .rows import band_size
from .sampling import sample_kernel
from .sampling_backward import sample_backward_kernel, sink_size
from .vector import LANES

Size = tuple[int, int]


def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    colour, levels = empty(*x.shape[:2]), empty(len(x), 2)
    scratch = plane_size(*x.shape[2:]), ring_size(*x.shape[2:])
    launch(paper_kernel, (pixels(x), colour, levels), scratch)
    return from_numpy(colour), from_numpy(levels)


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    centre, mu = empty(len(x), 2), empty(len(x), order + 1, order + 1)
    scratch = plane_size(*x.shape[2:]), sums_size(x.shape[2], x.shape[3], order)
    launch(moments_kernel, (pixels(x), floats(levels), centre, mu), scratch, clip)
    return from_numpy(centre), from_numpy(mu)


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    centre, mu = ink_moments(x, levels, order=order, clip=clip)
    table = moment_polynomial(mu, *grads)
    grad, sums = empty(len(x), 1, *x.shape[2:]), empty(len(x))
    arrays = pixels(x), floats(levels), floats(centre), floats(table), grad, sums
    launch(moments_backward_kernel, arrays, (plane_size(*x.shape[2:]), table.shape[1]), clip)
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = from_numpy(np.stack([np.zeros_like(sums), -sums], 1))
    return from_numpy(grad).to(x.dtype).expand_as(x), grad_levels


def row_spans(x: Tensor, levels: Tensor, *, clip: bool) -> Tensor:
    spans = empty(len(x), 2, x.shape[2])
    launch(spans_kernel, (pixels(x), floats(levels), spans), [plane_size(*x.shape[2:])], clip)
    return from_numpy(spans)


def extract_ink(x: Tensor) -> Tensor:
    out, (height, width) = empty(*x.shape), x.shape[2:]
    cell, radius = paper_grid(height, width)
    launch(ink_kernel, (floats(x), out), ink_scratch(height, width, cell), cell, radius)
    return from_numpy(out)


def pen_field(x: Tensor, *, pen: float) -> Tensor:
    out = empty(*x.shape)
    launch(pen_kernel, (floats(x), out), [plane_size(*x.shape[2:])] * 4, pen)
    return from_numpy(out)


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
    launch(
        sample_kernel, arrays, (plane_size(*x.shape[2:]), band_size(x.shape[3])), mode == "nearest"
    )
    return image(out, x)


def sample_backward(
    grads: tuple[Tensor], x: Tensor, source: Tensor, box: Tensor, fill: Tensor,
    *, size: Size, mode: str,
) -> tuple[Tensor | None, ...] | None:  # fmt: skip
    if mode == "nearest":
        return None
    results = empty(*x.shape), np.zeros(source.shape, np.float32), np.zeros(box.shape, np.float32)
    arrays = floats(x), floats(source), floats(box), floats(fill), floats(grads[0])
    launch(
        sample_backward_kernel,
        (*arrays, *results),
        (plane_size(*x.shape[2:]), sink_size(*x.shape[2:])),
    )
    grad_x, grad_source, grad_box = map(from_numpy, results)
    grad_fill = None
    if fill.requires_grad:
        grad_fill = from_numpy(arrays[4]).sum((2, 3)) - grad_x.sum((2, 3))
    return grad_x.to(x.dtype), grad_source, grad_box, grad_fill


@functools.lru_cache(256)
def _casey_arguments(shape: tuple[int, int, int], method: Casey) -> tuple[tuple[int, ...], Array]:
    """The kernel's scratch sizes and settings. Cached, as single images leave little time."""
    channels, height, width = shape
    scratch = plane_size(height, width), band_size(width), ring_size(height, width)
    geometry = *method.size, *method.aspect_code(), method.shear, method.extent
    settings = *geometry, *method.box_limits(), *method.colour(channels)
    return (*scratch, sums_size(height, width)), np.array(settings, float)


def casey_image(x: Tensor, *, method: Casey) -> Tensor | None:
    if not method.is_fusable():
        return None
    values = pixels(x)
    shape = values.shape
    if len(shape) != 4:  # NumPy reshapes in a fraction of torch's time.
        values = values.reshape(-1, *(1, *shape)[-3:])
    if not fits(values):
        return None
    out = np.empty(shape[:-2] + method.size, values.dtype)
    batch = values, out.reshape(values.shape[:2] + method.size), empty(len(values), 3, 3, 3)
    channels, height, width = values.shape[1:]
    scratch, settings = _casey_arguments((channels, height, width), method)
    if method.background == (0,) and channels == 1 and width % LANES == height % 4 == 0:
        launch(in_place_kernel, batch, scratch[1::2], settings)
        if batch[2][:, 2, 0, 0].min() >= 0:
            return image(out, x)
    launch(casey_kernel, batch, scratch, settings)
    return image(out, x)


def casey_image_backward(grads: tuple[Tensor], x: Tensor, *, method: Casey) -> tuple[Tensor]:
    values, grad = floats(fold(x)), empty(*x.shape)
    (plane, _, ring, sums), settings = _casey_arguments(values.shape[1:], method)
    solved = np.zeros((len(values), 4, 3, 3), np.float32)
    batch = values, floats(fold(grads[0])), grad.reshape(values.shape), solved
    launch(
        casey_backward_kernel, batch, (plane, plane, sink_size(*x.shape[-2:]), ring, sums), settings
    )
    return (from_numpy(grad).to(x.dtype),)


def casey_matrix(x: Tensor, *, method: Casey) -> tuple[Tensor, Tensor] | None:
    if callable(method.aspect):
        return None
    values, solved = pixels(x), empty(len(x), 3, 3, 3)
    out = empty(len(x), 0, 0, 0, dtype=values.dtype)
    launch(casey_kernel, (values, out, solved), *_casey_arguments(values.shape[1:], method))
    return from_numpy(solved[:, 0].copy()), from_numpy(solved[:, 2, 0, 0] > 0)
