"""A page, turned level."""

import math

from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant
from ..geometry.skew import find_skew
from ..reading import Images
from ..warp import Warp, matrices
from ..warp.warp import concatenate
from .base import Normalizer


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
        if self.size or not isinstance(x, list):
            return super().estimate(x)
        stacks, order = inputs.by_size(inputs.check_list(x))
        warp = concatenate([self._estimate_any(stack) for _, stack in stacks])[order]
        warp.size = inputs.check_size(warp.input_size)
        return warp

    def _estimate(self, x: Tensor) -> Warp:
        angle, valid = find_skew(x)
        valid = valid & (angle.abs() <= math.radians(self.max_angle) + 1e-6)
        (height, width), (rows, columns) = x.shape[2:], self._frame(x)
        scale = min(rows / height, columns / width)
        cos, sin = scale * (angle * valid).cos(), scale * (angle * valid).sin()
        centre = constant([(width - 1) / 2, (height - 1) / 2], angle).expand(x.shape[0], 2)
        warp = self._wrap(
            x, matrices.centred((cos, sin, -sin, cos), centre, (rows, columns)), valid
        )
        warp._is_page = True
        return warp
