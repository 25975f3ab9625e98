"""Working precision, and arithmetic whose gradient stays finite."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd import forward_ad

_WIDE = (torch.float64, torch.int32, torch.int64, torch.uint32, torch.uint64)

#: Few of torch's operations take these unsigned types, so their bits are moved as signed ones.
SIGNED = {torch.uint16: torch.int16, torch.uint32: torch.int32, torch.uint64: torch.int64}
#: A unit square's variance along each axis.
PIXEL_VARIANCE = 1 / 12
#: Less mass than this is blank: its inverse square, which gradients hold, would overflow float32.
LEAST_MASS = 1e-18


def widest(x: Tensor) -> torch.dtype:
    """float64 wherever the device has it."""
    return torch.float32 if x.device.type == "mps" else torch.float64


def working_dtype(x: Tensor) -> torch.dtype:
    """The narrowest of float32 and float64 that holds the values of `x`."""
    return widest(x) if x.dtype in _WIDE else torch.float32


def to_float(x: Tensor) -> Tensor:
    return x if x.dtype is torch.float32 else x.to(working_dtype(x))


def to_dtype(y: Tensor, dtype: torch.dtype) -> Tensor:
    """Cast, rounding and saturating where `dtype` is not floating."""
    if dtype.is_floating_point:
        return y.to(dtype)
    if dtype == torch.bool:
        return y >= 0.5
    limits = torch.iinfo(dtype)
    # int64's largest value rounds up, out of range, as a float.
    return y.round().clamp(limits.min, min(limits.max, 2**63 - 1024)).to(dtype)


def is_traced(x: Tensor) -> bool:
    """Whether something records or transforms the operations on `x`, and so must see them all."""
    return bool(
        torch.compiler.is_compiling()
        or (type(x) is not Tensor and type(x) is not torch.nn.Parameter)
        or torch._C._are_functorch_transforms_active()
        or torch._C._len_torch_dispatch_stack()
        or torch._C._get_tracing_state()
        or forward_ad._current_level >= 0
    )


def has_free_size(x: Tensor) -> bool:
    """Whether a program is being exported for any height or width of `x`."""
    return torch.compiler.is_exporting() and any(isinstance(n, torch.SymInt) for n in x.shape[-2:])


def height_and_width(x: Tensor) -> tuple[Any, Any]:
    """For arithmetic. Free ones are tensors, so that no branch on them is fixed in the program."""
    if not has_free_size(x):
        return x.shape[-2], x.shape[-1]
    height, width = (x.new_ones(n, dtype=working_dtype(x)).sum() for n in x.shape[-2:])
    return height, width


# Small tables on GPUs, the latest used last. Those that a CUDA graph may replay are kept for good.
_on_gpu: dict[tuple, Tensor] = {}
_in_graphs: dict[tuple, Tensor] = {}
_MOST_KEPT = 512


def is_capturing(x: Tensor) -> bool:
    return x.is_cuda and torch.cuda.is_current_stream_capturing()


def current_stream(x: Tensor) -> torch.cuda.Stream | None:
    return torch.cuda.current_stream(x.device) if x.device.type == "cuda" else None


def _by_fills(table: Tensor, like: Tensor) -> Tensor:
    """A CUDA graph cannot record a copy from the host's own memory, but it can record fills."""
    result = like.new_empty(table.numel(), dtype=table.dtype)
    for index, value in enumerate(table.flatten().tolist()):
        result[index].fill_(value)
    return result.view(table.shape)


def _for_graph(key: tuple, make: Callable[[], Tensor], like: Tensor) -> Tensor:
    """Any stream's table will do, as `torch.cuda.graph` first waits for the device."""
    if key not in _in_graphs:
        made = [table for own, table in list(_on_gpu.items()) if own[:-1] == key]
        # What a capture makes holds no values until it is replayed, so it is not kept.
        if not made:
            return _by_fills(make(), like)
        _in_graphs[key] = made[0]
    return _in_graphs[key]


def constant(values: Sequence, like: Tensor, dtype: torch.dtype | None = None) -> Tensor:
    """A small read-only table beside `like`. The copy to the device does not wait for it."""

    def make() -> Tensor:
        return torch.tensor(values, dtype=dtype or like.dtype, device="cpu")

    if not like.is_cuda or is_traced(like):
        return make().to(like.device, non_blocking=True)
    key = repr(values), dtype or like.dtype, like.device
    if key in _in_graphs or is_capturing(like):
        return _for_graph(key, make, like)
    # Each stream has its own copy. Its reads then follow the copy, and torch frees the table in
    # that stream's order, after them.
    own = *key, current_stream(like)
    if (table := _on_gpu.pop(own, None)) is None:
        with torch.inference_mode(False):
            table = make().to(like.device, non_blocking=True)
    _on_gpu[own] = table
    if len(_on_gpu) > _MOST_KEPT:
        _on_gpu.pop(next(iter(_on_gpu)), None)
    return table


def indices(positions: Sequence[int], like: Tensor, count: int) -> Tensor:
    """A list as an index, which does not come from the host again each time that it is used."""
    if positions and not -count <= min(positions) <= max(positions) < count:
        raise IndexError(f"an index is out of range for {count} items: {positions}")
    return constant(positions, like, torch.long)


def steps(count: int, like: Tensor) -> Tensor:
    """0, 1, ..., count - 1 in the dtype and on the device of `like`."""
    return torch.arange(count, dtype=like.dtype, device=like.device)


def safe_sqrt(x: Tensor) -> Tensor:
    """The square root, with value and gradient 0 where x <= 0."""
    flat = x <= 0
    return torch.where(flat, 0, torch.where(flat, 1, x).sqrt())


def safe_divide(a: Tensor, b: Tensor, least: float = LEAST_MASS) -> Tensor:
    """a / b, and 0 where |b| < least."""
    small = b.abs() < least
    return torch.where(small, 0, a / torch.where(small, 1, b))


def safe_atan2(y: Tensor, x: Tensor) -> Tensor:
    """atan2, with value and gradient 0 at the origin."""
    origin = x * x + y * y < 1e-30
    return torch.atan2(torch.where(origin, 0, y), torch.where(origin, 1, x))


def cross(a: Tensor, b: Tensor) -> Tensor:
    """The cross product of (..., 2) vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
