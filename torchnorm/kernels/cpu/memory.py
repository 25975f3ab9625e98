"""How kernels reach memory. With NUMBA_BOUNDSCHECK=1 every access is checked.

A `Plane` is float32 rows at an address. It takes numba a fraction of the time to compile that an
array does, and its indices may reach into margins, so a negative one does not wrap round.
"""

import collections
import functools
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy import float32

from .jit import HAS_AVX2, LANES
from .vector import (
    FLOATS,
    I32,
    INTS,
    MASK,
    Typed,
    Values,
    call_llvm,
    in_every_lane,
    instruction,
    keep_small,
    whole_lanes,
)

_FIELDS = ["address", "height", "width", "pitch", "arena"] + ["start", "end"] * bool(
    config.BOUNDSCHECK
)
Plane: TypeAlias = Annotated[Any, "plane"]
#: `pitch` is the step between rows, and `arena` is where a chain takes new planes from. Under the
#: bounds check, a plane knows where its memory ends.
_Plane = collections.namedtuple("_Plane", _FIELDS)  # type: ignore[misc]
#: The entries of a matrix in either precision, and the sides of a sampling box.
Singles: TypeAlias = tuple[(float32,) * 9]  # type: ignore[misc, valid-type]
Doubles: TypeAlias = tuple[(float,) * 9]  # type: ignore[misc, valid-type]
Box: TypeAlias = tuple[float32, float32]


_INT = types.intp
BYTE = ir.IntType(8)
FLOAT = ir.FloatType()
WORD = ir.IntType(_INT.bitwidth)
PLANE = types.NamedUniTuple(_INT, len(_FIELDS), _Plane)
_DOUBLES, _SINGLES = types.UniTuple(types.float64, 9), types.UniTuple(types.float32, 9)


def fields_of(b: ir.IRBuilder, plane: ir.Value) -> ir.Value:
    return _Plane(*cgutils.unpack_tuple(b, plane))


def past(b: ir.IRBuilder, address: ir.Value, floats: ir.Value) -> ir.Value:
    return b.add(address, b.mul(floats, WORD(4)))


def pack_plane(b: ir.IRBuilder, *fields: ir.Value) -> ir.Value:
    return cgutils.pack_array(b, fields[: len(_FIELDS)])


def _whole(b: ir.IRBuilder, address: ir.Value, height: ir.Value, width: ir.Value) -> ir.Value:
    end = past(b, address, b.mul(height, width))
    return pack_plane(b, address, height, width, width, WORD(0), address, end)


def check(b: ir.IRBuilder, low: ir.Value, start: ir.Value, end: ir.Value, high: ir.Value) -> None:
    outside = b.or_(b.icmp_signed("<", start, low), b.icmp_signed(">", end, high))
    with b.if_then(outside, likely=False):
        cpu_target.target_context.call_conv.return_user_exc(
            b, IndexError, ("a kernel's access is out of bounds",)
        )


def flat_index(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    return b.add(b.mul(y, fields_of(b, plane).pitch), x)


def pointer_to(
    b: ir.IRBuilder, plane: ir.Value, index: ir.Value, kind: ir.Type, count: int
) -> ir.Value:
    """To a value of this `kind`, which is `count` floats long."""
    keep_small(b.function)
    address = b.extract_value(plane, 0)
    if config.BOUNDSCHECK:
        start = past(b, address, index)
        low, high = fields_of(b, plane)[5:]
        check(b, low, start, past(b, start, WORD(count)), high)
    return b.bitcast(b.gep(b.inttoptr(address, FLOAT.as_pointer()), [index]), kind.as_pointer())


@instruction(PLANE, _INT, _INT, _INT)
def plane_at(b: ir.IRBuilder, address: ir.Value, height: ir.Value, width: ir.Value) -> ir.Value:
    return _whole(b, address, height, width)


@intrinsic
def as_plane(_: Context, array: types.Type) -> Typed | None:
    """A contiguous float32 array, with all but its last axis as rows."""

    def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        parts = context.make_array(array)(context, b, args[0])
        *others, width = cgutils.unpack_tuple(b, parts.shape)
        height = WORD(1)
        for side in others:
            height = b.mul(height, side)
        return _whole(b, b.ptrtoint(parts.data, WORD), height, width)

    return (PLANE(array), emit) if array.dtype == types.float32 else None


@instruction(PLANE, PLANE, _INT, _INT)
def part(b: ir.IRBuilder, memory: ir.Value, first: ir.Value, count: ir.Value) -> ir.Value:
    """A line of `count` values, which may reach nothing else."""
    start = past(b, b.extract_value(memory, 0), first)
    if config.BOUNDSCHECK:
        low, high = fields_of(b, memory)[5:]
        check(b, low, start, past(b, start, count), high)
    return _whole(b, start, WORD(1), count)


@instruction(PLANE, PLANE, _INT, _INT, _INT, _INT)
def laid(
    b: ir.IRBuilder,
    memory: ir.Value,
    first: ir.Value,
    height: ir.Value,
    width: ir.Value,
    pitch: ir.Value,
) -> ir.Value:
    """The same memory as other rows, from its `first` value on."""
    old = fields_of(b, memory)
    return pack_plane(b, past(b, old.address, first), height, width, pitch, *old[4:])


@instruction(PLANE, PLANE, _INT, _INT, _INT, _INT)
def view(
    b: ir.IRBuilder,
    plane: ir.Value,
    top: ir.Value,
    left: ir.Value,
    height: ir.Value,
    width: ir.Value,
) -> ir.Value:
    old = fields_of(b, plane)
    return pack_plane(
        b, past(b, old.address, flat_index(b, plane, top, left)), height, width, *old[3:]
    )


@instruction(MASK, PLANE, _INT)
def within(b: ir.IRBuilder, plane: ir.Value, x: ir.Value) -> ir.Value:
    """Which of the columns from x on the plane has."""
    x, width = (in_every_lane(b, b.trunc(n, I32)) for n in (x, b.extract_value(plane, 2)))
    return b.icmp_unsigned("<", b.add(x, whole_lanes(*range(LANES))), width)


@instruction(types.float32, PLANE, _INT, _INT)
def peek(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    return b.load(pointer_to(b, plane, flat_index(b, plane, y, x), FLOAT, 1))


@instruction(types.void, PLANE, _INT, _INT, types.float32)
def poke(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    b.store(value, pointer_to(b, plane, flat_index(b, plane, y, x), FLOAT, 1))


@instruction(FLOATS, PLANE, _INT, _INT)
def load(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    return b.load(pointer_to(b, plane, flat_index(b, plane, y, x), FLOATS.llvm, LANES), align=4)


def store_whole(b: ir.IRBuilder, value: ir.Value, pointer: ir.Value) -> None:
    """Write a store of all the lanes, even if some are only put back as they were.

    LLVM would make a masked store of that, which takes AMD's cores with AVX2 many times as long.
    An empty line of assembly hides where the value came from.
    """
    if HAS_AVX2 and LANES == 8:
        value = b.asm(ir.FunctionType(value.type, [value.type]), "", "=x,0", [value], False)
    b.store(value, pointer, align=4)


@instruction(types.void, PLANE, _INT, _INT, FLOATS)
def store(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    store_whole(b, value, pointer_to(b, plane, flat_index(b, plane, y, x), FLOATS.llvm, LANES))


@instruction(types.void, PLANE, _INT, INTS)
def note_places(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, places: ir.Value) -> None:
    """Store whole numbers in a row, for `place` to read back with no conversion."""
    b.store(
        places, pointer_to(b, plane, flat_index(b, plane, y, WORD(0)), INTS.llvm, LANES), align=4
    )


@instruction(_INT, PLANE, _INT, _INT)
def place(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    return b.sext(b.load(pointer_to(b, plane, flat_index(b, plane, y, x), I32, 1)), WORD)


def up_to(b: ir.IRBuilder, left: ir.Value, pointer: ir.Value, value: ir.Value = None) -> ir.Value:
    """Load a vector, or store `value`, of which only so many elements are `left` in the memory."""
    vector = pointer.type.pointee
    name = f"v{LANES}{'i8' if vector.element == BYTE else 'f32'}.p0"
    result = cgutils.alloca_once(b, vector) if value is None else None
    with b.if_else(b.icmp_signed(">=", left, WORD(LANES)), likely=True) as (whole, tail):
        with whole:
            if value is None:
                b.store(b.load(pointer, align=1), result)
            else:
                b.store(value, pointer, align=1)
        with tail:
            mask = b.icmp_signed(
                "<", whole_lanes(*range(LANES)), in_every_lane(b, b.trunc(left, I32))
            )
            if value is None:
                arguments = pointer, I32(1), mask, ir.Constant(vector, None)
                b.store(call_llvm(b, f"llvm.masked.load.{name}", vector, *arguments), result)
            else:
                call_llvm(
                    b, f"llvm.masked.store.{name}", ir.VoidType(), value, pointer, I32(1), mask
                )
    return b.load(result) if value is None else None


def _to_end(
    b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value = None
) -> ir.Value:
    fields = fields_of(b, plane)
    index = flat_index(b, plane, y, x)
    left = b.sub(b.mul(fields.height, fields.pitch), index)
    return up_to(b, left, pointer_to(b, plane, index, FLOATS.llvm, 1), value)


@instruction(FLOATS, PLANE, _INT, _INT)
def read(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """`load` that stops at the end of a plane with no margins."""
    return _to_end(b, plane, y, x)


@instruction(types.void, PLANE, _INT, _INT, FLOATS)
def write(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    """`store` that stops there. Later writes mend what spills past a row."""
    _to_end(b, plane, y, x, value)


@instruction(types.float32, FLOATS)
def first_lane(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return b.extract_element(x, I32(0))


@instruction(_DOUBLES, PLANE, _INT)
def entries(b: ir.IRBuilder, matrices: ir.Value, y: ir.Value) -> ir.Value:
    """A row of nine values, as a formula takes a matrix."""
    places = (flat_index(b, matrices, y, WORD(i)) for i in range(9))
    values = [b.load(pointer_to(b, matrices, index, FLOAT, 1)) for index in places]
    return cgutils.pack_array(b, [b.fpext(value, ir.DoubleType()) for value in values])


@instruction(types.void, PLANE, _INT, _SINGLES)
def put_entries(b: ir.IRBuilder, matrices: ir.Value, y: ir.Value, matrix: ir.Value) -> None:
    for i, value in enumerate(cgutils.unpack_tuple(b, matrix)):
        b.store(value, pointer_to(b, matrices, flat_index(b, matrices, y, WORD(i)), FLOAT, 1))


#: A matrix's entries as float32, and as float64.
singles = instruction(_SINGLES, _SINGLES)(lambda b, matrix: matrix)
doubles = instruction(_DOUBLES, _DOUBLES)(lambda b, matrix: matrix)


def _fetch(b: ir.IRBuilder, address: ir.Value, cache: int = 2) -> None:
    pointer = b.inttoptr(address, BYTE.as_pointer())
    call_llvm(b, "llvm.prefetch.p0", ir.VoidType(), pointer, I32(0), I32(4 - cache), I32(1))


@instruction(_INT, _INT)
def prefetch(b: ir.IRBuilder, address: ir.Value) -> ir.Value:
    """Ask for a vector's bytes, and return their end. Nothing is read from a bad address.

    Memory is idle while an image is measured and sampled, so each pass asks for some of the next.
    """
    _fetch(b, address)
    return b.add(address, WORD(4 * LANES))


@instruction(types.void, PLANE, _INT, _INT)
def expect(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> None:
    """Ask for a place that will be written, which may lie in the next image of the batch."""
    _fetch(b, past(b, b.extract_value(plane, 0), flat_index(b, plane, y, x)))


@instruction(types.void, PLANE, _INT, _INT)
def draw_near(b: ir.IRBuilder, plane: ir.Value, y: ir.Value, x: ir.Value) -> None:
    """Bring four vectors to the first cache. The CPU does not foresee reads of several rows."""
    start = past(b, b.extract_value(plane, 0), flat_index(b, plane, y, x))
    for offset in range(0, 16 * LANES, 64):
        _fetch(b, b.add(start, WORD(offset)), cache=1)


@functools.cache
def numbers_at(count: int) -> Callable:
    """A function from the address of `count` float64 values to their tuple."""
    kind = types.Tuple([types.float64] * count)

    @instruction(kind, types.intp)
    def unpack(b: ir.IRBuilder, address: ir.Value) -> ir.Value:
        data = b.inttoptr(address, ir.DoubleType().as_pointer())
        values = [b.load(b.gep(data, [I32(i)])) for i in range(count)]
        return cgutils.pack_array(b, values) if count else cgutils.pack_struct(b, [])

    return unpack


def caller(signature: Signature) -> Callable:
    """A function (address, arguments) that calls a `callback` of this signature."""

    @instruction(signature.return_type, _INT, types.Tuple(signature.args))
    def call(b: ir.IRBuilder, address: ir.Value, arguments: ir.Value) -> ir.Value:
        values = cgutils.unpack_tuple(b, arguments)
        returns = cpu_target.target_context.get_value_type(signature.return_type)
        kind = ir.FunctionType(returns, [value.type for value in values])
        return b.call(b.inttoptr(address, kind.as_pointer()), values)

    return call
