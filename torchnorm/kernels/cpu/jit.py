"""How kernels are compiled and cached.

Compiled code allocates nothing, so it counts no references: scratch space is an argument.
"""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from filelock import FileLock
from numba.core import compiler, event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from ...formulas.binding import with_globals

Array = Any
#: Its `error` is why the thread's kernel has raised `NotCompiledError`.
failure = threading.local()


class NotCompiledError(Exception):
    """A running kernel has reached a function that would not compile."""


def _without_reference_counts() -> dict[str, bool]:
    """A private option that saves a tenth of the time. The kernels run without it as well."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _features() -> set[str]:
    """The features of the CPU that numba compiles for."""
    features = numba.config.CPU_FEATURES
    if features is None and not numba.config.CPU_NAME and numba.config.ENABLE_AVX:
        with contextlib.suppress(RuntimeError):
            features = llvmlite.binding.get_host_cpu_features().flatten()
    return set((features or "").split(","))


class _Compiler(compiler.CompilerBase):
    """numba's pipeline, less the passes for Python that no kernel uses. They take a tenth of it."""

    unused = (
        "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "RewriteDynamicRaises",
        "MakeFunctionToJitFunction", "FindLiterallyCalls", "LiteralUnroll", "InlineOverloads",
        "LiteralPropagationSubPipelinePass", "NopythonRewrites", "DeadBranchPrune",
    )  # fmt: skip

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in self.unused]
        pipeline.finalize()
        return [pipeline]


_FEATURES = _features()
HAS_AVX2 = "+avx2" in _FEATURES
LANES = 16 if {f"+avx512{part}" for part in ("f", "bw", "dq", "vl")} <= _FEATURES else 8
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}
_OPTIONS |= _without_reference_counts()
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set, and vector code cannot be interpreted")


def helper(function: Callable) -> Any:
    """A function that kernels call, and that is compiled with each of them."""
    return numba.njit(function, forceinline=False, **_INNER)


def inline(function: Callable) -> Any:
    """A helper for inner loops, which LLVM inlines."""
    return numba.njit(function, forceinline=True, **_INNER)


def inline_source(function: Callable) -> Any:
    """A stretch of a kernel that calls many helpers, which numba inlines before it compiles.

    A helper's callees are optimized again with it, so each level of helpers costs their time again.
    """
    return numba.njit(function, inline="always", **_INNER)


def python_too(function: Callable) -> Any:
    """An inlined function that Python can call as well, such as the size of a scratch array."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


@functools.cache
def _cache_key() -> str:
    """A digest of the kernels, and of all the formulas and constants that they could use."""
    package = Path(__file__).parents[2]
    folders = "kernels/cpu", "formulas", "geometry", "ink", "methods", "moments", "warp"
    files = [file for name in folders for file in sorted((package / name).rglob("*.py"))]
    files += [package / "_numeric.py", package / "kernels" / "gradients.py"]
    source = b"".join(file.read_bytes() for file in files if file.exists())
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, HAS_AVX2, LANES, _OPTIONS
    return hashlib.sha256(source + str(settings).encode()).hexdigest()[:8]


def _cached(function: Any, compile: Callable[[Any, bool], Any]) -> Any:
    """`compile(function, cache)` with a cache on disk, where some folder is writable.

    numba's cache notices changes to the function's own file only, so the name holds a digest.
    """
    copy = with_globals(function, {}, _cache_key())
    with _first_use():
        try:
            return compile(copy, True)
        except NumbaError:
            raise
        except Exception:  # An entry that will not load, or a folder that takes none.
            with contextlib.suppress(Exception):
                numba.njit(copy, cache=True).recompile()  # This empties the function's index.
                return compile(copy, True)
            return compile(copy, False)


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


def compiled_for(function: Any, signature: Any, entry_point: bool = False) -> Any:
    """numba's dispatcher of a function, compiled for this signature or read from the cache."""
    options = {"nogil": True, **_OPTIONS} if entry_point else _INNER

    def compile(copy: Any, cache: bool) -> Any:
        dispatcher = numba.njit(copy, cache=cache, **options)
        dispatcher.compile(signature)
        return dispatcher

    return _cached(function, compile)


def kernel(function: Any) -> Any:
    """An entry point, which releases the GIL. Its arguments always have the same types."""
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = compiled_for(function, tuple(map(numba.typeof, arguments)), True)
        try:
            return compiled(*arguments)
        except NotCompiledError:
            raise vars(failure).pop("error") from None

    return call


def callback(function: Any, signature: Any) -> Any:
    """A function that kernels call by its address."""
    options = {key: value for key, value in _OPTIONS.items() if key != "no_cfunc_wrapper"}
    return _cached(
        function, lambda copy, cache: numba.cfunc(signature, cache=cache, **options)(copy)
    )
