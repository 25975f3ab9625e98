"""A page, turned level."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant
from .._options import up_to
from ..formulas import Number, formula, m
from ..geometry.centre_line import example_text
from ..geometry.skew import find_skew
from ..kernels import accelerated, on_list
from ..kernels.packing import pack
from ..reading import Images
from ..warp import Warp, matrices
from ..warp.maps import Matrix
from ..warp.matrices import Entries, Frame, place
from ..warp.warp import as_page, concatenate, with_maps
from .base import Normalizer

# Rounding alone must not add a row or a column to an expanded frame.
_SLACK = 0.01


@formula
def levelled(angle: Number, clear: Number, most: Number, frame: Frame) -> tuple[Entries, Number]:
    """The matrix that turns a page by an `angle` that is `clear`, up to `most`, and validity."""
    valid = clear & (m.abs(angle) <= most + 1e-6)
    scale = m.minimum(frame.rows / frame.height, frame.columns / frame.width)
    cos, sin = scale * m.cos(angle * valid), scale * m.sin(angle * valid)
    return place(cos, sin, -sin, cos, (frame.width - 1) / 2, (frame.height - 1) / 2, frame), valid


def _shapes(x: Tensor, **_: Any) -> tuple[Tensor, Tensor]:
    count = x.shape[0]
    return x.new_empty(count, 3, 3, dtype=torch.float32), x.new_empty(count, dtype=torch.bool)


def _example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (example_text(x[1:]).repeat(1, 1, 2, 2),), {"size": (40, 50), "most": 0.7}


@accelerated(_shapes, _example, backward=False)
def place_page(x: Tensor, *, size: Sequence[int], most: float) -> tuple[Tensor, Tensor]:
    """Matrices (B, 3, 3) and validity (B,). With no `size`, a page keeps its frame."""
    angle, clear = find_skew(x)
    matrix, valid = levelled(angle, clear, most, Frame(*x.shape[2:], *(size or x.shape[2:])))
    return matrices.stack(matrix, angle), valid


def _with_corners(warp: Warp, x: Tensor | list[Tensor], size: tuple[int, int] | None) -> Warp:
    """The same turn of `x`, with each whole page shrunk into `size`, or in a frame grown for it."""
    if not warp.valid.numel():
        return warp
    a, b, _, c, d, *_ = matrices.entries(warp.matrix)
    height: Number
    width: Number
    if isinstance(x, list):
        sides = constant([tuple(page.shape[-2:]) for page in x], a)
        height, width = sides.view(len(x), *[1] * (a.ndim - 1), 2).unbind(-1)
    else:
        height, width = x.shape[-2:]
    rows, columns = c.abs() * width + d.abs() * height, a.abs() * width + b.abs() * height
    if size:
        zoom = torch.minimum(size[0] / rows, size[1] / columns)
        a, b, c, d, frame = a * zoom, b * zoom, c * zoom, d * zoom, Frame(height, width, *size)
    else:
        frame = Frame(height, width, (rows - _SLACK).ceil(), (columns - _SLACK).ceil())
        size = int(frame.rows.max()), int(frame.columns.max())
    matrix = place(a, b, c, d, (width - 1) / 2, (height - 1) / 2, frame)
    warp = with_maps(warp, Matrix(matrices.stack(matrix, a)))
    warp.size = size
    return warp


class PageNorm(Normalizer):
    """Turn a page of handwriting, print or a form about its centre, until its lines are level.

    The angle is the one along which the page's thin marks give the sharpest projection profile.
    Borders and photos have almost no say. New pixels get the paper's colour, which is the page's
    commonest. A blank or doubtful page is not turned and is not `valid`, and neither is one that is
    off by more than `max_angle` degrees, which is at most 45.

    With a `size` the whole page is scaled to fit it, by one factor. Without, it keeps its frame; in
    a list of different sizes each is padded with paper, below and to the right, to the largest.

    Turning moves the corners out of that frame, unless `expand` is True. Then the turned page is
    scaled to fit a `size`, and without one its frame grows until it holds the corners. The output's
    shape then depends on the angles, and the pages of a batch are padded as those of a list are.

    (..., C, H, W) -> (..., C, *size), or the input's shape, or with `expand` a larger one.

    >>> import torch
    >>> page = torch.ones(1, 200, 300)
    >>> for x in range(20, 280):
    ...     page[:, 30 + x // 10 : 170 : 20, x] = 0
    >>> matrix = PageNorm().estimate(page).matrix
    >>> round(matrix[0, 1].asin().rad2deg().item())
    6
    >>> PageNorm(expand=True)(page).shape
    torch.Size([1, 229, 319])
    """

    _checks: ClassVar = {"expand": inputs.check_flag, "max_angle": up_to(45, zero=True)}
    expand = False  # For modules that were pickled without it.

    def __init__(
        self,
        size: Size | None = None,
        *,
        expand: bool = False,
        max_angle: float = 45,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.expand, self.max_angle = expand, max_angle

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        x = self._admit(x)
        return self._through(x, self.estimate(x))

    def estimate(self, x: Images) -> Warp:
        """The Warp that normalizes `x`, with one map for each image."""
        pages = self._admit(x)
        warp = self._level(pages)
        return _with_corners(warp, pages, self.size) if self.expand else warp

    def _level(self, x: Tensor | list[Tensor]) -> Warp:
        if not isinstance(x, list):
            return self._estimate_any(x)
        packed = pack(x, place_page)
        if packed and (found := on_list(place_page, packed, **self._options())):
            return as_page(self._wrap(packed, *found))
        stacks, order = inputs.by_size(x)
        warp = concatenate([self._estimate_any(stack) for _, stack in stacks])[order]
        warp.size = self.size or inputs.check_size(warp.input_size)
        return warp

    def _options(self) -> dict[str, Any]:
        return {"size": self.size or (), "most": math.radians(self.max_angle)}

    def _estimate(self, x: Tensor) -> Warp:
        return as_page(self._wrap(x, *place_page(x.detach(), **self._options())))
