"""torch's own pool of threads, where that is GNU OpenMP's and is safe to use.

Its workers spin for a while after each torch operation. Threads of ours would have to fight them
for the cores, while work that is handed to them starts at once.
"""

import ctypes
import functools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from numba import types

from .jit import callback
from .memory import caller

_FORKED_WITHOUT_EXEC, _PAUSE_SOFTLY = 0x40, 1
_Task = ctypes.CFUNCTYPE(None, ctypes.c_ssize_t)
_call_number, _call_task = caller(types.int32()), caller(types.void(types.intp))


def _member(team: Any) -> None:
    """Every thread of the pool runs this. Those with no part never ask for the GIL."""
    number = _call_number(team[0], ())
    if number < team[1]:
        _call_task(team[2], (types.intp(number),))


def _was_forked() -> bool:
    """A child of a fork has its parent's pool but none of the threads, and would wait for good."""
    flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


@functools.cache
def _runtime(process: int) -> Any:
    """The library that torch is linked to, or None."""
    try:
        if sys.platform != "linux" or "backend: OpenMP" not in torch.__config__.parallel_info():
            return None
        library = ctypes.CDLL(torch._C.__file__)
        library.GOMP_parallel.argtypes = [*[ctypes.c_void_p] * 2, *[ctypes.c_uint] * 2]
        pause = functools.partial(library.omp_pause_resource_all, _PAUSE_SOFTLY)
        # The symbol is that of LLVM's runtime, or Intel's.
        if _was_forked() or hasattr(library, "__kmpc_fork_call"):
            return None
    except (AttributeError, OSError, IndexError, ValueError):
        return None
    # Our work may be all that has started the pool. Torch would then hang in a child, by our fault.
    os.register_at_fork(before=lambda: os.getpid() == process and pause())
    return library


@functools.cache
def member() -> Any:
    return callback(_member, types.void(types.CPointer(types.intp)))


def run_parts(task: Callable[[int], None], parts: int) -> bool:
    """Call `task(0)` to `task(parts - 1)` side by side, or return False if there is no such pool.

    `task` must not raise. The pool may have fewer threads than it is asked for, and skip parts.
    """
    if (library := _runtime(os.getpid())) is None:
        return False
    entry = _Task(task)
    number = library.omp_get_thread_num
    first, last = (
        ctypes.cast(function, ctypes.c_void_p).value or 0 for function in (number, entry)
    )
    team = (ctypes.c_ssize_t * 3)(first, parts, last)
    # A smaller team than torch's would end the other threads, and torch would start them again.
    library.GOMP_parallel(member().address, team, torch.get_num_threads(), 0)
    return True
