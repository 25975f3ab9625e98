"""Working precision, and arithmetic whose gradient stays finite."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.autograd import forward_ad

_WIDE = (torch.float64, torch.int32, torch.int64, torch.uint32, torch.uint64)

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
        or type(x) not in (Tensor, torch.nn.Parameter)
        or torch._C._are_functorch_transforms_active()
        or torch._C._len_torch_dispatch_stack()
        or torch._C._get_tracing_state()
        or forward_ad._current_level >= 0
    )


_on_gpu: dict[tuple, Tensor] = {}


def constant(values: Sequence, like: Tensor) -> Tensor:
    """A small read-only table beside `like`. The copy to the device does not wait for it."""

    def make() -> Tensor:
        table = torch.tensor(values, dtype=like.dtype, device="cpu")
        return table.to(like.device, non_blocking=True)

    if not like.is_cuda or is_traced(like):
        return make()
    # Kept for good: a CUDA graph cannot record a copy from the host, and replays this address.
    key = repr(values), like.dtype, like.device
    if key not in _on_gpu:
        with torch.inference_mode(False):
            _on_gpu[key] = make()
    return _on_gpu[key]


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
