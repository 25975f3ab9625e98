"""Attributes that are checked whenever they are set, by a constructor or later."""

import contextlib
from collections.abc import Callable, Collection
from typing import Any, ClassVar

from ._inputs import check_choice, check_number, check_size

#: Takes an option's name and value, and returns the value to keep or raises.
Check = Callable[[str, Any], Any]


class CheckedOptions:
    """A class names its options in `_checks`, and inherits those of its bases."""

    _checks: ClassVar[dict[str, Check]] = {}

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        tables = (vars(base).get("_checks", {}) for base in reversed(cls.__mro__))
        cls._checks = {name: check for table in tables for name, check in table.items()}

    def __setattr__(self, name: str, value: object) -> None:
        check = self._checks.get(name)
        super().__setattr__(name, check(name, value) if check else value)


def check_stored(thing: CheckedOptions) -> None:
    """Older pickles hold options as they were assigned. One that is wrong must still open."""
    for name in thing._checks.keys() & vars(thing).keys():
        with contextlib.suppress(TypeError, ValueError):
            setattr(thing, name, vars(thing)[name])


def a_size(name: str, value: object) -> tuple[int, int]:
    return check_size(value, name)


def one_of(choices: Collection[str]) -> Check:
    return lambda name, value: check_choice(name, value, choices)


def up_to(most: float, *, zero: bool = False) -> Check:
    """A number above 0, or from 0 on if `zero` is allowed."""
    return lambda name, value: check_number(name, value, most, zero=zero)


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)
