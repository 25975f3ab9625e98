"""The loops of the primitives that take a formula, which is inlined into them.

They are written as LLVM IR. A chain has dozens, and numba would take several times as long over
each one in Python.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from ..memory import PLANE, WORD, fields_of, pointer_to, store_whole
from ..scratch import take_plane
from ..vector import (
    FLOATS,
    I32,
    LANES,
    MASK,
    Typed,
    Values,
    extreme,
    fold_lanes,
    in_every_lane,
    whole_lanes,
)

_FLOAT = ir.FloatType()


def _constant(value: float) -> ir.Value:
    return ir.Constant(FLOATS.llvm, [value] * LANES)


class _Fold:
    """A sum or a maximum in each lane."""

    def __init__(self, b: ir.IRBuilder, greatest: bool) -> None:
        self.b = b
        self.start = _constant(-float("inf") if greatest else 0.0)
        self.combine = extreme(">") if greatest else lambda b, _, x, y: b.fadd(x, y)
        self.slot = cgutils.alloca_once(b, FLOATS.llvm)
        b.store(self.start, self.slot)

    def add(self, value: ir.Value, inside: ir.Value | None = None) -> None:
        value = value if inside is None else self.b.select(inside, value, self.start)
        self.b.store(self.combine(self.b, True, value, self.lanes()), self.slot)

    def lanes(self) -> ir.Value:
        return self.b.load(self.slot)

    def number(self) -> ir.Value:
        return fold_lanes(self.combine)(self.b, self.lanes())


class _Pass:
    """One call of a primitive while it is compiled: its planes, its formula and its loops."""

    def __init__(
        self,
        context: BaseContext,
        b: ir.IRBuilder,
        call: Signature,
        kinds: Sequence[types.Type],
        arguments: Values,
    ) -> None:
        self.context, self.b, self.call = context, b, call
        self.function = context.get_function(kinds[0], call)
        self.upright = [kind != PLANE for kind in kinds[1]]
        self.planes = [
            b.extract_value(plane, 0) if upright else plane
            for plane, upright in zip(
                cgutils.unpack_tuple(b, arguments[1], len(kinds[1])), self.upright, strict=True
            )
        ]
        numbers = cgutils.unpack_tuple(b, arguments[2], len(kinds[2]))
        casts = zip(numbers, kinds[2], call.args[len(self.planes) :], strict=True)
        self.numbers = [context.cast(b, *cast) for cast in casts]

        self.height = self.width = WORD(1)
        self.pitches = []
        for plane, upright in zip(self.planes, self.upright, strict=True):
            _, height, width, pitch, *_ = fields_of(b, plane)
            self.height = extreme(">")(b, False, width if upright else height, self.height)
            self.width = self.width if upright else extreme(">")(b, False, width, self.width)
            self.pitches.append(b.select(b.icmp_signed("==", height, WORD(1)), WORD(0), pitch))

    @contextlib.contextmanager
    def rows(self) -> Iterator[ir.Value]:
        with cgutils.for_range(self.b, self.height) as loop:
            yield loop.index

    @contextlib.contextmanager
    def columns(self) -> Iterator[ir.Value]:
        with cgutils.for_range_slice(self.b, WORD(0), self.width, WORD(LANES), WORD) as (x, _):
            yield x

    def inside(self, x: ir.Value) -> ir.Value:
        left = in_every_lane(self.b, self.b.trunc(self.b.sub(self.width, x), I32))
        return self.b.icmp_signed("<", whole_lanes(*range(LANES)), left)

    def at(self, plane: ir.Value, pitch: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
        return pointer_to(self.b, plane, self.b.add(self.b.mul(y, pitch), x), FLOATS.llvm, LANES)

    def values(self, y: ir.Value, x: ir.Value) -> list[ir.Value]:
        """What the formula gives for a vector of pixels."""
        b, kind = self.b, self.call.return_type
        pixels = [
            in_every_lane(b, b.load(pointer_to(b, plane, y, _FLOAT, 1)))
            if upright
            else b.load(self.at(plane, pitch, y, x), align=4)
            for plane, upright, pitch in zip(self.planes, self.upright, self.pitches, strict=True)
        ]
        result = self.function(b, [*pixels, *self.numbers])
        several = isinstance(kind, types.BaseTuple)
        values = cgutils.unpack_tuple(b, result, len(kind)) if several else [result]
        return [
            b.uitofp(value, FLOATS.llvm)
            if one is MASK
            else self.context.cast(b, value, one, FLOATS)
            for value, one in zip(values, kind if several else [kind], strict=True)
        ]

    def new_plane(self, height: ir.Value, width: ir.Value) -> ir.Value:
        return take_plane(self.b, self.planes[0], height, width)


def _primitive(
    write: Callable[[_Pass], ir.Value], result: Callable[[types.Type], types.Type] = lambda _: PLANE
) -> Callable:
    """`write` writes the loops, and `result` gives their type from that of the formula's value."""

    def typer(
        typing: Context, formula: types.Type, planes: types.Type, numbers: types.Type
    ) -> Typed:
        # With floats for all plain numbers, a formula is compiled once.
        kinds = [n if isinstance(n, types.BaseTuple) else types.float64 for n in numbers]
        call = typing.resolve_function_type(formula, (*[FLOATS] * len(planes), *kinds), {})

        def emit(
            context: BaseContext, b: ir.IRBuilder, signature: Signature, arguments: Values
        ) -> ir.Value:
            return write(_Pass(context, b, call, signature.args, arguments))

        return result(call.return_type)(formula, planes, numbers), emit

    return intrinsic(typer)


def _each(run: _Pass) -> ir.Value:
    out = run.new_plane(run.height, run.width)
    with run.rows() as y, run.columns() as x:
        run.b.store(run.values(y, x)[0], run.at(out, fields_of(run.b, out).pitch, y, x), align=4)
    return out


def _update(run: _Pass) -> ir.Value:
    """The plane may be a window, so the lanes past its rows are left as they are."""
    b, out = run.b, run.planes[0]
    with run.rows() as y, run.columns() as x:
        at = run.at(out, run.pitches[0], y, x)
        store_whole(b, b.select(run.inside(x), run.values(y, x)[0], b.load(at, align=4)), at)
    return out


def _folds(run: _Pass, count: int, greatest: bool) -> list[ir.Value]:
    """Row by row, so that a large plane's sum keeps its precision."""
    wholes = [_Fold(run.b, greatest) for _ in range(count)]
    with run.rows() as y:
        rows = [_Fold(run.b, greatest) for _ in range(count)]
        with run.columns() as x:
            for row, value in zip(rows, run.values(y, x), strict=True):
                row.add(value, run.inside(x))
        for whole, row in zip(wholes, rows, strict=True):
            whole.add(row.lanes())
    return [run.b.fpext(whole.number(), ir.DoubleType()) for whole in wholes]


def _column_sums(run: _Pass) -> ir.Value:
    out = run.new_plane(WORD(1), run.width)
    with run.columns() as x:
        column = _Fold(run.b, False)
        with run.rows() as y:
            column.add(run.values(y, x)[0])
        run.b.store(column.lanes(), run.at(out, WORD(0), WORD(0), x), align=4)
    return out


def _row_folds(run: _Pass, greatest: bool) -> ir.Value:
    out = run.new_plane(WORD(1), run.height)
    with run.rows() as y:
        row = _Fold(run.b, greatest)
        with run.columns() as x:
            row.add(run.values(y, x)[0], run.inside(x))
        run.b.store(row.number(), pointer_to(run.b, out, y, _FLOAT, 1))
    return out


each, update, column_sums = map(_primitive, (_each, _update, _column_sums))
sums = _primitive(
    lambda run: cgutils.pack_array(run.b, _folds(run, len(run.call.return_type), False)),
    lambda values: types.UniTuple(types.float64, len(values)),
)
maximum = _primitive(lambda run: _folds(run, 1, True)[0], lambda _: types.float64)
row_sums = _primitive(lambda run: _row_folds(run, False))
row_maxima = _primitive(lambda run: _row_folds(run, True))
