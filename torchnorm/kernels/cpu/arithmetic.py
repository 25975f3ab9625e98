"""`m` for numba, on numbers and on vectors. formulas/arithmetic.py says what each function does."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from . import vector as v
from .jit import python_too
from .memory import load, peek
from .vector import (
    FLOATS,
    INTS,
    LANES,
    MASK,
    Typed,
    Values,
    Vector,
    call_llvm,
    greater,
    lanes,
    least,
    lesser,
    most,
    splat,
)

atan, atan2, isfinite = math.atan, math.atan2, math.isfinite
_SUFFIX = {FLOATS: f"v{LANES}f32", types.float64: "f64"}


def _common(typing: Context, *given: types.Type) -> types.Type:
    """The type that arguments meet in."""
    if any(isinstance(kind, v.VectorType) for kind in given):
        return FLOATS
    return typing.unify_types(*map(types.unliteral, given))


def _of_one(name: str, on_lanes: Callable | None = None) -> Callable:
    """LLVM's function of this name. On a vector that may be a call for each lane."""

    def typer(typing: Context, x: types.Type) -> Typed:
        kind = FLOATS if x is FLOATS else types.float64

        def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
            if on_lanes and kind is FLOATS:
                return on_lanes(b, *args)
            return call_llvm(b, f"llvm.{name}.{_SUFFIX[kind]}", args[0].type, *args)

        return kind(kind), emit

    return intrinsic(typer)


def _floats(value: float) -> ir.Value:
    return ir.Constant(FLOATS.llvm, [float(np.float32(value))] * LANES)


def _ints(value: int) -> ir.Value:
    return v.whole_lanes(*[value] * LANES)


def _polynomial(b: ir.IRBuilder, x: ir.Value, coefficients: list[float]) -> ir.Value:
    value = _floats(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = b.fadd(
            b.fmul(value, x, flags=["contract"]), _floats(coefficient), flags=["contract"]
        )
    return value


def _exp(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """2^n times the series of what is left, which is within half of log 2."""
    x = v.extreme("<")(b, True, v.extreme(">")(b, True, x, _floats(-87)), _floats(88))
    n = call_llvm(b, f"llvm.rint.{_SUFFIX[FLOATS]}", x.type, b.fmul(x, _floats(1 / math.log(2))))
    for part in 0.693359375, math.log(2) - 0.693359375:  # The first product is exact.
        x = b.fsub(x, b.fmul(n, _floats(part)))
    power = b.bitcast(b.shl(b.add(b.fptosi(n, INTS.llvm), _ints(127)), _ints(23)), x.type)
    return b.fmul(_polynomial(b, x, [1 / math.factorial(k) for k in range(8)]), power)


def _log(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """For x > 0: n log 2, and the series of atanh for what is left, which is within sqrt 2 of 1."""
    bits = b.bitcast(x, INTS.llvm)
    n = b.ashr(b.sub(bits, _ints(int(np.float32(0.5**0.5).view(np.int32)))), _ints(23))
    rest = b.bitcast(b.sub(bits, b.shl(n, _ints(23))), x.type)
    t = b.fdiv(b.fsub(rest, _floats(1)), b.fadd(rest, _floats(1)))
    series = b.fmul(t, _polynomial(b, b.fmul(t, t), [2 / k for k in range(1, 10, 2)]))
    return b.fadd(series, b.fmul(b.sitofp(n, x.type), _floats(math.log(2))))


abs, sqrt, floor, round, sin, cos = map(_of_one, ("fabs", "sqrt", "floor", "rint", "sin", "cos"))
exp, log = _of_one("exp", _exp), _of_one("log", _log)
whole = v.instruction(types.intp, types.intp)(lambda b, x: x)


@python_too
def tan(x: Vector) -> Vector:
    return sin(x) / cos(x)


def _extremes(*signs: str) -> Callable:
    """Of the first argument and each of the others in turn. NaN gives way to the other."""

    def typer(typing: Context, *given: types.Type) -> Typed:
        kind = _common(typing, *given)

        def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
            value = args[0]
            real = not isinstance(kind, types.Integer)
            for sign, other in zip(signs, args[1:], strict=True):
                value = v.extreme(sign)(b, real, value, other)
            return value

        return kind(*[kind] * len(given)), emit

    return typer


minimum = intrinsic(lambda typing, x, y: _extremes("<")(typing, x, y))
maximum = intrinsic(lambda typing, x, y: _extremes(">")(typing, x, y))
clamp = intrinsic(lambda typing, x, low, high: _extremes(">", "<")(typing, x, low, high))


@intrinsic
def where(typing: Context, condition: types.Type, yes: types.Type, no: types.Type) -> Typed:
    test = MASK if condition is MASK else types.boolean
    kind = _common(typing, yes, no) if test is not MASK else FLOATS
    return kind(test, kind, kind), lambda context, b, _, args: b.select(*args)


@intrinsic
def detach(_: Context, x: types.Type) -> Typed:
    return x(x), lambda context, b, _, args: args[0]


@intrinsic
def evaluate(_: Context, option: types.Type, x: types.Type) -> Typed:
    return option(option, x), lambda context, b, _, args: args[0]


@python_too
def moment(ink: Any, p: int, q: int) -> float:
    return np.float64(peek(ink.table, p, q)) / peek(ink.table, 0, 0)


@python_too
def _extent(ink: Any, dx: float, dy: float) -> tuple[float, int]:
    """The greatest x dx + y dy, and the first point that has it."""
    best, first = splat(-np.inf), splat(0)
    for i in range(0, ink.xs.width, LANES):
        along = load(ink.xs, 0, i) * dx + load(ink.ys, 0, i) * dy
        best, first = greater(along, best), where(along > best, lanes() + i, first)
    top = most(best)
    return top, int(least(lesser(where(best >= top, first, np.inf), ink.xs.width - 1)))


@python_too
def reach(ink: Any, dx: float, dy: float) -> float:
    return _extent(ink, dx, dy)[0] + abs(dy) / 2


@python_too
def farthest(ink: Any, dx: float, dy: float) -> tuple[float, float]:
    at = _extent(ink, dx, dy)[1]
    return np.float64(peek(ink.xs, 0, at)), peek(ink.ys, 0, at) + (0.5 if dy > 0 else -0.5)
