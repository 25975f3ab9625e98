"""The note in each output that says where it came from. docs/reference/command.md has it."""

import functools
import hashlib
import json
import os
from pathlib import Path

from PIL import Image

#: The name of the PNG text field that holds it.
FIELD = "torchnorm"
#: The key of the output's `Outcome`, which releases up to 0.2.0 did not note.
OUTCOME = "outcome"
#: The method in the stamps of the command `lines`.
LINES = "lines"
# The options that decide what an output shows. A stamp leaves out those that were not given.
_SETTINGS = "method", "size", "expand", "upright", "dpi"


def parse_stamp(notes: dict) -> dict | None:
    try:
        return dict(json.loads(notes[FIELD]))
    except (KeyError, TypeError, ValueError):
        return None


def stamp_of(path: Path) -> dict | None:
    """None if there is no file, and empty if it is not ours."""
    if not os.path.lexists(path):
        return None
    try:
        with Image.open(path if path.is_file() else "", formats=["PNG"]) as picture:
            return parse_stamp(picture.info) or {}
    except (OSError, ValueError):
        return {}


def flags(stamp: dict) -> str:
    """The settings in a stamp, as they are typed."""
    words = []
    for name in filter(stamp.get, _SETTINGS):
        value = stamp[name]
        text = "x".join(map(str, value)) if isinstance(value, list) else str(value)
        words += [f"--{name}"] if value is True else [f"--{name}", text.removesuffix(".0")]
    return " ".join(words)


def has_same_settings(old: dict, new: dict) -> bool:
    return all(old.get(name) == new.get(name) for name in _SETTINGS)


def has_same_state(old: dict, new: dict) -> bool:
    """Whether the source has the size and the time that it had, and the same layout file."""
    return all(old.get(name) == new.get(name) for name in ("bytes", "time", "layout"))


def is_current(old: dict, new: dict) -> bool:
    """Whether a source's own output, stamped `old`, need not be made again."""
    return has_same_state(old, new) and has_same_settings(old, new)


def origin(root: Path, out: Path) -> str:
    """A digest of the way from OUT to IN, which survives moving both and gives no path away."""
    try:
        way = os.path.relpath(root.resolve(), out.resolve())
    except ValueError:  # They are on different drives.
        way = str(root.resolve())
    return hashlib.sha256(os.fsencode(Path(way).as_posix())).hexdigest()[:16]


@functools.lru_cache(64)
def content(path: Path, time: int, size: int) -> str:
    """A digest of the file. Its time and size key the cache, which spares a file of many pages."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
