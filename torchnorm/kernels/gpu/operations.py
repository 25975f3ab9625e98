"""The kernel of each operation that Triton serves, from tensors to tensors."""

import math
from collections.abc import Callable
from typing import Any

import torch
import triton
from torch import Tensor

from ..._numeric import constant
from ...dispatch import Kernel, chains
from ...dispatch.packing import Sizes
from ...ink import shrink as shrinking
from ...ink.extract import extract_ink
from ...methods import equalization, fused, glyph, weighing, word_placing
from ...methods.finishing import finish
from ...methods.solve import SOLVES
from ...moments import geometric
from ...warp import elastic, footprint, quadrilateral, resample, ribbon
from ..gradients import moment_polynomial, through_solve
from . import launch as device
from .chains import chain_need, run_chain
from .equalization import equalize, equalize_need
from .images import TILE
from .job import MOST_PARTS, Job, count_parts, takes
from .launch import floats
from .moments import join_kernel, moments_backward_kernel, moments_kernel, table_side
from .pages import page_colours
from .plans import plan_kernel
from .quadrilateral import bilinear_kernel
from .sampling import BLOCK, pixels_at_a_time, sample_backward_kernel, sample_kernel
from .shrink import shrink
from .slices import in_slices
from .weighing import weigh, weigh_backward
from .words import place_word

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


def plan(matrix: Tensor, *, source: Size, size: Size) -> tuple[Tensor, Tensor]:
    matrix = floats(matrix)
    inverse, box = matrix.new_empty(matrix.shape), matrix.new_empty(len(matrix), 2)
    device.launch(plan_kernel, len(matrix), matrix, inverse, box, *source, *size)
    return inverse, box


def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Size, mode: str
) -> Tensor:
    values = x.contiguous()
    if x.is_floating_point():
        # The peak is NaN or infinite if any value is, and takes no copy in a wider type to find.
        fill = torch.add(fill, torch.linalg.vector_norm(values, math.inf, (2, 3)) * 0)
    out = values.new_empty(*x.shape[:2], *size)
    count = pixels_at_a_time(x.shape[2] * x.shape[3], size[0] * size[1])
    device.launch(
        sample_kernel, len(x) * triton.cdiv(size[0] * size[1], count),
        values, floats(source), floats(box), floats(fill), out, *x.shape[2:], *size,
        CHANNELS=x.shape[1], MATRIX=source.ndim == 3, NEAREST=mode == "nearest", COUNT=count,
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


def _render(
    x: Tensor, matrix: Tensor | None, options: dict[str, Any], own: tuple[str, Tensor] | None = None
) -> Tensor | None:
    if not takes(options["background"]):
        return None
    job = Job(x, matrix, **options)
    job.run("image", out := x.new_empty(*job.layout, *job.size), own=own)
    return out


def _render_backward(
    grad: Tensor, x: Tensor, matrix: Tensor | None, options: dict[str, Any]
) -> tuple[Job, Tensor] | None:
    if not takes(options["background"]) or options["interpolation"] == "nearest":
        return None
    job = Job(x, matrix, **options)
    job.run("backward", grad.contiguous(), grad_x := x.new_zeros(x.shape, dtype=torch.float32))
    return job, grad_x


def normalize(x: Tensor, **options: Any) -> Tensor | None:
    return _render(x, None, options)


def normalize_backward(grads: tuple[Tensor], x: Tensor, **options: Any) -> tuple[Tensor] | None:
    if (found := _render_backward(grads[0], x, None, options)) is None:
        return None
    job, grad_x = found
    if not job.gradient and SOLVES[options["method"]].measure != "outline":
        grad_x = through_solve(grad_x, job.matrix_gradient(), x, **options)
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
    return grad_x.to(x.dtype), job.matrix_gradient().reshape(matrix.shape).to(matrix.dtype)


def estimate(x: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if not takes(options["background"]):
        return None
    job = Job(x, None, **options)
    job.run("matrix")
    return job.matrix.view(*job.batch, 3, 3), job.valid.view(job.batch)


def estimate_backward(grads: tuple[Tensor, Any], x: Tensor, **options: Any) -> tuple[Tensor] | None:
    if not takes(options["background"]) or not (job := Job(x, None, **options)).gradient:
        return None
    grad_x = x.new_zeros(x.shape, dtype=torch.float32)
    job.run("matrix backward", floats(grads[0]), grad_x)
    return (grad_x.to(x.dtype),)


def bend(x: Tensor, matrix: Tensor, shifts: Tensor, **options: Any) -> Tensor | None:
    return _render(x, matrix, options, ("elastic", shifts))


def straighten(x: Tensor, data: Tensor, **options: Any) -> Tensor | None:
    return _render(x, None, options, ("ribbon", data))


def square_up(x: Tensor, data: Tensor, **options: Any) -> Tensor | None:
    return _render(x, None, options, ("bilinear", data))


def bilinear_data(matrix: Tensor, *, size: Size) -> Tensor:
    data = matrix.new_empty(*matrix.shape[:-2], 5, 2, dtype=torch.float32)
    device.launch(bilinear_kernel, matrix.numel() // 9, floats(matrix), data, *size)
    return data


def transform_page(x: Tensor, matrix: Tensor, **options: Any) -> Tensor | None:
    if options["background"]:
        return transform(x, matrix, **options)
    job = Job(x, matrix, **options)
    job.run("image", out := x.new_empty(*job.layout, *job.size), own=("fill", page_colours(job)))
    return out


def draw_equalized(
    x: Tensor, *, size: Size, background: tuple[float, ...], interpolation: str, antialias: bool,
    sizes: Sizes = (), **geometry: Any,
) -> Tensor | None:  # fmt: skip
    frame: dict[str, Any] = {"size": size, "background": background, "sizes": sizes}
    found = equalize(x, **frame, **geometry)
    return found and bend(x, *found[:2], **frame, interpolation=interpolation, antialias=antialias)


def _glyph_need(
    _: int, height: int, width: int, *, sign: float, rules: bool, certain: bool, size: Size,
    pen: float, zoom: int, **__: Any,
) -> int:  # fmt: skip
    """The ink and the drawing, and the scratch of the step that takes most."""
    steps = (
        chain_need(
            1, height, width, **extract_ink.arguments(sign=sign, rules=rules, certain=certain)
        ),
        equalize_need(1, size=size, edge=True),
        chain_need(1, *size, **finish.arguments(pen=pen, zoom=zoom)),
    )
    return height * width + math.prod(size) + max(steps)


@in_slices(_glyph_need)
def draw_glyph(
    x: Tensor, *, sign: float, rules: bool, certain: bool, shear: bool, pen: float, zoom: int,
    sizes: Sizes = (), **drawing: Any,
) -> Tensor | None:  # fmt: skip
    none, options = x.new_empty(0), extract_ink.arguments(sign=sign, rules=rules, certain=certain)
    ink = run_chain(x, none, **options, sizes=sizes)
    drawn = ink and draw_equalized(ink[0], **glyph.glyph_geometry(shear), **drawing, sizes=sizes)
    finished = (
        None if drawn is None else run_chain(drawn, none, **finish.arguments(pen=pen, zoom=zoom))
    )
    return finished and finished[0]


KERNELS: dict[Callable, Kernel] = {
    fused.normalize: Kernel(normalize, normalize_backward, lists=True),
    fused.estimate: Kernel(estimate, estimate_backward, lists=True),
    weighing.weigh: Kernel(weigh, weigh_backward),
    resample.transform: Kernel(transform, transform_backward, lists=True),
    resample.transform_page: Kernel(transform_page, lists=True),
    resample.sample: Kernel(sample, sample_backward),
    footprint.plan: Kernel(plan),
    elastic.bend: Kernel(bend, lists=True),
    ribbon.straighten: Kernel(straighten, lists=True),
    quadrilateral.square_up: Kernel(square_up, lists=True),
    quadrilateral.bilinear_data: Kernel(bilinear_data),
    geometric.ink_moments: Kernel(ink_moments, ink_moments_backward),
    shrinking.shrink: Kernel(shrink, lists=True),
    chains.run_chain: Kernel(run_chain, lists=True),
    equalization.equalize: Kernel(equalize, lists=True),
    equalization.draw_equalized: Kernel(draw_equalized, lists=True),
    glyph.draw_glyph: Kernel(draw_glyph, lists=True),
    word_placing.place_word: Kernel(place_word, lists=True),
}
