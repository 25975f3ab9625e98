"""The driver's backward pass. It measures and solves again, which costs less than storing would."""

import numpy as np
from numpy import float64, intp

from .. import gradients
from .driver import frame_of, look
from .formulas import bind
from .inverse import entries
from .jit import Array, helper, kernel
from .job import carve, channel_fill
from .moments import Sums
from .paper_backward import add_plane, add_threshold, add_to_ring
from .planes import clear, read, row_start, stage, unstage
from .sampling_backward import plane_backward
from .solver import call_gradient
from .vector import LANES, lanes, load, splat, store, total, where

unless_limited = bind(gradients.unless_limited)


@helper
def _ink_gradient(
    ink: Array, target: Array, shape: tuple, sums: Sums, weights: tuple, clip: bool
) -> float:
    """Put the `second_order_polynomial` of `weights` in `target`, and return its sum."""
    (height, width), (one, by_x, by_y, by_xx, by_xy, by_yy) = shape, weights
    whole = splat(0)
    for y in range(height):
        dy = y - sums.cy
        level, slope = splat(one + dy * (by_y + dy * by_yy)), splat(by_x + dy * by_xy)
        for i in range(0, width, LANES):
            at, dx = row_start(y, width) + i, lanes() + (i - sums.cx)
            live = load(ink, at) > 0 if clip else lanes() < width - i
            value = where(live, level + dx * (slope + dx * by_xx), 0)
            whole += value
            store(target, at, value)
    return total(whole)


@helper
def _plane_sum(x: Array, index: int) -> float:
    count, whole = x.shape[2] * x.shape[3], splat(0)
    for i in range(0, count, LANES):
        whole += where(lanes() < count - i, read(x, index * count + i), 0)
    return total(whole)


@kernel
def drive_backward(
    x: Array, grad: Array, matrices: Array, grad_x: Array, g_inverse: Array, g_box: Array,
    scratch: Array, plane: Array, sink: Array, jobs: Array, numbers: Array,
) -> None:  # fmt: skip
    """Set `grad_x` by way of the sampling and the fill, and of the solve if it has a `gradient`.

    `g_inverse` comes as zeros.
    """
    channels, shape, job = x.shape[1], x.shape[2:], jobs[0]
    work = carve(shape, scratch, job, numbers, np.False_)
    auto = len(work.background) == 0
    for b in range(len(x)):
        found = look(x[b : b + 1], np.False_, matrices[b], work, job)
        g, wider, taller = g_inverse[b : b + 1], 0.0, 0.0
        for c in range(channels):
            index = b * channels + c
            stage(x, index, intp(1), channel_fill(x[b : b + 1], job, c, found.levels, work), plane)
            clear(sink)
            part = plane_backward(
                plane, sink, shape, work.matrices, intp(0), found.box, grad, index, g
            )
            wider, taller = wider + part[0], taller + part[1]
            unstage(sink, grad_x, index)
            if auto:
                g_fill = _plane_sum(grad, index) - _plane_sum(grad_x, index)
                add_to_ring(grad_x, b, c, work.ring, float64(g_fill), 0.0, 0.0)
        g_box[b, 0], g_box[b, 1] = wider, taller
        if not (job.gradient and found.valid):
            continue

        wider = unless_limited(wider, found.box[0], job.least, job.most)
        taller = unless_limited(taller, found.box[1], job.least, job.most)
        pulled = entries(work.matrices[0]), entries(g[0]), (wider, taller)
        weights = call_gradient(job.gradient, (found.sums, frame_of(x, job), *pulled, work.options))
        whole = _ink_gradient(work.plane, sink, shape, found.sums, weights, auto)
        if auto:
            add_threshold(work.plane, sink, work.ring, found.levels, -float64(whole), grad_x, b)
        for c in range(channels):
            add_plane(sink, found.levels.sign, grad_x, b * channels + c)
