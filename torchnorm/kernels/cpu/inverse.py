"""The twin of `plan` in warp/resample.py."""

import numpy as np

from ..constants import FAR, LEAST_WIDTH
from .jit import Array, helper, kernel
from .taps import limit
from .vector import (
    larger,
)


@helper
def plan(matrix: Array, size: tuple, inverse: Array) -> tuple:
    """Set `inverse` and return its footprint, as `plan` in warp/resample.py does."""
    a, b, c = np.float64(matrix[0, 0]), np.float64(matrix[0, 1]), np.float64(matrix[0, 2])
    d, e, f = np.float64(matrix[1, 0]), np.float64(matrix[1, 1]), np.float64(matrix[1, 2])
    g, h, i = np.float64(matrix[2, 0]), np.float64(matrix[2, 1]), np.float64(matrix[2, 2])
    scale = 1 / (a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g))
    m = inverse
    m[0, 0], m[0, 1], m[0, 2] = (
        (e * i - f * h) * scale,
        (c * h - b * i) * scale,
        (b * f - c * e) * scale,
    )
    m[1, 0], m[1, 1], m[1, 2] = (
        (f * g - d * i) * scale,
        (a * i - c * g) * scale,
        (c * d - a * f) * scale,
    )
    m[2, 0], m[2, 1], m[2, 2] = (
        (d * h - e * g) * scale,
        (b * g - a * h) * scale,
        (a * e - b * d) * scale,
    )

    u, v = (size[1] - 1) / 2, (size[0] - 1) / 2
    scale = 1 / (m[2, 0] * u + m[2, 1] * v + m[2, 2])
    x, y = (
        (m[0, 0] * u + m[0, 1] * v + m[0, 2]) * scale,
        (m[1, 0] * u + m[1, 1] * v + m[1, 2]) * scale,
    )
    a, b = (m[0, 0] - m[2, 0] * x) * scale, (m[0, 1] - m[2, 1] * x) * scale
    c, d = (m[1, 0] - m[2, 0] * y) * scale, (m[1, 1] - m[2, 1] * y) * scale
    if np.isnan(a * d - b * c):
        return np.float32(1), np.float32(1)
    across = limit(larger(abs(a), abs(b)), LEAST_WIDTH, FAR)
    down = limit(larger(abs(c), abs(d)), LEAST_WIDTH, FAR)
    growth = np.sqrt(limit(abs(a * d - b * c) / (across * down), 1.0, 2.0))
    return np.float32(across * growth), np.float32(down * growth)


@kernel
def plan_kernel(matrix: Array, inverse: Array, box: Array, size: tuple) -> None:
    for b in range(len(matrix)):
        box[b, 0], box[b, 1] = plan(matrix[b], size, inverse[b])
