"""How kernels are compiled, cached and spread over threads.

Compiled code allocates nothing, so it counts no references: scratch space is an argument.
"""

import contextlib
import functools
import gc
import hashlib
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import torch
from filelock import FileLock
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from ...formulas.binding import with_globals

Array = Any


def _without_reference_counts() -> dict[str, bool]:
    """A private option that saves a tenth of the time. The kernels run without it as well."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _features() -> set[str]:
    """Those of the CPU that numba compiles for."""
    features = numba.config.CPU_FEATURES
    if features is None and not numba.config.CPU_NAME and numba.config.ENABLE_AVX:
        with contextlib.suppress(RuntimeError):
            features = llvmlite.binding.get_host_cpu_features().flatten()
    return set((features or "").split(","))


_FEATURES = _features()
HAS_AVX2 = "+avx2" in _FEATURES
LANES = 16 if {f"+avx512{part}" for part in ("f", "bw", "dq", "vl")} <= _FEATURES else 8
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, **_without_reference_counts()}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
# About 100 microseconds of work, in pixels. Less is not worth waking a thread for.
_LEAST_SHARE = 200_000

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set, and vector code cannot be interpreted")


def helper(function: Callable) -> Any:
    """A function that kernels call."""
    return numba.njit(function, forceinline=False, **_INNER)


def inline(function: Callable) -> Any:
    """A helper for inner loops."""
    return numba.njit(function, forceinline=True, **_INNER)


def chapter(function: Callable) -> Any:
    """A stretch of a kernel that calls many helpers, and is compiled as a part of that kernel.

    A helper's callees are optimized again with it, so each level of helpers costs their time again.
    """
    return numba.njit(function, inline="always", **_INNER)


def anywhere(function: Callable) -> Any:
    """A small function that Python calls too, such as the size of a scratch array."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def jitable(function: Callable) -> Any:
    """A helper that is not compiled again for each whole number written in a call to it."""
    return register_jitable(**_OPTIONS)(function)


@functools.cache
def _edition() -> str:
    """A digest of the kernels, and of all the formulas and figures that they could use."""
    package = Path(__file__).parents[2]
    folders = "kernels/cpu", "formulas", "geometry", "ink", "methods", "moments", "warp"
    files = [file for name in folders for file in sorted((package / name).glob("*.py"))]
    files += [package / "_numeric.py", package / "kernels" / "gradients.py"]
    source = b"".join(file.read_bytes() for file in files if file.exists())
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, HAS_AVX2, LANES, _OPTIONS
    return hashlib.sha256(source + str(settings).encode()).hexdigest()[:8]


def _cached(function: Any, compile: Callable[[Any, bool], Any]) -> Any:
    """`compile(function, cache)` with a cache on disk, where some folder is writable.

    numba's cache notices changes to the function's own file only, so each edition has its own name.
    """
    twin = with_globals(function, {}, _edition())
    with _first_use():
        try:
            return compile(twin, True)
        except NumbaError:
            raise
        except Exception:  # An entry that will not load, or a folder that takes none.
            with contextlib.suppress(Exception):
                numba.njit(twin, cache=True).recompile()  # This empties the function's index.
                return compile(twin, True)
            return compile(twin, False)


class _Notice(event.Listener):
    """Says once, on a terminal, why the program waits."""

    told = False

    def on_start(self, _: Any) -> None:
        if not _Notice.told and sys.stderr is not None and sys.stderr.isatty():
            message = "torchnorm: compiling kernels for this CPU, once; it takes some seconds"
            print(message, file=sys.stderr, flush=True)
        _Notice.told = True

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def _first_use() -> Iterator[None]:
    """One process compiles, while others, such as a DataLoader's workers, wait for its cache."""
    user = os.getuid() if hasattr(os, "getuid") else ""
    place = hashlib.sha256(f"{user} {__file__} {numba.config.CACHE_DIR}".encode()).hexdigest()[:16]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Without the lock, each compiles for itself.
            lock = FileLock(Path(tempfile.gettempdir(), f"torchnorm-{place}.lock"), timeout=120)
            stack.enter_context(lock)
        stack.enter_context(event.install_listener("numba:compile", _Notice()))
        if gc.isenabled():  # Collecting the compiler's many objects adds a tenth to its time.
            gc.disable()
            stack.callback(gc.enable)
        yield


def kernel(function: Any) -> Any:
    """An entry point, which releases the GIL. Its arguments always have the same types."""
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            kinds = tuple(map(numba.typeof, arguments))

            def compile(twin: Any, cache: bool) -> Any:
                fresh = numba.njit(twin, cache=cache, nogil=True, **_OPTIONS)
                fresh.compile(kinds)
                return fresh

            compiled = _cached(function, compile)
        return compiled(*arguments)

    return call


def callback(function: Any, signature: Any) -> Any:
    """A function that kernels call by its address."""
    options = {key: value for key, value in _OPTIONS.items() if key != "no_cfunc_wrapper"}
    return _cached(
        function, lambda twin, cache: numba.cfunc(signature, cache=cache, **options)(twin)
    )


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


def new_scratch(size: int) -> Array:
    """Kernels clear what they need to. Under the bounds check, NaN shows where one has not."""
    if numba.config.BOUNDSCHECK:
        return np.full(size + LANES, np.nan, np.float32)
    return np.empty(size + LANES, np.float32)


def launch(function: Any, batched: Sequence[Array], scratch: int, *shared: Any) -> None:
    """Call `function(*batched, scratch, *shared)` on parts of the batch, each with its scratch."""
    if len(batched[0]) == 1:
        function(*batched, new_scratch(scratch), *shared)
        return

    def run(first: int, last: int) -> None:
        function(*[array[first:last] for array in batched], new_scratch(scratch), *shared)

    share_out(run, len(batched[0]), sum(math.prod(array.shape[:4]) for array in batched))
