"""`weigh` of solves/weighing.py on Triton, and its backward pass. Each map has one program."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...dispatch import Options
from ...solves import weighing
from ...solves.solve import SOLVES
from ...warp.matrices import Frame
from . import launch as device
from .driver import inverse_gradient, or_stretch, read_moments
from .driver_backward import polynomial
from .formulas import bind
from .images import (
    SIZES,
    fits_programs,
    load_grey,
    own_image,
    survey,
    surveyed,
    tile_at,
    tile_count,
)
from .moments import part_moments
from .plans import invert
from .sampling import load_entries, store_entries

on_image, on_image_gradient = bind(weighing.on_image), bind(weighing.on_image_gradient)
limit_zoom, limit_zoom_gradient = bind(weighing.limit_zoom), bind(weighing.limit_zoom_gradient)
# The gain is kept among float32's normal numbers, as a GPU may flush the others to zero.
_LEAST_PEAK, _MOST_PEAK = tl.constexpr(2.0**-120), tl.constexpr(2.0**120)
# Each map's scratch: its survey, its partial moments, and its table.
_SURVEY, _PARTIALS, _TABLE = map(tl.constexpr, (3, 4 * 4 + 2, 4 * 4))
_SCRATCH = tl.constexpr(_SURVEY.value + _PARTIALS.value + _TABLE.value)


@triton.jit(do_not_specialize=SIZES)
def weigh_kernel(
    maps: tl.tensor,
    matrices: tl.tensor,
    out: tl.tensor,
    scratch: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    parts: tl.tensor,
    source_height: tl.tensor,
    source_width: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    SOLVE: tl.constexpr,
    GRADIENT: tl.constexpr,
    OPTIONS: tl.constexpr,
) -> None:
    """Set the `matrices`, and `out` to their validity. With a GRADIENT, the former hold their own
    gradient, and `out` gets that of the maps."""
    b, image = own_image(maps, channels, height, width, parts)
    frame = Frame(source_height, source_width, rows, columns)
    surveys = scratch + b * _SCRATCH
    partials, sx, sy = surveys + _SURVEY, source_width / width, source_height / height
    survey(image, surveys)
    tl.debug_barrier()
    gain = 1 / tl.minimum(tl.maximum(surveyed(image, surveys, 1).high, _LEAST_PEAK), _MOST_PEAK)
    part_moments(image, gain, 0.0, partials, True, 2, 4)
    tl.debug_barrier()
    cells, mass, valid = read_moments(partials, parts, partials + _PARTIALS, 2, 4, 1)
    ink = on_image(cells, sx, sy)
    matrix = or_stretch(SOLVE(ink, frame, *tl.tuple(OPTIONS)), valid, frame)
    if GRADIENT is None:
        store_entries(matrices + 9 * b, limit_zoom(matrix, frame))
        tl.store(out + b, valid)
    else:
        g = limit_zoom_gradient(matrix, load_entries(matrices + 9 * b, 9), frame)
        none = 0 * sx
        pulled = GRADIENT(
            ink,
            frame,
            invert(matrix),
            inverse_gradient(matrix, g),
            (none, none),
            *tl.tuple(OPTIONS),
        )
        one, by_x, by_y, by_xx, by_xy, by_yy = polynomial(
            cells, mass, on_image_gradient(pulled, sx, sy)
        )
        tile = 0
        while tile < tile_count(image):
            x, y, offset, live = tile_at(image, tile)
            dx, dy = (x - cells.cx)[None, :], (y - cells.cy)[:, None]
            value = one + dy * (by_y + dy * by_yy) + dx * (by_x + dy * by_xy + dx * by_xx)
            value = tl.where(load_grey(image, offset, live) >= 0, value * gain, 0.0)
            tl.store(out + b * height * width + offset, tl.where(valid, value, 0.0), mask=live)
            tile += 1


def _run(
    weights: Tensor,
    matrices: Tensor,
    out: Tensor,
    gradient: object,
    *,
    method: str,
    options: tuple[float, ...],
    source: tuple[int, int],
    size: tuple[int, int],
) -> None:
    scratch = matrices.new_empty(len(weights), _SCRATCH.value)
    device.launch(
        weigh_kernel,
        len(weights),
        weights.contiguous(),
        matrices,
        out,
        scratch,
        *weights.shape[1:],
        1,
        *map(float, (*source, *size)),
        SOLVE=bind(SOLVES[method].function),
        GRADIENT=gradient and bind(gradient),
        OPTIONS=tuple(map(float, options)),
    )


def _suits(weights: Tensor, options: Options) -> bool:
    """Other maps go to `estimate` or to the moments' kernels, which share them among programs."""
    return weighing.of_moments(options) and fits_programs(
        weights.numel() // len(weights), len(weights)
    )


def weigh(weights: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if not _suits(weights, options):
        return None
    matrices = weights.new_empty(len(weights), 3, 3, dtype=torch.float32)
    _run(
        weights,
        matrices,
        valid := weights.new_empty(len(weights), dtype=torch.bool),
        None,
        **options,
    )
    return matrices, valid


def weigh_backward(
    grads: tuple[Tensor, None], weights: Tensor, **options: Any
) -> tuple[Tensor] | None:
    if (gradient := SOLVES[options["method"]].gradient) is None or not _suits(weights, options):
        return None
    grad = weights.new_empty(weights.shape)
    _run(weights, device.floats(grads[0]), grad, gradient, **options)
    return (grad,)
