"""The arena: scratch memory from which a chain takes each new plane, as from a stack.

Its first two words are the address of its free memory, and that of its end.
"""

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from .jit import LANES
from .memory import PLANE, WORD, fields_of, pack_plane, past
from .vector import instruction

_INT = types.intp


class ScratchFullError(Exception):
    """A chain needs more scratch memory than its kernel was given."""


def _word(b: ir.IRBuilder, plane: ir.Value, index: int) -> ir.Value:
    return b.gep(b.inttoptr(fields_of(b, plane).arena, WORD.as_pointer()), [WORD(index)])


@instruction(PLANE, PLANE)
def empty_arena(b: ir.IRBuilder, memory: ir.Value) -> ir.Value:
    """Make an arena of a line of memory. The result is only good to take planes with."""
    old = fields_of(b, memory)
    arena = pack_plane(b, *old[:4], old.address, *old[5:])
    b.store(past(b, old.address, WORD(LANES)), _word(b, arena, 0))
    b.store(past(b, old.address, old.width), _word(b, arena, 1))
    return arena


def _take(b: ir.IRBuilder, like: ir.Value, count: ir.Value) -> tuple[ir.Value, ir.Value]:
    start = b.load(_word(b, like, 0))
    end = past(b, start, count)
    with b.if_then(b.icmp_unsigned(">", end, b.load(_word(b, like, 1))), likely=False):
        cpu_target.target_context.call_conv.return_user_exc(b, ScratchFullError, ())
    b.store(end, _word(b, like, 0))
    return start, end


def take_plane(b: ir.IRBuilder, like: ir.Value, height: ir.Value, width: ir.Value) -> ir.Value:
    """Write the taking of a plane, which is laid out as planes.py describes."""
    pitch = b.and_(b.add(width, WORD(LANES + 1)), WORD(-LANES))
    start, end = _take(b, like, b.add(b.mul(b.add(height, WORD(5)), pitch), WORD(2 * LANES)))
    first = past(b, start, b.add(b.add(pitch, pitch), WORD(LANES)))
    return pack_plane(b, first, height, width, pitch, fields_of(b, like).arena, start, end)


#: new_plane(like, height, width), from the arena of `like`. It may hold anything.
new_plane = instruction(PLANE, PLANE, _INT, _INT)(take_plane)


@instruction(PLANE, PLANE, _INT)
def new_line(b: ir.IRBuilder, like: ir.Value, length: ir.Value) -> ir.Value:
    """Whole vectors with no margins, which may hold anything."""
    length = b.and_(b.add(length, WORD(LANES - 1)), WORD(-LANES))
    start, end = _take(b, like, length)
    return pack_plane(b, start, WORD(1), length, length, fields_of(b, like).arena, start, end)


@instruction(_INT, PLANE)
def mark(b: ir.IRBuilder, plane: ir.Value) -> ir.Value:
    return b.load(_word(b, plane, 0))


@instruction(types.void, PLANE, _INT)
def release(b: ir.IRBuilder, plane: ir.Value, mark: ir.Value) -> None:
    if config.BOUNDSCHECK:  # NaN then shows where a chain uses a plane that it has released.
        used = b.sub(b.load(_word(b, plane, 0)), mark)
        bytes_at = b.inttoptr(mark, ir.IntType(8).as_pointer())
        cgutils.memset(b, bytes_at, used, 255)
    b.store(mark, _word(b, plane, 0))
