"""Formulas and chains as functions that numba kernels call.

Numbers are float64, and the pixels of a plane come to a formula as float32 vectors.
"""

import functools
import importlib
from types import ModuleType
from typing import Any

from ...formulas.binding import Dialect, fingerprint, rebind
from . import arithmetic
from .demand import on_demand
from .jit import python_too


def _primitives() -> ModuleType:
    """Some of them bind formulas, so they are imported only when a function names one."""
    return importlib.import_module(".primitives", __package__)


@functools.cache
def bind(function: Any) -> Any:
    # A cache entry imports the module of each function in it, and a user's may be gone by then.
    copy = rebind(function, Dialect(arithmetic, _primitives, bind), __name__=__name__)
    bound: Any = on_demand(copy) if function.is_chain else python_too(copy)
    bound.fingerprint = fingerprint(function)  # For the digest of each kernel that calls it.
    return bound
