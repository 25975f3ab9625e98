"""Primitives that apply a formula to each pixel."""

import triton
import triton.language as tl

from ..memory import load, store
from .loops import BLOCK, INF, Plane, at, block, new_plane

# Reductions along an axis take tiles of this many rows and columns.
_ROWS, _COLUMNS = tl.constexpr(16), tl.constexpr(32)


@triton.jit
def _size(planes: tl.tuple) -> tuple:
    height, width = planes[0].height, planes[0].width
    for i in tl.static_range(1, len(planes)):
        height, width = tl.maximum(height, planes[i].height), tl.maximum(width, planes[i].width)
    return height, width


@triton.jit
def _apply(
    FORMULA: tl.constexpr,
    planes: tl.tuple,
    numbers: tl.tuple,
    y: tl.tensor,
    x: tl.tensor,
    real: tl.tensor,
) -> tl.tensor:
    values = [load(at(plane, y, x), mask=real) for plane in planes]
    return FORMULA(*values, *numbers)


@triton.jit
def _write(out: Plane, FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    first = 0
    while first < out.height * out.width:
        y, x, real = block(first, out.height, out.width)
        store(at(out, y, x), _apply(FORMULA, planes, numbers, y, x, real).to(tl.float32), mask=real)
        first += BLOCK
    tl.debug_barrier()
    return out


@triton.jit
def each(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    height, width = _size(planes)
    return _write(new_plane(planes[0], height, width), FORMULA, planes, numbers)


@triton.jit
def update(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    return _write(planes[0], FORMULA, planes, numbers)


@triton.jit
def _add(totals: tl.tuple, values: tl.tuple, real: tl.tensor) -> tuple:
    added = (totals[0] + tl.where(real, values[0].to(tl.float32), 0.0),)
    for i in tl.static_range(1, len(values)):
        added = added + (totals[i] + tl.where(real, values[i].to(tl.float32), 0.0),)  # type: ignore  # noqa: RUF005
    return added


@triton.jit
def sums(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> tl.tuple:
    height, width = _size(planes)
    # Only the count of these values is used, so the compiler leaves them out.
    y, x, real = block(0, height, width)
    totals = [tl.zeros((BLOCK,), tl.float32) for _ in _apply(FORMULA, planes, numbers, y, x, real)]
    first = 0
    while first < height * width:
        y, x, real = block(first, height, width)
        totals = _add(totals, _apply(FORMULA, planes, numbers, y, x, real), real)
        first += BLOCK
    tl.debug_barrier()
    return [tl.sum(total) for total in totals]


@triton.jit
def maximum(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> tl.tensor:
    height, width = _size(planes)
    best = tl.zeros((BLOCK,), tl.float32) - INF
    first = 0
    while first < height * width:
        y, x, real = block(first, height, width)
        value = _apply(FORMULA, planes, numbers, y, x, real).to(tl.float32)
        best = tl.where(real & (value > best), value, best)
        first += BLOCK
    tl.debug_barrier()
    return tl.max(best)


@triton.jit
def _along(
    FORMULA: tl.constexpr,
    planes: tl.tuple,
    numbers: tl.tuple,
    ROWS: tl.constexpr,
    GREATEST: tl.constexpr,
) -> Plane:
    """The sum or the maximum of each row, or else of each column."""
    height, width = _size(planes)
    count, length = width if ROWS else height, height if ROWS else width
    out = new_plane(planes[0], 1, length)
    first = 0
    while first < length:
        i = tl.arange(0, _COLUMNS) + first
        start = 0
        line = tl.minimum(i, length - 1)[None, :]
        whole = tl.full((_ROWS, _COLUMNS), -float("inf") if GREATEST else 0.0, tl.float32)
        while start < count:
            k = tl.arange(0, _ROWS)[:, None] + start
            real = k < count
            y, x = line if ROWS else k, k if ROWS else line
            value = _apply(FORMULA, planes, numbers, y, x, real).to(tl.float32)
            whole = tl.where(real, tl.maximum(whole, value) if GREATEST else whole + value, whole)
            start += _ROWS
        store(out.data + i, tl.max(whole, 0) if GREATEST else tl.sum(whole, 0), mask=i < length)
        first += _COLUMNS
    tl.debug_barrier()
    return out


@triton.jit
def column_sums(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    return _along(FORMULA, planes, numbers, False, False)


@triton.jit
def row_sums(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    return _along(FORMULA, planes, numbers, True, False)


@triton.jit
def row_maxima(FORMULA: tl.constexpr, planes: tl.tuple, numbers: tl.tuple) -> Plane:
    return _along(FORMULA, planes, numbers, True, True)
