"""`weigh` of solves/weighing.py on numba, and its backward pass."""

from typing import Any

import numpy as np
from numpy import float32
from torch import Tensor, from_numpy

from ..._numeric import PIXEL_VARIANCE
from ...moments.shape import Sums
from ...solves import weighing
from ...solves.solve import SOLVES
from ...warp.matrices import Frame
from .arrays import empty, fits, floats, pixels
from .driver import solve_scratch
from .driver_backward import ink_gradient, inverse_gradient
from .formulas import bind
from .images import image_of
from .inverse import invert
from .jit import Array, kernel
from .memory import as_plane, entries, load, put_entries, write
from .moments import second_moments
from .paper import to_density
from .planes import layer, plane_size, scratch_of, stage, take_fenced
from .solver import (
    call_gradient,
    call_solve,
    gradient_address,
    of_squares,
    polynomial,
    solve_address,
)
from .threads import launch
from .vector import LANES, larger, where

on_image, on_image_gradient = bind(weighing.on_image), bind(weighing.on_image_gradient)
limit_zoom, limit_zoom_gradient = bind(weighing.limit_zoom), bind(weighing.limit_zoom_gradient)
_TINY = float(np.finfo(np.float32).tiny)


@kernel
def weigh_kernel(
    maps: Array,
    matrices: Array,
    valid: Array,
    grad: Array,
    scratch: Array,
    frame: Frame,
    solve: int,
    gradient: int,
    options: Array,
) -> None:
    """Set the (B, 9) `matrices` and `valid`. With a `gradient`, the former hold their own
    gradient, and `grad` (B, h, w), which comes as zeros, gets that of the maps."""
    plane, spare = take_fenced(scratch_of(scratch), maps.shape[2], maps.shape[3], 2)
    sink = layer(plane, 1)
    given = as_plane(matrices)
    numbers = as_plane(options).address
    sx, sy = frame.width / plane.width, frame.height / plane.height
    for b in range(len(maps)):
        seen = stage(image_of(maps, b), float32(0), plane)
        gain = float32(1 if maps.shape[5] == 1 else 1 / larger(seen.high, _TINY))  # Bytes are safe.
        to_density(plane, gain, float32(0), True, seen.low)
        own = second_moments(plane, spare, plane.address)
        cells = of_squares(own.cx, own.cy, own.xx, own.xy, own.yy, None)
        ink = on_image(cells, sx, sy)
        xx, yy = ink.xx - PIXEL_VARIANCE, ink.yy - PIXEL_VARIANCE
        sums = Sums(own.mass, ink.cx, ink.cy, xx, ink.xy, yy)
        peak = larger(seen.high * gain, 0) if np.isfinite(own.mass) else 0.0
        matrix, valid[b] = call_solve(solve, (sums, peak, plane, spare, frame, numbers))
        if not gradient:
            put_entries(given, b, limit_zoom(matrix, frame))
        elif valid[b]:
            g = inverse_gradient(matrix, limit_zoom_gradient(matrix, entries(given, b), frame))
            # After its constant, the polynomial holds the moments' gradients over the mass.
            terms = call_gradient(gradient, (sums, frame, invert(matrix), g, (0.0, 0.0), numbers))
            moved = on_image_gradient((terms[1], terms[2], terms[3], terms[4], terms[5]), sx, sy)
            ink_gradient(plane, sink, own, polynomial(cells, 1.0, moved), False)
            stage(image_of(maps, b), float32(0), plane)
            for y in range(plane.height):
                for x in range(0, plane.width, LANES):
                    value = where(load(plane, y, x) >= 0, load(sink, y, x) * gain, 0)
                    write(as_plane(grad[b]), y, x, value)


def _run(
    weights: Tensor,
    matrices: Array,
    grad: Array,
    *,
    method: str,
    options: tuple[float, ...],
    source: tuple[int, int],
    size: tuple[int, int],
) -> Array:
    solve = SOLVES[method]
    count = len(options)
    sides = weights.shape[2:]
    gradient = gradient_address(solve, count) if grad.size else 0
    valid = empty(len(weights), dtype=np.bool_)
    numbers = np.array(options, np.float64)
    launch(
        weigh_kernel,
        (pixels(weights), matrices, valid, grad),
        2 * plane_size(*sides) + solve_scratch(*sides),
        Frame(*map(float, (*source, *size))),
        solve_address(solve, count),
        gradient,
        numbers.view(np.float32),
    )
    return valid


def weigh(weights: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if not fits(weights.shape):
        return None
    matrices = empty(len(weights), 9)
    valid = _run(weights, matrices, empty(len(weights), 0, 0), **options)
    return from_numpy(matrices.reshape(-1, 3, 3)), from_numpy(valid)


def weigh_backward(
    grads: tuple[Tensor, None], weights: Tensor, **options: Any
) -> tuple[Tensor] | None:
    if not SOLVES[options["method"]].gradient or not fits(weights.shape):
        return None
    grad = np.zeros(weights.shape, np.float32)
    _run(weights, floats(grads[0]).reshape(-1, 9), grad[:, 0], **options)
    return (from_numpy(grad).to(weights.dtype),)
