"""How a back end makes a formula its own: the same code, with other globals."""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

from . import arithmetic

F = TypeVar("F", bound=Callable)


def formula(function: F) -> F:
    """Mark a function as one that every back end can run. docs/architecture.md has the rules."""
    function.is_formula = True  # type: ignore[attr-defined]
    return function


def with_globals(function: Any, names: dict[str, Any], suffix: str) -> FunctionType:
    """A copy of `function` that sees `names`. Compilers key on its name, which gets the suffix."""
    scope = function.__globals__ | names
    twin = FunctionType(function.__code__, scope, None, function.__defaults__)
    twin.__qualname__ = f"{function.__qualname__}_{suffix}"
    return twin


def _used(function: Any) -> Iterator[tuple[str, Any]]:
    known = function.__globals__
    return ((name, known[name]) for name in function.__code__.co_names if name in known)


def rebind(
    function: Any, m: ModuleType, bind: Callable, constant: Callable = lambda x: x, **more: Any
) -> FunctionType:
    """`function` with a back end's `m`, its formulas by `bind`, and its numbers by `constant`."""
    names = dict(more)
    for name, value in _used(function):
        if value is arithmetic:
            names[name] = m
        elif hasattr(value, "is_formula"):
            names[name] = bind(value)
        elif isinstance(value, (int, float)):
            names[name] = constant(value)
    return with_globals(function, names, fingerprint(function))


def fingerprint(function: Any) -> str:
    """A digest that changes with the formula, and with any formula or figure that it uses."""
    code = function.__code__
    literals = [value for value in code.co_consts if not isinstance(value, CodeType)]
    parts = [code.co_code, code.co_names, literals, function.__defaults__]
    for _, value in _used(function):
        if hasattr(value, "is_formula"):
            parts.append(fingerprint(value))
        else:
            parts.append(value if isinstance(value, (int, float, tuple)) else None)
            parts.append(getattr(value, "_fields", None))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
