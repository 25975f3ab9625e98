"""All that a function's machine code depends on, as a digest for the cache on disk.

That is the back end's own source, and the formulas and constants that it takes from elsewhere. So
an edit to a rule discards only the kernels that use it.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ...formulas import binding

_PROSE = re.compile(rb'^ *(?:""".*?"""|#[^\n]*)|  # [^\n]*', re.DOTALL | re.MULTILINE)
_BACK_END = __name__.rpartition(".")[0]


def code_of(source: bytes) -> bytes:
    """Without docstrings, comments and blank lines. To parse it would take ten times as long."""
    return b"\n".join(line for line in _PROSE.sub(b"", source).splitlines() if line.strip())


def sources() -> list[Path]:
    files = [*sorted(Path(__file__).parent.rglob("*.py")), Path(binding.__file__)]
    return [file for file in files if file.exists() and file != Path(__file__)]


def _imported() -> Iterator[tuple[str, Any]]:
    """What the back end's modules take from other packages. They may build types of it."""
    for name, module in sorted(sys.modules.copy().items()):
        if name.startswith(f"{_BACK_END}."):
            for key, value in sorted(vars(module).copy().items()):
                if key.lstrip("_")[:1].isupper() and (known := binding.describe(value)) is not None:
                    yield key, known


@functools.cache
def _of_back_end() -> bytes:
    code = b"\n".join(code_of(file.read_bytes()) for file in sources())
    return hashlib.sha256(code + repr(list(_imported())).encode()).digest()


def _named(function: FunctionType) -> Iterator[object]:
    """The globals that a function names, and what it names within those that are our modules."""
    names = binding.names_in(function.__code__)
    for _, value in binding.used(function):
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith("torchnorm."):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _uses(function: FunctionType, seen: set[FunctionType]) -> Iterator[object]:
    """The formulas and constants in a function, and in the helpers that are compiled with it."""
    yield [binding.describe(kind) for kind in function.__annotations__.values()]
    for value in _named(function):
        helper = getattr(value, "py_func", value)
        if hasattr(value, "fingerprint"):
            yield value.fingerprint
        elif not isinstance(helper, FunctionType):
            yield binding.describe(value)
        elif helper not in seen and helper.__module__.startswith("torchnorm."):
            seen.add(helper)
            yield from _uses(helper, seen)


def digest(function: FunctionType, settings: str) -> str:
    used = repr([settings, *_uses(function, set())])
    return hashlib.sha256(_of_back_end() + used.encode()).hexdigest()[:8]
