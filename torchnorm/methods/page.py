"""A page, turned level."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from ..formulas import Number, formula, m
from ..geometry.centre_line import example_text
from ..geometry.skew import find_skew
from ..kernels import accelerated, on_list
from ..kernels.packing import pack
from ..reading import Images
from ..warp import Warp, matrices
from ..warp.matrices import Entries, Frame, place
from ..warp.warp import as_page, concatenate
from .base import Normalizer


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


class PageNorm(Normalizer):
    """Turn a page of handwriting, print or a form about its centre, until its lines are level.

    The angle is the one along which the page's thin marks give the sharpest projection profile.
    Borders and photos have almost no say. New pixels get the paper's colour, which is the page's
    commonest. A blank or doubtful page is not turned and is not `valid`, and neither is one that is
    off by more than `max_angle` degrees, which is at most 45.

    With a `size` the whole page is scaled to fit it, by one factor. Without, it keeps its frame; in
    a list of different sizes each is padded with paper, below and to the right, to the largest.

    (..., C, H, W) -> (..., C, *size), or the input's shape.

    >>> import torch
    >>> page = torch.ones(1, 200, 300)
    >>> for x in range(20, 280):
    ...     page[:, 30 + x // 10 : 170 : 20, x] = 0
    >>> matrix = PageNorm().estimate(page).matrix
    >>> round(matrix[0, 1].asin().rad2deg().item())
    6
    """

    def __init__(
        self,
        size: Size | None = None,
        *,
        max_angle: float = 45,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.max_angle = inputs.check_number("max_angle", max_angle, 45, zero=True)

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        x = self._admit(x)
        return self._through(x, self.estimate(x))

    def estimate(self, x: Images) -> Warp:
        """The Warp that normalizes `x`, with one map for each image."""
        x = self._admit(x)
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
