"""The image that a layout file's coordinates refer to."""

from pathlib import Path
from typing import Any

import numpy as np

from ..reading import is_foreign
from ..reading.turns import Turn
from .layout_shapes import Size


def is_picture(page: object) -> bool:
    """Whether it is a PIL image, which alone can have an EXIF tag."""
    return is_foreign(page) and not isinstance(page, np.ndarray)


def image_of(
    page: Any, beside: Path | None, index: int | None, notes: list[str]
) -> tuple[Size | None, Turn | None]:
    """The upright size of a layout file's image, and the way there from its stored pixels.

    The `page` is a PIL image, (C, H, W), or None for the file `beside` the layout.
    """
    from ..reading.pictures import Stored, has_orientation
    from ..reading.sources import open_picture

    if page is None and beside:
        page = open_picture(beside, index or 0, None)
    if page is None:
        return None, None
    if is_picture(page):
        stored = Stored(page)
        return stored.upright_size, stored.turning()
    if beside and has_orientation(beside):
        notes.append(
            f"{beside.name} has an EXIF orientation, and the page is taken as its stored pixels. "
            "If it has been turned, as by torchnorm.read, pass the PIL image or no page"
        )
    return (page.shape[1], page.shape[2]), None
