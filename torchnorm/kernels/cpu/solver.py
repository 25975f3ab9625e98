"""A method's formulas behind function pointers.

The driver takes their addresses, so it is compiled once for all methods, and a method costs only
the compiling of its own formulas.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.typing import Signature

from ...formulas.binding import fingerprint, with_globals
from ...ink.outline import Outline
from ...moments import shape
from ...moments.orientation import ORDER
from ...moments.shape import Sums
from ...solves.solve import Solve
from ...warp import matrices
from ...warp.matrices import Entries, Frame
from .. import gradients
from .formulas import bind
from .jit import callback
from .memory import PLANE, Plane, caller, laid, numbers_at
from .moments import moment_table
from .outline import outline_points, outline_size
from .planes import take_line

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
or_stretch, polynomial = bind(matrices.or_stretch), bind(gradients.second_order_polynomial)
TABLE_SIZE = 64  # Whole vectors, for (ORDER + 1)^2 values.

# Each method has its own copies of the functions below, in which these two are bound.
FORMULA: Any = None
unpack: Any = None


def _from_moments(
    sums: Sums, peak: float, plane: Plane, spare: Plane, frame: Frame, options: int
) -> tuple:
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _from_higher_moments(
    sums: Sums, peak: float, plane: Plane, spare: Plane, frame: Frame, options: int
) -> tuple:
    line, spare = take_line(spare, TABLE_SIZE)
    table = laid(line, 0, ORDER + 1, ORDER + 1, ORDER + 1)
    moment_table(plane, sums.cx, sums.cy, spare, table)
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, table)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _from_outline(
    sums: Sums, peak: float, plane: Plane, spare: Plane, frame: Frame, options: int
) -> tuple:
    xs, spare = take_line(spare, outline_size(plane.height))
    ink = Outline(xs, take_line(spare, xs.width)[0])
    valid = outline_points(plane, peak, ink.xs, ink.ys)
    return or_stretch(FORMULA(ink, frame, *unpack(options)), valid, frame), valid


def _gradient(
    sums: Sums, frame: Frame, inverse: Entries, g: Entries, g_box: tuple, options: int
) -> tuple:
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    return polynomial(ink, sums.mass, FORMULA(ink, frame, inverse, g, g_box, *unpack(options)))


def _numbers(count: int) -> types.Type:
    return types.UniTuple(types.float64, count)


_SUMS, _FRAME = typeof(Sums(*np.zeros(6))), typeof(Frame(*np.zeros(4)))
_OPTIONS = types.intp  # Their address.
_SOLVE = types.Tuple((_numbers(9), types.boolean))(
    _SUMS, types.float64, PLANE, PLANE, _FRAME, _OPTIONS
)
_GRADIENT = _numbers(6)(_SUMS, _FRAME, _numbers(9), _numbers(9), _numbers(2), _OPTIONS)
_MEASURES = {
    "moments": _from_moments,
    "higher moments": _from_higher_moments,
    "outline": _from_outline,
}


#: call_solve(address, arguments) -> the matrix, and whether it is valid.
call_solve = caller(_SOLVE)
#: call_gradient(address, arguments) -> the weights of `second_order_polynomial`.
call_gradient = caller(_GRADIENT)


@functools.cache
def _compiled(wrapper: Callable, function: Callable, count: int, signature: Signature) -> Any:
    names = {"FORMULA": bind(function), "unpack": numbers_at(count)}
    return callback(with_globals(wrapper, names, f"{fingerprint(function)}_{count}"), signature)


def solve_address(solve: Solve, options: int) -> int:
    """Where the solve is, compiled for that many options."""
    return _compiled(_MEASURES[solve.measure], solve.function, options, _SOLVE).address


def gradient_address(solve: Solve, options: int) -> int:
    """The address of a solve's derivative by hand, and 0 if it has none."""
    return _compiled(_gradient, solve.gradient, options, _GRADIENT).address if solve.gradient else 0
