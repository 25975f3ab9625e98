"""How kernels are compiled, cached and spread over threads.

Compiled code allocates nothing, so it counts no references: scratch space is an argument.
"""

import functools
import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
import torch
from numba.core import compiler, compiler_machinery, lowering, typed_passes

Array = Any
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
# About 100 microseconds of work, in pixels. Less is not worth waking a thread for.
_LEAST_SHARE = 200_000

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set, and vector code cannot be interpreted")


class _SmallLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")
        self.function.attributes.add("noinline")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(typed_passes.NativeLowering):
    _name = "torchnorm_small_lowering"
    lowering_class = _SmallLower


class _Small(compiler.CompilerBase):
    """Stops LLVM from unrolling, vectorizing or inlining a function.

    Our loops are vectors already and a few steps long, so that would only cost compile time.
    """

    def define_pipelines(self) -> list:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_SmallLowering if step is typed_passes.NativeLowering else step, name)
            for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def helper(function: Callable) -> Any:
    """A function that kernels call."""
    return numba.njit(function, pipeline_class=_Small, forceinline=False, **_INNER)


def inline(function: Callable) -> Any:
    """A helper for inner loops."""
    return numba.njit(function, forceinline=True, **_INNER)


@functools.cache
def _edition() -> str:
    here = Path(__file__).parent
    files = [
        *sorted(here.glob("*.py")),
        here.parent / "constants.py",
        here.parents[1] / "_numeric.py",
    ]
    source = b"".join(file.read_bytes() for file in files if file.exists())
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME
    return hashlib.sha256(source + str(settings).encode()).hexdigest()[:8]


def kernel(function: Any) -> Any:
    """An entry point. It releases the GIL and is cached on disk where some folder is writable.

    numba's cache notices changes to the entry point's own file only, and processes that store two
    signatures at once can mix them up. So each edition and signature gets a name of its own.
    """

    @functools.cache
    def variant(dtype: np.dtype, ndim: int) -> Any:
        twin = FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{dtype}_{ndim}_{_edition()}"
        try:
            return numba.njit(twin, nogil=True, cache=True, pipeline_class=_Small, **_OPTIONS)
        except RuntimeError:
            return numba.njit(twin, nogil=True, pipeline_class=_Small, **_OPTIONS)

    # Signatures differ in the images' dtype and in the rank of what follows, and in nothing else.
    return lambda *arguments: variant(arguments[0].dtype, arguments[1].ndim)(*arguments)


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
