"""How kernels are compiled, cached and spread over threads."""

import functools
import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import torch

Array = Any
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# About 100 microseconds of work, in pixels. Less is not worth waking a thread for.
_LEAST_SHARE = 200_000

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set, and vector code cannot be interpreted")


def helper(function: Callable) -> Any:
    """A function that kernels call. It allocates nothing, so it counts no references."""
    return numba.njit(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)


def inline(function: Callable) -> Any:
    """A helper for inner loops."""
    return numba.njit(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


@functools.cache
def _edition() -> str:
    here = Path(__file__).parent
    files = [*sorted(here.glob("*.py")), *here.parent.glob("constants.py")]
    source = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(source + str(numba.config.BOUNDSCHECK).encode()).hexdigest()[:8]


def kernel(function: Callable) -> Any:
    """An entry point. It releases the GIL and is cached on disk where some folder is writable."""
    # numba's cache notices changes to the entry point's own file only, so the name covers the rest.
    function.__qualname__ += "_" + _edition()
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, nogil=True, **_OPTIONS)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own, started as they are needed."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="torchnorm")


def launch(function: Any, batched: Sequence[Array], *shared: Any) -> None:
    """Call `function(*batched, *shared)`, cut along the batch for up to torch's thread count."""
    count = len(batched[0])
    parts = 1
    if count > 1 and torch.utils.data.get_worker_info() is None:
        pixels = sum(array.size for array in batched)
        parts = min(torch.get_num_threads(), count, pixels // _LEAST_SHARE)
    if parts < 2:
        function(*batched, *shared)
        return
    cuts = [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
    calls = [[*(array[cut] for array in batched), *shared] for cut in cuts]
    others = [_pool(os.getpid()).submit(function, *call) for call in calls[1:]]
    function(*calls[0])
    for other in others:
        other.result()
