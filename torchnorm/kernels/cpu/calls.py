"""Calls of the drivers, prepared once for each shape and set of options.

One small image spends more time here than in the kernel, so every step counts. With `sizes`, `x` is
a packed list: see `Packed`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy

from ..._inputs import per_channel
from ..._numeric import to_dtype
from ...ink.lighting import paper_grid
from ...methods.solve import SOLVES
from ...warp.elastic import KNOTS
from ...warp.footprint import box_limits
from ..packing import Sizes
from .arrays import empty, fits, floats
from .density import density_kernel, density_scratch
from .driver import drive, drive_scratch
from .glyph import glyph_kernel, glyph_scratch
from .ink import ink_kernel, ink_scratch
from .jit import LANES, Array, new_scratch, share_out
from .job import JOB, ROW
from .rules import rules_address
from .solver import gradient_address, solve_address

Size = tuple[int, int]
Numbers = tuple[float, ...]
Pixels = Tensor | list[Tensor]
# To find the ink of a pixel takes about as long as to resample this many.
_SLOW = 8
# The planes of a strip narrower than a vector are mostly margin. Torch needs less for a long one.
_LONGEST_STRIP = 2**14
_NO_MATRICES, _NO_SHIFTS, _NO_FLAGS = empty(0, 9), empty(0, 2, 4, KNOTS), empty(0, dtype=np.bool_)


class Call(NamedTuple):
    """All that a call can know before it sees the pixels."""

    table: Array  # of ROW
    job: Array  # (1,) of JOB
    kept: tuple[Array, ...]  # The arrays whose addresses the job holds.
    scratch: int
    count: int  # type: ignore[assignment]
    pixels: int  # In and out, which says how many threads are worth waking.
    batch: tuple[int, ...]  # The leading dimensions.
    out: tuple[int, ...]

    def run(self, driver: Any, x: Pixels, target: int, *arrays: Array) -> None:
        table, source = self.table, 0
        if isinstance(x, list):
            x, table = _readable_list(x), table.copy()
            table["offset"] = list(map(Tensor.data_ptr, x))
        else:
            source = (x := _readable(x)).data_ptr()

        def part(first: int, last: int) -> None:
            shared = new_scratch(self.scratch), source, target, table, self.job, *arrays
            while (first := driver(first, last, *shared)) < last:
                self.job["remove_rules"] = rules_address()  # They wait until an image needs them.

        if self.count == 1:
            part(0, 1)
        else:
            share_out(part, self.count, self.pixels)

    def draw(self, driver: Any, x: Pixels, *arrays: Array) -> Tensor:
        dtype = x[0].dtype if isinstance(x, list) else x.dtype
        y = from_numpy(np.empty(self.out, np.uint8 if dtype is torch.uint8 else np.float32))
        self.run(driver, x, y.data_ptr(), *arrays)
        return y if y.dtype is dtype else to_dtype(y, dtype)

    def ink(self, driver: Any, x: Pixels) -> Tensor:
        """`draw` for an output that is always float32."""
        y = from_numpy(np.empty(self.out, np.float32))
        self.run(driver, x, y.data_ptr())
        return y


def _kind(x: Pixels) -> tuple[Sequence[int], torch.dtype]:
    """The shape and the dtype. A list's shape is its channels alone."""
    if isinstance(x, list):
        return (math.prod(x[0].shape[:-2]), 0), x[0].dtype
    return x.shape, x.dtype


def _readable(x: Tensor) -> Tensor:
    if x.dtype is not torch.float32 and x.dtype is not torch.uint8:
        x = x.float()
    return x.resolve_neg().contiguous() if x.is_neg() else x.contiguous()


def _readable_list(images: list[Tensor]) -> list[Tensor]:
    plain = all(map(Tensor.is_contiguous, images)) and not any(map(Tensor.is_neg, images))
    return images if plain and _readable(images[0]) is images[0] else list(map(_readable, images))


@functools.lru_cache(4096)
def _row(height: int, width: int) -> tuple[int, ...]:
    return 0, 0, height, width, *paper_grid(height, width)


def _table(sizes: Sequence[Size], pixel_bytes: int) -> Array:
    table = np.array([_row(*size) for size in sizes], ROW)
    table["start"][1:] = (table["height"] * table["width"])[:-1].cumsum()
    table["offset"] = table["start"] * pixel_bytes
    return table


@functools.lru_cache(4096)
def _need(scratch: Callable[..., int], *sides: int) -> int:
    """Lists seldom repeat, but their sizes do."""
    return scratch(*sides)


def _call(
    shape: Sequence[int], dtype: torch.dtype, sizes: Sizes, size: Size, background: Numbers,
    scratch: Callable[[int, int, int, int], int], options: Numbers = (), **fields: Any,
) -> Call | None:  # fmt: skip
    """For images of any layout, unless they are too large. `scratch` takes both frames' sides."""
    shape, count = tuple(shape), len(sizes) or math.prod(shape[:-3])
    batch, distinct = ((count,), set(sizes)) if sizes else (shape[:-3], {(shape[-2], shape[-1])})
    if not all(map(fits, distinct)):
        return None
    area = sum(map(math.prod, sizes)) or count * shape[-2] * shape[-1]
    if not sizes:
        channels = math.prod(shape[-3:-2])
    else:
        channels = shape[0] // area if len(shape) == 1 else shape[0]
    name = "background" if "solve" in fields or "measures" in fields else "fill"
    colour = background and per_channel(name, background, channels)
    job, kept = np.zeros(1, JOB), (np.array(colour, np.float32), np.array(options, np.float64))
    fields |= {
        "channels": channels,
        "bytes": dtype is torch.uint8,
        "rows": size[0],
        "columns": size[1],
    }
    fields |= {"auto": not colour, "colours": kept[0].ctypes.data, "grey": sum(colour)}
    for name, value in (fields | {"options": kept[1].ctypes.data}).items():
        job[name] = value
    out = (count, channels, *size) if sizes else (*shape[:-2], *size)
    table = _table(sizes or list(distinct), channels * (1 if dtype is torch.uint8 else 4))
    need = max(_need(scratch, *one, *size) for one in distinct)
    return Call(table, job, kept, need, count, area * channels + math.prod(out), batch, out)


def _sampling(interpolation: str, antialias: bool) -> dict[str, Any]:
    least, most = box_limits(interpolation, antialias)
    return {"least": least, "most": most, "nearest": interpolation == "nearest"}


def _evening(options: Numbers) -> dict[str, Any]:
    return dict(zip(("glyph", "shear", "edge", "strength"), options, strict=True), measures=True)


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
    return _call(shape, dtype, sizes, size, background, drive_scratch, options, **fields)


def normalize(
    x: Pixels, *, method: str, options: Numbers, size: Size, background: Numbers,
    interpolation: str, antialias: bool, sizes: Sizes = (),
) -> Tensor | None:  # fmt: skip
    call = prepare(*_kind(x), size, background, interpolation, antialias, method, options, sizes)
    return call and call.draw(drive, x, _NO_MATRICES, _NO_FLAGS)


def transform(
    x: Pixels, matrix: Pixels, *, size: Size, background: Numbers, interpolation: str,
    antialias: bool, sizes: Sizes = (),
) -> Tensor | None:  # fmt: skip
    call = prepare(*_kind(x), size, background, interpolation, antialias, None, (), sizes)
    return call and call.draw(drive, x, floats(matrix).reshape(-1, 9), _NO_FLAGS)


def estimate(x: Pixels, **options: Any) -> tuple[Tensor, Tensor] | None:
    if (call := prepare(*_kind(x), **options)) is None:
        return None
    matrices, valid = empty(call.count, 9), np.empty(call.count, np.bool_)
    call.run(drive, x, 0, matrices, valid)
    return from_numpy(matrices.reshape(*call.batch, 3, 3)), from_numpy(valid.reshape(call.batch))


@functools.lru_cache(256)
def _prepare_density(
    shape: Sequence[int], dtype: torch.dtype, size: Size, background: Numbers,
    options: Numbers = (), interpolation: str = "bilinear", antialias: bool = True,
    sizes: Sizes = (),
) -> Call | None:  # fmt: skip
    fields = _sampling(interpolation, antialias) | (_evening(options) if options else {})
    return _call(shape, dtype, sizes, size, background, density_scratch, **fields)


def even(x: Pixels, **options: Any) -> tuple[Tensor, Tensor, Tensor] | None:
    if (call := _prepare_density(*_kind(x), **options)) is None:
        return None
    count = call.count
    matrices, shifts, valid = empty(count, 9), empty(count, 2, 4, KNOTS), np.empty(count, np.bool_)
    call.run(density_kernel, x, 0, matrices, shifts, valid)
    return from_numpy(matrices.reshape(count, 3, 3)), from_numpy(shifts), from_numpy(valid)


def bend(x: Pixels, matrix: Pixels, shifts: Tensor, **options: Any) -> Tensor | None:
    call = _prepare_density(*_kind(x), **options)
    return call and call.draw(
        density_kernel, x, floats(matrix).reshape(-1, 9), floats(shifts), _NO_FLAGS
    )


def even_out(x: Pixels, **options: Any) -> Tensor | None:
    call = _prepare_density(*_kind(x), **options)
    return call and call.draw(density_kernel, x, _NO_MATRICES, _NO_SHIFTS, _NO_FLAGS)


@functools.lru_cache(256)
def _prepare_ink(
    shape: Sequence[int], dtype: torch.dtype, sizes: Sizes = (), **fields: Any
) -> Call | None:
    if any(min(size) < LANES and max(size) > _LONGEST_STRIP for size in sizes or [shape[-2:]]):
        return None
    if (call := _call(shape, dtype, sizes, (0, 0), (), ink_scratch, **fields)) is None:
        return None
    return call._replace(out=(call.pixels,) if sizes else tuple(shape), pixels=_SLOW * call.pixels)


def extract_ink(x: Pixels, **options: Any) -> Tensor | None:
    call = _prepare_ink(*_kind(x), **options)
    return call and call.ink(ink_kernel, x)


@functools.lru_cache(256)
def _prepare_glyph(
    shape: Sequence[int], dtype: torch.dtype, size: Size, options: Numbers, interpolation: str,
    antialias: bool, sizes: Sizes = (), **fields: Any,
) -> Call | None:  # fmt: skip
    fields |= _sampling(interpolation, antialias) | _evening(options)
    if (call := _call(shape, dtype, sizes, size, (), glyph_scratch, **fields)) is None:
        return None
    out = *call.out[:-2], *(side // fields["zoom"] for side in size)
    return call._replace(out=out, pixels=_SLOW * call.pixels)


def draw_glyph(x: Pixels, **options: Any) -> Tensor | None:
    call = _prepare_glyph(*_kind(x), **options)
    return call and call.ink(glyph_kernel, x)
