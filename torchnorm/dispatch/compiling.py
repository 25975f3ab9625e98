"""When a kernel that is not in the cache is worth the wait for its compiler.

A CPU kernel compiles only within `allowed`, and else raises `NotCachedError`. So with a warm cache
nothing here runs at all.
"""

import contextlib
import math
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

import torch

from .packing import Batch, Packed

R = TypeVar("R")

# The reference takes a second or a few over this many calls or pixels. A program that has come so
# far is likely to go on for longer than the compiler takes. So is one with a batch this large.
_CALLS = 200
_PIXELS = 2**24
_LARGE_BATCH = 512

_calls: Counter[Hashable] = Counter()
_pixels: Counter[Hashable] = Counter()
# For the whole process, since a batch is shared among threads.
_permits: list[None] = []
_told: set[str] = set()


class NotCachedError(Exception):
    """The kernel would have to be compiled first."""


def is_allowed() -> bool:
    return bool(_permits)


@contextlib.contextmanager
def allowed() -> Iterator[None]:
    _permits.append(None)
    try:
        yield
    finally:
        _permits.pop()


def at_once() -> None:
    """From now on every kernel compiles when it is first called, as tests and benchmarks need."""
    _permits.append(None)


def expecting(images: int, pixels: int) -> contextlib.AbstractContextManager:
    """For a block whose whole work is known. If that will pay, kernels compile from its start."""
    return allowed() if images >= _LARGE_BATCH or pixels >= _PIXELS else contextlib.nullcontext()


def _will_pay(job: Hashable, x: Batch) -> bool:
    if isinstance(x, Packed):
        images = len(x.sizes)
        pixels = sum(map(math.prod, x.sizes))
    else:  # An operation on a few numbers may have fewer dimensions than an image.
        images = math.prod(x.shape[:-3])
        pixels = images * math.prod(x.shape[-2:])
    _calls[job] += 1
    _pixels[job] += pixels
    return (
        _calls[job] >= _CALLS
        or _pixels[job] >= _PIXELS
        or images >= _LARGE_BATCH
        or torch.utils.data.get_worker_info() is not None
        # A change of path in mid-run would change the rounding.
        or torch.are_deterministic_algorithms_enabled()
    )


def if_it_pays(kernel: Callable[[], R], job: Hashable, x: Batch, forced: bool) -> R | None:
    """What a `kernel` that was not cached gives, or None while the reference had better serve."""
    if not (forced or _will_pay(job, x)):
        return None
    with allowed():
        return kernel()


def announce(device: str) -> None:
    """Say why the program waits, once. Terminals, logs and notebooks all show stderr."""
    if device not in _told:
        _told.add(device)
        message = (
            f"torchnorm: compiling kernels for this {device}. It takes some seconds, and they are "
            "cached; `torchnorm warm` does it ahead of time"
        )
        with contextlib.suppress(AttributeError, OSError, ValueError):  # It is absent or closed.
            sys.stderr.write(message + "\n")
            sys.stderr.flush()
