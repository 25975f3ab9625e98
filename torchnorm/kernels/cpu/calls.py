"""Calls of the drivers, prepared once for each shape and set of options.

One small image spends more time here than in the kernel, so every step counts. With `sizes`, `x` is
a packed list: see `Packed`.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from ..._inputs import per_channel
from ..._numeric import to_dtype
from ...ink import filters
from ...ink.lighting import paper_grid
from ...ink.rules import FINE
from ...methods.solve import SOLVES
from ...warp.elastic import KNOTS
from ...warp.footprint import box_limits
from ..packing import Sizes
from .arrays import empty, fits, floats
from .driver import drive
from .elastic import EVEN_EXTRA, bend_extra, bend_kernel, even_kernel
from .ink import PENDING, ink_kernel, ink_scratch
from .jit import LANES, Array, launch, share_out
from .job import HEIGHT, JOB, START, WIDTH, scratch_size
from .pen import finish_kernel, pen_scratch
from .planes import plane_size
from .rules import rules_kernel, rules_scratch
from .solver import gradient_address, solve_address

Size = tuple[int, int]
Numbers = tuple[float, ...]
_NO_MATRICES, _NO_FLAGS = empty(0, 3, 3), empty(0, dtype=np.bool_)


class Call(NamedTuple):
    """All that a call can know before it sees the pixels."""

    table: Array
    job: Array  # (1,) of JOB
    numbers: Array
    scratch: int
    count: int  # type: ignore[assignment]
    pixels: int  # In and out, which says how many threads are worth waking.
    batch: tuple[int, ...]  # The leading dimensions.
    out: tuple[int, ...]

    def run(self, driver: Any, source: int, target: int, *arrays: Array) -> None:
        shared = source, target, self.table, self.job, self.numbers, *arrays
        if self.count == 1:
            driver(0, 1, np.zeros(self.scratch, np.float32), *shared)
            return

        def part(first: int, last: int) -> None:
            driver(first, last, np.zeros(self.scratch, np.float32), *shared)

        share_out(part, self.count, self.pixels)

    def draw(self, driver: Any, x: Tensor, *arrays: Array) -> Tensor:
        values = _readable(x)
        out = np.empty(self.out, np.uint8 if values.dtype is torch.uint8 else np.float32)
        y = from_numpy(out)
        self.run(driver, values.data_ptr(), y.data_ptr(), *arrays)
        return y if values.dtype is x.dtype else to_dtype(y, x.dtype)


def _readable(x: Tensor) -> Tensor:
    if x.dtype is not torch.float32 and x.dtype is not torch.uint8:
        x = x.float()
    return x.resolve_neg().contiguous() if x.is_neg() else x.contiguous()


@functools.lru_cache(4096)
def _row(height: int, width: int) -> tuple[int, ...]:
    return 0, height, width, *paper_grid(height, width)


def _table(sizes: Sequence[Size]) -> Array:
    table = np.array([_row(*size) for size in sizes], np.intp)
    table[1:, START] = (table[:-1, HEIGHT] * table[:-1, WIDTH]).cumsum()
    return table


def _call(
    shape: Sequence[int], dtype: torch.dtype, sizes: Sizes, size: Size, background: Numbers,
    options: Numbers = (), extra: int = 0, **fields: Any,
) -> Call | None:  # fmt: skip
    """For images of any layout, unless they are too large."""
    shape, count = tuple(shape), len(sizes) or math.prod(shape[:-3])
    batch, distinct = ((count,), set(sizes)) if sizes else (shape[:-3], {(shape[-2], shape[-1])})
    if not all(map(fits, distinct)):
        return None
    channels = math.prod(shape) // sum(map(math.prod, sizes)) if sizes else math.prod(shape[-3:-2])
    colour = background and per_channel(
        "background" if options or "solve" in fields else "fill", background, channels
    )
    job = np.zeros(1, JOB)
    fields |= {"options": len(options), "channels": channels, "bytes": dtype is torch.uint8}
    for name, value in (fields | {"rows": size[0], "columns": size[1], "extra": extra}).items():
        job[name] = value
    out = (count, channels, *size) if sizes else (*shape[:-2], *size)
    return Call(
        _table(sizes or list(distinct)), job, np.array([*options, *colour], np.float64),
        max(scratch_size(*one, extra) for one in distinct), count,
        math.prod(shape) + math.prod(out), batch, out,
    )  # fmt: skip


def _sampling(interpolation: str, antialias: bool) -> dict[str, Any]:
    least, most = box_limits(interpolation, antialias)
    return {"least": least, "most": most, "nearest": interpolation == "nearest"}


@functools.lru_cache(256)
def prepare(
    shape: Sequence[int], dtype: torch.dtype, size: Size, background: Numbers,
    interpolation: str = "bilinear", antialias: bool = True, method: str | None = None,
    options: Numbers = (), sizes: Sizes = (), backward: bool = False,
) -> Call | None:  # fmt: skip
    """For `drive`."""
    fields, solve = _sampling(interpolation, antialias), SOLVES[method] if method else None
    if solve:
        whole = not sizes and shape[-1] % LANES == shape[-2] % 4 == 0 and dtype is not torch.uint8
        alone = whole and math.prod(shape[-3:-2]) == 1 and not fields["nearest"]
        fields |= {
            "solve": solve_address(solve, len(options)),
            "gradient": gradient_address(solve, len(options)) if backward else 0,
            "needs_moments": solve.order > 0,
            "in_place": solve.order == 2 and background == (0,) and alone,
        }
    extra = math.prod(size) if dtype is torch.uint8 else 0
    return _call(shape, dtype, sizes, size, background, options, extra, **fields)


def normalize(
    x: Tensor, *, method: str, options: Numbers, size: Size, background: Numbers,
    interpolation: str, antialias: bool, sizes: Sizes = (),
) -> Tensor | None:  # fmt: skip
    call = prepare(
        x.shape, x.dtype, size, background, interpolation, antialias, method, options, sizes
    )
    return call and call.draw(drive, x, _NO_MATRICES, _NO_FLAGS)


def transform(
    x: Tensor, matrix: Tensor, *, size: Size, background: Numbers, interpolation: str,
    antialias: bool, sizes: Sizes = (),
) -> Tensor | None:  # fmt: skip
    call = prepare(x.shape, x.dtype, size, background, interpolation, antialias, None, (), sizes)
    return call and call.draw(drive, x, floats(matrix).reshape(-1, 3, 3), _NO_FLAGS)


def estimate(x: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if (call := prepare(x.shape, x.dtype, **options)) is None:
        return None
    values, matrices, valid = _readable(x), empty(call.count, 3, 3), np.empty(call.count, np.bool_)
    call.run(drive, values.data_ptr(), 0, matrices, valid)
    return from_numpy(matrices.reshape(*call.batch, 3, 3)), from_numpy(valid.reshape(call.batch))


_prepare_any = functools.lru_cache(256)(_call)


def even(
    x: Tensor, *, size: Size, background: Numbers, options: Numbers, sizes: Sizes = ()
) -> tuple[Tensor, Tensor, Tensor] | None:
    if (
        call := _prepare_any(x.shape, x.dtype, sizes, size, background, options, EVEN_EXTRA)
    ) is None:
        return None
    values, count = _readable(x), call.count
    matrices, shifts, valid = (
        empty(count, 3, 3),
        empty(count, 2, 4, KNOTS),
        np.empty(count, np.bool_),
    )
    call.run(even_kernel, values.data_ptr(), 0, matrices, shifts, valid)
    return from_numpy(matrices), from_numpy(shifts), from_numpy(valid)


@functools.lru_cache(256)
def _prepare_bend(
    shape: Sequence[int], dtype: torch.dtype, sizes: Sizes, size: Size, background: Numbers,
    interpolation: str, antialias: bool,
) -> Call | None:  # fmt: skip
    fields = _sampling(interpolation, antialias)
    return _call(shape, dtype, sizes, size, background, (), bend_extra(*size), **fields)


def bend(
    x: Tensor, matrix: Tensor, shifts: Tensor, *, size: Size, background: Numbers,
    interpolation: str, antialias: bool, sizes: Sizes = (),
) -> Tensor | None:  # fmt: skip
    call = _prepare_bend(x.shape, x.dtype, sizes, size, background, interpolation, antialias)
    return call and call.draw(bend_kernel, x, floats(matrix), floats(shifts))


@functools.lru_cache(256)
def _prepare_ink(
    shape: Sequence[int], dtype: torch.dtype, sizes: Sizes, options: Numbers
) -> Call | None:
    call = _call(shape, dtype, sizes, (0, 0), (), options)
    rows = {tuple(row) for row in call.table[:, HEIGHT:].tolist()} if call else ()
    return call and call._replace(scratch=max(ink_scratch(*row) for row in rows))


def extract_ink(
    x: Tensor, *, sign: float, rules: bool, certain: bool, sizes: Sizes = ()
) -> Tensor | None:
    """Only the images that may have rules are searched for them, by a kernel of its own."""
    if (call := _prepare_ink(x.shape, x.dtype, sizes, (sign, rules, certain))) is None:
        return None
    values, ink, states = _readable(x), from_numpy(empty(*x.shape)), np.zeros(call.count, np.uint8)
    call.run(ink_kernel, values.data_ptr(), ink.data_ptr(), states)
    if PENDING in states.tobytes():
        _search_rules(
            ink.numpy().reshape(-1), call.table, np.flatnonzero(states == PENDING), certain
        )
        call.run(ink_kernel, values.data_ptr(), ink.data_ptr(), states)
    return ink


def _search_rules(ink: Array, table: Array, pending: Array, certain: bool) -> None:
    def search(first: int, last: int) -> None:
        for b in pending[first:last].tolist():
            row = min(b, len(table) - 1)
            start, height, width = table[row, : WIDTH + 1].tolist()
            start, cell = start + (b - row) * height * width, -(-min(height, width) // FINE)
            image = small = ink[start : start + height * width].reshape(height, width)
            if cell > 1:
                small = filters.cell_means(from_numpy(image), cell).numpy()
            rules_kernel(small, *rules_scratch(*small.shape), certain)
            if cell > 1:
                image[:] = small.repeat(cell, 1)[:, :width].repeat(cell, 0)[:height]

    share_out(search, len(pending), 8 * len(pending) * table[0, HEIGHT] * table[0, WIDTH])


def finish(x: Tensor, *, pen: float, zoom: int) -> Tensor | None:
    shape = tuple(x.shape)
    height, width, count = shape[-2], shape[-1], math.prod(shape[:-2])
    size, values = (height // zoom, width // zoom), floats(x).reshape(count, 1, height, width)
    out, scratch = empty(count, 1, *size), (pen_scratch(height, width), 2 * plane_size(*size))
    launch(finish_kernel, (values, out), scratch, pen)
    return from_numpy(out.reshape(shape[:-2] + size))
