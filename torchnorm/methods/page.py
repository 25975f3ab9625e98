"""A page, turned level."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant
from .._options import up_to
from ..dispatch.packing import Batch, Packed, one_size
from ..formulas import Number
from ..pages.orientation import find_orientation
from ..pages.skew import place_page
from ..warp import Warp, matrices
from ..warp.maps import Matrix
from ..warp.matrices import Frame, place
from .base import Normalizer, warp_of

# Rounding alone must not add a row or a column to an expanded frame.
_SLACK = 0.01


def _reframed(
    warp: Warp,
    x: Batch,
    size: tuple[int, int] | None,
    angle: Tensor,
    quarters: Tensor | None,
    expand: bool,
) -> Warp:
    """A turn of `x` by `angle`, and so many `quarters` more, which take the page's frame along.

    That frame is shrunk into `size`, or else becomes the output's. It grows first to `expand`.
    """
    cos = angle.cos()
    sin = angle.sin()
    across = torch.zeros_like(angle)
    if quarters is not None:
        along = (quarters * (math.pi / 2)).cos().round()
        across = (quarters * (math.pi / 2)).sin().round()
        cos, sin = cos * along - sin * across, sin * along + cos * across
    height: Number
    width: Number
    if isinstance(x, Packed):
        height, width = constant(x.sizes, angle).unbind(1)
    else:
        height, width = x.shape[-2:]
    own, other = (cos.abs(), sin.abs()) if expand else (1 - across.abs(), across.abs())
    rows, columns = other * width + own * height, own * width + other * height
    if size:
        zoom = torch.minimum(size[0] / rows, size[1] / columns)
        cos = cos * zoom
        sin = sin * zoom
        frame = Frame(height, width, *size)
    else:
        frame = Frame(height, width, (rows - _SLACK).ceil(), (columns - _SLACK).ceil())
        size = int(frame.rows.max()), int(frame.columns.max())
    matrix = place(cos, sin, -sin, cos, (width - 1) / 2, (height - 1) / 2, frame)
    return warp.replace(maps=(Matrix(matrices.stack(matrix, angle)),), size=size)


def skew_of(warp: Warp) -> Tensor:
    """The angle that a page's warp takes out, in radians."""
    return torch.atan2(warp.matrix[..., 0, 1], warp.matrix[..., 0, 0])


class PageNorm(Normalizer):
    """Turn a page of handwriting, print or a form about its centre, until its lines are level.

    The angle is the one along which the page's thin marks give the sharpest projection profile, in
    rows or in columns. Borders, desks and photos have almost no say. A blank or doubtful page is
    not turned and is not `valid`.

    Args:
        size: The frame that the whole page is scaled to fit, by one factor. Without one it keeps
            its own, and the pages of a list are padded with paper, below and to the right.
        upright: Whether to undo quarter and half turns too, by the ascenders of Latin script. Where
            they leave it in doubt, the page is only levelled and is not `valid`.
        expand: Whether to keep the corners, which a turn moves out of the page's own frame.
        max_angle: A page that is skewed by more degrees than this, at most 45, is left alone.
        background: New pixels' colour: "auto" for the page's commonest, or a colour.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where the page shrinks.

    (..., C, H, W) -> (..., C, *size), or the input's shape. With `upright` or `expand` and no
    `size` the shape depends on the angles, and the pages of a batch are padded to the largest.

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

    _checks: ClassVar = {
        "upright": inputs.check_flag,
        "expand": inputs.check_flag,
        "max_angle": up_to(45, zero=True),
    }
    _takes_weights = False
    _pads = True
    upright = expand = False  # For modules that were pickled without them.

    def __init__(
        self,
        size: Size | None = None,
        *,
        upright: bool = False,
        expand: bool = False,
        max_angle: float = 45,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.upright, self.expand, self.max_angle = upright, expand, max_angle

    def _estimate(self, x: Batch) -> Warp:
        rows, columns = self.size or (0, 0)
        most = math.radians(self.max_angle)
        pages = x if isinstance(x, Packed) and not self.upright else one_size(x).detach()
        matrix, valid, _ = place_page(pages, rows=rows, columns=columns, most=most)
        warp = warp_of(
            self, x, valid > 0, Matrix(matrix.reshape(matrix.shape[0], 3, 3)), of_page=True
        )
        if not (self.upright or self.expand) or not valid.numel():
            return warp
        angle, quarters = skew_of(warp), None
        if self.upright:
            sideways, flipped, clear, slope = find_orientation(one_size(x), angle)
            # On a photo, the sheet's edge or the desk's grain may have passed for the lines.
            angle = torch.where(warp.valid & ((angle + slope).abs() <= most), angle + slope, angle)
            warp = warp.replace(valid=warp.valid & clear)
            quarters = (sideways + 2 * flipped).to(matrix.dtype) * warp.valid
        return _reframed(warp, x, self.size, angle, quarters, self.expand)
