"""A picture from a path, bytes, an open file or a data URL."""

import base64
import contextlib
import io
import math
import os
import warnings
from typing import IO

from PIL import Image

from .files import check_pixels, contents
from .names import printable


def _open(source: object) -> tuple[contextlib.AbstractContextManager[IO[bytes]], str]:
    if isinstance(source, str) and source.startswith("data:") and ";base64," in source[:99]:
        return io.BytesIO(base64.b64decode(source.partition(",")[2])), "the data URL"
    if isinstance(source, str | os.PathLike):
        return open(source, "rb"), os.fsdecode(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source), "the bytes"
    if hasattr(source, "read"):
        return io.BytesIO(source.read()), str(getattr(source, "name", "the file"))
    raise TypeError(
        "source must be a path, bytes, an open file, a PIL image or an array; got "
        + type(source).__name__
    )


def open_picture(source: object, number: int | None, dpi: float | None) -> Image.Image:
    opened, name = _open(source)
    name = printable(name)
    try:
        with opened as file, contents(file, dpi) as found:
            if (number or 0) >= found.pages:
                raise ValueError(f"page must be under {found.pages}, its number of pages")
            page = found.page(number or 0)
            limit = 2 * (Image.MAX_IMAGE_PIXELS or math.inf)
            check_pixels(page, limit, "twice PIL.Image.MAX_IMAGE_PIXELS", "dpi=")
            picture = page.picture()
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # Decoders raise many kinds.
        raise ValueError(f"cannot read {name}: {error}") from error
    if number is None and found.pages > 1:
        message = f"torchnorm: {name} has {found.pages} pages, and this is the first. Pass page="
        warnings.warn(message, stacklevel=3)
    return picture
