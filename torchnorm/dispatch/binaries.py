"""No GPU binary serves "auto" until it has matched the reference.

One kernel has many binaries: for lists, for large images, for each dtype and set of options. So a
call that launches a new one has the result of its last image checked before it is returned.
"""

import contextlib
import math
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor

from .._numeric import is_capturing
from .choice import Options, within
from .packing import Packed

# Rounding can tip a choice in one real image, so a binary is given up only after this many.
_MOST_MISMATCHES = 3
# A miscompiled kernel is far off. The error is relative, and of the whole result.
_MOST_ERROR = 0.05

_checked: set[Hashable] = set()
_mismatches: Counter[Hashable] = Counter()
_NO_NEW: set[Hashable] = set()
_new: ContextVar[set[Hashable] | None] = ContextVar("new binaries", default=None)


class UncheckedError(Exception):
    """A binary may not be launched."""


def admit(binary: Hashable, like: Tensor) -> None:
    """A back end calls this before each launch."""
    if (new := _new.get()) is not None and binary not in _checked:
        if new is _NO_NEW or _mismatches[binary] >= _MOST_MISMATCHES or is_capturing(like):
            raise UncheckedError
        new.add(binary)


@contextlib.contextmanager
def _watching() -> Iterator[set[Hashable]]:
    new: set[Hashable] = set()
    token = _new.set(new)
    try:
        yield new
    finally:
        _new.reset(token)


def _ends_with(found: Tensor, wanted: Tensor) -> bool:
    a, b = found.flatten()[found.numel() - wanted.numel() :].float(), wanted.flatten().float()
    if not torch.equal(finite := a.isfinite(), b.isfinite()):
        return False
    a, b = a[finite].double(), b[finite].double()
    rounding = 1e-5 if wanted.is_floating_point() else float(wanted.dtype != torch.bool) / 2
    return bool((a - b).norm() <= b.norm() * _MOST_ERROR + rounding * len(b) ** 0.5)


def _each(result: Any) -> Sequence[Tensor | None]:
    return [result] if isinstance(result, Tensor) else result


def checked(kernel: Callable[[], Any], reference_of_last: Callable[[], Any]) -> Any:
    """What `kernel` gives, or None if the reference must serve."""
    try:
        with _watching() as new:
            result = kernel()
    except UncheckedError:
        return None
    if result is None or not new:
        return result
    with within("reference"):
        pairs = zip(_each(result), _each(reference_of_last()), strict=True)
    if all(a is None or b is None or _ends_with(a, b) for a, b in pairs):
        _checked.update(new)
        return result
    _mismatches.update(new)
    if any(_mismatches[binary] == _MOST_MISMATCHES for binary in new):
        message = "torchnorm: a triton kernel differs from the reference, so a slower path serves"
        warnings.warn(f"{message} calls like this one", RuntimeWarning, stacklevel=2)
    return None


def if_checked(kernel: Callable, *tensors: object, **options: object) -> Any:
    """What `kernel` gives, or None if it needs a binary that `checked` has yet to pass."""
    token = _new.set(_NO_NEW)
    try:
        return kernel(*tensors, **options)
    except UncheckedError:
        return None
    finally:
        _new.reset(token)


def of_last(tensors: Sequence[Any], x: Tensor) -> list[Any]:
    """The part of each tensor that belongs to the last of the images `x`, (..., C, H, W)."""
    batch = x.shape[:-3]
    last = (slice(-1, None),) * len(batch)
    return [t[last] if t is not None and t.shape[: len(batch)] == batch else t for t in tensors]


def on_last(
    function: Callable,
    packed: Packed,
    tensors: Sequence[Tensor],
    options: Options,
    per_image: Sequence[str],
) -> Any:
    """`function` of a list's last image, with its share of the tensors and `per_image` options."""
    shape = 1, packed.channels, *packed.sizes[-1]
    values = packed.values
    last = values[-1] if isinstance(values, list) else values[-math.prod(shape) :]
    own = {name: options[name][-1] for name in per_image}
    return function(
        last.reshape(shape), *[None if t is None else t[-1:] for t in tensors], **options | own
    )
