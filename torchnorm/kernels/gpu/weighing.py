"""`weigh` of solves/weighing.py on Triton, and its backward pass. Each map has one program."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..._numeric import constant
from ...dispatch.packing import Sizes, largest, starts
from ...solves import weighing
from ...solves.solve import SOLVES
from ...warp.matrices import Frame
from . import launch as device
from .arithmetic import isfinite
from .driver import inverse_gradient, measure_spans, or_stretch, read_moments, survey_pairs
from .driver_backward import polynomial
from .formulas import bind
from .images import (
    SIZES,
    fits_programs,
    image_at,
    load_grey,
    survey,
    surveyed,
    tile_at,
    tile_count,
)
from .job import Images
from .moments import part_moments, table_side
from .outline import read_outline
from .plans import invert
from .sampling import load_entries, store_entries
from .tables import row_length, tables_of

on_image, on_image_gradient = bind(weighing.on_image), bind(weighing.on_image_gradient)
limit_zoom, limit_zoom_gradient = bind(weighing.limit_zoom), bind(weighing.limit_zoom_gradient)
# The gain is kept among float32's normal numbers, as a GPU may flush the others to zero.
_LEAST_PEAK, _MOST_PEAK = tl.constexpr(2.0**-120), tl.constexpr(2.0**120)


@triton.jit(do_not_specialize=SIZES)
def weigh_kernel(
    maps: tl.tensor,
    shapes: tl.tensor,
    scratch: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    parts: tl.tensor,
    measured: tl.tensor,
    sources: tl.tensor,
    matrices: tl.tensor,
    out: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    SOLVE: tl.constexpr,
    GRADIENT: tl.constexpr,
    OPTIONS: tl.constexpr,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
    WINDOW: tl.constexpr,
    RAGGED: tl.constexpr,
) -> None:
    """`sources` has the height and the width of the image, or if RAGGED of each.

    Set the `matrices`, and `out` to their validity. With a GRADIENT, the former hold their own
    gradient, and `out` gets that of the maps.
    """
    b = tl.program_id(0).to(tl.int64)
    image = image_at(maps, shapes, b, 0 * parts, parts, step, channels, height, width, RAGGED)
    source = sources + 2 * b if RAGGED else sources
    frame = Frame(tl.load(source), tl.load(source + 1), rows, columns)
    sx = 1 + 0 * rows if WINDOW else frame.width / image.width
    sy = 1 + 0 * rows if WINDOW else frame.height / image.height
    tables = tables_of(scratch, measured, b, parts, channels, SIDE)
    survey(image, tables.surveys)
    if ORDER == 0:
        survey_pairs(image, tables)
    tl.debug_barrier()
    seen = surveyed(image, tables.surveys, 1)
    gain = 1 / tl.minimum(tl.maximum(seen.high, _LEAST_PEAK), _MOST_PEAK)
    if ORDER > 0:
        part_moments(image, gain, 0.0, tables.partials, True, ORDER, SIDE)
        tl.debug_barrier()
        cells, mass, valid = read_moments(tables.partials, parts, tables.mu, ORDER, SIDE, 1)
        ink = on_image(cells, sx, sy)
    else:
        peak = tl.where(isfinite(seen.mean), seen.high * gain, 0.0)
        measure_spans(image, gain, 0.0, peak, tables, 1)
        tl.debug_barrier()
        ink = read_outline(tables.spans, image.height)
        valid = ink.spare_x >= 0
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
    source: Sequence,
    size: tuple[int, int],
    window: bool,
    sizes: Sizes = (),
) -> None:
    solve = SOLVES[method]
    height, width = largest(sizes) if sizes else weights.shape[2:]
    measured = row_length(1, 1, 0 if solve.order else height, solve.order)
    scratch = matrices.new_empty(len(matrices) * measured)
    rows = [(start, *one) for start, one in zip(starts(sizes), sizes, strict=True)]
    shapes = constant(rows, weights, torch.long) if sizes else scratch
    device.launch(
        weigh_kernel,
        len(matrices),
        *Images(weights.contiguous(), shapes, scratch, 1, 1, height, width, 1, measured),
        constant(source, scratch),
        matrices,
        out,
        *map(float, size),
        SOLVE=bind(solve.function),
        GRADIENT=gradient and bind(gradient),
        OPTIONS=tuple(map(float, options)),
        ORDER=solve.order,
        SIDE=table_side(solve.order),
        WINDOW=window,
        RAGGED=bool(sizes),
    )


def _suits(weights: Tensor, sizes: Sizes = ()) -> bool:
    """Other maps go to `estimate` or to the moments' kernels, which share them among programs."""
    pixels = max(map(math.prod, sizes or [weights.shape[2:]]))
    return fits_programs(pixels, len(sizes or weights))


def weigh(weights: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if not _suits(weights, sizes := options.get("sizes", ())):
        return None
    matrices = weights.new_empty(len(sizes or weights), 3, 3, dtype=torch.float32)
    valid = weights.new_empty(len(matrices), dtype=torch.bool)
    _run(weights, matrices, valid, None, **options)
    return matrices, valid


def weigh_backward(
    grads: tuple[Tensor, None], weights: Tensor, **options: Any
) -> tuple[Tensor] | None:
    if (gradient := SOLVES[options["method"]].gradient) is None or not _suits(weights):
        return None
    grad = weights.new_empty(weights.shape)
    _run(weights, device.floats(grads[0]), grad, gradient, **options)
    return (grad,)
