"""`weigh` of solves/weighing.py on numba, and its backward pass."""

import itertools
from typing import Any

import numpy as np
from numpy import float32
from torch import Tensor, from_numpy

from ..._numeric import PIXEL_VARIANCE
from ...dispatch.packing import Sizes
from ...moments.shape import Sums
from ...solves import weighing
from ...solves.solve import SOLVES
from ...warp.matrices import Frame
from .arrays import empty, fits, floats, readable
from .calls import readable_list
from .driver import solve_scratch
from .driver_backward import ink_gradient, inverse_gradient
from .formulas import bind
from .images import new_image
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
from .threads import share_out, with_scratch
from .vector import LANES, larger, where

on_image, on_image_gradient = bind(weighing.on_image), bind(weighing.on_image_gradient)
limit_zoom, limit_zoom_gradient = bind(weighing.limit_zoom), bind(weighing.limit_zoom_gradient)
_TINY = float(np.finfo(np.float32).tiny)


@kernel
def weigh_kernel(
    first: int,
    last: int,
    scratch: Array,
    maps: Array,
    narrow: bool,
    window: bool,
    rows: int,
    columns: int,
    solve: int,
    gradient: int,
    options: Array,
    matrices: Array,
    valid: Array,
    grad: Array,
) -> None:
    """A row of `maps` is one's address, its height and width, and those of its image.

    Set the (B, 9) `matrices` and `valid`. With a `gradient`, the former hold their own gradient,
    and `grad` (B, h, w), which comes as zeros, gets that of the maps.
    """
    given = as_plane(matrices)
    numbers = as_plane(options).address
    for b in range(first, last):
        image = new_image(maps[b, 0], 1, maps[b, 1], maps[b, 2], narrow, 1)
        plane, spare = take_fenced(
            scratch_of(scratch), image.height, image.width, 1 + (gradient != 0)
        )
        sink = layer(plane, 1)
        frame = Frame(1.0 * maps[b, 3], 1.0 * maps[b, 4], 1.0 * rows, 1.0 * columns)
        sx, sy = (1.0, 1.0) if window else (frame.width / plane.width, frame.height / plane.height)
        seen = stage(image, float32(0), plane)
        gain = float32(1 if narrow else 1 / larger(seen.high, _TINY))  # Bytes are safe.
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
            stage(image, float32(0), plane)
            for y in range(plane.height):
                for x in range(0, plane.width, LANES):
                    value = where(load(plane, y, x) >= 0, load(sink, y, x) * gain, 0)
                    write(as_plane(grad[b]), y, x, value)


def _pairs(sizes: Sizes) -> Array:
    """In a third of the time of `np.array`."""
    return np.fromiter(itertools.chain.from_iterable(sizes), np.intp).reshape(-1, 2)


def _table(weights: Any, sizes: Sizes, source: Any) -> tuple[Array, Any]:
    """The kernel's `maps`, and the tensors whose addresses it holds."""
    table = empty(len(sizes or weights), 5, dtype=np.intp)
    table[:, 1:3], table[:, 3:] = (
        (_pairs(sizes), _pairs(source)) if sizes else (weights.shape[2:], source)
    )
    if isinstance(weights, list):
        kept = readable_list(weights)[0]
        table[:, 0] = list(map(Tensor.data_ptr, kept))
    else:
        kept = [readable(weights)[0]]
        lengths = table[:, 1] * table[:, 2] * kept[0].element_size()
        table[:, 0] = kept[0].data_ptr() + (lengths.cumsum() - lengths)
    return table, kept


def _run(
    weights: Any,
    matrices: Array,
    grad: Array,
    *,
    method: str,
    options: tuple[float, ...],
    source: Any,
    size: tuple[int, int],
    window: bool,
    sizes: Sizes = (),
) -> Array | None:
    maps, kept = _table(weights, sizes, source)
    if not fits(sides := maps[:, 1:3].max(0).tolist()):
        return None
    solve = SOLVES[method]
    gradient = gradient_address(solve, len(options)) if grad.size else 0
    valid = empty(len(maps), dtype=np.bool_)
    method_of = solve_address(solve, len(options)), gradient, np.array(options, float).view("f4")
    shared = maps, kept[0].element_size() == 1, window, *size, *method_of, matrices, valid, grad
    scratch = 2 * plane_size(*sides) + solve_scratch(*sides)
    share_out(
        lambda first, last: with_scratch(weigh_kernel, (first, last), scratch, shared),
        len(maps),
        int(maps[:, 1] @ maps[:, 2]),
    )
    return valid


def weigh(weights: Any, **options: Any) -> tuple[Tensor, Tensor] | None:
    matrices = empty(len(options.get("sizes") or weights), 9)
    if (valid := _run(weights, matrices, empty(0, 0, 0), **options)) is None:
        return None
    return from_numpy(matrices.reshape(-1, 3, 3)), from_numpy(valid)


def weigh_backward(
    grads: tuple[Tensor, None], weights: Tensor, **options: Any
) -> tuple[Tensor] | None:
    if not SOLVES[options["method"]].gradient or not fits(weights.shape):
        return None
    grad = np.zeros(weights.shape, np.float32)
    _run(weights, floats(grads[0]).reshape(-1, 9), grad[:, 0], **options)
    return (from_numpy(grad).to(weights.dtype),)
