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
from ...dispatch import Kernel, NotCachedError, Options
from ...dispatch.chains import CHAINS
from ...dispatch.packing import Sizes
from ...solves.elastic import METHODS
from ...solves.solve import SOLVES
from ...warp.footprint import box_limits
from ...warp.polar import RINGS
from ...warp.sharing import repeats_of
from .arrays import aligned, empty, fits, floats, readable, singles
from .chains import chain_kernel, entry_of
from .driver import drive, drive_scratch, round_kernel
from .elastic import elastic_kernel, surrounded_kernel
from .fields import CURVES, points_size
from .jit import LANES, Array
from .job import JOB, ROW
from .planes import plane_size, whole_vectors
from .rings import ring_table
from .solver import gradient_address, solve_address
from .threads import share_out, with_scratch

Size = tuple[int, int]
Numbers = tuple[float, ...]
Pixels = Tensor | list[Tensor]
# A chain takes about as long over a pixel as it takes to resample this many.
_SLOW = 8
# float32 counts the rows and columns of an output up to this.
_LONGEST_SIDE = 2**21
# To align the output pays from this many images on.
_ALIGNED_IMAGES = 32
# NumPy makes an array sooner from these than from the types that they stand for.
_BYTES, _FLOATS = np.dtype(np.uint8), np.dtype(np.float32)
_SHORTS = {torch.int16: np.int16, torch.uint16: np.uint16}
_CACHED_FLOATS = 2**17
# The planes of a strip narrower than a vector are mostly margin. Torch needs less for a long one.
_LONGEST_STRIP = 2**14
_NO_MATRICES = empty(0, 9)
_NO_FLAGS = empty(0, dtype=np.bool_)
# A chain's scratch starts with so many planes of the image's size, and so many floats more.
_PLANES = 4
_SMALL_PLANES = 2**18


def _chain_scratch(height: int, width: int, *_: int) -> int:
    return _PLANES * plane_size(height, width) + _SMALL_PLANES


# For each driver: its scratch, from the sides of both frames, and its `idle` arguments.
_DRIVERS: dict[Any, tuple[Callable[..., int], tuple]] = {
    drive: (drive_scratch, (0, 0, _NO_MATRICES, _NO_FLAGS)),
    chain_kernel: (_chain_scratch, ()),
    elastic_kernel: (_chain_scratch, ()),
    surrounded_kernel: (_chain_scratch, ()),
}


class Prepared(NamedTuple):
    """All that a call can know before it sees the pixels."""

    driver: Any
    idle: tuple  # Its own arguments past `after`, where a call neither gives nor wants any.
    table: Array  # of ROW
    job: Array  # (1,) of JOB
    kept: tuple[Array, ...]  # The arrays whose addresses the job holds.
    scratch: int
    count: int  # type: ignore[assignment]
    pixels: int  # In and out, which says how many threads are worth waking.
    batch: tuple[int, ...]  # The leading dimensions.
    out: tuple[int, ...]
    dtype: torch.dtype  # The output's.

    def run(self, x: Pixels, target: "int | Array", own: tuple) -> None:
        """`target` is the output's address, or an array of 16-bit integers."""
        table = self.table
        source = 0
        if isinstance(x, list):
            x, steps = readable_list(x)
            table = table.copy()
            table["offset"] = list(map(Tensor.data_ptr, x))
            table["step"] = steps
        else:
            x, step = readable(x)
            source = x.data_ptr()
            if step > 1:
                table = table.copy()
                table["step"] = step
        shared = source, target, table, self.job, *own
        part = self._part if type(target) is int else self._rounded_part
        if self.count == 1:
            part(shared, 0, 1)
        else:
            share_out(functools.partial(part, shared), self.count, self.pixels)

    def _part(self, shared: tuple, first: int, last: int) -> None:
        with_scratch(self.driver, (first, last), self.scratch, shared)

    def _rounded_part(self, shared: tuple, first: int, last: int) -> None:
        """A few images at a time, whose floats stay in the cache."""
        source, target, *rest = shared
        out, limits = target.reshape(self.count, -1), np.iinfo(target.dtype)
        step = max(_CACHED_FLOATS // out.shape[1], 1)
        floats = empty(min(step, last - first), out.shape[1])
        for at in range(first, last, step):
            own = floats[: last - at]
            self._part((source, own.ctypes.data - at * own[0].nbytes, *rest), at, at + len(own))
            round_kernel(
                own.ravel(), limits.min, limits.max, out[at : at + len(own)].view("i2").ravel()
            )

    def result(self, x: Pixels, own: tuple) -> Tensor:
        new = aligned if self.count > _ALIGNED_IMAGES else np.empty
        dtype = self.dtype
        if dtype in _SHORTS:
            self.run(x, shorts := np.empty(self.out, _SHORTS[dtype]), own)
            return from_numpy(shorts)
        y = from_numpy(new(self.out, _BYTES if dtype is torch.uint8 else _FLOATS))
        self.run(x, y.data_ptr(), own)
        return y if y.dtype is dtype else to_dtype(y, dtype)

    def __call__(self, x: Tensor, after: Tensor | None) -> Tensor | None:
        try:
            if after is None:
                return self.result(x, (0, *self.idle))
            return self.result(x, ((after := singles(after)).data_ptr(), *self.idle))
        except NotCachedError:
            return None  # The usual way decides whether to compile.


def _kind(x: Pixels) -> tuple[Sequence[int], torch.dtype]:
    """The shape and the dtype. A list's shape is its channels alone."""
    if isinstance(x, list):
        return (math.prod(x[0].shape[:-2]), 0), x[0].dtype
    return x.shape, x.dtype


def readable_list(images: list[Tensor]) -> tuple[list[Tensor], Any]:
    """The images, and their one step or each one's."""
    plain = all(map(Tensor.is_contiguous, images)) and not any(map(Tensor.is_neg, images))
    if plain and readable(images[0])[0] is images[0]:
        return images, 1
    found = [readable(image.reshape(-1, *image.shape[-2:])) for image in images]
    return [image for image, _ in found], [step for _, step in found]


def _table(sizes: Sequence[Size], pixel_bytes: int, cells: dict[Size, int]) -> Array:
    table = np.array([(0, 0, *size, cells[size], 1) for size in sizes], ROW)
    table["start"][1:] = (table["height"] * table["width"])[:-1].cumsum()
    table["offset"] = table["start"] * pixel_bytes
    return table


@functools.lru_cache(4096)
def _need(scratch: Callable[..., int], *sides: int) -> int:
    """Lists seldom repeat, but their sizes do."""
    return scratch(*sides)


def _call(
    driver: object,
    shape: Sequence[int],
    dtype: torch.dtype,
    sizes: Sizes,
    size: Size,
    background: Numbers,
    options: Numbers = (),
    cell: Callable | None = None,
    frame: Size | None = None,
    ranges: Numbers = (),
    rings: Array = _NO_MATRICES,
    repeats: int = 0,
    **fields: object,
) -> Prepared | None:
    """For images of any layout, unless they are too large."""
    scratch, idle = _DRIVERS[driver]
    shape, count = tuple(shape), len(sizes) or math.prod(shape[:-3])
    batch, distinct = ((count,), set(sizes)) if sizes else (shape[:-3], {(shape[-2], shape[-1])})
    if max(size) > _LONGEST_SIDE or not all(map(fits, distinct)):
        return None
    area = sum(map(math.prod, sizes)) or count * shape[-2] * shape[-1]
    if not sizes:
        channels = math.prod(shape[-3:-2])
    else:
        channels = shape[0] // area if len(shape) == 1 else shape[0]
    name = "background" if "solve" in fields or "entry" in fields else "fill"
    colour = background and per_channel(name, background, channels)
    job = np.zeros(1, JOB)
    numbers = np.array((*options, *ranges), np.float64)
    kept = np.array(colour, np.float32), numbers, rings
    fields |= {
        "channels": channels,
        "bytes": dtype is torch.uint8,
        "rows": size[0],
        "columns": size[1],
        "frame_rows": (frame or size)[0],
        "frame_columns": (frame or size)[1],
        "colours": kept[0].ctypes.data,
        "grey": sum(colour),
        "options": numbers.ctypes.data,
        "ranges": numbers.ctypes.data + 8 * len(options) if ranges else 0,
        "rings": rings.ctypes.data if rings.size else 0,
        "repeats": repeats,
    }
    for name, value in ({"auto": not colour} | fields).items():
        job[name] = value
    out = (count, channels, *size) if sizes else (*shape[:-2], *size)
    if repeats:
        out, count = (count, repeats, channels, *size), count * repeats
    cells = {one: cell(*one) if cell else 1 for one in distinct}
    table = _table(sizes or list(distinct), channels * (1 if dtype is torch.uint8 else 4), cells)
    need = max(_need(scratch, -(-h // c), -(-w // c), *size) for (h, w), c in cells.items())
    need += whole_vectors(channels) + (points_size(*size) if fields.get("curve") else 0)
    pixels = area * channels + math.prod(out)
    return Prepared(driver, idle, table, job, kept, need, count, pixels, batch, out, dtype)


def _sampling(interpolation: str, antialias: bool) -> Options:
    least, most = box_limits(interpolation, antialias)
    return {"least": least, "most": most, "nearest": interpolation == "nearest"}


@functools.lru_cache(256)
def prepare(
    shape: Sequence[int],
    dtype: torch.dtype,
    size: Size,
    background: Numbers,
    interpolation: str = "bilinear",
    antialias: bool = True,
    method: str | None = None,
    options: Numbers = (),
    sizes: Sizes = (),
    backward: bool = False,
    curve: str = "",
    **fields: Any,
) -> Prepared | None:
    """For `drive`."""
    fields |= _sampling(interpolation, antialias) | {"curve": CURVES.index(curve)}
    if curve in RINGS:
        fields["rings"] = ring_table(curve, size)
    solve = SOLVES[method] if method else None
    if solve:
        whole = not sizes and shape[-1] % LANES == shape[-2] % 4 == 0 and dtype is not torch.uint8
        alone = whole and math.prod(shape[-3:-2]) == 1 and not fields["nearest"]
        fields |= {
            "solve": solve_address(solve, len(options)),
            "gradient": gradient_address(solve, len(options)) if backward else 0,
            "needs_moments": solve.order > 0,
            "in_place": solve.order == 2 and background == (0,) and alone,
        }
    return _call(drive, shape, dtype, sizes, size, background, options, **fields)


@functools.lru_cache(256)
def prepare_elastic(
    shape: Sequence[int],
    dtype: torch.dtype,
    method: str,
    options: Numbers,
    size: Size,
    background: Numbers,
    interpolation: str,
    antialias: bool,
    ranges: Numbers,
    sizes: Sizes = (),
) -> Prepared | None:
    steps = METHODS[method]
    shares = steps.split(options)
    fields = _sampling(interpolation, antialias)
    fields |= {"entry": entry_of(steps.solve).address(), "blank": steps.solve.blank_for(shares[0])}
    driver = surrounded_kernel if steps.around else elastic_kernel
    call = _call(driver, shape, dtype, sizes, size, background, options, ranges=ranges, **fields)
    if call is None or not steps.around:
        return call
    job = call.job
    job["first_entry"], job["last_entry"] = (entry_of(step).address() for step in steps.around)
    job["first_options"] = job["options"] + 8 * len(shares[0])
    job["last_options"] = job["first_options"] + 8 * len(shares[1])
    job["finished_rows"], job["finished_columns"] = finished = steps.size_for(size, options)
    out = *call.out[:-2], *finished
    return call._replace(out=out, pixels=_SLOW * call.pixels, dtype=torch.float32)


@functools.lru_cache(256)
def _prepare_chain(
    shape: Sequence[int], dtype: torch.dtype, method: str, options: Numbers, sizes: Sizes = ()
) -> Prepared | None:
    fused = CHAINS[method]
    each = sizes or [(shape[-2], shape[-1])]
    if any(width < LANES and height > _LONGEST_STRIP for height, width in each):
        return None
    size = fused.size_for(*each[0], options) if fused.size else (0, 0)
    fields: Options = {"entry": entry_of(fused).address(), "blank": fused.blank_for(options)}
    call = _call(chain_kernel, shape, dtype, sizes, size, (), options, fused.cell, **fields)
    if call is None:
        return None
    out: tuple[int, ...] = (call.count, 1, *fused.size_for(*each[0], options))
    if sizes and not fused.size:
        out = (sum(map(math.prod, sizes)),)
    return call._replace(out=out, pixels=_SLOW * call.pixels, dtype=torch.float32)


def fused_kernel(
    prepare: Callable[..., Prepared | None], backward: Callable | None = None
) -> Kernel:
    """The kernel of an operation from images to images."""

    def forward(x: Pixels, after: Tensor | None, **options: object) -> Tensor | None:
        call = prepare(*_kind(x), **options)
        kept = after if after is None else singles(after)
        return call and call.result(x, (0 if kept is None else kept.data_ptr(), *call.idle))

    return Kernel(forward, backward, lists=True, prepare=prepare)


def run_chain(x: Pixels, given: Tensor, **options: Any) -> tuple[Tensor, Tensor] | None:
    if (call := _prepare_chain(*_kind(x), **options)) is None:
        return None
    numbers = empty(call.count, CHAINS[options["method"]].numbers)
    own = floats(given) if given.ndim == 2 else _NO_MATRICES
    return call.result(x, (own, numbers)), from_numpy(numbers)


def prepare_sampling(
    x: Pixels,
    before: Tensor | None,
    field: Tensor | None,
    after: Tensor | None,
    fill: Tensor | None,
    **options: object,
) -> tuple[Prepared | None, tuple, list]:
    """The call of `sample`, its arguments as `drive` takes them, and what must outlive it."""
    if field is not None:
        options["field_size"] = math.prod(field.shape[1:])
    if fill is not None:
        options["auto"] = False
    kept = [t if t is None else singles(t) for t in (after, field, fill)]
    matrices = _NO_MATRICES if before is None else floats(before).reshape(-1, 9)
    own = *[0 if t is None else t.data_ptr() for t in kept], matrices
    return prepare(*_kind(x), **options), own, kept


def sample(x: Pixels, *tensors: Tensor | None, **options: Any) -> Tensor | None:
    call, own, _kept = prepare_sampling(x, *tensors[:4], **options)
    return call and call.result(x, (*own, _NO_FLAGS))


def sample_many(x: Tensor, *tensors: Tensor | None, **options: Any) -> Tensor | None:
    maps = [t if t is None else t.flatten(0, 1) for t in tensors[:3]]
    x = x if x.shape[1] == 3 else x.contiguous()  # Each warp would stage other interleaved ones.
    return sample(x, *maps, tensors[3], repeats=repeats_of(*tensors[:2]), background=(), **options)


def estimate(x: Pixels, **options: object) -> tuple[Tensor, Tensor] | None:
    if (call := prepare(*_kind(x), **options)) is None:
        return None
    matrices = empty(call.count, 9)
    valid = np.empty(call.count, np.bool_)
    call.run(x, 0, (0, 0, 0, matrices, valid))
    return from_numpy(matrices.reshape(*call.batch, 3, 3)), from_numpy(valid.reshape(call.batch))
