"""The driver of any fused chain: stage an image, run the chain, and hand over its results."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy import float32

from ...dispatch.chains import FusedChain
from ...formulas.binding import fingerprint, with_globals
from .demand import Slot, call_address, numba_type, on_demand
from .formulas import bind
from .images import Image
from .jit import Array, kernel
from .job import image_at, row_of
from .memory import PLANE, WORD, Plane, as_plane, plane_at, view
from .planes import Seen, fill, poison, scratch_of, stage, unstage
from .primitives import survey
from .scratch import empty_arena, new_plane
from .shrink import shrink_into
from .vector import Typed, Values

# Each chain has its own copy of `_entry`, in which this is bound.
call_chain: Any = None
_ENTRY = PLANE(PLANE, *[types.intp] * 3, PLANE, types.intp, PLANE)


def _entry(
    grey: Plane, height: int, width: int, cell: int, given: Plane, options: int, numbers: Plane
) -> Plane:
    """One signature for every chain, so that the driver is compiled once."""
    return call_chain(grey, (height, width, cell), given, options, numbers)


def _caller(fused: FusedChain) -> Callable:
    """Reads the chain's arguments from memory, calls it, and writes its numbers."""
    chain = bind(fused.chain)
    double = types.float64
    *wanted, result = map(numba_type, fused.chain.__annotations__.values())

    @intrinsic
    def call(
        typing: Context,
        grey: types.Type,
        source: types.Type,
        given: types.Type,
        options: types.Type,
        numbers: types.Type,
    ) -> Typed:
        signature = typing.resolve_function_type(typing.resolve_value_type(chain), wanted, {})

        def emit(
            context: BaseContext, b: ir.IRBuilder, _: Signature, arguments: Values
        ) -> ir.Value:
            def places(address: ir.Value, kind: types.Type, count: int) -> list[ir.Value]:
                first = b.inttoptr(address, context.get_value_type(kind).as_pointer())
                return [b.gep(first, [WORD(i)]) for i in range(count)]

            grey, source, given, options, numbers = arguments
            values = [(grey, PLANE)]
            values += [(n, types.intp) for n in cgutils.unpack_tuple(b, source) if fused.cell]
            count = len(wanted) - len(values) - len(fused.options)
            values += [
                (b.load(at), types.float32)
                for at in places(b.extract_value(given, 0), types.float32, count)
            ]
            values += [(b.load(at), double) for at in places(options, double, len(fused.options))]
            cast = [
                context.cast(b, *value, kind) for value, kind in zip(values, wanted, strict=True)
            ]
            found = context.get_function(typing.resolve_value_type(chain), signature)(b, cast)
            if not fused.fields:
                return found
            slots = places(b.extract_value(numbers, 0), types.float32, fused.numbers)
            for i, field in enumerate(fused.fields, 1):
                value = b.extract_value(found, i)
                items = cgutils.unpack_tuple(b, value) if field.length else [value]
                kind = result[i][0] if field.length else result[i]
                for at, item in zip(slots[field.start :], items, strict=False):
                    b.store(context.cast(b, item, kind, types.float32), at)
            return b.extract_value(found, 0)

        return PLANE(grey, source, given, options, numbers), emit

    return call


@functools.cache
def entry_of(fused: FusedChain) -> Slot:
    kind = (
        f"{fused.chain.__name__}_{fingerprint(fused.chain)}_{bool(fused.cell)}_{len(fused.options)}"
    )
    return Slot(with_globals(_entry, {"call_chain": _caller(fused)}, kind))


@intrinsic
def call_entry(_: Context, address: types.Type, arguments: types.Type) -> Typed:
    def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, given: Values) -> ir.Value:
        return call_address(context, b, given[0], _ENTRY, cgutils.unpack_tuple(b, given[1]))

    return PLANE(types.intp, types.Tuple(_ENTRY.args)), emit


@on_demand
def stage_grey(image: Image, cell: int, blank: float, arena: Plane) -> tuple[Plane, Seen]:
    """The sum of the channels, averaged over cells, or `blank` where that is not finite.

    The total that is seen is then NaN.
    """
    grey = new_plane(arena, (image.height + cell - 1) // cell, (image.width + cell - 1) // cell)
    if cell > 1:
        shrink_into(image, view(grey, 0, 0, 0, 0), cell, arena, grey)
        low, high, mean = survey(grey)
        total = mean * (grey.height * grey.width)
    else:
        low, high, total = stage(image, 0, grey)
    if not np.isfinite(total + float32(high - low)):
        fill(grey, blank)
        total = np.nan
    return grey, Seen(low, high, total)


@kernel
def chain_kernel(
    first: int,
    last: int,
    scratch: Array,
    source: int,
    target: int,
    table: Array,
    jobs: Array,
    given: Array,
    numbers: Array,
) -> None:
    """The job's frame is that of the chain's plane, or has no rows if that is the image's own."""
    job = jobs[0]
    for b in range(first, last):
        row, start = row_of(table, b)
        image = image_at(source, row, start, job)
        arena = empty_arena(scratch_of(scratch))
        grey, seen = stage_grey(image, row.cell, job.blank, arena)
        if job.rows:
            out = plane_at(target + 4 * b * job.rows * job.columns, job.rows, job.columns)
        else:
            out = plane_at(target + 4 * start, row.height, row.width)
        if np.isfinite(seen.total) or numbers.shape[1]:
            own, found = view(as_plane(given), b, 0, 1, 0), view(as_plane(numbers), b, 0, 1, 0)
            arguments = grey, row.height, row.width, row.cell, own, job.options, found
            unstage(call_entry(job.entry, arguments), out)
        else:
            poison(out)
