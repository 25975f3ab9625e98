"""Vectors for numba: sixteen lanes with AVX-512, and eight on any other CPU.

All but `permute_pair` is target-independent LLVM IR. On x86 each operation becomes one or two
instructions; elsewhere LLVM splits it into what there is, so the code is its own portable twin.
Scalars broadcast. With NUMBA_BOUNDSCHECK=1 every memory access is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import LANES

Vector = Any


class VectorType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.llvm = scalar, ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


_I32, _BITS = ir.IntType(32), ir.IntType(LANES)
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
_operator([operator.and_, operator.iand], lambda b, _, x, y: b.and_(x, y))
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
        for step in (8, 4, 2, 1)[LANES == 8 :]:
            other = b.shuffle_vector(x, x, _order(*(lane ^ step for lane in range(LANES))))
            x = combine(b, True, x, other)
        return b.extract_element(x, _I32(0))

    return emit


floor = _unary(FLOATS, lambda b, x: _llvm(b, f"llvm.floor.v{LANES}f32", x.type, x))
magnitude = _unary(FLOATS, lambda b, x: _llvm(b, f"llvm.fabs.v{LANES}f32", x.type, x))
root = _unary(FLOATS, lambda b, x: _llvm(b, f"llvm.sqrt.v{LANES}f32", x.type, x))
#: Truncate lanes, which must be in int32's range.
to_int = _unary(INTS, lambda b, x: b.fptosi(x, INTS.llvm))
total = _unary(types.float32, _fold(_arithmetic("add")))
least = _unary(types.float32, _fold(_extreme("<")))
most = _unary(types.float32, _fold(_extreme(">")))
any_lane = _unary(types.boolean, lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, _BITS), _BITS(0)))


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
    """0.0, 1.0, 2.0 and so on."""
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


def _permute(b: Any, x: Any, index: Any) -> Any:
    """x86 has this as one instruction."""
    result = x
    for lane in map(_I32, range(LANES)):
        result = b.insert_element(
            result, b.extract_element(x, b.extract_element(index, lane)), lane
        )
    return result


@intrinsic
def permute(_: Any, x: Any, index: Any) -> Any:
    """x[index], for indices within one vector."""
    return FLOATS(x, index), lambda context, b, _, args: _permute(b, *args)


@intrinsic
def permute_pair(_: Any, x: Any, y: Any, index: Any) -> Any:
    """The same for x followed by y. Indices wrap round."""

    def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
        low, high, at = args
        if LANES == 16:
            return _llvm(b, "llvm.x86.avx512.vpermi2var.ps.512", FLOATS.llvm, low, at, high)
        lane = b.and_(at, _order(*[LANES - 1] * LANES))
        first = b.icmp_signed("==", b.and_(at, _order(*[LANES] * LANES)), _order(*[0] * LANES))
        return b.select(first, _permute(b, low, lane), _permute(b, high, lane))

    return FLOATS(x, y, index), emit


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
    wanted = element if count <= 1 else ir.VectorType(element, count)
    return b.bitcast(b.gep(view.data, [index]), wanted.as_pointer())


def _tail(context: Any, b: Any, kind: Any, array: Any, index: Any, x: Any = None) -> Any:
    """Load the elements from `index` to the end, fewer than a vector, or store `x` there."""
    left = b.trunc(b.sub(context.make_array(kind)(context, b, array).nitems, index), _I32)
    mask = b.icmp_signed("<", _order(*range(LANES)), _spread(b, left))
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    at = b.bitcast(_address(context, b, kind, array, index, 0), vector.as_pointer())
    name = f"v{LANES}{'i8' if kind.dtype == types.uint8 else 'f32'}.p0"
    if x is None:
        zeros = ir.Constant(vector, None)
        return _llvm(b, f"llvm.masked.load.{name}", vector, at, _I32(1), mask, zeros)
    return _llvm(b, f"llvm.masked.store.{name}", ir.VoidType(), x, at, _I32(1), mask)


def _loader(whole: bool) -> Any:
    def typer(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
            if whole:
                value = b.load(_address(context, b, array, args[0], args[1], LANES), align=1)
            else:
                value = _tail(context, b, array, args[0], args[1])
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
                value = b.fptosi(_llvm(b, f"llvm.rint.v{LANES}f32", value.type, value), INTS.llvm)
                value = b.trunc(value, ir.VectorType(ir.IntType(8), LANES))
            if whole:
                b.store(value, _address(context, b, array, args[0], args[1], LANES), align=1)
            else:
                _tail(context, b, array, args[0], args[1], value)

        return types.void(array, types.intp, x), emit

    return intrinsic(typer)


#: load(array, index): a vector of float32 or uint8 elements from a flat index, as floats.
load, load_tail = _loader(whole=True), _loader(whole=False)
#: store(array, index, x), which rounds and saturates for uint8.
store, store_tail = _storer(whole=True), _storer(whole=False)


def _viewer(dtype: Any) -> Any:
    def typer(_: Any, address: Any, shape: Any) -> Any:
        kind = types.Array(dtype, len(shape), "C")

        def emit(context: Any, b: Any, _: Any, args: Any) -> Any:
            array, sides = context.make_array(kind)(context, b), cgutils.unpack_tuple(b, args[1])
            strides = [context.get_constant(types.intp, dtype.bitwidth // 8)]
            for side in sides[:0:-1]:
                strides.insert(0, b.mul(strides[0], side))
            data = b.inttoptr(args[0], array.data.type)
            context.populate_array(
                array, data=data, shape=sides, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return kind(types.intp, types.UniTuple(types.intp, len(shape))), emit

    return intrinsic(typer)


#: floats_at(address, shape): `numba.carray`, for kernels that count no references.
floats_at, bytes_at = _viewer(types.float32), _viewer(types.uint8)


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Ask for a cache line. Any address is safe: nothing is read from a bad one."""

    def emit(context: Any, b: Any, _: Any, args: Any) -> None:
        pointer = b.inttoptr(args[0], ir.IntType(8).as_pointer())
        _llvm(b, "llvm.prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(2), _I32(1))

    return types.void(types.intp), emit


@intrinsic
def gather_pairs(_: Any, array: Any, index: Any) -> Any:
    """array[index] and array[index + 1]. 64-bit loads beat two hardware gathers."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        halves = []
        # This lane order lets the final shuffles stay within 128 bits.
        for first in (0, 2):
            half = ir.Constant(ir.VectorType(ir.DoubleType(), LANES // 2), ir.Undefined)
            chosen = [lane + i for lane in range(first, LANES, 4) for i in (0, 1)]
            for slot, lane in enumerate(chosen):
                at = _address(context, b, array, args[0], b.extract_element(args[1], _I32(lane)), 2)
                pair = b.load(b.bitcast(at, ir.DoubleType().as_pointer()), align=4)
                half = b.insert_element(half, pair, _I32(slot))
            halves.append(b.bitcast(half, FLOATS.llvm))
        even = [lane + i for lane in range(0, LANES, 4) for i in (0, 2, LANES, LANES + 2)]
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
