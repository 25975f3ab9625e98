"""The twin of ink/outline.py."""

import numpy as np

from ..._numeric import LEAST_MASS
from ..constants import OUTLINE_LEVEL
from .jit import Array, kernel
from .paper import stage_ink
from .planes import row_start
from .vector import LANES, any_lane, greater, lanes, least, lesser, load, most, splat, where


@kernel
def spans_kernel(x: Array, levels: Array, spans: Array, plane: Array, clip: bool) -> None:
    height, width = x.shape[2:]
    for b in range(len(x)):
        low, high, whole = stage_ink(x, b, levels, clip, plane)
        peak = (high if levels[b, 0] > 0 else -low) - levels[b, 1]
        sound = peak > LEAST_MASS and np.isfinite(whole)
        level = np.float32(OUTLINE_LEVEL) * peak if sound else np.float32(np.inf)
        for y in range(height):
            first, last, column = splat(width), splat(-1), lanes()
            for i in range(row_start(y, width), row_start(y, width) + width, LANES):
                strong = load(plane, i) > level
                first = lesser(where(strong, column, first), first)
                last, column = greater(where(strong, column, last), last), column + LANES
            if any_lane(last >= 0):
                spans[b, 0, y], spans[b, 1, y] = least(first), most(last)
            else:
                spans[b, 0, y], spans[b, 1, y] = width, -1
