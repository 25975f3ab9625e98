"""Reads and writes at a different place in each lane.

One wide load for each lane, and shuffles, beat the CPU's own gathers, which fetch single values.
"""

import itertools
from collections.abc import Callable

from llvmlite import ir
from numba import config, types
from numba.core import cgutils

from .jit import LANES
from .memory import BYTE, FLOAT, PLANE, WORD, check, fields_of, pointer_to
from .vector import FLOATS, I32, INTS, in_every_lane, instruction, whole_lanes

_INT = types.intp
# What one, two and four words are loaded as.
_KINDS = {1: FLOAT, 2: ir.DoubleType(), 4: ir.VectorType(FLOAT, 4)}


def _lane_pointer(
    b: ir.IRBuilder, plane: ir.Value, index: ir.Value, kind: ir.Type, count: int
) -> Callable[[int], ir.Value]:
    """A function of the lane. The indices go by way of memory, which is quicker than to extract
    each. Atomic loads keep LLVM from undoing that."""
    slots = b.bitcast(cgutils.alloca_once_value(b, index), I32.as_pointer())

    def pointer(lane: int) -> ir.Value:
        place = b.load_atomic(b.gep(slots, [I32(lane)]), "monotonic", 4)
        return pointer_to(b, plane, b.sext(place, WORD), kind, count)

    return pointer


def _mixed(b: ir.IRBuilder, x: ir.Value, y: ir.Value, *order: int) -> ir.Value:
    """The same shuffle within each 128 bits, where 0 to 3 are lanes of x and 4 to 7 those of y."""
    lanes = (quad + i % 4 + i // 4 * LANES for quad in range(0, LANES, 4) for i in order)
    return b.shuffle_vector(x, y, whole_lanes(*lanes))


def _transposed(b: ir.IRBuilder, groups: list[list[ir.Value]]) -> list[ir.Value]:
    """From one, two or four lists of 128 bits, as many vectors: the lanes' first words, etc."""

    def joined(parts: list[ir.Value]) -> ir.Value:
        while len(parts) > 1:
            order = whole_lanes(*range(2 * parts[0].type.count))
            parts = [b.shuffle_vector(*parts[i : i + 2], order) for i in range(0, len(parts), 2)]
        return b.bitcast(parts[0], FLOATS.llvm)

    x = list(map(joined, groups))
    if len(x) < 4:
        return [_mixed(b, *x, *o) for o in ((0, 2, 4, 6), (1, 3, 5, 7))] if len(x) == 2 else x
    pairs = [(_mixed(b, *x[:2], *o), _mixed(b, *x[2:], *o)) for o in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [_mixed(b, *pair, *o) for pair in pairs for o in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _words(
    b: ir.IRBuilder, plane: ir.Value, start: Callable[[int], ir.Value], pieces: list[tuple]
) -> list[list[ir.Value]]:
    """For each piece (offset in bytes, count): that many vectors of the 32-bit words that lie so
    far from each lane's `start`. A lane's loads stand together, or its address would be spilled."""
    found = [[[None] * (LANES // 4) for _ in range(count)] for _, count in pieces]
    for lane in range(LANES):
        first = b.bitcast(start(lane), BYTE.as_pointer())
        for (offset, count), groups in zip(pieces, found, strict=True):
            at = b.gep(first, [offset])
            kind = _KINDS[count]
            if config.BOUNDSCHECK:
                address = b.ptrtoint(at, WORD)
                low, high = fields_of(b, plane)[5:]
                check(b, low, address, b.add(address, WORD(4 * count)), high)
            value = b.load(b.bitcast(at, kind.as_pointer()), align=1)
            group, slot = divmod(lane % 4, 4 // count)
            if count < 4:
                blank = ir.Constant(ir.VectorType(kind, 4 // count), ir.Undefined)
                value = b.insert_element(groups[group][lane // 4] or blank, value, I32(slot))
            groups[group][lane // 4] = value
    return [_transposed(b, groups) for groups in found]


def _gather(count: int) -> Callable:
    @instruction(types.UniTuple(FLOATS, count), PLANE, INTS)
    def gather(b: ir.IRBuilder, plane: ir.Value, index: ir.Value) -> ir.Value:
        start = _lane_pointer(b, plane, index, FLOAT, count)
        return cgutils.pack_array(b, _words(b, plane, start, [(WORD(0), count)])[0])

    return gather


#: (plane, flat indices) -> the values there, and their one or three right neighbours.
gather_pairs, gather_fours = _gather(2), _gather(4)


def _pieces(length: int, is_last_row: bool) -> list[tuple[int, int]]:
    """The offsets and word counts of the loads for so many bytes. None passes the end of an image:
    two or six bytes take two more from the row that follows, or in the last row from before."""
    if length % 4 == 2:
        return [(-2 * is_last_row, length // 4 + 1)]
    pieces: list[tuple[int, int]] = []
    while (left := length - sum(4 * count for _, count in pieces)) > 0:
        pieces.append((length - max(left, 4), next((n for n in (4, 2) if 4 * n <= left), 1)))
    return pieces


def _value(b: ir.IRBuilder, words: dict[int, ir.Value], k: int, narrow: bool) -> ir.Value:
    """The k-th float or byte as floats, from words by their offsets."""
    if not narrow:
        return words[4 * k]
    at = next(at for at in words if at <= k < at + 4)
    word = b.lshr(b.bitcast(words[at], INTS.llvm), in_every_lane(b, I32(8 * (k - at))))
    return b.sitofp(b.and_(word, in_every_lane(b, I32(255))), FLOATS.llvm)


def window_sums(narrow: bool, channels: int, columns: int, rows: int) -> Callable:
    """An instruction that weighs `columns` pixels in each of one or two rows, which hold bytes or
    floats, of one channel or of three interleaved.

    It takes a plane, a line of noted indices, the place of a vector in it, an offset to add to
    those, the columns' weights, and for floats what to take from each channel first. It gives three
    sums for each row, of which one channel sets the first.
    """
    three, four = types.UniTuple(FLOATS, 3), types.UniTuple(FLOATS, 4)
    size = 1 if narrow else 4
    loads = [
        (row, *at) for row in range(rows) for at in _pieces(size * channels * columns, row > 0)
    ]

    @instruction(types.UniTuple(FLOATS, 3 * rows), PLANE, PLANE, _INT, _INT, four, three)
    def sums(
        b: ir.IRBuilder,
        plane: ir.Value,
        notes: ir.Value,
        i: ir.Value,
        offset: ir.Value,
        weights: ir.Value,
        less: ir.Value,
    ) -> ir.Value:
        fields = fields_of(b, plane)
        slots = pointer_to(b, notes, i, I32, LANES)
        first = b.gep(
            b.inttoptr(fields.address, (BYTE if narrow else FLOAT).as_pointer()), [offset]
        )

        def start(lane: int) -> ir.Value:
            return b.gep(first, [b.sext(b.load(b.gep(slots, [I32(lane)])), WORD)])

        pieces = [(b.add(b.mul(fields.pitch, WORD(size * r)), WORD(at)), n) for r, at, n in loads]
        words: list[dict[int, ir.Value]] = [{} for _ in range(rows)]
        for (row, at, _), vectors in zip(loads, _words(b, plane, start, pieces), strict=True):
            words[row] |= {at + 4 * k: vector for k, vector in enumerate(vectors)}
        found = []
        for row, c in itertools.product(range(rows), range(3)):
            whole = None
            for column in range(columns):
                value = _value(b, words[row], column * channels + c % channels, narrow)
                value = value if narrow else b.fsub(value, b.extract_value(less, c))
                value = b.fmul(value, b.extract_value(weights, column), flags=["contract"])
                whole = b.fadd(whole, value, flags=["contract"]) if column else value
            found.append(whole)
        return cgutils.pack_array(b, found)

    return sums


@instruction(types.void, PLANE, INTS, FLOATS)
def scatter_add(b: ir.IRBuilder, plane: ir.Value, index: ir.Value, x: ir.Value) -> None:
    """Add x at flat indices, lane after lane, so that equal indices add up."""
    for lane, at in enumerate(map(_lane_pointer(b, plane, index, FLOAT, 1), range(LANES))):
        b.store(b.fadd(b.load(at), b.extract_element(x, I32(lane))), at)


@instruction(types.void, PLANE, INTS, FLOATS, FLOATS)
def scatter_add_pairs(
    b: ir.IRBuilder, plane: ir.Value, index: ir.Value, x: ir.Value, right: ir.Value
) -> None:
    """`scatter_add` of x, and of `right` one place on. Pairs that overlap in part would stall."""
    pair = ir.VectorType(FLOAT, 2)
    order = [i + LANES * k for i in range(LANES) for k in (0, 1)]
    both = cgutils.alloca_once_value(b, b.shuffle_vector(x, right, whole_lanes(*order)))
    slots = b.bitcast(both, ir.DoubleType().as_pointer())
    for lane, at in enumerate(map(_lane_pointer(b, plane, index, pair, 2), range(LANES))):
        more = b.bitcast(b.load_atomic(b.gep(slots, [I32(lane)]), "monotonic", 8), pair)
        b.store(b.fadd(b.load(at, align=4), more), at, align=4)
