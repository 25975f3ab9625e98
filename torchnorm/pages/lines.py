"""`Lines`, and the three ways to get them."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
import torch
from torch import Tensor

from ..reading import admit, read
from ..reading.documents import is_source, name_of
from ..reading.door import OneImage
from ..warp.corners import check_corners
from .finder import lines_in, lines_of
from .layout_files import read_layout

# A page is another copy of the one that the lines are on if its aspect is within this share.
_SAME_ASPECT = 0.02
_PICTURES = ".png", ".jpg", ".jpeg", ".tif", ".tiff"


def _one_page(page: object) -> Tensor:
    """(C, H, W)."""
    x = admit(page)
    if isinstance(x, list) or x.ndim > 3 or (x.ndim == 3 and len(x) > 4):
        given = f"a list of {len(x)}" if isinstance(x, list) else tuple(x.shape)
        raise ValueError(f"page must be one image, (C, H, W) or (H, W); got {given}")
    return x if x.ndim == 3 else x[None]


def _finite_page(page: object) -> Tensor:
    x = _one_page(page)
    if x.is_floating_point() and not x.isfinite().all():
        raise ValueError("page must be finite; it holds NaN or infinity")
    return x


def _masked(crop: Tensor, polygon: Tensor) -> Tensor:
    """`crop` with its paper's colour, which is the median inside the polygon, outside it."""
    from PIL import Image, ImageDraw

    mask = Image.new("L", (crop.shape[2], crop.shape[1]))
    ImageDraw.Draw(mask).polygon(polygon.flatten().tolist(), 1, 1)
    inside = torch.from_numpy(np.array(mask)).to(crop.device).bool()
    # Not every dtype has a median, and one pixel in four tells it well enough.
    few = crop.detach()[:, ::2, ::2].float()[:, inside[::2, ::2]]
    if not few.numel():
        return crop.clone()
    return torch.where(inside, crop, few.median(1)[0].to(crop.dtype)[:, None, None])


def _image_beside(file: Path, name: str) -> Path | None:
    """The picture of the file's own stem, or the one that it names, if that is in its folder."""
    paths = [file.with_suffix(end) for end in (*_PICTURES, *map(str.upper, _PICTURES))]
    return next(filter(os.path.isfile, [*paths, file.parent / PureWindowsPath(name).name]), None)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Lines:
    """The lines of text on one page, as `find_lines`, `from_quads` and `from_xml` give them.

    Points are x and y in the page's pixels, with pixel centres on integers.

    Args:
        baselines: For each line, (N, 2) points from its start to its end.
        polygons: For each line, (N, 2) points round its letters.
        size: The page's (height, width), if it is known.
        texts: For each line, what a file says that it reads.

    >>> square = torch.tensor([[2.0, 1], [6, 1], [6, 3], [2, 3]])
    >>> lines = Lines([square[[3, 2]]], [square], (5, 9))
    >>> lines.boxes.tolist(), lines.crops(torch.ones(5, 9))[0].shape
    ([[2, 1, 7, 4]], torch.Size([1, 3, 5]))
    """

    baselines: list[Tensor]
    polygons: list[Tensor]
    size: tuple[float, float] | None = None
    texts: list[str] | None = None

    def __len__(self) -> int:
        return len(self.polygons)

    def __repr__(self) -> str:
        return f"Lines({len(self)} lines, size={self.size})"

    @property
    def boxes(self) -> Tensor:
        """(N, 4) whole numbers: x1, y1, x2 and y2 of each crop, which is page[:, y1:y2, x1:x2].

        Add x1 and y1 to a place in a crop, and it is on the page.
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

        `page` may be a copy at another resolution. Its boxes are then those of `scaled_to(page)`.
        """
        lines = self.scaled_to(x := _one_page(page))
        return [
            _masked(x[:, top:bottom, left:right], polygon.cpu() - torch.tensor([left, top]))
            for polygon, (left, top, right, bottom) in zip(
                lines.polygons, lines.boxes.tolist(), strict=True
            )
        ]

    def scaled_to(self, page: OneImage) -> "Lines":
        """The same lines in the pixels of `page`, which is a copy of theirs at any resolution."""
        height, width = _one_page(page).shape[1:]
        rows, columns = self.size or (height, width)
        if abs(height * columns / (width * rows) - 1) > _SAME_ASPECT + 1 / min(height, width):
            raise ValueError(
                f"the lines are on a page {columns:g} wide and {rows:g} high, and this one is "
                f"{width} by {height}. It is another page, or was turned or cropped since"
            )

        def scaled(shapes: list[Tensor]) -> list[Tensor]:
            return [
                (s + 0.5) * s.new_tensor([width / columns, height / rows]) - 0.5 for s in shapes
            ]

        return Lines(scaled(self.baselines), scaled(self.polygons), (height, width), self.texts)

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
            return cls([], [], size)
        quads = check_corners("quads", quads).to(x.device, torch.float32)
        if quads.ndim != 3:
            raise ValueError(f"quads must be (N, 4, 2); got {tuple(quads.shape)}")
        baselines, polygons, order = lines_in(x, quads)
        order = order if sort else list(range(len(quads)))
        return cls([baselines[i] for i in order], [polygons[i] for i in order], size)

    @classmethod
    def from_xml(cls, source: object, page: "OneImage | None" = None) -> "Lines":
        """The lines and texts of a PAGE or an ALTO file, in its reading order.

        Args:
            source: A path, an open file, bytes, or the XML itself. Entities are not expanded.
            page: The image to scale the lines to. By default that is the one beside a path, of the
                same stem or as the file names it. Failing that they keep the file's own size.

        >>> Lines.from_xml('''<alto><Page WIDTH="90" HEIGHT="40">
        ...     <TextLine HPOS="5" VPOS="8" WIDTH="70" HEIGHT="20">
        ...     <String CONTENT="Hello"/></TextLine>
        ... </Page></alto>''').texts
        ['Hello']
        """
        if not is_source(source):
            raise TypeError(f"source must be a path, a file or XML; got {type(source).__name__}")
        source = Path(source) if isinstance(source, str) and "<" not in source else source
        entries, size, image = read_layout(source, name := name_of(source, "the XML"))
        shapes = ([torch.tensor(entry[i]) for entry in entries] for i in (0, 1))
        lines = cls(next(shapes), next(shapes), size, [entry.text for entry in entries])
        if page is None and isinstance(source, os.PathLike):
            beside = _image_beside(Path(source), image)
            page = read(beside, page=0) if beside else None
        try:
            return lines if page is None else lines.scaled_to(page)
        except ValueError as error:
            raise ValueError(f"{name} does not fit its image: {error}") from None


def find_lines(page: OneImage) -> Lines:
    """The lines of text on an upright page that is level to a few degrees, in reading order.

    Rows cross most strokes in the middle of a line. Those crossings, blurred at the scale that
    their autocorrelation gives, have a ridge along each line. Ridges are linked, but not across the
    gutter between two columns, and a seam that avoids ink is cut above and below each. Columns are
    read from the left, each from the top. A blank page has no lines.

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
    x = _finite_page(page)
    return Lines(*lines_of(x), (x.shape[1], x.shape[2]))
