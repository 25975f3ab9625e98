"""Which output file belongs to which input, and how it is written."""

import functools
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image, PngImagePlugin

from . import stamps
from .drafts import write_atomically
from .finding import Source


class Job(NamedTuple):
    source: Source
    page: int
    target: Path
    stamp: dict
    old: dict | None  # The stamp of its own earlier output, if there is one.

    @property
    def done(self) -> bool:
        return self.old is not None and stamps.is_current(self.old, self.stamp)

    @property
    def replaces(self) -> bool:
        """Whether its earlier output was made with other settings."""
        return self.old is not None and not stamps.has_same_settings(self.old, self.stamp)

    def __str__(self) -> str:
        return f"{self.source.path}" + (f", page {self.page + 1}" if self.source.pages > 1 else "")


def _names(source: Path, page: int, suffix: str = ".png") -> Iterator[str]:
    tail = f".page{page + 1}{suffix}" if page else suffix
    yield source.stem + tail
    yield source.name + tail
    yield from (f"{source.name}.{n}{tail}" for n in itertools.count(2))


def _content(source: Source) -> str:
    return stamps.content(source.path, source.status.st_mtime_ns, source.status.st_size)


def _state(source: Source) -> dict:
    return {"bytes": source.status.st_size, "time": source.status.st_mtime_ns}


def _came_from(sources: list[Source], folder: Callable[[Source], Path]) -> bool:
    """Whether outputs of format 1, which name no origin, were made from these sources.

    They were if half of them match exactly, or, as after copying, in sizes that tell them apart.
    """
    count = 0
    exact = 0
    sizes = set()
    for source in sources:
        old = stamps.stamp_of(folder(source) / next(_names(source.path, 0))) or {}
        if old.get("source") == source.path.name and "origin" not in old:
            count, exact = count + 1, exact + stamps.has_same_state(old, _state(source))
            sizes |= {source.status.st_size} & {old.get("bytes")}
    return count > 0 and 2 * max(exact, len(sizes) if len(sizes) > 1 else 0) >= count


def _is_own(old: dict, new: dict, source: Source, inherited: Callable[[], bool]) -> bool:
    """Whether an output was made from this source, or from an earlier state of it."""
    if (old.get("source"), old.get("page", 0)) != (new["source"], new["page"]):
        return False
    if "origin" not in old:
        return stamps.has_same_state(old, new) or inherited()
    moved = old.get("bytes") == new["bytes"] and not source.error
    return old["origin"] == new["origin"] or (moved and old.get("content") == _content(source))


def plan(
    sources: list[Source],
    root: Path,
    out: Path,
    settings: Callable[[Source], dict],
    suffix: str = ".png",
    stamp_of: Callable[[Path], dict | None] = stamps.stamp_of,
) -> list[Job]:
    """Give each page the first name that is its own already, or is free.

    The plan is the same however many of its files exist, so ranks need not talk to each other.
    """

    def folder(source: Source) -> Path:
        return out / source.path.parent.relative_to(root)

    # Case is folded, as some file systems do.
    taken = {str(out / p).casefold() for s in sources for p in s.path.relative_to(root).parents}
    inputs = {source.path.resolve() for source in sources}
    jobs = []
    origin = stamps.origin(root, out)
    inherited = functools.cache(lambda: _came_from(sources, folder))
    # First pages choose first, so that a later page never takes a file's plain name.
    pages = sorted(((page, s) for s in sources for page in range(s.pages)), key=lambda p: p[0] > 0)
    for page, source in pages:
        stamp = {"source": source.path.name, **_state(source), "origin": origin, "page": page}
        stamp |= settings(source)
        for name in _names(source.path, page, suffix):
            target = folder(source) / name
            if not name.strip(".") or str(target).casefold() in taken or target.resolve() in inputs:
                continue
            old = stamp_of(target)
            if old is None or _is_own(old, stamp, source, inherited):
                break
        taken.add(str(target).casefold())
        jobs.append(Job(source, page, target, stamp, old))
    return jobs


def full_stamp(job: Job, outcome: dict) -> dict:
    return job.stamp | {"content": _content(job.source), stamps.OUTCOME: outcome}


def save(job: Job, picture: Image.Image, outcome: dict) -> None:
    """Write the picture with its `info` and its stamp."""
    notes = PngImagePlugin.PngInfo()
    notes.add_text(stamps.FIELD, json.dumps(full_stamp(job, outcome)))
    options: Any = picture.info | {"pnginfo": notes}
    write_atomically(job.target, lambda file: picture.save(file, "PNG", **options))
