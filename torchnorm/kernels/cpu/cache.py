"""The cache of compiled code on disk."""

import contextlib
import gc
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.errors import NumbaError

from ...dispatch import compiling
from ...formulas.binding import with_globals
from .digest import digest


def cached(function: Any, compile: Callable[[Any, bool], Any], settings: str) -> Any:
    """`compile(copy, cache)` of a function, with a cache on disk where some folder is writable.

    numba's cache heeds any edit to the function's own file, and none to another. So the copy seems
    to come from a file that never changes, and its name holds a digest of all that it uses.
    """
    anchor = str(Path(__file__).with_name("anchor.py"))
    key = digest(function, settings)

    def attempt(cache: bool) -> Any:
        return compile(copy(), cache)

    def copy() -> Any:
        made = with_globals(function, {}, key)
        made.__qualname__ = f"{str(function.__module__).rpartition('.')[2]}_{made.__qualname__}"
        made.__code__ = function.__code__.replace(co_filename=anchor, co_firstlineno=1)
        return made

    with _alone() if compiling.is_allowed() else contextlib.nullcontext():
        try:
            return attempt(True)
        except (NumbaError, compiling.NotCachedError):
            raise
        except Exception:  # An entry that will not load, or a folder that takes none.
            with contextlib.suppress(Exception):
                numba.njit(copy(), cache=True).recompile()  # This empties the function's index.
                return attempt(True)
            return attempt(False)


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """One process compiles, while others, such as a DataLoader's workers, wait for its cache."""
    user = os.getuid() if hasattr(os, "getuid") else ""
    place = hashlib.sha256(f"{user} {__file__} {numba.config.CACHE_DIR}".encode()).hexdigest()[:16]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Without the lock, each compiles for itself.
            lock = FileLock(Path(tempfile.gettempdir(), f"torchnorm-{place}.lock"), timeout=120)
            stack.enter_context(lock)
        if gc.isenabled():  # Collecting the compiler's many objects adds a tenth to its time.
            gc.disable()
            stack.callback(gc.enable)
        yield
