"""The kernel of each operation that Triton serves, from tensors to tensors."""

import math
from collections.abc import Callable, Sequence

import torch
import triton
from torch import Tensor

from ..._inputs import fold, unfold
from ..._numeric import constant
from ...dispatch import Kernel, binaries, chains
from ...ink import background
from ...ink import shrink as shrinking
from ...moments import geometric
from ...regions import windows
from ...solves import elastic, fused, weighing
from ...warp import jitter, quadrilateral, resample, sharing
from ...warp.jitter import UNIFORMS
from ..gradients import moment_polynomial
from . import launch as device
from .calls import (
    estimate,
    estimate_backward,
    fill_colours,
    normalize,
    normalize_backward,
    sample,
    sample_backward,
    sample_many,
)
from .chains import chain_if_it_suits
from .elastic import normalize_elastic
from .images import TILE
from .job import count_parts, parts_bound
from .launch import floats
from .matrices import bilinear_data, random_matrices
from .moments import join_kernel, moments_backward_kernel, moments_kernel, table_side
from .pages import page_colour
from .shrink import shrink
from .weighing import weigh, weigh_backward
from .windows import cut


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    count = len(x)
    levels = floats(levels)
    parts = count_parts(x.shape[2] * x.shape[3], math.prod(x.shape[1:]))
    side = table_side(max(order, 1))
    table = {"ORDER": max(order, 1), "SIDE": side}
    partials = levels.new_empty(count, parts, side * side + 2)
    centre, mu = levels.new_empty(count, 2), levels.new_empty(count, side, side)
    bound = parts_bound(max(parts, 2))
    arguments = x.contiguous(), levels, partials, *x.shape[1:], parts
    device.launch(moments_kernel, count * parts, *arguments, CLIP=clip, **table)
    device.launch(join_kernel, count, partials, centre, mu, parts, PARTS=bound, **table)
    return centre, mu[:, : order + 1, : order + 1].contiguous()


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    values = x.contiguous()
    levels = floats(levels)
    centre, mu = ink_moments(values, levels, order=order, clip=clip)
    table = moment_polynomial(mu, *grads)
    grad = levels.new_empty(len(x), 1, *x.shape[2:])
    tiles = triton.cdiv(x.shape[2], TILE.value) * triton.cdiv(x.shape[3], TILE.value)
    device.launch(
        moments_backward_kernel,
        len(x) * tiles,
        values,
        levels,
        centre,
        table,
        grad,
        *x.shape[1:],
        tiles,
        CLIP=clip,
        COUNT=table.shape[1],
    )
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = grad.sum((1, 2, 3))[:, None] * constant([0, -1], grad)
    return (grad * levels[:, :1, None, None]).to(x.dtype).expand_as(x), grad_levels


def _fused_kernel(forward: Callable, backward: Callable | None = None) -> Kernel:
    """The kernel of an operation from images and their `after` to images."""

    def prepare(shape: Sequence[int], _: torch.dtype, **options: object) -> Callable:
        def call(x: Tensor, after: Tensor | None) -> Tensor | None:
            if len(shape) == 4 or forward is normalize:
                return binaries.if_checked(forward, x, after, **options)
            if after is not None:
                after = after.reshape(-1, UNIFORMS if options["ranges"] else 9)
            y = binaries.if_checked(forward, fold(x), after, **options)
            return y if y is None else unfold(y, x)

        return call

    return Kernel(forward, backward, lists=True, prepare=prepare, keeps=backward is not None)


KERNELS: dict[Callable, Kernel] = {
    fused.normalize: _fused_kernel(normalize, normalize_backward),
    fused.estimate: Kernel(estimate, estimate_backward, lists=True, keeps=True),
    weighing.weigh: Kernel(weigh, weigh_backward, lists=True),
    resample.sample: Kernel(sample, sample_backward, lists=True, keeps=True),
    sharing.sample_many: Kernel(sample_many),
    sharing.fill_colours: Kernel(fill_colours),
    windows.cut: Kernel(cut),
    jitter.random_matrices: Kernel(random_matrices),
    quadrilateral.bilinear_data: Kernel(bilinear_data),
    background.page_colour: Kernel(page_colour, lists=True),
    geometric.ink_moments: Kernel(ink_moments, ink_moments_backward),
    shrinking.shrink: Kernel(shrink, lists=True),
    chains.run_chain: Kernel(chain_if_it_suits, lists=True),
    elastic.normalize_elastic: _fused_kernel(normalize_elastic),
}
