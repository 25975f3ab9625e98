"""The text of an XML or a JSON file, in whichever encoding it has."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

from .names import printable

# Both formats begin with ASCII, so its zero bytes tell a wide encoding that has no byte-order mark.
_STARTS = {
    "utf-32-le": rb"\xff\xfe\0\0|[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\xfe\xff|\0\0\0[^\0]",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
    "utf-8": rb"\xef\xbb\xbf",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"'>]+)["']""")
# Registered names that Python does not know.
_ALIASES = {"windows-31j": "cp932", "windows-874": "cp874", "windows-949": "cp949"}


def is_source(source: object) -> bool:
    return isinstance(source, str | bytes | os.PathLike) or hasattr(source, "read")


def name_of(source: object, fallback: str) -> str:
    """What an error calls a path or an open file."""
    name = source if isinstance(source, os.PathLike) else getattr(source, "name", None)
    return printable(os.fsdecode(name)) if isinstance(name, str | os.PathLike) else fallback


def text_of(source: Any, errors: str = "replace") -> str:
    """The text of a `PathLike`, an open file, bytes, or a string that is the text itself.

    By default what cannot be decoded is replaced, which suits a reader that takes only numbers.
    """
    if isinstance(source, os.PathLike):
        source = Path(os.fsdecode(source)).read_bytes()
    elif hasattr(source, "read"):
        try:
            source = source.read()
        except UnicodeDecodeError as error:  # It was opened as text in another encoding.
            source = error.object
    if not isinstance(source, str):
        source = source.decode(_encoding(source), errors)
    return source.lstrip("\ufeff")


def _encoding(data: bytes) -> str:
    for encoding, start in _STARTS.items():
        if re.match(start, data):
            return encoding
    if not (declaration := _DECLARATION.match(data)):
        return "utf-8"
    declared = declaration[1].decode("latin-1")
    try:
        encoding = codecs.lookup(_ALIASES.get(declared.lower(), declared.removeprefix("x-"))).name
        # A file that was saved again may declare an encoding that it plainly does not have.
        return encoding if b"<?xml".decode(encoding, errors="replace") == "<?xml" else "utf-8"
    except LookupError:
        raise ValueError(f"it declares the unknown encoding {declared!r}") from None
