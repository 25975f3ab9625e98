"""The caller's pixels as kernels read and write them: bytes or floats, planar or interleaved."""

from collections.abc import Callable
from typing import NamedTuple

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from .jit import LANES
from .memory import BYTE, FLOAT, PLANE, WORD, check, pack_plane, up_to
from .vector import (
    FLOATS,
    INTS,
    Typed,
    Values,
    call_llvm,
    extreme,
    in_every_lane,
    instruction,
    keep_small,
    whole_lanes,
)


class Image(NamedTuple):
    """(C, H, W) pixels at an address."""

    address: int
    channels: int
    height: int
    width: int
    bytes: int  # Whether they are uint8, and not float32.
    step: int  # From one pixel of a channel to the next: 1, or C if the channels are interleaved.


_INT = types.intp
IMAGE = types.NamedUniTuple(_INT, len(Image._fields), Image)


def _fields(b: ir.IRBuilder, image: ir.Value) -> ir.Value:
    return Image(*cgutils.unpack_tuple(b, image))


def _bytes_of(b: ir.IRBuilder, image: ir.Value, count: ir.Value) -> ir.Value:
    return b.mul(count, b.sub(WORD(4), b.mul(image.bytes, WORD(3))))


@instruction(IMAGE, *[_INT] * len(Image._fields))
def new_image(
    b: ir.IRBuilder,
    at: ir.Value,
    channels: ir.Value,
    rows: ir.Value,
    columns: ir.Value,
    narrow: ir.Value,
    step: ir.Value,
) -> ir.Value:
    """`Image(...)` of any whole numbers."""
    return cgutils.pack_array(b, [at, channels, rows, columns, narrow, step])


@intrinsic
def image_of(_: Context, batch: types.Type, index: types.Type) -> Typed:
    """One sample of a batch from `arrays.pixels`."""

    def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        parts = context.make_array(batch)(context, b, args[0])
        _, planes, height, width, step, size = cgutils.unpack_tuple(b, parts.shape)
        channels = b.mul(planes, step)
        length = b.mul(b.mul(channels, size), b.mul(height, width))
        start = b.ptrtoint(b.gep(parts.data, [b.mul(args[1], length)]), WORD)
        return cgutils.pack_array(b, [start, channels, height, width, b.and_(size, WORD(1)), step])

    return IMAGE(batch, _INT), emit


@instruction(IMAGE, IMAGE, _INT)
def channel(b: ir.IRBuilder, image: ir.Value, c: ir.Value) -> ir.Value:
    old = _fields(b, image)
    planar = b.icmp_signed("==", old.step, WORD(1))
    first = b.select(planar, b.mul(c, b.mul(old.height, old.width)), c)
    return cgutils.pack_array(b, [b.add(old.address, _bytes_of(b, old, first)), WORD(1), *old[2:]])


def _end(b: ir.IRBuilder, image: ir.Value) -> ir.Value:
    count = b.mul(image.channels, b.mul(image.height, image.width))
    return b.add(image.address, _bytes_of(b, image, count))


#: The address past a whole image, which in a batch is that of the next.
end_of = instruction(_INT, IMAGE)(lambda b, image: _end(b, _fields(b, image)))


@instruction(PLANE, IMAGE)
def rows_of(b: ir.IRBuilder, image: ir.Value) -> ir.Value:
    """A whole image for `windows`. The plane's pitch counts values, which may be bytes."""
    x = _fields(b, image)
    pitch = b.mul(x.width, x.step)
    return pack_plane(b, x.address, x.height, x.width, pitch, WORD(0), x.address, _end(b, x))


def _pointer(
    b: ir.IRBuilder, image: ir.Value, index: ir.Value, element: ir.Type
) -> tuple[ir.Value, ir.Value]:
    """How many pixels of one channel are left from a flat index on, and a pointer to the first."""
    size = b.mul(image.height, image.width)
    if config.BOUNDSCHECK:
        check(b, WORD(0), index, b.add(index, WORD(1)), size)
    start = b.inttoptr(image.address, element.as_pointer())
    return b.sub(size, index), b.gep(start, [b.mul(index, image.step)])


def _as_vector(
    b: ir.IRBuilder, pointer: ir.Value, element: ir.Type, count: int = LANES
) -> ir.Value:
    return b.bitcast(pointer, ir.VectorType(element, count).as_pointer())


def _as_floats(
    b: ir.IRBuilder, image: ir.Value, kind: ir.Type, fetch: Callable[[ir.Type], ir.Value]
) -> ir.Value:
    """What fetch(element type) loads from an image of bytes or of floats, as this `kind`."""
    result = cgutils.alloca_once(b, kind)
    with b.if_else(b.trunc(image.bytes, ir.IntType(1))) as (narrow, wide):
        with narrow:
            b.store(b.uitofp(fetch(BYTE), kind), result)
        with wide:
            b.store(fetch(FLOAT), result)
    return b.load(result)


def _strided(
    b: ir.IRBuilder, left: ir.Value, start: ir.Value, step: ir.Value, element: ir.Type
) -> ir.Value:
    """A vector of values that lie `step` apart. Those of RGB are shuffled out of one load."""
    vector = ir.VectorType(element, LANES)
    result, lanes = cgutils.alloca_once(b, vector), cgutils.alloca_once(b, vector)
    quick = b.and_(b.icmp_signed("==", step, WORD(3)), b.icmp_signed(">", left, WORD(LANES)))
    with b.if_else(quick, likely=True) as (whole, one_by_one):
        with whole:
            values = b.load(_as_vector(b, start, element, 3 * LANES), align=1)
            b.store(b.shuffle_vector(values, values, whole_lanes(*range(0, 3 * LANES, 3))), result)
        with one_by_one:
            b.store(ir.Constant(vector, None), lanes)
            with cgutils.for_range(b, extreme("<")(b, False, left, WORD(LANES))) as loop:
                value = b.load(b.gep(start, [b.mul(loop.index, step)]))
                b.store(value, b.gep(b.bitcast(lanes, element.as_pointer()), [loop.index]))
            b.store(b.load(lanes), result)
    return b.load(result)


@instruction(FLOATS, IMAGE, _INT)
def pixels(b: ir.IRBuilder, image: ir.Value, index: ir.Value) -> ir.Value:
    """Of one channel, from a flat index on, as floats. Those past its end are 0."""

    def fetch(element: ir.Type) -> ir.Value:
        left, start = _pointer(b, x, index, element)
        result = cgutils.alloca_once(b, ir.VectorType(element, LANES))
        with b.if_else(b.icmp_signed("==", x.step, WORD(1))) as (planar, interleaved):
            with planar:
                b.store(up_to(b, left, _as_vector(b, start, element)), result)
            with interleaved:
                b.store(_strided(b, left, start, x.step, element), result)
        return b.load(result)

    keep_small(b.function)
    x = _fields(b, image)
    return _as_floats(b, x, FLOATS.llvm, fetch)


@instruction(types.float32, IMAGE, _INT)
def pixel(b: ir.IRBuilder, image: ir.Value, index: ir.Value) -> ir.Value:
    x = _fields(b, image)
    return _as_floats(b, x, FLOAT, lambda element: b.load(_pointer(b, x, index, element)[1]))


@instruction(types.void, IMAGE, _INT, FLOATS)
def put_pixels(b: ir.IRBuilder, image: ir.Value, index: ir.Value, values: ir.Value) -> None:
    """Into one planar channel, as far as its end. Bytes are rounded and clamped."""
    x = _fields(b, image)._replace(step=WORD(1))
    with b.if_else(b.trunc(x.bytes, ir.IntType(1))) as (narrow, wide):
        with narrow:
            whole = extreme(">")(b, True, values, in_every_lane(b, FLOAT(0)))
            whole = extreme("<")(b, True, whole, in_every_lane(b, FLOAT(255)))
            whole = b.fptosi(call_llvm(b, f"llvm.rint.v{LANES}f32", whole.type, whole), INTS.llvm)
            left, start = _pointer(b, x, index, BYTE)
            up_to(b, left, _as_vector(b, start, BYTE), b.trunc(whole, ir.VectorType(BYTE, LANES)))
        with wide:
            left, start = _pointer(b, x, index, FLOAT)
            up_to(b, left, _as_vector(b, start, FLOAT), values)
