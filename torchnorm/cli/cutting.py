"""What `lines` makes of one page: an image for each line, and where on the source that lies."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from ..methods.line import LineNorm
from ..methods.page import PageNorm
from ..methods.sheet import SheetNorm
from ..pages.lines import Lines, find_lines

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


def cut(x: Tensor, layout: Path | None, norm: LineNorm) -> list[Line]:
    """The lines of the page `x`: those in its `layout` file, or else those that are found."""
    if layout:
        lines = Lines.from_xml(layout, x)
        page = x
        shapes = [lines.baselines, lines.polygons]
    else:
        sheet = _SHEET.estimate(x)
        warp = _PAGE.estimate(sheet(x) if sheet.valid else x) @ sheet
        lines = find_lines(page := warp(x))
        back = warp.inverse()
        shapes = [list(map(back.points, kind)) for kind in (lines.baselines, lines.polygons)]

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
