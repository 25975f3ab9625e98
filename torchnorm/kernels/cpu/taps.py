"""Which pixels lie under a sampling box, along one axis: its taps."""

import numpy as np

from ...warp.footprint import FAR
from .jit import inline
from .vector import Vector, clamp, floor, greater, lesser, limit


@inline
def first_tap(at: Vector, box: float, extent: int) -> tuple[Vector, Vector]:
    """The first pixel under a box about `at`, and where the box starts within that pixel."""
    start = clamp(at, -FAR, FAR) + (np.float32(0.5) - box / np.float32(2))
    pixel = clamp(floor(start), -2, extent)
    return pixel, start - pixel


@inline
def tap_count(box: float, extent: int) -> int:
    return int(limit(np.ceil(box), 1.0, extent + 2.0)) + 1


@inline
def overlap(start: Vector, box: float) -> Vector:
    """How much of [0, 1] the span [start, start + box] covers."""
    return greater(lesser(start + box, 1) - greater(start, 0), 0)
