"""The twin of methods/moment.py: paper, moments, matrix and sampling while the image is in cache."""

import numpy as np

from ..._numeric import LEAST_MASS, PIXEL_VARIANCE
from .. import constants as k
from .jit import Array, helper, kernel
from .moments import second_moments
from .paper import find_paper, given_levels, to_density
from .planes import new_plane, stage
from .sampling import new_band, plan, sample_by_rows


@helper
def _share(ratio: float, aspect: int, fixed: float) -> float:
    if aspect == k.SINE:
        return np.sqrt(np.sin(np.pi / 2 * ratio))
    if aspect == k.SQRT:
        return np.sqrt(ratio)
    if aspect == k.CBRT:
        return ratio ** (1 / 3)
    return ratio if aspect == k.PRESERVE else fixed


@helper
def _solve(moments: tuple, shape: tuple, geometry: Array, matrix: Array) -> bool:
    mass, cx, cy, xx, xy, yy = moments
    rows, columns, aspect = geometry[0], geometry[1], int(geometry[2])
    fixed, shear, extent = geometry[3], geometry[4], geometry[5]
    valid = mass > LEAST_MASS and min(xx, yy) > -PIXEL_VARIANCE / 2 and np.isfinite(xx + xy + yy)
    sx, sy, slant = columns / shape[1], rows / shape[0], 0.0
    if not valid:
        cx, cy = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    else:
        xx, yy = xx + PIXEL_VARIANCE, yy + PIXEL_VARIANCE
        slant = shear * xy / yy
        across = extent * np.sqrt(max(xx - slant * xy, PIXEL_VARIANCE / 2)) / columns
        down = extent * np.sqrt(yy) / rows
        if aspect == k.DESKEW:
            sx = sy = min(sx, sy)
        elif across > down:
            sx, sy = 1 / across, _share(down / across, aspect, fixed) / down
        else:
            sx, sy = _share(across / down, aspect, fixed) / across, 1 / down
    matrix[0, 0], matrix[0, 1] = sx, -sx * slant
    matrix[0, 2] = (columns - 1) / 2 - sx * (cx - slant * cy)
    matrix[1, 0], matrix[1, 1], matrix[1, 2] = 0, sy, (rows - 1) / 2 - sy * cy
    matrix[2, 0], matrix[2, 1], matrix[2, 2] = 0, 0, 1
    return valid


@kernel
def casey_kernel(x: Array, out: Array, solved: Array, geometry: Array, background: Array) -> None:
    """Sample into `out` unless it has no pixels, and keep matrix and validity in `solved` (B, 10).

    `geometry` is height, width, aspect code, fixed aspect, shear, extent, and the least and
    greatest box. An empty `background` is "auto".
    """
    channels, height, width = x.shape[1:]
    shape, auto = (height, width), background.size == 0
    plane, band = new_plane(height, width), new_band(width)
    ring = np.empty((3, 2 * (height + width)), np.float32)
    matrix, inverse = np.empty((3, 3), np.float32), np.empty((3, 3), np.float32)
    colour, grey = np.empty(channels, np.float32), 0.0
    for c in range(background.size):
        colour[c] = background[c]
        grey += background[c]
    least, most = np.float32(geometry[6]), np.float32(geometry[7])

    for b in range(len(x)):
        seen = stage(x, b * channels, channels, np.float32(0), plane)
        if auto:
            levels = find_paper(x, b, plane, seen, ring, colour)
        else:
            levels = given_levels(seen, height * width, grey)
        changed = to_density(plane, height, width, levels, auto, seen[0])
        solved[b, 9] = _solve(second_moments(plane, height, width), shape, geometry, matrix)
        if out.size == 0:
            for i in range(9):
                solved[b, i] = matrix[i // 3, i % 3]
            continue
        across, down = plan(matrix, out.shape[2:], inverse)
        box = min(max(across, least), most), min(max(down, least), most)
        for c in range(channels):
            index = b * channels + c
            if changed or channels > 1 or colour[0] != 0:
                seen = stage(x, index, 1, colour[c], plane)
            finite = np.isfinite(seen[2])
            sample_by_rows(plane, shape, finite, inverse, box, colour[c], out, index, band)
