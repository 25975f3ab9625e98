"""How kernels are compiled, cached and spread over threads.

Compiled code allocates nothing, so it counts no references: scratch space is an argument.
"""

import functools
import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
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
    folders = "kernels/cpu", "formulas", "geometry", "ink", "moments", "warp"
    files = [file for name in folders for file in sorted((package / name).glob("*.py"))]
    files += [package / "_numeric.py", package / "kernels" / "gradients.py"]
    source = b"".join(file.read_bytes() for file in files if file.exists())
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, _OPTIONS
    return hashlib.sha256(source + str(settings).encode()).hexdigest()[:8]


def _cached(compile: Callable, function: Any, variant: str) -> Any:
    """Compile with a cache on disk, where some folder is writable.

    numba's cache notices changes to the function's own file only, and processes that store two
    signatures at once can mix them up. So each edition and variant gets a name of its own.
    """
    twin = with_globals(function, {}, f"{variant}_{_edition()}")
    try:
        return compile(cache=True)(twin)
    except RuntimeError:
        return compile()(twin)


def kernel(function: Any) -> Any:
    """An entry point, which releases the GIL."""

    @functools.cache
    def variant(dtype: np.dtype, ndim: int) -> Any:
        compile = functools.partial(numba.njit, nogil=True, **_OPTIONS)
        return _cached(compile, function, f"{dtype}_{ndim}")

    # Signatures differ in the images' dtype and in the rank of what follows, and in nothing else.
    return lambda *arguments: variant(arguments[0].dtype, arguments[1].ndim)(*arguments)


def callback(function: Any, signature: Any) -> Any:
    """A function that kernels call by its address."""
    options = {key: value for key, value in _OPTIONS.items() if key != "no_cfunc_wrapper"}
    return _cached(functools.partial(numba.cfunc, signature, **options), function, "callback")


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own, started as they are needed."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="torchnorm")


def launch(function: Any, batched: Sequence[Array], scratch: Sequence[int], *shared: Any) -> None:
    """Call `function(*batched, *arrays, *shared)` on parts of the batch, one for each thread.

    `arrays` are float32 zeros of the sizes in `scratch`, new for each part.
    """
    count, parts = len(batched[0]), 1
    if count > 1 and torch.utils.data.get_worker_info() is None:
        pixels = sum(array.size for array in batched)
        parts = min(torch.get_num_threads(), count, pixels // _LEAST_SHARE)
    if parts < 2:
        function(*batched, *[np.zeros(size, np.float32) for size in scratch], *shared)
        return

    def run(part: int) -> None:
        cut = slice(count * part // parts, count * (part + 1) // parts)
        arrays = [np.zeros(size, np.float32) for size in scratch]
        function(*[array[cut] for array in batched], *arrays, *shared)

    others = [_pool(os.getpid()).submit(run, part) for part in range(1, parts)]
    run(0)
    for other in others:
        other.result()
