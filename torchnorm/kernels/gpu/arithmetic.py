"""`m` for Triton, on numbers and on blocks. formulas/arithmetic.py says what each function does."""

import math
from typing import Any

import triton
import triton.language as tl

from .outline import farthest, reach

__all__ = ["farthest", "reach"]

_PI = tl.constexpr(math.pi)
_TRITONS_OWN = "abs", "cos", "exp", "floor", "log", "maximum", "minimum", "sin", "sqrt", "where"


def __getattr__(name: str) -> Any:
    # Looked up at each use, since the interpreter swaps them while it runs.
    if name in _TRITONS_OWN:
        return getattr(tl, name)
    raise AttributeError(f"formulas have no m.{name}")


@triton.jit
def clamp(x: tl.tensor, low: tl.tensor, high: tl.tensor) -> tl.tensor:
    """NaN becomes `low`, so the result is always safe as an index."""
    return tl.where(x > low, tl.where(x < high, x, high), low)


@triton.jit
def whole(x: tl.tensor) -> tl.tensor:
    return x.to(tl.int32)


@triton.jit
def isfinite(x: tl.tensor) -> tl.tensor:
    return tl.abs(x) < float("inf")


@triton.jit
def round(x: tl.tensor) -> tl.tensor:
    up = tl.floor(x + 0.5)
    return up - tl.where(up - x == 0.5, up - 2 * tl.floor(0.5 * up), 0.0)


@triton.jit
def atan2(y: tl.tensor, x: tl.tensor) -> tl.tensor:
    """The interpreter has no libdevice. A guess within 0.005, and a step that cubes its error."""
    low = tl.minimum(tl.abs(x), tl.abs(y))
    high = tl.maximum(tl.abs(x), tl.abs(y))
    t = low / tl.where(high > 0, high, 1.0)
    angle = t * (0.273 * (1 - t) + _PI / 4)
    angle += (t * tl.cos(angle) - tl.sin(angle)) / (tl.cos(angle) + t * tl.sin(angle))
    angle = tl.where(tl.abs(y) > tl.abs(x), -angle + _PI / 2, angle)
    angle = tl.where(x < 0, -angle + _PI, angle)
    return tl.where(y < 0, -angle, angle)


@triton.jit
def tan(x: tl.tensor) -> tl.tensor:
    return tl.sin(x) / tl.cos(x)


@triton.jit
def atan(x: tl.tensor) -> tl.tensor:
    return atan2(x, 1.0)


@triton.jit
def detach(x: tl.tensor) -> tl.tensor:
    return x


@triton.jit
def evaluate(option: tl.tensor, x: tl.tensor) -> tl.tensor:
    return option


@triton.jit
def moment(ink: tl.tensor, p: tl.tensor, q: tl.tensor) -> tl.tensor:
    table, side = ink.table
    return tl.load(table + p * side + q) / tl.load(table)
