"""Formulas as functions that numba kernels call. They compute in float64."""

import functools
from collections.abc import Callable
from typing import Any

from ...formulas.binding import rebind
from . import arithmetic
from .jit import jitable


@functools.cache
def bind(function: Callable) -> Any:
    # A cache entry imports the module of each function in it, and a user's may be gone by then.
    return jitable(rebind(function, arithmetic, bind, __name__=__name__))
