"""`m` for numba, on scalars. formulas/arithmetic.py says what each function does."""

import builtins
import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import jitable
from .memory import load, peek
from .vector import LANES, greater, lanes, larger, least, lesser, limit, most, smaller, splat
from .vector import where as lane_where

abs, round = builtins.abs, np.rint
sqrt, sin, cos, exp, log = math.sqrt, math.sin, math.cos, math.exp, math.log
tan, atan, atan2, isfinite = math.tan, math.atan, math.atan2, math.isfinite
minimum, maximum, clamp = smaller, larger, limit


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    kind = typing.unify_types(types.unliteral(yes), types.unliteral(no))
    return kind(types.boolean, kind, kind), lambda context, b, _, args: b.select(*args)


@intrinsic
def detach(_: Any, x: Any) -> Any:
    return x(x), lambda context, b, _, args: args[0]


@intrinsic
def evaluate(_: Any, option: Any, x: Any) -> Any:
    return option(option, x), lambda context, b, _, args: args[0]


@jitable
def moment(ink: Any, p: int, q: int) -> float:
    return np.float64(peek(ink.table, p, q)) / peek(ink.table, 0, 0)


@jitable
def _extent(ink: Any, dx: float, dy: float) -> tuple[float, int]:
    """The greatest x dx + y dy, and the first point that has it."""
    best, first = splat(-np.inf), splat(0)
    for i in range(0, ink.xs.width, LANES):
        along = load(ink.xs, 0, i) * dx + load(ink.ys, 0, i) * dy
        best, first = greater(along, best), lane_where(along > best, lanes() + i, first)
    top = most(best)
    return top, int(least(lesser(lane_where(best >= top, first, np.inf), ink.xs.width - 1)))


@jitable
def reach(ink: Any, dx: float, dy: float) -> float:
    return _extent(ink, dx, dy)[0] + abs(dy) / 2


@jitable
def farthest(ink: Any, dx: float, dy: float) -> tuple[float, float]:
    at = _extent(ink, dx, dy)[1]
    return np.float64(peek(ink.xs, 0, at)), peek(ink.ys, 0, at) + (0.5 if dy > 0 else -0.5)
