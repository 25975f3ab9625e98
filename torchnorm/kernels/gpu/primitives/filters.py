"""Summaries of a plane, and filters over small windows."""

import triton
import triton.language as tl

from ....formulas.primitives import Survey
from ..memory import load
from .loops import (
    BLOCK,
    INF,
    Plane,
    at,
    fill,
    mark,
    nearest,
    new_plane,
    or_zero,
    pixel,
    release,
    survey_of,
)


@triton.jit
def survey(plane: Plane) -> Survey:
    low, high, total = survey_of(plane.height, plane.width, pixel, (plane,))
    return Survey(low, high, total / (plane.height * plane.width))


@triton.jit
def _on_ring(_: tl.tensor, i: tl.tensor, plane: Plane, depth: tl.tensor) -> tl.tensor:
    height, width = plane.height, plane.width
    j = i - 2 * plane.width
    row, column = tl.minimum(depth, height - 1), tl.minimum(depth, width - 1)
    y = tl.where(
        j < 0, tl.where(i < width, row, height - 1 - row), tl.where(j < height, j, j - height)
    )
    x = tl.where(
        j < 0, tl.where(i < width, i, i - width), tl.where(j < height, column, width - 1 - column)
    )
    return load(at(plane, y, x))


@triton.jit
def border(plane: Plane, depth: tl.tensor) -> Survey:
    count = 2 * (plane.height + plane.width)
    low, high, total = survey_of(1, count, _on_ring, (plane, depth))
    return Survey(low, high, total / count)


@triton.jit
def slope(y: tl.tensor, x: tl.tensor, plane: Plane) -> tl.tensor:
    here = nearest(plane, y, x)
    return tl.abs(nearest(plane, y, x + 1) - here) + tl.abs(nearest(plane, y + 1, x) - here)


@triton.jit
def outline(plane: Plane) -> tl.tensor:
    return survey_of(plane.height, plane.width, slope, (plane,))[2]


@triton.jit
def _smoothed(y: tl.tensor, x: tl.tensor, plane: Plane) -> tl.tensor:
    total = tl.zeros((BLOCK,), tl.float32)
    for dy in tl.static_range(-1, 2):
        sides = nearest(plane, y + dy, x - 1) + nearest(plane, y + dy, x + 1)
        total += (sides + 2 * nearest(plane, y + dy, x)) * (0.125 - 0.0625 * dy * dy)
    return total


@triton.jit
def smooth(plane: Plane) -> Plane:
    return fill(new_plane(plane, plane.height, plane.width), _smoothed, (plane,))


@triton.jit
def window_extreme(
    y: tl.tensor, x: tl.tensor, plane: Plane, down: tl.tensor, across: tl.tensor, sign: tl.tensor
) -> tl.tensor:
    """The window's greatest value, or with a negative sign its least."""
    best = tl.zeros((BLOCK,), tl.float32) - INF
    k = 0
    while k < (2 * down + 1) * (2 * across + 1):
        dy, dx = k // (2 * across + 1) - down, k % (2 * across + 1) - across
        best = tl.maximum(best, nearest(plane, y + dy, x + dx) * sign)
        k += 1
    return best * sign


@triton.jit
def _extremes(plane: Plane, down: tl.tensor, across: tl.tensor, sign: tl.tensor) -> Plane:
    """One axis after the other, by way of a spare plane."""
    out = new_plane(plane, plane.height, plane.width)
    start = mark(plane)
    tall = fill(new_plane(plane, plane.height, plane.width), window_extreme, (plane, down, 0, sign))
    fill(out, window_extreme, (tall, 0, across, sign))
    release(plane, start)
    return out


@triton.jit
def dilate(plane: Plane, down: tl.tensor, across: tl.tensor) -> Plane:
    return _extremes(plane, down, across, 1.0)


@triton.jit
def erode(plane: Plane, down: tl.tensor, across: tl.tensor) -> Plane:
    return _extremes(plane, down, across, -1.0)


@triton.jit
def _window_sum(
    y: tl.tensor, x: tl.tensor, plane: Plane, down: tl.tensor, across: tl.tensor
) -> tl.tensor:
    total = tl.zeros((BLOCK,), tl.float32)
    k = 0
    while k < (2 * down + 1) * (2 * across + 1):
        total += or_zero(
            plane, y + (k // (2 * across + 1) - down), x + (k % (2 * across + 1) - across)
        )
        k += 1
    return total


@triton.jit
def window_sums(plane: Plane, down: tl.tensor, across: tl.tensor) -> Plane:
    return fill(new_plane(plane, plane.height, plane.width), _window_sum, (plane, down, across))
