"""How a back end makes a formula or a chain its own: the same code, with other globals."""

import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeVar

from . import arithmetic, primitives

F = TypeVar("F", bound=Callable)


class Dialect(NamedTuple):
    """What a back end puts in the place of the globals of a formula or a chain."""

    m: Any
    p: Any
    bind: Callable[[Callable], Any]  # For each formula or chain that it calls.
    constant: Callable[[Any], Any] = lambda number: number


def formula(function: F) -> F:
    """Mark algebra that every back end can run. docs/architecture.md has the rules."""
    function.is_chain = False  # type: ignore[attr-defined]
    return function


def chain(function: F) -> F:
    """Mark a function of formulas and primitives, which every back end can run.

    numba compiles it by its annotations, when an image first reaches it.
    """
    function.is_chain = True  # type: ignore[attr-defined]
    return function


def _is_shared(value: Any) -> bool:
    return isinstance(value, FunctionType) and hasattr(value, "is_chain")


def with_globals(function: Any, names: dict[str, Any], suffix: str) -> FunctionType:
    """A copy of `function` that sees `names`. Compilers key on its name, which gets the suffix."""
    scope = function.__globals__ | names
    copy = FunctionType(function.__code__, scope, None, function.__defaults__)
    copy.__qualname__ = f"{function.__qualname__}_{suffix}"
    copy.__annotations__ = function.__annotations__
    return copy


def _used(function: Any) -> Iterator[tuple[str, Any]]:
    known = function.__globals__
    return ((name, known[name]) for name in function.__code__.co_names if name in known)


def rebind(function: Any, dialect: Dialect, **more: Any) -> FunctionType:
    """A copy of `function` in a back end's dialect, with `more` globals."""
    names = dict(more)
    for name, value in _used(function):
        if value is arithmetic:
            names[name] = dialect.m
        elif value is primitives:
            names[name] = dialect.p
        elif _is_shared(value):
            names[name] = dialect.bind(value)
        elif isinstance(value, (int, float)):
            names[name] = dialect.constant(value)
    return with_globals(function, names, fingerprint(function))


@functools.cache
def fingerprint(function: Any) -> str:
    """A digest that changes with the formula, and with any formula or constant that it uses."""
    code = function.__code__
    literals = [value for value in code.co_consts if not isinstance(value, CodeType)]
    literals = [value for value in literals if value is not function.__doc__]
    parts = [code.co_code, code.co_names, literals, function.__defaults__]
    parts.append(list(function.__annotations__.values()) if function.is_chain else None)
    for _, value in _used(function):
        if _is_shared(value):
            parts.append(fingerprint(value))
        else:
            parts.append(value if isinstance(value, (int, float, tuple)) else None)
            parts.append(getattr(value, "_fields", None))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
