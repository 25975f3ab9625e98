"""Writes that happen whole or not at all."""

import contextlib
import sys
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO


def _lock(file: IO[bytes], wait: bool) -> None:
    """It lasts until the file is closed or its process dies. Windows guards open files itself."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _finish(file: IO[bytes]) -> None:
    """Ready it to be renamed or removed, and keep its lock where that is possible."""
    file.flush()
    if sys.platform == "win32":
        file.close()


def write_atomically(target: Path, write: Callable[[IO[bytes]], object]) -> None:
    """By way of a draft, which is locked so that no other run takes it for a killed one's."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # Without locks, no run removes drafts either.
                _lock(file, wait=True)
            if not draft.exists():  # One did, just before the lock.
                return write_atomically(target, write)
            write(file)
            _finish(file)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folders: Iterable[Path]) -> None:
    """Those that a killed run has left."""
    for folder in set(folders):
        for draft in folder.glob(f".{'[0-9a-f]' * 32}.part"):
            with contextlib.suppress(OSError), draft.open("r+b") as file:
                _lock(file, wait=False)
                _finish(file)
                draft.unlink()
