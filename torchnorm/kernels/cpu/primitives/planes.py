"""Planes, their parts and their memory."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from ..demand import on_demand
from ..memory import PLANE, WORD, Plane, fields_of, load, peek, pointer_to, store, view, within
from ..scratch import mark, new_plane, release, take_plane
from ..vector import (
    FLOATS,
    LANES,
    Typed,
    Values,
    extreme,
    instruction,
    lanes,
    larger,
    limit,
    smaller,
    splat,
    where,
    whole_lanes,
)

__all__ = ["crop", "mark", "release"]

_INT = types.intp
crop = view
maybe = instruction(types.boolean, types.boolean)(lambda b, condition: condition)


@instruction(types.UniTuple(_INT, 2), PLANE)
def size(b: ir.IRBuilder, plane: ir.Value) -> ir.Value:
    return cgutils.pack_array(b, fields_of(b, plane)[1:3])


@instruction(types.UniTuple(PLANE, 1), PLANE)
def upright(b: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """The loops of pixels.py know it by its type."""
    return cgutils.pack_array(b, [vector])


@on_demand
def steps(like: Plane, count: int) -> Plane:
    out = new_plane(like, 1, count)
    for x in range(0, count, LANES):
        store(out, 0, x, lanes() + x)
    return out


@intrinsic
def vector(_: Context, like: types.Type, numbers: types.Type) -> Typed:
    def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        out = take_plane(b, arguments[0], WORD(1), WORD(len(numbers)))
        for x, value in enumerate(cgutils.unpack_tuple(b, arguments[1], len(numbers))):
            value = context.cast(b, value, numbers[x], types.float32)
            b.store(value, pointer_to(b, out, WORD(x), ir.FloatType(), 1))
        return out

    return PLANE(PLANE, numbers), emit


@instruction(types.void, PLANE, PLANE, _INT, _INT)
def _transpose_block(
    b: ir.IRBuilder, source: ir.Value, target: ir.Value, y: ir.Value, x: ir.Value
) -> None:
    """A square of vectors. Rows past the last are that row again, and it is written last."""

    def at(plane: ir.Value, first: ir.Value, row: int, column: ir.Value) -> ir.Value:
        _, height, _, pitch, *_ = fields_of(b, plane)
        y = extreme("<")(b, False, b.add(first, WORD(row)), b.sub(height, WORD(1)))
        return pointer_to(b, plane, b.add(b.mul(y, pitch), column), FLOATS.llvm, LANES)

    rows = [b.load(at(source, y, i, x), align=4) for i in range(LANES)]
    half = LANES // 2
    halves = [whole_lanes(*(h + i // 2 + i % 2 * LANES for i in range(LANES))) for h in (0, half)]
    for _ in range(half.bit_length()):  # So many perfect shuffles make a transposition.
        rows = [b.shuffle_vector(rows[i], rows[i + half], h) for i in range(half) for h in halves]
    for i in reversed(range(LANES)):
        b.store(rows[i], at(target, x, i, y), align=4)


@on_demand
def transpose(plane: Plane) -> Plane:
    out = new_plane(plane, plane.width, plane.height)
    for y in range(0, plane.height, LANES):
        for x in range(0, plane.width, LANES):
            _transpose_block(plane, out, y, x)
    return out


@on_demand
def _copy_window(plane: Plane, top: int, left: int, out: Plane) -> Plane:
    for x in range(0, out.width, LANES):
        at = smaller(larger(left + x, -LANES), plane.width)
        for y in range(out.height):
            value = load(plane, top + y, at) if 0 <= top + y < plane.height else splat(0)
            store(out, y, x, where(within(plane, at), value, 0))
    return out


@on_demand
def padded(plane: Plane, top: int, left: int, height: int, width: int) -> Plane:
    return _copy_window(plane, top, left, new_plane(plane, height, width))


@on_demand
def extended(plane: Plane, top: int, left: int, height: int, width: int) -> Plane:
    out = new_plane(plane, height, width)
    for y in range(height):
        row = smaller(larger(top + y, 0), plane.height - 1)
        before, after = peek(plane, row, 0), peek(plane, row, plane.width - 1)
        for x in range(0, width, LANES):
            at = smaller(larger(left + x, -LANES), plane.width)
            outside = where(lanes() + at < 0, before, after)
            store(out, y, x, where(within(plane, at), load(plane, row, at), outside))
    return out


@on_demand
def stack(upper: Plane, lower: Plane) -> Plane:
    out = new_plane(upper, upper.height + lower.height, upper.width)
    _copy_window(upper, 0, 0, view(out, 0, 0, upper.height, out.width))
    _copy_window(lower, 0, 0, view(out, upper.height, 0, lower.height, out.width))
    return out


@on_demand
def row(plane: Plane, y: float) -> Plane:
    return view(plane, limit(y, 0, plane.height - 1), 0, 1, plane.width)


@on_demand
def item(plane: Plane, y: float, x: float) -> float:
    return peek(plane, limit(y, 0, plane.height - 1), limit(x, 0, plane.width - 1))
