"""`Lines`, and the three ways to get them."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .._inputs import check_int
from ..reading import admit
from ..reading.documents import is_source, name_of
from ..reading.door import OneImage
from ..reading.turns import Turn
from ..warp.corners import check_corners
from . import layout_shapes
from .crops import masked, run_of, turned
from .finder import Found, coverage_of_nothing, lines_in, lines_of
from .layout_files import Layout, read_layout
from .layout_images import image_of, is_picture
from .layout_names import image_beside
from .layout_shapes import Size, same_aspect

# Fitted by `benchmarks accuracy/print`. Below this, a page may have lost a fifth of its lines.
LEAST_COVERAGE_SHARE = 0.9


def _one_page(page: object) -> Tensor:
    """(C, H, W)."""
    x = admit(page)
    if isinstance(x, list) or x.ndim > 3 or (x.ndim == 3 and len(x) > 4):
        given = f"a list of {len(x)}" if isinstance(x, list) else tuple(x.shape)
        raise ValueError(f"page must be one image, (C, H, W) or (H, W); got {given}")
    return x if x.ndim == 3 else x[None]


def _size_of(page: object) -> tuple[int, int]:
    x = _one_page(page)
    return x.shape[1], x.shape[2]


def _finite_page(page: object) -> Tensor:
    x = _one_page(page)
    if x.is_floating_point() and not x.isfinite().all():
        raise ValueError("page must be finite; it holds NaN or infinity")
    return x


def _warn(message: str) -> None:
    warnings.warn(f"torchnorm: {message}", stacklevel=3)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Lines:
    """The lines of text on one page, as `find_lines`, `from_quads` and `from_xml` give them.

    Points are x and y in the page's pixels, with pixel centres on integers.

    Args:
        baselines: For each line, (N, 2) points from its start to its end.
        polygons: For each line, (N, 2) points round its letters.
        size: The page's (height, width), if it is known.
        texts: For each line, what a file says that it reads.
        coverage: The share of the page's text-like ink that lies inside a line, from 0 to 1. It is
            1 on a page without any, and None for lines from a file.

    >>> square = torch.tensor([[2.0, 1], [6, 1], [6, 3], [2, 3]])
    >>> lines = Lines([square[[3, 2]]], [square], (5, 9))
    >>> lines.boxes.tolist(), lines.crops(torch.ones(5, 9))[0].shape
    ([[2, 1, 7, 4]], torch.Size([1, 3, 5]))
    """

    baselines: list[Tensor]
    polygons: list[Tensor]
    size: tuple[float, float] | None = None
    texts: list[str] | None = None
    coverage: float | None = None
    # Whether the page is the mirror image of the one that was annotated, by its EXIF tag.
    _mirrored: bool = dataclasses.field(default=False, init=False)

    def __len__(self) -> int:
        return len(self.polygons)

    def __repr__(self) -> str:
        return f"Lines({len(self)} lines, size={self.size})"

    @property
    def boxes(self) -> Tensor:
        """(N, 4) whole numbers: x1, y1, x2 and y2 of each crop, which is page[:, y1:y2, x1:x2].

        Add x1 and y1 to a place in a crop that was not turned, and it is on the page.
        """
        if not self.polygons:
            return torch.zeros(0, 4, dtype=torch.long)
        first, last = torch.stack([torch.stack(p.aminmax(dim=0)) for p in self.polygons]).unbind(1)
        first, last = first.round().clamp(min=0), last.round().clamp(min=0)
        if self.size:
            edge = first.new_tensor(self.size[::-1]) - 1
            first, last = first.minimum(edge), last.minimum(edge)
        return torch.cat([first, last + 1], 1).long()

    def crops(self, page: OneImage) -> list[Tensor]:
        """Each line's box, as (C, H, W) for `LineNorm`, with paper outside its polygon.

        A line whose baseline runs up, down or leftward is turned by quarters to run rightward.
        `page` may be a copy at another resolution. Its boxes are then those of `scaled_to(page)`.
        """
        lines = self.scaled_to(x := _one_page(page))
        crops = []
        for baseline, polygon, (left, top, right, bottom) in zip(
            lines.baselines, lines.polygons, lines.boxes.tolist(), strict=True
        ):
            crop = masked(x[:, top:bottom, left:right], polygon.cpu() - torch.tensor([left, top]))
            crops.append(turned(crop, run_of(baseline, polygon), self._mirrored))
        return crops

    def scaled_to(self, page: OneImage) -> "Lines":
        """The same lines in the pixels of `page`, which is a copy of theirs at any resolution."""
        return self._scaled(_size_of(page))

    def _scaled(self, size: Size) -> "Lines":
        height, width = size
        rows, columns = self.size or size
        if not same_aspect((rows, columns), size):
            raise ValueError(
                f"the lines are on a page {columns:g} wide and {rows:g} high, and this one is "
                f"{width} by {height}. It is another page, or was turned or cropped since"
            )

        def scaled(shapes: list[Tensor]) -> list[Tensor]:
            return [
                (s + 0.5) * s.new_tensor([width / columns, height / rows]) - 0.5 for s in shapes
            ]

        baselines, polygons = scaled(self.baselines), scaled(self.polygons)
        lines = dataclasses.replace(self, baselines=baselines, polygons=polygons, size=size)
        return lines._with_mirror(self._mirrored)

    def _with_mirror(self, mirrored: bool) -> "Lines":
        object.__setattr__(self, "_mirrored", mirrored)
        return self

    @classmethod
    def from_quads(cls, page: OneImage, quads: object, *, sort: bool = False) -> "Lines":
        """The lines that a detector found, with seams for outlines, which cut no letter off.

        Args:
            page: One image.
            quads: (N, 4, 2): each line's corners, clockwise from its top left.
            sort: Whether to put them in reading order. Otherwise they keep the caller's.

        >>> page = torch.ones(60, 200); page[20:32, 10:190:6] = 0
        >>> Lines.from_quads(page, [[[8, 18], [190, 18], [190, 34], [8, 34]]])
        Lines(1 lines, size=(60, 200))
        """
        x = _finite_page(page)
        size = x.shape[1], x.shape[2]
        if quads is None or (isinstance(quads, Sequence | np.ndarray | Tensor) and not len(quads)):
            return cls([], [], size, coverage=coverage_of_nothing(x))
        quads = check_corners("quads", quads).to(x.device, torch.float32)
        if quads.ndim != 3:
            raise ValueError(f"quads must be (N, 4, 2); got {tuple(quads.shape)}")
        found = lines_in(x, quads)
        return _in_order(found, found.order if sort else range(len(quads)), size)

    @classmethod
    def from_xml(
        cls, source: object, page: "OneImage | None" = None, *, index: int | None = None
    ) -> "Lines":
        """The lines and texts of a PAGE or an ALTO file, in its reading order.

        A line without a shape, or off the page, is left out with a warning.

        Args:
            source: A path, an open file, bytes, or the XML itself. Entities are not expanded.
            page: The image to scale the lines to. By default that is the one beside a path, of the
                same stem or as the file names it. Failing that they keep the file's own size.
                The file speaks of the stored pixels, and the lines are turned by the image's EXIF
                tag as the image is. A tensor or an array has no tag.
            index: Which of the file's pages, from 0. Without it, several give the first and a
                warning.

        >>> Lines.from_xml('''<alto><Page WIDTH="90" HEIGHT="40">
        ...     <TextLine HPOS="5" VPOS="8" WIDTH="70" HEIGHT="20">
        ...     <String CONTENT="Hello"/></TextLine>
        ... </Page></alto>''').texts
        ['Hello']
        """
        if not is_source(source):
            raise TypeError(f"source must be a path, a file or XML; got {type(source).__name__}")
        source = Path(source) if isinstance(source, str) and "<" not in source else source
        name = name_of(source, "the XML")
        layout, count = read_layout(source, name, 0 if index is None else check_int("index", index))
        notes = [f"it has {count} pages, and this is the first. Pass index="]
        notes *= index is None and count > 1
        beside = isinstance(source, os.PathLike) and image_beside(Path(source), layout.image)
        if page is not None and not is_picture(page):
            page = _one_page(page)
        size, turn = image_of(page, beside or None, index if count > 1 else None, notes)
        lines = lines_of_layout(layout, name, size, turn, notes)
        for note in notes:
            _warn(f"{name}: {note}")
        return lines


def _in_order(found: Found, order: Sequence[int], size: Size) -> Lines:
    shapes = [found.baselines[i] for i in order], [found.polygons[i] for i in order]
    return Lines(*shapes, size, coverage=found.coverage)


def lines_of_layout(
    layout: Layout, name: str, size: Size | None, turn: Turn | None, notes: list[str]
) -> Lines:
    """On an upright page of this `size`. What was guessed or left out is added to the `notes`."""
    lines, stated = layout_shapes.completed(layout, notes), layout.size
    if frame := stated or (turn.size if turn else size):
        lines = layout_shapes.on_page(lines, frame, notes)
    mirrored = False
    if turn and (not stated or same_aspect(stated, turn.size)):
        lines = layout_shapes.upright(lines, stated, turn, notes)
        stated, mirrored = turn.upright_size, bool(turn.matrix.det() < 0)
    shapes = [line.baseline for line in lines], [line.polygon for line in lines]
    found = Lines(*shapes, stated, [line.text for line in lines])._with_mirror(mirrored)
    try:
        return found._scaled(size) if size else found
    except ValueError as error:
        raise ValueError(f"{name} does not fit its image: {error}") from None


def find_lines(page: OneImage) -> Lines:
    """The lines of text on an upright page that is level to a few degrees, in reading order.

    Rows cross most strokes in the middle of a line. Those crossings, blurred at the scale of the
    strokes, have a ridge along each line. Ridges are linked, but not across the gutter between two
    columns, and a seam that avoids ink is cut above and below each. Text of each size is sought in
    turn. Columns are read from the left, each from the top. A blank page has no lines.

    It warns if the lines hold under 90% of the text-like ink, which is their `coverage`.

    Args:
        page: One tensor (C, H, W) or (H, W), PIL image or array, of either polarity. Run
            `SheetNorm` and `PageNorm` on a photo first.

    >>> page = torch.ones(200, 300)
    >>> for top in 30, 80, 130:
    ...     page[top : top + 14, 20:280:6] = 0
    >>> lines = find_lines(page)
    >>> len(lines), lines.crops(page)[0].shape[0]
    (3, 1)
    """
    lines = find_quietly(page)
    if lines.coverage is not None and lines.coverage < LEAST_COVERAGE_SHARE:
        _warn(
            f"only {lines.coverage:.0%} of the page's text-like ink lies in the lines that were "
            "found. If it is upright and level, give a detector's lines to Lines.from_quads"
        )
    return lines


def find_quietly(page: OneImage) -> Lines:
    """`find_lines` for a caller who reports a low coverage in another way."""
    x = _finite_page(page)
    found = lines_of(x)
    return _in_order(found, found.order, (x.shape[1], x.shape[2]))
