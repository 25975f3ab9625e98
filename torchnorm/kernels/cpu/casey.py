"""The twin of methods/moment.py: paper, moments, matrix and sampling in one visit."""

import numpy as np
from numpy import float32, intp

from ..._numeric import LEAST_MASS, PIXEL_VARIANCE
from .. import constants as k
from .inverse import plan
from .jit import Array, helper, inline, kernel
from .moments import second_moments
from .paper import find_levels, ring_colour, to_density
from .planes import stage, staged_rows
from .rows import sample_by_rows
from .sampling import poison
from .vector import larger, smaller


@inline
def _share(ratio: float, aspect: int, fixed: float) -> float:
    if aspect == k.SINE:
        return np.sqrt(np.sin(np.pi / 2 * ratio))
    if aspect == k.SQRT:
        return np.sqrt(ratio)
    if aspect == k.CBRT:
        return ratio ** (1 / 3)
    return ratio if aspect == k.PRESERVE else fixed


@helper
def _solve(moments: tuple, shape: tuple, settings: Array, matrix: Array) -> bool:
    mass, cx, cy, xx, xy, yy = moments
    rows, columns, aspect = settings[0], settings[1], int(settings[2])
    fixed, shear, extent = settings[3], settings[4], settings[5]
    valid = (
        mass > LEAST_MASS and smaller(xx, yy) > -PIXEL_VARIANCE / 2 and np.isfinite(xx + xy + yy)
    )
    sx, sy, slant = columns / shape[1], rows / shape[0], 0.0
    if not valid:
        cx, cy = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    else:
        xx, yy = xx + PIXEL_VARIANCE, yy + PIXEL_VARIANCE
        slant = shear * xy / yy
        across = extent * np.sqrt(larger(xx - slant * xy, PIXEL_VARIANCE / 2)) / columns
        down = extent * np.sqrt(yy) / rows
        if aspect == k.DESKEW:
            sx = sy = smaller(sx, sy)
        elif across > down:
            sx, sy = 1 / across, _share(down / across, aspect, fixed) / down
        else:
            sx, sy = _share(across / down, aspect, fixed) / across, 1 / down
    matrix[0, 0], matrix[0, 1] = sx, -sx * slant
    matrix[0, 2] = (columns - 1) / 2 - sx * (cx - slant * cy)
    matrix[1, 0], matrix[1, 1], matrix[1, 2] = 0, sy, (rows - 1) / 2 - sy * cy
    matrix[2, 0], matrix[2, 1], matrix[2, 2] = 0, 0, 1
    return valid


@inline
def solve_and_plan(moments: tuple, shape: tuple, settings: Array, solved: Array) -> tuple:
    """Fill one sample's `solved`, and return its sampling box."""
    solved[2, 0, 0] = _solve(moments, shape, settings, solved[0])
    across, down = plan(solved[0], (intp(settings[0]), intp(settings[1])), solved[1])
    least, most = float32(settings[6]), float32(settings[7])
    return smaller(larger(across, least), most), smaller(larger(down, least), most)


@inline
def measure(x: Array, b: int, plane: Array, ring: Array, sums: Array, settings: Array) -> tuple:
    """Stage sample b's density. Returns what `stage` saw, the paper's levels, whether the density
    differs from the grey, and the moments."""
    channels, height, width = x.shape[1:]
    seen, auto = stage(x, b * channels, channels, float32(0), plane), settings.size == 8
    if auto:
        levels = find_levels(plane, height, width, seen, ring)
    else:
        grey = 0.0
        for c in range(8, settings.size):
            grey += settings[c]
        sign = float32(-1 if seen[2] / (height * width) < grey else 1)
        levels = sign, float32(sign * grey), float32(grey)
    changed = to_density(plane, height, width, levels, auto, seen[0])
    return seen, levels, changed, second_moments(plane, staged_rows(width), height, width, sums)


@inline
def channel_fill(x: Array, b: int, c: int, levels: tuple, ring: Array, settings: Array) -> float32:
    if x.shape[1] == 1:
        return levels[2]
    return ring_colour(x, b, c, ring) if settings.size == 8 else float32(settings[8 + c])


@kernel
def casey_kernel(
    x: Array,
    out: Array,
    solved: Array,
    plane: Array,
    band: Array,
    ring: Array,
    sums: Array,
    settings: Array,
) -> None:
    """Keep each matrix in solved[b, 0], and sample into `out` unless it has no pixels.

    solved[b, 1] is the inverse, and solved[b, 2, 0, 0] is 1 where valid. `settings` are height,
    width, aspect code, fixed aspect, shear, extent, the least and greatest box, and then the
    background's channels unless it is "auto".
    """
    channels, shape = x.shape[1], x.shape[2:]
    for b in range(len(x)):
        seen, levels, changed, moments = measure(x, b, plane, ring, sums, settings)
        box, layout = solve_and_plan(moments, shape, settings, solved[b]), staged_rows(shape[1])
        for c in range(out.shape[1]):
            index, colour = b * channels + c, channel_fill(x, b, c, levels, ring, settings)
            if changed or channels > 1 or colour != 0:
                seen = stage(x, index, intp(1), colour, plane)
            if np.isfinite(seen[2]):
                sample_by_rows(x, plane, layout, solved[b, 1], box, colour, out, index, band)
            else:
                poison(out, index)


@kernel
def in_place_kernel(
    x: Array, out: Array, solved: Array, band: Array, sums: Array, settings: Array
) -> None:
    """`casey_kernel` for one channel of whole vectors on a zero background, which needs no staging.

    It leaves a sample whose mass is negative or not finite undone, with solved[b, 2, 0, 0] = -1.
    """
    height, width = x.shape[2:]
    for b in range(len(x)):
        layout = b * height * width, width
        moments = second_moments(x, layout, height, width, sums)
        if 0 <= moments[0] < np.inf:
            box = solve_and_plan(moments, (height, width), settings, solved[b])
            sample_by_rows(x, x, layout, solved[b, 1], box, float32(0), out, b, band)
        else:
            solved[b, 2, 0, 0] = -1
