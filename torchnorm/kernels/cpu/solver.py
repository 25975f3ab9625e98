"""A method's formulas behind function pointers.

The driver takes their addresses, so it is compiled once for all methods, and a method costs only
the compiling of its own formulas.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import intrinsic

from ...formulas.binding import fingerprint, with_globals
from ...ink.outline import Outline
from ...methods.solve import Solve
from ...moments import shape
from ...moments.orientation import ORDER
from ...warp import matrices
from ...warp.matrices import Entries, Frame
from .. import gradients
from .formulas import bind
from .jit import Array, callback
from .moments import Sums, moment_table
from .outline import outline_points, outline_size

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
or_stretch, polynomial = bind(matrices.or_stretch), bind(gradients.second_order_polynomial)
TABLE_SIZE = (ORDER + 1) ** 2

# Each method has its own copies of the functions below, in which these two are bound.
FORMULA: Any = None
unpack: Any = None


def _from_moments(
    sums: Sums, peak: float, plane: Array, spare: Array, frame: Frame, options: Array
) -> tuple:
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _from_higher_moments(
    sums: Sums, peak: float, plane: Array, spare: Array, frame: Frame, options: Array
) -> tuple:
    table = spare[:TABLE_SIZE].reshape(ORDER + 1, ORDER + 1)
    size = int(frame.height), int(frame.width)
    moment_table(plane, size, sums.cx, sums.cy, spare[TABLE_SIZE:], table)
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, table)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _from_outline(
    sums: Sums, peak: float, plane: Array, spare: Array, frame: Frame, options: Array
) -> tuple:
    size = int(frame.height), int(frame.width)
    count = outline_size(size[0])
    ink = Outline(spare[:count], spare[count : 2 * count])
    valid = outline_points(plane, size, peak, ink.xs, ink.ys)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _gradient(
    sums: Sums, frame: Frame, inverse: Entries, g: Entries, g_box: tuple, options: Array
) -> tuple:
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    return polynomial(ink, sums.mass, FORMULA(ink, frame, inverse, g, g_box, *unpack(options)))


def _numbers(count: int) -> Any:
    return types.UniTuple(types.float64, count)


_SUMS, _FRAME = typeof(Sums(*np.zeros(6))), typeof(Frame(*np.zeros(4)))
_FLOATS, _OPTIONS = types.float32[::1], types.float64[::1]
_SOLVE = types.Tuple((_numbers(9), types.boolean))(
    _SUMS, types.float64, _FLOATS, _FLOATS, _FRAME, _OPTIONS
)
_GRADIENT = _numbers(6)(_SUMS, _FRAME, _numbers(9), _numbers(9), _numbers(2), _OPTIONS)
_MEASURES = {
    "moments": _from_moments,
    "higher moments": _from_higher_moments,
    "outline": _from_outline,
}


def _caller(signature: Any) -> Any:
    def typer(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
            values = [b.extract_value(args[1], i) for i in range(len(signature.args))]
            returns = context.get_value_type(signature.return_type)
            kind = ir.FunctionType(returns, [value.type for value in values])
            return b.call(b.inttoptr(args[0], kind.as_pointer()), values)

        return signature.return_type(types.intp, types.Tuple(signature.args)), emit

    return intrinsic(typer)


#: call_solve(address, arguments) -> the matrix, and whether it is valid.
call_solve = _caller(_SOLVE)
#: call_gradient(address, arguments) -> the weights of `second_order_polynomial`.
call_gradient = _caller(_GRADIENT)


@functools.cache
def _unpacker(count: int) -> Any:
    """A function from an array to the tuple of its first `count` values."""
    kind = types.Tuple([types.float64] * count)

    def typer(_: Any, array: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
            data = context.make_array(array)(context, b, args[0]).data
            values = [b.load(b.gep(data, [ir.IntType(32)(i)])) for i in range(count)]
            return context.make_tuple(b, kind, values)

        return kind(array), emit

    return intrinsic(typer)


@functools.cache
def _compiled(wrapper: Callable, function: Callable, count: int, signature: Any) -> Any:
    names = {"FORMULA": bind(function), "unpack": _unpacker(count)}
    return callback(with_globals(wrapper, names, f"{fingerprint(function)}_{count}"), signature)


def solve_address(solve: Solve, options: int) -> int:
    """Where the solve is, compiled for that many options."""
    return _compiled(_MEASURES[solve.measure], solve.function, options, _SOLVE).address


def gradient_address(solve: Solve, options: int) -> int:
    """Likewise for its derivative by hand, and 0 if it has none."""
    return _compiled(_gradient, solve.gradient, options, _GRADIENT).address if solve.gradient else 0
