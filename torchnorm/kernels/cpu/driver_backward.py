"""The driver's backward pass. It measures and solves again, which costs less than storing would."""

import numpy as np
from numpy import float32, float64

from ...moments.shape import Sums
from ...warp import matrices as algebra
from ...warp.matrices import Frame
from .. import gradients
from .after import matrix_after
from .demand import on_demand
from .driver import look, source_of
from .formulas import bind
from .images import channel
from .inverse import invert
from .jit import Array, kernel
from .job import carve, fills_of, frame_of, image_at, output_frame, row_of
from .memory import (
    Plane,
    as_plane,
    doubles,
    entries,
    load,
    peek,
    poke,
    put_entries,
    read,
    store,
    view,
    within,
)
from .paper_backward import add_plane, add_threshold, add_to_ring
from .planes import fence, scratch_of, stage, unstage
from .sampling_backward import plane_backward, take_planes
from .solver import call_gradient
from .vector import LANES, lanes, smaller, splat, total, where

unless_limited, plan_gradient = bind(gradients.unless_limited), bind(gradients.plan_gradient)
inverse_gradient, times_transposed = bind(algebra.inverse_gradient), bind(algebra.times_transposed)
with_footprint = bind(gradients.with_footprint)
_Six = tuple[float, float, float, float, float, float]
_Nine = tuple[float, float, float, float, float, float, float, float, float]


@on_demand
def _put_plan_gradient(
    out: Plane, inverse: _Nine, g: _Nine, g_box: tuple[float, float], frame: Frame
) -> None:
    put_entries(out, 0, plan_gradient(inverse, g, g_box, frame))


@on_demand
def ink_gradient(ink: Plane, target: Plane, sums: Sums, weights: _Six, clip: bool) -> float:
    """Put the `second_order_polynomial` of `weights` in `target`, and return its sum."""
    one, by_x, by_y, by_xx, by_xy, by_yy = weights
    whole = splat(0)
    pixel = np.rint(sums.cx)
    for y in range(ink.height):
        dy, steps = y - sums.cy, lanes() - pixel
        level, slope = splat(one + dy * (by_y + dy * by_yy)), splat(by_x + dy * by_xy)
        for x in range(0, ink.width, LANES):
            live = load(ink, y, x) > 0 if clip else within(ink, x)
            dx = steps + (pixel - sums.cx)
            value = where(live, level + dx * (slope + dx * by_xx), 0)
            whole, steps = whole + value, steps + LANES
            store(target, y, x, value)
    return total(whole)


@on_demand
def _plane_sum(plane: Plane) -> float:
    even, odd = splat(0), splat(0)
    size = plane.height * plane.width
    paired = size & -(2 * LANES)
    for i in range(0, paired, 2 * LANES):
        even, odd = even + load(plane, 0, i), odd + load(plane, 0, i + LANES)
    for i in range(paired, size, LANES):
        even += read(plane, 0, i)
    return total(even + odd)


@on_demand
def _before(
    then: _Nine, inverse: _Nine, g: _Nine, g_box: tuple[float, float], frame: Frame
) -> _Nine:
    """The gradient of a method's own inverse, from those of the whole inverse and its box."""
    return times_transposed(with_footprint(inverse, g, g_box, frame), invert(then))


@kernel
def drive_backward(
    first: int,
    last: int,
    scratch: Array,
    source: int,
    target: int,
    table: Array,
    jobs: Array,
    after: int,
    field: int,
    fill: int,
    matrices: Array,
    grad: Array,
    grad_x: Array,
    g_source: Array,
) -> None:
    """Set `grad_x` by way of the sampling and the fill, and of the solve if it has a `gradient`.

    It starts with the arguments of `drive`. `g_source` comes as zeros, and is set unless there is
    such a `gradient`: each row to that of a matrix, or of all x, all y and the box. Where nothing
    was sampled, `grad` has no channels, `g_source` is given, and `grad_x` is zeros. Where the warp
    alone needs a gradient, `grad_x` has no rows.
    """
    job, row = jobs[0], table[0]
    plane, sink, lines, memory = take_planes(scratch_of(scratch), row.height, row.width)
    work = carve(memory, row, job)
    none = view(memory, 0, 0, 0, 0)
    fence(work.plane)
    for b in range(first, last):
        image = image_at(source, row, row_of(table, b)[1], job)
        found = look(image, False, as_plane(matrices), b, work, work.spare, job)
        at, ceiling = source_of(found.matrix, field, after, b, plane, work.spare, job)
        fills = fills_of(image, fill, b, found.levels, work, job)
        pulled = as_plane(g_source[b])
        wider, taller = 0.0, 0.0
        for c in range(grad.shape[1]):
            given = as_plane(grad[b, c])
            wanted = sink if grad_x.shape[2] else none
            colour = peek(fills, 0, c)
            pixels = work.plane
            if not (found.staged and image.channels == 1 and colour == 0):
                pixels = plane
                stage(channel(image, c), colour, plane)
            part = plane_backward(pixels, wanted, lines, at, given, pulled)
            wider, taller = wider + part[0], taller + part[1]
            out = as_plane(grad_x[b, c])
            unstage(sink, out)
            if job.auto and out.height:
                add_to_ring(out, work.ring, float64(_plane_sum(given) - _plane_sum(out)), 0.0, 0.0)
        most = smaller(job.most, float32(ceiling))
        g_box = (
            float64(unless_limited(wider, at.box[0], job.least, most)),
            float64(unless_limited(taller, at.box[1], job.least, most)),
        )
        if job.curve:
            poke(pulled, 0, pulled.width - 2, g_box[0])
            poke(pulled, 0, pulled.width - 1, g_box[1])
            continue
        frame = frame_of(plane, job)
        inverse = doubles(at.inverse)
        g = entries(pulled, 0)
        if after:
            g = _before(matrix_after(after, b, job), inverse, g, g_box, output_frame(plane, job))
            inverse = invert(found.matrix)
            g_box = (float64(0), float64(0))
        if not job.gradient:
            _put_plan_gradient(pulled, inverse, g, g_box, frame)
        if not (job.gradient and found.valid):
            continue

        if not grad.shape[1]:
            g = inverse_gradient(found.matrix, g)
        weights = call_gradient(job.gradient, (found.sums, frame, inverse, g, g_box, job.options))
        has_floor = found.levels.threshold != found.levels.sign * found.levels.grey
        whole = ink_gradient(work.plane, sink, found.sums, weights, job.auto or has_floor)
        if job.auto:
            add_threshold(work.plane, sink, work.ring, found.levels, -float64(whole), grad_x[b])
        for c in range(image.channels):
            add_plane(sink, found.levels.sign, as_plane(grad_x[b, c]))
