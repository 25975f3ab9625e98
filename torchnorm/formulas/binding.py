"""How a back end makes a formula or a chain its own: the same code, with other globals."""

import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

from . import arithmetic, primitives

F = TypeVar("F", bound=Callable)


class Dialect(NamedTuple):
    """What a back end puts in the place of the globals of a formula or a chain."""

    m: object
    p: Callable[[], object]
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


def primitive(function: F) -> F:
    """Mark the torch reference of a primitive that builds on a higher layer, and so is not in `p`.

    A back end has a function of the same name among its primitives.
    """
    function.is_primitive = True  # type: ignore[attr-defined]
    return function


def _is_shared(value: object) -> bool:
    return isinstance(value, FunctionType) and hasattr(value, "is_chain")


def with_globals(function: Any, names: dict[str, Any], suffix: str) -> FunctionType:
    """A copy of `function` that sees `names`. Compilers key on its name, which gets the suffix."""
    scope = function.__globals__ | names
    copy = FunctionType(function.__code__, scope, None, function.__defaults__)
    copy.__qualname__ = f"{function.__qualname__}_{suffix}"
    copy.__annotations__ = function.__annotations__
    return copy


def _codes(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the comprehensions and functions within it."""
    yield code
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _codes(value)


def names_in(code: CodeType) -> list[str]:
    return [name for part in _codes(code) for name in part.co_names]


def used(function: Any) -> Iterator[tuple[str, Any]]:
    """The globals that a function names."""
    known = function.__globals__
    return ((name, known[name]) for name in names_in(function.__code__) if name in known)


def describe(value: object) -> Any:
    """What compiled code takes in of a constant or a type, or None if it is neither."""
    if isinstance(value, tuple):
        return [describe(item) for item in value]
    if isinstance(value, (int, float, str)):
        return value
    if isinstance(value, type) and hasattr(value, "_fields"):
        return value.__name__, value._fields, describe(tuple(value.__annotations__.values()))
    if get_origin(value):
        return describe(get_args(value))
    return value.__name__ if isinstance(value, type) else None


def rebind(function: object, dialect: Dialect, **more: object) -> FunctionType:
    """A copy of `function` in a back end's dialect, with `more` globals."""
    names = dict(more)
    for name, value in used(function):
        if value is arithmetic:
            names[name] = dialect.m
        elif value is primitives:
            names[name] = dialect.p()
        elif hasattr(value, "is_primitive"):
            names[name] = getattr(dialect.p(), value.__name__)
        elif _is_shared(value):
            names[name] = dialect.bind(value)
        elif isinstance(value, (int, float)):
            names[name] = dialect.constant(value)
    return with_globals(function, names, fingerprint(function))


@functools.cache
def fingerprint(function: Any) -> str:
    """A digest that changes with the formula, and with any formula or constant that it uses."""
    parts = [function.__defaults__]
    for code in _codes(function.__code__):
        literals = [value for value in code.co_consts if not isinstance(value, CodeType)]
        literals = [value for value in literals if value is not function.__doc__]
        parts += [code.co_code, code.co_names, literals]
    parts.append(describe(tuple(function.__annotations__.values())))
    for _, value in used(function):
        parts.append(fingerprint(value) if _is_shared(value) else describe(value))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
