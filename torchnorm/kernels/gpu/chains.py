"""The driver of any fused chain. One program stages an image, runs the chain and hands it over."""

import functools
import math
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..._numeric import constant
from ...dispatch.chains import CHAINS, FusedChain
from ...dispatch.packing import Sizes, channels_in
from . import launch as device
from .arithmetic import isfinite
from .formulas import bind
from .images import SIZES, Image, fits_programs, load_grey
from .layout import count_images, each_size, lay_out, place_of
from .primitives.loops import BLOCK, HEADER, WARPS, Plane, block, fill, open_arena, pixel, survey_of
from .sampling import store_entries
from .shrink import MOST_PIXELS, shrink_into
from .sizing import scratch_for
from .slices import in_slices

# What the kernel is told of each option. A flag is its own value, so that it prunes the code.
_NUMBER, _WHOLE = tl.constexpr(-1), tl.constexpr(-2)


def _code(kind: type, value: float) -> int:
    return int(value) if kind is bool else (_WHOLE if kind is int else _NUMBER).value


def suits(fused: FusedChain, each: Sizes, channels: int, count: int) -> bool:
    """Whether `count` images of these sizes keep the device busy with one program for each."""
    for height, width in set(each):
        cell = fused.cell(height, width) if fused.cell else 1
        values = -(-height // cell) * -(-width // cell) * (channels if cell == 1 else 1)
        if not fits_programs(values, count) or height * width >= MOST_PIXELS:
            return False
    return True


def chain_if_it_suits(x: Tensor, given: Tensor, *, sizes: Sizes = (), **options: Any) -> Any:
    fused = CHAINS[options["method"]]
    if not suits(fused, each_size(x, sizes), channels_in(x, sizes), count_images(x, sizes)):
        return None
    return run_chain(x, given, **options, sizes=sizes)


def chain_need(
    _: int,
    height: int,
    width: int,
    given: Tensor | None = None,
    *,
    method: str,
    options: tuple[float, ...],
) -> int:
    """One image's scratch, in floats."""
    own = given.shape[1] if given is not None and given.ndim == 2 else 0
    return _need(height, width, own, method, options)


@functools.lru_cache(2**14)
def _need(height: int, width: int, own: int, method: str, options: tuple[float, ...]) -> int:
    fused = CHAINS[method]
    cell = fused.cell(height, width) if fused.cell else 1
    grid, source = (-(-height // cell), -(-width // cell)), (height, width, cell)
    arguments = *(source if fused.cell else ()), *[None] * own, *fused.typed(options)
    return scratch_for(fused.chain, *grid, arguments)


@in_slices(chain_need)
def run_chain(
    x: Tensor, given: Tensor, *, method: str, options: tuple[float, ...], sizes: Sizes = ()
) -> tuple[Tensor, Tensor]:
    fused = CHAINS[method]
    count = count_images(x, sizes)
    own = given.shape[1] if given.ndim == 2 else 0
    cells = {size: fused.cell(*size) if fused.cell else 1 for size in each_size(x, sizes)}
    grids = {size: [-(-side // cell) for side in size] for size, cell in cells.items()}
    most = max(map(math.prod, grids.values()))
    typed = fused.typed(options)

    def describe(height: int, width: int) -> tuple[int, int]:
        return cells[height, width], _need(height, width, own, method, options)

    layout = lay_out(x, sizes, describe)
    shrunk = max(cells.values()) > 1
    if shrunk:
        shrink_into(layout, count, most, [1.0] * layout.channels, HEADER.value)
    shape = (count, 1, *fused.size_for(*each_size(x, sizes)[0], options))
    out = layout.scratch.new_empty(
        x.numel() // layout.channels if sizes and not fused.size else shape
    )
    numbers = out.new_empty(count, fused.numbers)
    codes = [_code(*option) for option in zip(fused.options.values(), typed, strict=True)]
    values = constant([*options, shrunk, fused.blank_for(options)], out, torch.float32)
    device.launch(
        chain_kernel,
        count,
        *layout,
        out,
        numbers if fused.numbers else out,
        device.floats(given) if own else out,
        values,
        CHAIN=bind(fused.chain),
        SOURCE=bool(fused.cell),
        GIVEN=own,
        OPTIONS=tuple(codes),
        COUNT=len(codes),
        LENGTHS=tuple([field.length for field in fused.fields]),
        NUMBERS=fused.numbers,
        SIZED=bool(fused.size),
        num_warps=WARPS,
    )
    return out, numbers


@triton.jit
def _grey(y: tl.tensor, x: tl.tensor, image: Image) -> tl.tensor:
    return load_grey(image, y * image.width + x, y >= 0)


@triton.jit
def _flat(y: tl.tensor, x: tl.tensor, grey: tl.tensor) -> tl.tensor:
    return tl.zeros((BLOCK,), tl.float32) + grey


@triton.jit
def make_finite(plane: Plane, blank: tl.tensor) -> tl.tensor:
    """Whether it is finite. If it is not, it becomes `blank`."""
    low, high, total = survey_of(plane.height, plane.width, pixel, (plane,))
    sound = isfinite(total + (high - low))
    if not sound:
        fill(plane, _flat, (blank,))
    return sound


@triton.jit
def _store_field(at: tl.tensor, value: tl.tensor, LENGTH: tl.constexpr) -> tl.tensor:
    """Returns the place of the next."""
    if LENGTH > 0:
        store_entries(at, value)
    else:
        tl.store(at, value)
    return at + (LENGTH if LENGTH > 0 else 1)


@triton.jit(do_not_specialize=SIZES)
def chain_kernel(
    images: tl.tensor,
    scratch: tl.tensor,
    table: tl.tensor,
    listed: tl.tensor,
    stride: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    out: tl.tensor,
    numbers: tl.tensor,
    given: tl.tensor,
    values: tl.tensor,
    CHAIN: tl.constexpr,
    SOURCE: tl.constexpr,
    GIVEN: tl.constexpr,
    OPTIONS: tl.constexpr,
    COUNT: tl.constexpr,
    LENGTHS: tl.constexpr,
    NUMBERS: tl.constexpr,
    SIZED: tl.constexpr,
) -> None:
    """`values` has the COUNT options, 1 if the grey is in the scratch already, and a blank grey.

    LENGTHS are those of the result's fields, which hold so many NUMBERS in all.
    """
    b = tl.program_id(0).to(tl.int64)
    start, height, width, cell, own = place_of(b, scratch, table, listed, stride)
    grey = open_arena(own, tl.cdiv(height, cell), tl.cdiv(width, cell))
    if tl.load(values + COUNT) == 0:
        image = Image(images + start * channels, step, channels, height, width, cell, cell)
        fill(grey, _grey, (image,))
    sound = make_finite(grey, tl.load(values + COUNT + 1))
    arguments = (grey, height, width, cell) if SOURCE else (grey,)
    for i in tl.static_range(GIVEN):
        arguments = arguments + (tl.load(given + b * GIVEN + i),)  # noqa: RUF005
    for i in tl.static_range(COUNT):
        arguments = arguments + (_option(values + i, OPTIONS[i]),)  # noqa: RUF005

    if NUMBERS > 0:
        found = CHAIN(*arguments)
        plane = found[0]
        missing = 0.0
        at = numbers + b * NUMBERS
        for i in tl.static_range(len(LENGTHS)):
            at = _store_field(at, found[i + 1], LENGTHS[i])
    else:
        plane = CHAIN(*arguments)
        missing = tl.where(sound, 0.0, float("nan"))
    out = out + (b * plane.height * plane.width if SIZED else start)
    first = 0
    while first < plane.height * plane.width:
        y, x, real = block(first, plane.height, plane.width)
        tl.store(out + (y * plane.width + x), pixel(y, x, plane) + missing, mask=real)
        first += BLOCK


@triton.jit
def _option(at: tl.tensor, CODE: tl.constexpr) -> tl.tensor:
    if CODE == _NUMBER:
        value = tl.load(at)
    elif CODE == _WHOLE:
        value = tl.load(at).to(tl.int32)
    else:
        value = tl.full((), CODE, tl.int1)
    return value
