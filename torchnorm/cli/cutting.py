"""What `lines` makes of one page: an image for each line, and where on the source that lies."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from ..methods.line import LineNorm
from ..methods.page import PageNorm
from ..methods.sheet import SheetNorm
from ..pages.layout_files import read_layout
from ..pages.layout_names import file_name
from ..pages.lines import Lines, find_quietly, lines_of_layout
from ..reading.names import printable
from ..reading.turns import Turn
from .folders import Job

_SHEET = SheetNorm()
_PAGE = PageNorm(upright=True, expand=True)
# So many lines are drawn at once, which bounds the memory that their padding takes.
_AT_ONCE = 32


class Line(NamedTuple):
    image: Tensor
    valid: bool
    baseline: list[list[float]]
    polygon: list[list[float]]
    text: str | None


def _rounded(points: Tensor) -> list[list[float]]:
    return [[round(x, 1) + 0.0, round(y, 1) + 0.0] for x, y in points.tolist()]


def given_lines(
    x: Tensor, file: Path, job: Job, turn: Turn | None, norm: LineNorm
) -> tuple[list[Line], list[str]]:
    """The lines of the page `x` in its layout file, and what was guessed or left out."""
    layout, count = read_layout(file, name := printable(str(file)), job.page)
    if count != job.source.pages:
        pages = "one page" if count == 1 else f"{count} pages"
        raise ValueError(f"{name} describes {pages}, and this file has {job.source.pages}")
    notes = []
    if (stated := file_name(layout.image)) not in ("", job.source.path.name):
        notes.append(f"{file.name} names the image {stated}, and is taken for this one")
    lines = lines_of_layout(layout, name, (x.shape[1], x.shape[2]), turn, notes)
    return _cut(x, lines, [lines.baselines, lines.polygons], norm), notes


def found_lines(x: Tensor, norm: LineNorm) -> tuple[list[Line], float | None]:
    """The lines that are found on the photo or scan `x`, and their coverage."""
    sheet = _SHEET.estimate(x)
    warp = _PAGE.estimate(sheet(x) if sheet.valid else x) @ sheet
    lines = find_quietly(page := warp(x))
    back = warp.inverse()
    shapes = [list(map(back.points, kind)) for kind in (lines.baselines, lines.polygons)]
    return _cut(page, lines, shapes, norm), lines.coverage


def _cut(page: Tensor, lines: Lines, shapes: list[list[Tensor]], norm: LineNorm) -> list[Line]:
    """`shapes` are the baselines and the polygons on the source."""
    crops = lines.crops(page)
    images = []
    valid = []
    for first in range(0, len(crops), _AT_ONCE):
        warp = norm.estimate(some := crops[first : first + _AT_ONCE])
        pairs = zip(warp(some).cpu(), warp.widths.tolist(), strict=True)
        images += [
            image[..., :width].clone(memory_format=torch.contiguous_format)
            for image, width in pairs
        ]
        valid += warp.valid.tolist()
    texts: Sequence[str | None] = lines.texts or [None for _ in crops]
    return [
        Line(image, is_valid, _rounded(baseline), _rounded(polygon), text)
        for image, is_valid, baseline, polygon, text in zip(
            images, valid, *shapes, texts, strict=True
        )
    ]
