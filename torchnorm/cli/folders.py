"""Which output file belongs to which input, and how it is written."""

import itertools
import json
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from PIL import Image, PngImagePlugin

_EXTENSIONS = {
    ".avif", ".bmp", ".gif", ".heic", ".heif", ".jfif", ".jp2", ".jpe", ".jpeg", ".jpg", ".pbm",
    ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp",
}  # fmt: skip
# Each output carries its source's name and the settings in a PNG text field of this name.
_FIELD = "torchnorm"


class Job(NamedTuple):
    source: Path
    target: Path
    stamp: dict
    done: bool


def find_images(folder: Path, skip: Path, complain: Callable[[OSError], None]) -> list[Path]:
    """The image files under `folder`, outside `skip`. PNGs come first, and so keep their names."""
    found, seen = [], {skip}
    for parent, folders, names in os.walk(folder, onerror=complain, followlinks=True):
        here = Path(parent)
        if here.resolve() in seen:
            folders.clear()
            continue
        seen.add(here.resolve())
        folders.sort()
        # macOS leaves "._name" beside each file that it copies to a foreign disk.
        names = [name for name in names if not name.startswith("._")]
        found += [here / name for name in names if Path(name).suffix.lower() in _EXTENSIONS]
    return sorted(found, key=lambda path: (path.suffix != ".png", path))


def _stamp_of(path: Path) -> dict:
    try:
        with Image.open(path, formats=["PNG"]) as picture:
            return dict(json.loads(picture.info[_FIELD]))
    except (OSError, KeyError, TypeError, ValueError):
        return {}


def _names(source: Path) -> Iterator[str]:
    yield f"{source.stem}.png"
    yield f"{source.name}.png"
    yield from (f"{source.name}.{n}.png" for n in itertools.count(2))


def plan(sources: list[Path], root: Path, out: Path, settings: dict) -> list[Job]:
    """Give each source the first name that is its own already, or is free.

    The plan is the same however many of its files exist, so ranks need not talk to each other.
    """
    # Case is folded, as some file systems do.
    taken = {str(out / p).casefold() for s in sources for p in s.relative_to(root).parents}
    inputs, jobs = {source.resolve() for source in sources}, []
    for source in sources:
        status = source.stat() if source.exists() else source.lstat()
        stamp = {"source": source.name, "bytes": status.st_size, "time": status.st_mtime_ns}
        for name in _names(source):
            target = out / source.parent.relative_to(root) / name
            if str(target).casefold() in taken or target.resolve() in inputs:
                continue
            old = _stamp_of(target) if os.path.lexists(target) else None
            if old is None or old.get("source") == source.name:
                break
        taken.add(str(target).casefold())
        jobs.append(Job(source, target, stamp | settings, old == stamp | settings))
    return jobs


def write_atomically(target: Path, write: Callable[[IO[bytes]], None]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            write(file)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def save(job: Job, picture: Image.Image) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text(_FIELD, json.dumps(job.stamp))
    write_atomically(job.target, lambda file: picture.save(file, "PNG", pnginfo=notes))
