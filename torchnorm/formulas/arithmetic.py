"""`m` on torch. Each back end has a file of this name, with the same functions.

Arguments are (B,) tensors or plain numbers. What `minimum`, `maximum` and `clamp` make of NaN
differs between back ends.
"""

import builtins
import math
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import torch
from torch import Tensor

from .._numeric import safe_atan2

#: One value an image: a (B,) tensor or a constant on torch, and a scalar in a kernel.
Number: TypeAlias = Any
#: One truth value an image.
Flag: TypeAlias = Annotated[Any, "flag"]


def _either(on_tensor: Callable, on_number: Callable) -> Callable[[Number], Number]:
    return lambda x: on_tensor(x) if isinstance(x, Tensor) else on_number(x)


abs = _either(torch.abs, builtins.abs)
sqrt = _either(torch.sqrt, math.sqrt)
sin = _either(torch.sin, math.sin)
cos = _either(torch.cos, math.cos)
tan = _either(torch.tan, math.tan)
atan = _either(torch.atan, math.atan)
exp = _either(torch.exp, math.exp)
log = _either(torch.log, math.log)
floor = _either(torch.floor, math.floor)
isfinite = _either(torch.isfinite, math.isfinite)
#: To the nearest whole number, and at a tie to the even one.
round = _either(torch.round, builtins.round)
#: The same value, through which no gradient passes.
detach = _either(torch.detach, float)


def whole(x: float) -> int:
    """The whole part of a number that comes from sizes and options alone, to be used as a size."""
    return int(x)


def atan2(y: Number, x: Number) -> Number:
    """The angle of (x, y), and 0 at the origin."""
    return safe_atan2(y, x)


def where(condition: Number, yes: Number, no: Number) -> Number:
    if isinstance(condition, Tensor):
        return torch.where(condition, yes, no)
    return yes if condition else no


def minimum(a: Number, b: Number) -> Number:
    if isinstance(a, Tensor):
        return torch.minimum(a, b) if isinstance(b, Tensor) else a.clamp(max=b)
    return b.clamp(max=a) if isinstance(b, Tensor) else min(a, b)


def maximum(a: Number, b: Number) -> Number:
    if isinstance(a, Tensor):
        return torch.maximum(a, b) if isinstance(b, Tensor) else a.clamp(min=b)
    return b.clamp(min=a) if isinstance(b, Tensor) else max(a, b)


def clamp(x: Number, low: Number, high: Number) -> Number:
    if isinstance(x, Tensor) and not isinstance(low, Tensor) and not isinstance(high, Tensor):
        return x.clamp(1.0 * low, 1.0 * high)  # Export to ONNX fails on a float beside an int.
    return minimum(maximum(x, low), high)


def evaluate(option: object, x: Number) -> Number:
    """An option's value at x, if the user gave a function for it. Kernels see only numbers."""
    return option(x) if callable(option) else option


def moment(ink: Any, p: int, q: int) -> Number:
    """The mean of dx^p dy^q over `Moments`, with pixels as points."""
    return ink.table[p][q]


def reach(ink: object, dx: Number, dy: Number) -> Number:
    """The greatest x dx + y dy over an `Outline`, with pixels as unit squares."""
    return _along(ink, dx, dy).amax(0) + abs(dy) / 2


def farthest(ink: Any, dx: Number, dy: Number) -> tuple[Number, Number]:
    """The pixel corner (x, y) where `reach` is attained. Of several, it is the outline's first."""
    at = _along(ink, dx, dy).argmax(0, keepdim=True)
    return ink.xs.gather(0, at)[0], ink.ys.gather(0, at)[0] + where(dy > 0, 0.5, -0.5)


def _along(ink: Any, dx: Number, dy: Number) -> Tensor:
    return ink.xs * dx + ink.ys * dy
