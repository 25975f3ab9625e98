"""Formulas as functions that numba kernels call. They compute in float64."""

import functools
from collections.abc import Callable
from typing import Any

from ...formulas.binding import rebind
from . import arithmetic
from .jit import jitable


@functools.cache
def bind(function: Callable) -> Any:
    return jitable(rebind(function, arithmetic, bind))
