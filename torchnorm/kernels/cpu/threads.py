"""How a batch is spread over threads, each with scratch memory of its own."""

import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np
import torch

from .jit import LANES, Array
from .scratch import ScratchFullError

# About 100 microseconds of work, in pixels. Less is not worth waking a thread for.
_LEAST_SHARE = 200_000
# A thread keeps its scratch from call to call, up to this many floats.
_MOST_KEPT = 2**22
_kept = threading.local()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own, started as they are needed."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="torchnorm")


def share_out(run: Callable[[int, int], None], count: int, pixels: int) -> None:
    """Call `run(first, last)` on parts of a batch, one for each thread."""
    parts = min(torch.get_num_threads(), count, pixels // _LEAST_SHARE)
    if parts < 2 or torch.utils.data.get_worker_info() is not None:
        run(0, count)
        return
    ends, others = [count * part // parts for part in range(parts + 1)], []
    # A pool takes no more work once the main thread has ended. What is left is then done here.
    with contextlib.suppress(RuntimeError):
        while len(ends) > 2:
            others.append(_pool(os.getpid()).submit(run, *ends[-2:]))
            ends.pop()
    try:
        run(0, ends[-1])
    finally:
        wait(others)  # They write to memory that the caller may free.
    for other in others:
        other.result()


def _scratch(size: int) -> Array:
    """Kernels clear what they need to. Under the bounds check, NaN shows where one has not."""
    if numba.config.BOUNDSCHECK:
        return np.full(size, np.nan, np.float32)
    scratch = getattr(_kept, "scratch", ())
    if len(scratch) < size:
        scratch = np.empty(size, np.float32)
        if size <= _MOST_KEPT:
            _kept.scratch = scratch
    return scratch


def with_scratch(function: Any, before: Sequence[Any], size: int, after: Sequence[Any]) -> None:
    """Call `function(*before, scratch, *after)`. If a chain needs more, it starts again with it."""
    scratch = _scratch(size + LANES)
    while True:
        try:
            return function(*before, scratch, *after)
        except ScratchFullError:
            scratch = _scratch(2 * len(scratch))


def launch(function: Any, batched: Sequence[Array], scratch: int, *shared: Any) -> None:
    """Call `function(*batched, scratch, *shared)` on parts of the batch, each with its scratch."""
    if len(batched[0]) == 1:
        with_scratch(function, batched, scratch, shared)
        return

    def run(first: int, last: int) -> None:
        with_scratch(function, [array[first:last] for array in batched], scratch, shared)

    share_out(run, len(batched[0]), sum(math.prod(array.shape[:4]) for array in batched))
