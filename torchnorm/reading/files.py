"""What a file holds, going by its content: its pages, and each one's picture."""

import contextlib
import functools
import importlib
import math
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

from PIL import Image, UnidentifiedImageError

from .decoding import NO_PAGE, by_tifffile, decode, page_frames

# Pillow's other formats hold no picture, have no signature to know them by, or run Ghostscript.
_FORMATS = (
    "PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "AVIF", "JPEG2000", "PPM", "PCX", "DCX", "PSD",
    "QOI", "SGI", "SUN", "DDS", "ICO", "XBM", "XPM", "TGA",
)  # fmt: skip
_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_HEIF = b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"
# Formats that are refused by name, each with the offset and the bytes of its signature.
_UNREAD = (
    ("JPEG XL", 0, b"\xff\x0a"),
    ("JPEG XL", 4, b"JXL \r\n"),
    ("DICOM", 128, b"DICM"),
    ("DjVu", 0, b"AT&TFORM"),
    ("PostScript", 0, b"%!PS"),
    ("OpenEXR", 0, b"v/1\x01"),
    ("AVIF", 4, b"ftypavi"),
    ("camera raw", 4, b"ftypcrx"),
    ("camera raw", 0, b"FUJIFILMCCD"),
)
_pdfium = threading.RLock()  # It must never run in two threads at once.


class NoImageError(ValueError):
    """The file is of no image format, as opposed to a damaged or an unsupported one."""


class Page(NamedTuple):
    size: tuple[int, int]  # (width, height), from the header alone
    picture: Callable[[], Image.Image]
    dpi: float | None = None  # What it is drawn at, if it has no pixels of its own.


class Contents(NamedTuple):
    pages: int
    page: Callable[[int], Page]
    frames: int = 1  # Of an animation, only the first is a page.
    notes: dict = {}  # noqa: RUF012


def check_pixels(page: Page, limit: float, limit_option: str, dpi_option: str) -> None:
    """Refuse a page of too many pixels, and name the caller's options that would let it pass."""
    width, height = page.size
    if width * height <= limit:
        return
    message = f"{width} x {height} is over the limit of {limit:,} pixels ({limit_option})"
    if page.dpi and limit > 0:
        # Each side is rounded up, which a pixel more allows for.
        fits = math.floor(page.dpi * math.sqrt(limit / ((width + 1) * (height + 1))))
        message += f" at {page.dpi:.0f} dpi. It fits with {dpi_option}{fits} or less" * (fits > 0)
    raise ValueError(message)


@functools.cache
def _formats() -> list[str]:
    installed = set(Image.registered_extensions().values())
    return [name for name in _FORMATS if name in installed]


def _extra(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'{kind} files need the "formats" extra: pip install {module.replace("_", "-")}'
        ) from None


@contextlib.contextmanager
def contents(file: IO[bytes], dpi: float | None = None) -> Iterator[Contents]:
    """The pages of an open file, which are decoded only when asked for. A PDF is drawn at `dpi`."""
    file.seek(0)
    head = file.read(1024)
    file.seek(0)
    if head.lstrip(b"\xef\xbb\xbf \t\r\n\0").startswith(b"%PDF-"):
        with _pdfium, contextlib.closing(_extra("pypdfium2", "PDF").PdfDocument(file)) as document:
            yield _pdf(document, dpi)
    elif head[4:8] == b"ftyp" and head[8:12] in _HEIF and b"avif" not in head[8:40]:
        yield _heif(file)
    else:
        yield _by_pillow(file, head)


def _by_pillow(file: IO[bytes], head: bytes) -> Contents:
    try:
        picture: Any = Image.open(file, formats=_formats())
        frames = page_frames(picture) if picture.format == "TIFF" else [picture.tell()]
    except (UnidentifiedImageError, SyntaxError):
        if head.startswith(_TIFF):
            return _unusual_tiff(file)
        for name, offset, signature in _UNREAD:
            if head.startswith(signature, offset):
                raise ValueError(f"{name} files are not read; convert it to PNG or TIFF") from None
        raise NoImageError(
            "it is empty" if not head else "it is of no known image format"
        ) from None
    except (OSError, ValueError) as error:
        # Text can begin like a BMP or a PNM.
        raise error if b"\0" in head else NoImageError(error) from None

    def page(index: int) -> Page:
        picture.seek(frames[index])
        return Page(picture.size, lambda: decode(picture, file, frames[index]))

    if picture.format == "DCX":
        frames = list(range(picture.n_frames))
    animated = picture.format in ("GIF", "PNG", "WEBP", "AVIF")
    return Contents(
        len(frames), page, getattr(picture, "n_frames", 1) if animated else 1, picture.info
    )


def _unusual_tiff(file: IO[bytes]) -> Contents:
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        frames: list[Any] = list(tiff.pages)
        pages = [
            Page((page.imagewidth, page.imagelength), functools.partial(by_tifffile, file, frame))
            for frame, page in enumerate(frames)
            if not page.subfiletype & NO_PAGE
        ]
    if not pages:
        raise ValueError("the TIFF is damaged, or holds only previews")
    return Contents(len(pages), pages.__getitem__)


def _pdf(document: Any, dpi: float | None) -> Contents:
    from .pdf import PdfPage

    def page(index: int) -> Page:
        drawn = PdfPage(document[index], dpi)
        return Page(drawn.size, drawn.picture, drawn.dpi)

    document.init_forms()
    return Contents(len(document), page)


def _heif(file: IO[bytes]) -> Contents:
    images = _extra("pillow_heif", "HEIC").open_heif(file)
    return Contents(len(images), lambda index: Page(images[index].size, images[index].to_pillow))
