"""Which layout file belongs to which image."""

import html
import os
import re
from pathlib import Path, PureWindowsPath

from ..reading.documents import text_of

_PICTURES = ".png", ".jpg", ".jpeg", ".tif", ".tiff"
# Tesseract saves a.page.xml, and Transkribus page/a.xml or alto/a.xml.
_KINDS = "page", "alto"
_IMAGE_NAME = re.compile(r"""imageFilename\s*=\s*(["'])(.*?)\1|fileName\s*>([^<]*)""")


def file_name(stated: str) -> str:
    """The last part of a path from any system."""
    return PureWindowsPath(stated.strip()).name


def _names_a_namesake(layout: Path, image: Path) -> bool:
    """Whether it is for another image of the same stem, as a.jpg is to a.png."""
    try:
        match = _IMAGE_NAME.search(text_of(layout))
    except (OSError, ValueError):  # Reading it in earnest will say so.
        return False
    named = image.parent / file_name(html.unescape(match[2] or match[3] or "") if match else "")
    return named.stem == image.stem and os.path.isfile(named) and not named.samefile(image)


def layout_beside(image: Path) -> Path | None:
    """The PAGE or ALTO file of an image."""
    stems = [image.name, image.stem, *(f"{image.stem}.{kind}" for kind in _KINDS)]
    stems += [f"{kind}/{image.stem}" for kind in _KINDS]
    paths = (image.parent / (stem + end) for stem in stems for end in (".xml", ".XML"))
    return next((p for p in paths if os.path.isfile(p) and not _names_a_namesake(p, image)), None)


def image_beside(layout: Path, stated: str) -> Path | None:
    """The image of a layout file: one of its own stem, and first the one that it names.

    Files are often renamed in pairs, so a stated name of another stem counts last.
    """
    stem = re.sub(rf"\.({'|'.join(_KINDS)})$", "", layout.stem)
    named = file_name(stated)
    names = [stem, *(stem + end for end in (*_PICTURES, *map(str.upper, _PICTURES))), named]
    names.sort(key=lambda name: not (name == named and Path(name).stem == stem))
    folders = [layout.parent]
    if layout.absolute().parent.name in _KINDS:
        folders.append(layout.absolute().parent.parent)
    return next(filter(os.path.isfile, (f / name for name in names for f in folders)), None)
