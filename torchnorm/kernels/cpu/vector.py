"""Vectors for numba: sixteen lanes with AVX-512, and eight on any other CPU.

All but the permutes are target-independent LLVM IR. On x86 each operation becomes one or two
instructions; elsewhere LLVM splits it into what there is, so one source serves every CPU.
Scalars broadcast.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from .jit import HAS_AVX2, LANES

Vector: TypeAlias = Annotated[Any, "vector"]
#: The arguments of a call whose IR is being written.
Values: TypeAlias = Sequence[ir.Value]
#: What an intrinsic gives for its arguments' types: a signature, and the writer of its IR.
Typed: TypeAlias = tuple[Signature, Callable]


class VectorType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


I32, _BITS = ir.IntType(32), ir.IntType(LANES)
FLOATS = VectorType(types.float32, ir.FloatType())
INTS = VectorType(types.int32, I32)
MASK = VectorType(types.boolean, ir.IntType(1))


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def whole_lanes(*lanes: int) -> ir.Value:
    return ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes))


def keep_small(function: ir.Function) -> None:
    """Stop LLVM from unrolling a function that uses vectors, and from inlining it unless it must.

    Its loops are a few steps long, so that would only cost compile time.
    """
    function.attributes.add("optsize")
    if "alwaysinline" not in function.attributes:
        function.attributes.add("noinline")


def in_every_lane(b: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    keep_small(b.function)
    blank = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return b.shuffle_vector(
        b.insert_element(blank, scalar, I32(0)), blank, whole_lanes(*[0] * LANES)
    )


def _lift(
    context: BaseContext, b: ir.IRBuilder, value: ir.Value, given: types.Type, kind: types.Type
) -> ir.Value:
    if isinstance(given, VectorType):
        return value
    return in_every_lane(b, context.cast(b, value, given, kind.scalar))


@lower_cast(types.Number, VectorType)
def _broadcast(
    context: BaseContext, b: ir.IRBuilder, given: types.Type, kind: VectorType, value: ir.Value
) -> ir.Value:
    return _lift(context, b, value, given, kind)


def instruction(result: types.Type, *parameters: types.Type) -> Callable[[Callable], Callable]:
    """Make compiled code's function of emit(builder, *arguments), which writes LLVM IR.

    numba converts the arguments to these types. Unlike a helper, it is no function to compile.
    """

    def define(emit: Callable) -> Callable:
        def generate(
            context: BaseContext, b: ir.IRBuilder, _: Signature, arguments: Values
        ) -> ir.Value:
            return emit(b, *arguments)

        return intrinsic(functools.wraps(emit)(lambda *_: (result(*parameters), generate)))

    return define


def call_llvm(b: ir.IRBuilder, name: str, returns: ir.Type, *args: ir.Value) -> ir.Value:
    signature = ir.FunctionType(returns, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, signature, name), args)


def _kind(*given: types.Type) -> VectorType | None:
    """The one vector type among the arguments, if the others are numbers."""
    kinds = {g for g in given if not isinstance(g, types.Number)}
    return kinds.pop() if len(kinds) == 1 and isinstance(next(iter(kinds)), VectorType) else None


def _operator(symbols: list, emit: Callable, result: types.Type | None = None) -> None:
    def lower(
        context: BaseContext, b: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        kind = _kind(*signature.args)
        pairs = zip(args, signature.args, strict=True)
        return emit(b, kind is FLOATS, *(_lift(context, b, *pair, kind) for pair in pairs))

    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda x, y: _kind(x, y) and (result or _kind(x, y)))
        lower_builtin(symbol, VectorType, VectorType)(lower)
        lower_builtin(symbol, VectorType, types.Number)(lower)
        lower_builtin(symbol, types.Number, VectorType)(lower)


def _arithmetic(name: str) -> Callable:
    return lambda b, real, x, y: (
        getattr(b, "f" + name)(x, y, flags=["contract"]) if real else getattr(b, name)(x, y)
    )


def _comparison(sign: str) -> Callable:
    return lambda b, real, x, y: (b.fcmp_ordered if real else b.icmp_signed)(sign, x, y)


def extreme(sign: str) -> Callable:
    return lambda b, real, x, y: b.select(_comparison(sign)(b, real, x, y), x, y)


def lesser(x: Vector, y: Vector) -> Vector:
    """The lane-wise minimum. Where x is NaN it is y."""
    raise NotImplementedError("compiled code only")


def greater(x: Vector, y: Vector) -> Vector:
    """The lane-wise maximum. Where x is NaN it is y."""
    raise NotImplementedError("compiled code only")


_operator([operator.add, operator.iadd], _arithmetic("add"))
_operator([operator.sub, operator.isub], _arithmetic("sub"))
_operator([operator.mul, operator.imul], _arithmetic("mul"))
# A divisor that stays the same through a loop becomes a factor.
_operator([operator.truediv], lambda b, _, x, y: b.fdiv(x, y, flags=["arcp"]))
_operator([operator.and_, operator.iand], lambda b, _, x, y: b.and_(x, y))
_operator([operator.or_, operator.ior], lambda b, _, x, y: b.or_(x, y))
_operator([operator.lt], _comparison("<"), MASK)
_operator([operator.gt], _comparison(">"), MASK)
_operator([operator.ge], _comparison(">="), MASK)
_operator([operator.le], _comparison("<="), MASK)
_operator([operator.eq], _comparison("=="), MASK)
_operator([operator.ne], lambda b, _, x, y: b.fcmp_unordered("!=", x, y), MASK)
_operator([lesser], extreme("<"))
_operator([greater], extreme(">"))

for _symbol, _emit in (operator.neg, ir.IRBuilder.fneg), (operator.invert, ir.IRBuilder.not_):
    type_callable(_symbol)(lambda _: lambda x: _kind(x))
    lower_builtin(_symbol, VectorType)(lambda _, b, __, args, emit=_emit: emit(b, *args))


def _unary(result: types.Type, emit: Callable) -> Callable:
    def typer(_: Context, x: types.Type) -> Typed:
        return result(x), lambda context, b, signature, args: emit(b, *args)

    return intrinsic(typer)


def fold_lanes(combine: Callable) -> Callable:
    def emit(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
        keep_small(b.function)
        for step in (8, 4, 2, 1)[LANES == 8 :]:
            other = b.shuffle_vector(x, x, whole_lanes(*(lane ^ step for lane in range(LANES))))
            x = combine(b, True, x, other)
        return b.extract_element(x, I32(0))

    return emit


floor = _unary(FLOATS, lambda b, x: call_llvm(b, f"llvm.floor.v{LANES}f32", x.type, x))
magnitude = _unary(FLOATS, lambda b, x: call_llvm(b, f"llvm.fabs.v{LANES}f32", x.type, x))
root = _unary(FLOATS, lambda b, x: call_llvm(b, f"llvm.sqrt.v{LANES}f32", x.type, x))
#: Truncate lanes, which must be in int32's range.
to_int = _unary(INTS, lambda b, x: b.fptosi(x, INTS.llvm))
total = _unary(types.float32, fold_lanes(_arithmetic("add")))
least = _unary(types.float32, fold_lanes(extreme("<")))
most = _unary(types.float32, fold_lanes(extreme(">")))
any_lane = _unary(types.boolean, lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, _BITS), _BITS(0)))


def _scalar_extreme(sign: str) -> Callable:
    """For numbers, what `lesser` and `greater` are for vectors. Compiles faster than min."""

    def typer(typing: Context, x: types.Type, y: types.Type) -> Typed:
        kind = types.unliteral(x) if isinstance(y, types.Integer) else typing.unify_types(x, y)
        real = isinstance(kind, types.Float)
        return kind(kind, kind), lambda context, b, _, args: extreme(sign)(b, real, *args)

    return intrinsic(typer)


smaller, larger = _scalar_extreme("<"), _scalar_extreme(">")


@instruction(FLOATS)
def lanes(b: ir.IRBuilder) -> ir.Value:
    """0.0, 1.0, 2.0 and so on."""
    return ir.Constant(FLOATS.llvm, [float(i) for i in range(LANES)])


@instruction(FLOATS, FLOATS)
def splat(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return x


@instruction(FLOATS, MASK, FLOATS, FLOATS)
def where(b: ir.IRBuilder, mask: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
    return b.select(mask, x, y)


@instruction(FLOATS, FLOATS, FLOATS, FLOATS)
def clamp(b: ir.IRBuilder, x: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    """NaN becomes `low`, so the result is always safe as an index."""
    return extreme("<")(b, True, extreme(">")(b, True, x, low), high)


@instruction(types.float64, types.float64, types.float64, types.float64)
def limit(b: ir.IRBuilder, x: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    """A number, held between two others as `clamp` holds a vector."""
    return extreme("<")(b, True, extreme(">")(b, True, x, low), high)


@instruction(FLOATS, FLOATS, FLOATS)
def evens(b: ir.IRBuilder, low: ir.Value, high: ir.Value) -> ir.Value:
    """Lanes 0, 2, 4 and so on of one vector followed by another."""
    return b.shuffle_vector(low, high, whole_lanes(*range(0, 2 * LANES, 2)))


def _permute(b: ir.IRBuilder, x: ir.Value, index: ir.Value) -> ir.Value:
    # LLVM would find these itself, but not for an index that stays the same through a loop.
    if HAS_AVX2:
        name = "avx512.permvar.sf.512" if LANES == 16 else "avx2.permps"
        return call_llvm(b, f"llvm.x86.{name}", FLOATS.llvm, x, index)
    index = b.and_(index, whole_lanes(*[LANES - 1] * LANES))
    result = x
    for lane in map(I32, range(LANES)):
        result = b.insert_element(
            result, b.extract_element(x, b.extract_element(index, lane)), lane
        )
    return result


@instruction(FLOATS, FLOATS, INTS)
def permute(b: ir.IRBuilder, x: ir.Value, index: ir.Value) -> ir.Value:
    """x[index]. Indices wrap round."""
    return _permute(b, x, index)


@instruction(FLOATS, FLOATS, FLOATS, INTS)
def permute_pair(b: ir.IRBuilder, low: ir.Value, high: ir.Value, index: ir.Value) -> ir.Value:
    """The lanes at `index` of one vector followed by another."""
    if LANES == 16:
        return call_llvm(b, "llvm.x86.avx512.vpermi2var.ps.512", FLOATS.llvm, low, index, high)
    first = b.icmp_signed(
        "==", b.and_(index, whole_lanes(*[LANES] * LANES)), whole_lanes(*[0] * LANES)
    )
    return b.select(first, _permute(b, low, index), _permute(b, high, index))
