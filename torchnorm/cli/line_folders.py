"""The folder of lines that each page gets, and its index. docs/reference/command.md has it.

Trainers take a name up to its first dot, so the lines are plain numbers within that folder.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from . import drafts, folders, stamps
from .cutting import Line
from .folders import Job

INDEX, TEXT = "lines.json", ".gt.txt"


def _index(folder: Path) -> dict:
    try:
        index = dict(json.loads((folder / INDEX).read_bytes()))
        sound = all(type(line) is dict for line in index["lines"])
    except (OSError, KeyError, TypeError, ValueError):
        return {}
    return index if sound else {}


def _picture(folder: Path, number: int) -> Path:
    return folder / f"{number:04}.png"


def _files(folder: Path, index: dict) -> list[Path]:
    return [
        _picture(folder, number).with_suffix(end)
        for number, line in enumerate(index["lines"], 1)
        for end in [".png", TEXT][: 1 + bool(line.get("text"))]
    ]


def stamp_of(folder: Path) -> dict | None:
    """The folder's index. It is None if there is nothing yet, and empty if that is not ours.

    One that lacks a file has no time, and so is not up to date.
    """
    if not os.path.lexists(folder) or (folder.is_dir() and not any(folder.glob("[!.]*"))):
        return None
    if not (index := _index(folder)) or all(map(os.path.isfile, _files(folder, index))):
        return index
    return index | {"time": None}


def records(job: Job) -> list[dict]:
    """The report's lines for a page, which is one if it has no text."""
    index = stamp_of(job.target)
    if not index or not stamps.is_current(index, job.stamp):
        return []
    outcome = index.get(stamps.OUTCOME, {})
    page = {key: outcome[key] for key in ("coverage", "notes") if key in outcome}
    return [
        {"output": str(_picture(job.target, number)), "line": number - 1} | line | page
        for number, line in enumerate(index["lines"], 1)
    ] or [{"output": None} | outcome]


def _as_file(text: str | None) -> bytes:
    """Trainers expect one line, and an empty one would teach them that the image shows nothing."""
    return f"{' '.join(text.splitlines())}\n".encode() if text else b""


def _check_unedited(folder: Path, old: dict, new: dict) -> None:
    """A transcription that someone wrote or corrected must neither go nor get another picture."""
    ours = {
        (_picture(folder, number).with_suffix(TEXT), _as_file(line.get("text")))
        for index in (old, new)
        for number, line in enumerate(index["lines"], 1)
    }
    for file in sorted(folder.glob(f"*{TEXT}")):
        if (file, file.read_bytes()) not in ours:
            raise ValueError(f"{file} was written or changed by hand. Move it away to cut afresh")
    for number in range(1, len(new["lines"]) + 1):
        if stamps.stamp_of(_picture(folder, number)) == {}:
            raise ValueError(f"{_picture(folder, number)} is not ours. Move it away to cut afresh")


def _write(file: Path, data: bytes) -> None:
    drafts.write_atomically(file, lambda out: out.write(data))


def save(job: Job, lines: Sequence[Line], pictures: Sequence[Image.Image], outcome: dict) -> None:
    """Replace the page's lines. The index comes before the files, and is then not up to date."""
    folder = job.target
    old = _index(job.target) or {"lines": []}
    entries = [
        {
            key: value
            for key, value in line._asdict().items()
            if key != "image" and value is not None
        }
        for line in lines
    ]
    index = folders.full_stamp(job, outcome) | {"lines": entries}
    _check_unedited(folder, old, index)
    for file in _files(folder, old):
        if file.suffix != ".png" or stamps.stamp_of(file):
            file.unlink(missing_ok=True)
    _write(folder / INDEX, json.dumps(index).encode())
    for number, (line, picture) in enumerate(zip(lines, pictures, strict=True), 1):
        file = _picture(folder, number)
        if line.text:
            _write(file.with_suffix(TEXT), _as_file(line.text))
        folders.save(job._replace(target=file), picture, {"valid": line.valid})
