"""A page, turned level."""

import math
from typing import ClassVar

import torch

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant
from .._options import up_to
from ..dispatch.chains import fuse
from ..dispatch.packing import Batch, Packed
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import one_if
from ..geometry.skew import find_skew, page_cell
from ..warp import Warp, matrices
from ..warp.fill import Fill
from ..warp.maps import Matrix
from ..warp.matrices import Entries, Frame, place
from .base import Normalizer
from .runner import Method
from .text import example_text

# Rounding alone must not add a row or a column to an expanded frame.
_SLACK = 0.01


@formula
def levelled(angle: Number, clear: Number, most: Number, frame: Frame) -> tuple[Entries, Number]:
    """The matrix that turns a page by an `angle` that is `clear`, up to `most`, and validity."""
    valid = clear & (m.abs(angle) <= most + 1e-6)
    scale = m.minimum(frame.rows / frame.height, frame.columns / frame.width)
    turn = m.where(valid, angle, 0.0)
    cos, sin = scale * m.cos(turn), scale * m.sin(turn)
    return place(cos, sin, -sin, cos, (frame.width - 1) / 2, (frame.height - 1) / 2, frame), valid


@chain
def level_page(
    grey: Plane, height: int, width: int, cell: int, rows: int, columns: int, most: Number
) -> tuple[Plane, Number]:
    """The entries of the matrix, and 1 if it is valid. With no `rows`, a page keeps its frame."""
    frame = Frame(
        1.0 * height, 1.0 * width,
        1.0 * m.where(rows > 0, rows, height), 1.0 * m.where(rows > 0, columns, width),
    )  # fmt: skip
    angle, clear = find_skew(grey)
    matrix, valid = levelled(angle, clear, most, frame)
    return p.vector(grey, matrix), one_if(valid)


place_page = fuse(
    level_page, size=lambda *_: (1, 9), cell=page_cell,
    example=lambda x: (example_text(x[1:]).repeat(1, 1, 2, 2),),
)  # fmt: skip


def _with_corners(warp: Warp, x: Batch, size: tuple[int, int] | None) -> Warp:
    """The same turn of `x`, with each whole page shrunk into `size`, or in a frame grown for it."""
    if not warp.valid.numel():
        return warp
    a, b, _, c, d, *_ = matrices.entries(warp.matrix)
    height: Number
    width: Number
    if isinstance(x, Packed):
        height, width = constant(x.sizes, a).unbind(1)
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
    return warp._with(_maps=(Matrix(matrices.stack(matrix, a)),), size=size)


class PageNorm(Normalizer, builtin=True):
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

    def _describe(self) -> Method:
        return Method(self._estimate, pads=True)

    def _estimate(self, x: Batch) -> Warp:
        (rows, columns), most = self.size or (0, 0), math.radians(self.max_angle)
        pages = x if isinstance(x, Packed) else x.detach()
        matrix, valid = place_page(pages, rows=rows, columns=columns, most=most)
        warp = self._wrap(x, valid > 0, Matrix(matrix.reshape(matrix.shape[0], 3, 3)))
        warp = warp._with(_fill=Fill(self.background, of_page=True))
        return _with_corners(warp, x, self.size) if self.expand else warp
