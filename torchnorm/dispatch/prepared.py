"""A call that comes down to one operation can go straight to its kernel the next time."""

import contextlib
from collections.abc import Callable
from contextvars import ContextVar

import torch
from torch import Tensor

from .choice import prepared_kernel
from .compiling import NotCachedError

#: While it holds a list, each operation adds itself, its tensors and its options.
calls: ContextVar[list[tuple] | None] = ContextVar("operations", default=None)
# For these dtypes a kernel's result needs no conversion.
_PLAIN = torch.float32, torch.uint8


def _is_view(given: Tensor | None, own: Tensor | None) -> bool:
    if given is None or own is None:
        return given is own
    return given.data_ptr() == own.data_ptr() and given.numel() == own.numel()


def call_and_prepare(
    call: Callable[[], Tensor], x: Tensor, after: Tensor | None
) -> tuple[Tensor, Callable | None]:
    """What `call` gives, and a kernel that gives it for other tensors like `x` and `after`.

    There is none unless the call hands just those to one operation, whose result it must return.
    """
    seen: list[tuple] = []
    token = calls.set(seen)
    try:
        y = call()
    finally:
        calls.reset(token)
    if len(seen) == 1 and x.numel() and x.dtype in _PLAIN:
        operation, tensors, options = seen[0]
        if _is_view(tensors[0], x) and _is_view(tensors[1], after):
            with contextlib.suppress(NotCachedError):  # The next call tries again.
                return y, prepared_kernel(operation, x, options)
    return y, None
