"""Eight-lane vectors for numba.

Everything here is target-independent LLVM IR. On AVX2 each operation becomes one or two
instructions; on any other CPU LLVM splits it into what there is, so the code is its own portable
twin. Scalars broadcast. With NUMBA_BOUNDSCHECK=1 every memory access is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Vector = Any


class VectorType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.llvm = scalar, ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


_I32 = ir.IntType(32)
FLOATS = VectorType(types.float32, ir.FloatType())
INTS = VectorType(types.int32, _I32)
MASK = VectorType(types.boolean, ir.IntType(1))


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def _order(*lanes: int) -> Any:
    return ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))


def _keep_small(function: Any) -> None:
    """Stop LLVM from unrolling or inlining a function that uses vectors, unless it must be inlined.

    Its loops are a few steps long, so that would only cost compile time.
    """
    if "alwaysinline" not in function.attributes:
        function.attributes.add("optsize")
        function.attributes.add("noinline")


def _spread(b: Any, scalar: Any) -> Any:
    _keep_small(b.function)
    blank = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return b.shuffle_vector(b.insert_element(blank, scalar, _I32(0)), blank, _order(*[0] * LANES))


def _lift(context: Any, b: Any, value: Any, given: Any, kind: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    return _spread(b, context.cast(b, value, given, kind.scalar))


def _llvm(b: Any, name: str, returns: Any, *args: Any) -> Any:
    signature = ir.FunctionType(returns, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, signature, name), args)


def _kind(*given: Any) -> Any:
    """The one vector type among the arguments, if the others are numbers."""
    kinds = {g for g in given if not isinstance(g, types.Number)}
    return kinds.pop() if len(kinds) == 1 and isinstance(next(iter(kinds)), VectorType) else None


def _operator(symbols: list, emit: Callable, result: Any = None) -> None:
    def lower(context: Any, b: Any, signature: Any, args: Any) -> Any:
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


def _extreme(sign: str) -> Callable:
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
_operator([operator.truediv], _arithmetic("div"))
_operator([operator.and_], lambda b, _, x, y: b.and_(x, y))
_operator([operator.or_, operator.ior], lambda b, _, x, y: b.or_(x, y))
_operator([operator.lt], _comparison("<"), MASK)
_operator([operator.gt], _comparison(">"), MASK)
_operator([operator.ge], _comparison(">="), MASK)
_operator([operator.ne], lambda b, _, x, y: b.fcmp_unordered("!=", x, y), MASK)
_operator([lesser], _extreme("<"))
_operator([greater], _extreme(">"))


def _unary(result: Any, emit: Callable) -> Any:
    def typer(_: Any, x: Any) -> Any:
        return result(x), lambda context, b, signature, args: emit(b, *args)

    return intrinsic(typer)


def _fold(combine: Callable) -> Callable:
    def emit(b: Any, x: Any) -> Any:
        for step in (4, 2, 1):
            other = b.shuffle_vector(x, x, _order(*(lane ^ step for lane in range(LANES))))
            x = combine(b, True, x, other)
        return b.extract_element(x, _I32(0))

    return emit


floor = _unary(FLOATS, lambda b, x: _llvm(b, "llvm.floor.v8f32", x.type, x))
root = _unary(FLOATS, lambda b, x: _llvm(b, "llvm.sqrt.v8f32", x.type, x))
#: Truncate lanes, which must be in int32's range.
to_int = _unary(INTS, lambda b, x: b.fptosi(x, INTS.llvm))
total = _unary(types.float32, _fold(_arithmetic("add")))
least = _unary(types.float32, _fold(_extreme("<")))
most = _unary(types.float32, _fold(_extreme(">")))
any_lane = _unary(
    types.boolean, lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, ir.IntType(8)), ir.IntType(8)(0))
)


def _scalar_extreme(sign: str) -> Any:
    """For numbers, what `lesser` and `greater` are for vectors. Compiles faster than min."""

    def typer(typing: Any, x: Any, y: Any) -> Any:
        kind = types.unliteral(x) if isinstance(y, types.Integer) else typing.unify_types(x, y)
        real = isinstance(kind, types.Float)
        return kind(kind, kind), lambda context, b, _, args: _extreme(sign)(b, real, *args)

    return intrinsic(typer)


smaller, larger = _scalar_extreme("<"), _scalar_extreme(">")


@intrinsic
def lanes(_: Any) -> Any:
    """0.0, 1.0, ..., 7.0."""
    return FLOATS(), lambda *_: ir.Constant(FLOATS.llvm, [float(i) for i in range(LANES)])


@intrinsic
def splat(_: Any, x: Any) -> Any:
    return FLOATS(x), lambda context, b, _, args: _lift(context, b, args[0], x, FLOATS)


@intrinsic
def where(_: Any, mask: Any, x: Any, y: Any) -> Any:
    def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
        yes, no = _lift(context, b, args[1], x, FLOATS), _lift(context, b, args[2], y, FLOATS)
        return b.select(args[0], yes, no)

    return FLOATS(mask, x, y), emit


@intrinsic
def permute(_: Any, x: Any, index: Any) -> Any:
    """x[index] within a vector, for indices 0 to 7. x86 has this as one instruction."""

    def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
        result = args[0]
        for lane in map(_I32, range(LANES)):
            value = b.extract_element(args[0], b.extract_element(args[1], lane))
            result = b.insert_element(result, value, lane)
        return result

    return FLOATS(x, index), emit


def _address(context: Any, b: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """A pointer to `count` elements at a flat index of a contiguous array."""
    _keep_small(b.function)
    view = context.make_array(kind)(context, b, array)
    index = b.sext(index, view.nitems.type)
    if config.BOUNDSCHECK:
        end = b.add(index, index.type(count))
        outside = b.or_(
            b.icmp_signed("<", index, index.type(0)), b.icmp_signed(">", end, view.nitems)
        )
        with b.if_then(outside, likely=False):
            context.call_conv.return_user_exc(b, IndexError, ("vector access is out of bounds",))
    element = context.get_data_type(kind.dtype)
    wanted = element if count == 1 else ir.VectorType(element, count)
    return b.bitcast(b.gep(view.data, [index]), wanted.as_pointer())


def _tail(context: Any, b: Any, kind: Any, array: Any, index: Any, visit: Callable) -> None:
    """Call visit(pointer, lane) for the elements from `index` to the end, fewer than a vector."""
    left = b.sub(context.make_array(kind)(context, b, array).nitems, index)
    # As a loop, this would add its own counters to every hot loop about it.
    for lane in map(left.type, range(LANES - 1)):
        with b.if_then(b.icmp_signed("<", lane, left), likely=False):
            visit(_address(context, b, kind, array, b.add(index, lane), 1), lane)


def _loader(whole: bool) -> Any:
    def typer(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
            if whole:
                value = b.load(_address(context, b, array, args[0], args[1], LANES), align=1)
            else:
                zeros = ir.Constant(ir.VectorType(context.get_data_type(array.dtype), LANES), None)
                slot = cgutils.alloca_once_value(b, zeros)

                def insert(at: Any, lane: Any) -> None:
                    b.store(b.insert_element(b.load(slot), b.load(at), lane), slot)

                _tail(context, b, array, args[0], args[1], insert)
                value = b.load(slot)
            return b.uitofp(value, FLOATS.llvm) if array.dtype == types.uint8 else value

        return FLOATS(array, types.intp), emit

    return intrinsic(typer)


def _storer(whole: bool) -> Any:
    def typer(_: Any, array: Any, index: Any, x: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, args: Any) -> None:
            value = args[2]
            if array.dtype == types.uint8:
                for sign, limit in ((">", 0.0), ("<", 255.0)):
                    value = _extreme(sign)(b, True, value, _spread(b, ir.FloatType()(limit)))
                value = b.fptosi(_llvm(b, "llvm.rint.v8f32", value.type, value), INTS.llvm)
                value = b.trunc(value, ir.VectorType(ir.IntType(8), LANES))

            def extract(at: Any, lane: Any) -> None:
                b.store(b.extract_element(value, lane), at)

            if whole:
                b.store(value, _address(context, b, array, args[0], args[1], LANES), align=1)
            else:
                _tail(context, b, array, args[0], args[1], extract)

        return types.void(array, types.intp, x), emit

    return intrinsic(typer)


#: load(array, index): eight float32 or uint8 elements from a flat index, as floats.
load, load_tail = _loader(whole=True), _loader(whole=False)
#: store(array, index, x), which rounds and saturates for uint8.
store, store_tail = _storer(whole=True), _storer(whole=False)


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Ask for a cache line. Any address is safe: nothing is read from a bad one."""

    def emit(context: Any, b: Any, _: Any, args: Any) -> None:
        pointer = b.inttoptr(args[0], ir.IntType(8).as_pointer())
        _llvm(b, "llvm.prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(2), _I32(1))

    return types.void(types.intp), emit


@intrinsic
def gather_pairs(_: Any, array: Any, index: Any) -> Any:
    """array[index] and array[index + 1]. Eight 64-bit loads beat two hardware gathers."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        quad = ir.VectorType(ir.DoubleType(), 4)
        halves = []
        # This lane order lets the final shuffles stay within 128-bit halves.
        for chosen in ((0, 1, 4, 5), (2, 3, 6, 7)):
            half = ir.Constant(quad, ir.Undefined)
            for slot, lane in enumerate(chosen):
                at = _address(context, b, array, args[0], b.extract_element(args[1], _I32(lane)), 2)
                pair = b.load(b.bitcast(at, ir.DoubleType().as_pointer()), align=4)
                half = b.insert_element(half, pair, _I32(slot))
            halves.append(b.bitcast(half, FLOATS.llvm))
        even = (0, 2, 8, 10, 4, 6, 12, 14)
        parts = [b.shuffle_vector(*halves, _order(*(i + odd for i in even))) for odd in (0, 1)]
        return context.make_tuple(b, signature.return_type, parts)

    return types.UniTuple(FLOATS, 2)(array, index), emit


@intrinsic
def scatter_add(_: Any, array: Any, index: Any, x: Any) -> Any:
    """array[index] += x, lane after lane, so that equal indices add up."""

    def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
        for lane in map(_I32, range(LANES)):
            at = _address(context, b, array, args[0], b.extract_element(args[1], lane), 1)
            b.store(b.fadd(b.load(at), b.extract_element(args[2], lane)), at)

    return types.void(array, index, x), emit
