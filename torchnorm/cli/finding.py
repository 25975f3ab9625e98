"""The inputs of `apply`: which files under a folder are images, and how many pages each has."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..reading.files import NoImageError, contents
from .report import Report
from .stamps import parse_stamp

# A file with one of these names that holds no image is damaged. Any other is passed over.
_EXTENSIONS = {
    ".avif", ".bmp", ".gif", ".heic", ".heif", ".j2k", ".jfif", ".jp2", ".jpe", ".jpeg", ".jpg",
    ".pbm", ".pdf", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp",
}  # fmt: skip


class Source(NamedTuple):
    path: Path
    status: os.stat_result
    pages: int = 1
    pixels: int = 0  # Of the first page.
    stamp: dict | None = None  # Its own, if it is an earlier output.
    error: Exception | None = None
    is_pdf: bool = False


def _files(folder: Path, out: Path, report: Report) -> Iterator[Path]:
    """Each file once. Links to folders come last, so that a folder keeps its real name."""
    seen = {out}
    starts = [folder]
    for start in starts:
        if start is not folder and (
            start.resolve() in seen or folder.resolve().is_relative_to(start.resolve())
        ):
            report.pass_over("links to folders met already")
            continue
        for parent, folders, names in os.walk(start, onerror=lambda e: report.skip(e.filename, e)):
            here = Path(parent)
            if here.resolve() in seen:
                folders.clear()
                continue
            seen.add(here.resolve())
            folders.sort()
            starts += [here / name for name in folders if (here / name).is_symlink()]
            yield from (here / name for name in names)


def inspect(path: Path, report: Report, *, wanted: bool, dpi: float | None = None) -> Source | None:
    """What the header says. Unless it is `wanted`, a file that is no image is passed over."""
    status = path.stat() if path.exists() else path.lstat()
    try:
        if not path.is_file():
            raise NoImageError("it is not a regular file")
        with path.open("rb") as file, contents(file, dpi) as found:
            first = found.page(0)
    except Exception as error:  # Decoders raise many kinds.
        if wanted or not isinstance(error, NoImageError):
            return Source(path, status, error=error)
        report.pass_over(path.suffix.lower() or "without an extension")
        return None
    report.pass_over("later frames of animations", found.frames - 1)
    pixels = math.prod(first.size)
    stamp = parse_stamp(found.notes)
    return Source(path, status, found.pages, pixels, stamp, is_pdf=first.dpi is not None)


def _without_outputs(sources: list[Source], report: Report) -> list[Source]:
    """Earlier outputs are no inputs, unless the folder holds nothing else and so they are meant."""
    kept = [source for source in sources if source.stamp is None]
    if not kept:
        here = {(s.path.name, s.status.st_size, s.status.st_mtime_ns) for s in sources}
        made = [tuple(map((s.stamp or {}).get, ("source", "bytes", "time"))) for s in sources]
        kept = [s for s, origin in zip(sources, made, strict=True) if origin not in here]
    report.pass_over("earlier outputs", len(sources) - len(kept))
    return kept


def find_sources(folder: Path, out: Path, report: Report, dpi: float | None) -> list[Source]:
    """The images under `folder`, outside `out`. PNGs come first, and so keep their names."""
    sources = []
    for path in sorted(_files(folder, out, report), key=lambda p: (p.suffix != ".png", p)):
        # macOS leaves "._name" beside each file that it copies to a foreign disk.
        wanted = path.suffix.lower() in _EXTENSIONS and not path.name.startswith("._")
        if path.name.startswith(".") and path.suffix == ".part":
            report.pass_over("unfinished outputs")
        elif source := inspect(path, report, wanted=wanted, dpi=dpi):
            sources.append(source)
    return _without_outputs(sources, report)
