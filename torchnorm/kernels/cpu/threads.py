"""How a batch is spread over threads, each with scratch memory of its own."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numba
import numpy as np
import torch

from . import openmp
from .jit import LANES, Array
from .scratch import ScratchFullError

# About 300 microseconds of work, in pixels. To hand it to a thread takes a third as long.
_LEAST_SHARE = 400_000
# Scratch of up to this many floats is kept from call to call, for any thread to take.
_MOST_KEPT = 2**22
_idle: list[Array] = []


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own, started as they are needed."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="torchnorm")


def _on_own_pool(task: Callable[[int], None], parts: int) -> None:
    others = []
    with contextlib.suppress(RuntimeError):  # It takes no more once the main thread has ended.
        for part in range(1, parts):
            others.append(_pool(os.getpid()).submit(task, part))
    try:
        task(0)
    finally:
        wait(others)  # They write to memory that the caller may free.


def share_out(run: Callable[[int, int], None], count: int, pixels: int) -> None:
    """Call `run(first, last)` on parts of a batch, one for each thread."""
    parts = min(torch.get_num_threads(), count, pixels // _LEAST_SHARE)
    if parts < 2 or torch.utils.data.get_worker_info() is not None:
        run(0, count)
        return
    left = set(range(parts))
    errors = []

    def task(part: int) -> None:
        try:
            run(count * part // parts, count * (part + 1) // parts)
            left.remove(part)
        except BaseException as error:
            errors.append(error)

    if not openmp.run_parts(task, parts):
        _on_own_pool(task, parts)
    while left and not errors:  # What no thread has taken.
        task(min(left))
    if errors:
        raise errors[0]


def _scratch(size: int) -> Array:
    """Kernels clear what they need to. Under the bounds check, NaN shows where one has not."""
    if numba.config.BOUNDSCHECK:
        return np.full(size, np.nan, np.float32)
    try:
        scratch = _idle.pop()
    except IndexError:
        return np.empty(size, np.float32)
    return scratch if len(scratch) >= size else np.empty(size, np.float32)


def with_scratch(
    function: Callable, before: Sequence[object], size: int, after: Sequence[object]
) -> None:
    """Call `function(*before, scratch, *after)`. If a chain needs more, it starts again with it."""
    scratch = _scratch(size + LANES)
    while True:
        try:
            function(*before, scratch, *after)
            break
        except ScratchFullError:
            scratch = _scratch(2 * len(scratch))
    if len(scratch) <= _MOST_KEPT and not numba.config.BOUNDSCHECK:
        _idle.append(scratch)


def launch(function: Callable, batched: Sequence[Array], scratch: int, *shared: object) -> None:
    """Call `function(*batched, scratch, *shared)` on parts of the batch, each with its scratch."""
    if len(batched[0]) == 1:
        with_scratch(function, batched, scratch, shared)
        return

    def run(first: int, last: int) -> None:
        with_scratch(function, [array[first:last] for array in batched], scratch, shared)

    share_out(run, len(batched[0]), sum(math.prod(array.shape[:4]) for array in batched))
