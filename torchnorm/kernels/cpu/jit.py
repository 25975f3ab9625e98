"""How kernels are compiled.

Compiled code allocates nothing, so it counts no references: scratch space is an argument.
"""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.core import compiler
from numba.core.ccallback import CFunc
from numba.core.compiler_machinery import PassManager
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.extending import register_jitable

from ...dispatch import compiling
from .cache import cached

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

    def define_pipelines(self) -> list[PassManager]:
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


def helper(function: Callable) -> Callable:
    """A function that kernels call, and that is compiled with each of them."""
    return numba.njit(function, forceinline=False, **_INNER)


def inline(function: Callable) -> Callable:
    """A helper for inner loops, which LLVM inlines."""
    return numba.njit(function, forceinline=True, **_INNER)


def inline_source(function: Callable) -> Callable:
    """A stretch of a kernel that calls many helpers, which numba inlines before it compiles.

    A helper's callees are optimized again with it, so each level of helpers costs their time again.
    """
    return numba.njit(function, inline="always", **_INNER)


def python_too(function: Callable) -> Callable:
    """An inlined function that Python can call as well, such as the size of a scratch array."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _Outermost(_Compiler):
    """numba makes one only when the cache has failed it."""

    def __init__(self, *arguments: object, **keywords: object) -> None:
        if not compiling.is_allowed():
            raise compiling.NotCachedError
        compiling.announce("CPU")
        super().__init__(*arguments, **keywords)


_SETTINGS = str((numba.config.BOUNDSCHECK, numba.config.CPU_NAME, HAS_AVX2, LANES, _OPTIONS))


def compiled_for(function: Callable, signature: Signature, entry_point: bool = False) -> Dispatcher:
    """numba's dispatcher of a function, compiled for this signature or read from the cache."""
    options = ({"nogil": True, **_OPTIONS} if entry_point else _INNER) | {
        "pipeline_class": _Outermost
    }

    def compile(copy: Callable, cache: bool) -> Dispatcher:
        dispatcher = numba.njit(copy, cache=cache, **options)
        copy.__code__ = function.__code__  # The cache has its place now, and errors need theirs.
        dispatcher.compile(signature)
        return dispatcher

    return cached(function, compile, _SETTINGS)


def kernel(function: Callable) -> Callable:
    """An entry point, which releases the GIL. Its arguments always have the same types."""
    compiled = None

    def call(*arguments: object) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = compiled_for(function, tuple(map(numba.typeof, arguments)), True)
        try:
            return compiled(*arguments)
        except NotCompiledError:
            raise vars(failure).pop("error") from None

    call.py_func = function  # type: ignore[attr-defined]
    return call


def callback(function: Callable, signature: Signature) -> CFunc:
    """A function that kernels call by its address."""
    options = {key: value for key, value in _OPTIONS.items() if key != "no_cfunc_wrapper"}
    options["pipeline_class"] = _Outermost
    return cached(
        function,
        lambda copy, cache: numba.cfunc(signature, cache=cache, **options)(copy),
        _SETTINGS,
    )
