"""The twin of ink/outline.py."""

import numpy as np
from numpy import float32

from ..._numeric import LEAST_MASS
from ...ink.outline import OUTLINE_LEVEL
from .jit import Array, anywhere, helper, kernel
from .paper import peak_of, stage_ink
from .planes import row_start
from .vector import LANES, any_lane, greater, lanes, least, lesser, load, most, splat, where


@helper
def _spans(plane: Array, shape: tuple, peak: float, lefts: Array, rights: Array) -> None:
    height, width = shape
    level = float32(OUTLINE_LEVEL) * float32(peak) if peak > LEAST_MASS else float32(np.inf)
    for y in range(height):
        first, last, column = splat(width), splat(-1), lanes()
        for i in range(row_start(y, width), row_start(y, width) + width, LANES):
            strong = load(plane, i) > level
            first = lesser(where(strong, column, first), first)
            last, column = greater(where(strong, column, last), last), column + LANES
        if any_lane(last >= 0):
            lefts[y], rights[y] = least(first), most(last)
        else:
            lefts[y], rights[y] = width, -1


@anywhere
def outline_size(height: int) -> int:
    return (2 * height + LANES - 1) // LANES * LANES


@helper
def outline_points(plane: Array, shape: tuple, peak: float, xs: Array, ys: Array) -> bool:
    """Set the points of an `Outline`, padded to whole vectors. False if there is no ink."""
    height = shape[0]
    _spans(plane, shape, peak, xs, xs[height:])
    last = height - 1
    while last > 0 and xs[height + last] < 0:
        last -= 1
    spare = xs[height + last]
    for y in range(height):
        inked = xs[height + y] >= 0
        xs[y] = (xs[y] if inked else spare) - 0.5
        xs[height + y] = (xs[height + y] if inked else spare) + 0.5
        ys[y] = ys[height + y] = y if inked else last
    for i in range(2 * height, len(xs)):
        xs[i], ys[i] = xs[0], ys[0]
    return spare >= 0


@kernel
def spans_kernel(x: Array, levels: Array, spans: Array, plane: Array, clip: bool) -> None:
    for b in range(len(x)):
        peak = peak_of(stage_ink(x, b, levels, clip, plane), levels[b, 0], levels[b, 1])
        _spans(plane, x.shape[2:], peak, spans[b, 0], spans[b, 1])
