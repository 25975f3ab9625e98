"""The sheet of paper in a photo, rectified."""

import torch
from torch import Tensor

from .._inputs import Colour, Size
from .._numeric import constant, working_dtype
from ..dispatch.packing import Batch, one_size
from ..pages.sheet import find_sheet
from ..warp import Warp, matrices
from ..warp.corners import onto_frame
from ..warp.maps import Matrix
from .base import Normalizer, warp_of

# A phone's focal length, as a share of its picture's longer side. To assume it is surer than to
# solve for it, which fails where two sides are nearly parallel.
_FOCAL = 0.78


def true_size(corners: Tensor, height: int, width: int) -> tuple[Tensor, Tensor]:
    """The rows and columns (B,) that give a sheet its proportions, and shrink none of its sides."""
    rays = (corners - constant([(width - 1) / 2, (height - 1) / 2], corners)) / _FOCAL
    # The columns of the map from the unit square are the sheet's two sides in space.
    sides = matrices.invert(onto_frame(rays / max(height, width), 1.0, 1.0)).square().sum(1).sqrt()
    top, right, bottom, left = (corners.roll(1, 1) - corners).roll(-1, 1).norm(dim=2).unbind(1)
    aspect = sides[:, 0] / sides[:, 1]
    rows = torch.maximum(torch.maximum(left, right), torch.maximum(top, bottom) / aspect)
    return rows.round().clamp(min=1), (rows * aspect).round().clamp(min=1)


class SheetNorm(Normalizer):
    """Find the sheet of paper in a photo, and take its perspective out.

    Edges between surfaces vote for straight lines. Of the quadrilaterals that those and the frame's
    own sides make, the sheet is the one with the most edge along its sides, and the least past its
    corners and inside it, unless the surface round it has writing. The homography takes its corners
    to those of the output. A scan that fills its frame has no sheet to cut out: it is left whole,
    and is not `valid`. The sheet is turned by at most 45 degrees; `PageNorm(upright=True)` does the
    rest.

    Args:
        size: The frame that the sheet fills, so that the cells of a form lie at known places.
            Without one it gets its true proportions, as a phone's camera saw it, at the photo's
            resolution. The shape then depends on the pixels, and the sheets of a batch are padded
            to the largest, below and to the right.
        background: What lies beyond the photo: "auto" for its commonest colour, or a colour.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where the sheet shrinks.

    (..., C, H, W) -> (..., C, *size), or the sheet's own size.

    >>> from PIL import Image, ImageDraw
    >>> photo = Image.new("RGB", (300, 400), "saddlebrown")
    >>> ImageDraw.Draw(photo).polygon([(70, 50), (240, 60), (270, 340), (40, 330)], "white")
    >>> SheetNorm((297, 210))(photo)[:, 2:-2, 2:-2].min().item()
    255
    """

    _takes_weights = False
    _pads = True

    def __init__(
        self,
        size: Size | None = None,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)

    def _estimate(self, x: Batch) -> Warp:
        x = one_size(x)
        height, width = x.shape[2:]
        size = self._frame(x)
        if not x.shape[0]:
            nothing = x.new_empty(0, 3, 3, dtype=working_dtype(x))
            return warp_of(self, x, nothing[:, 0, 0].bool(), Matrix(nothing))
        corners, valid = find_sheet(x)
        corners = corners.to(working_dtype(x))
        frame = size
        if self.size is None:
            rows, columns = true_size(corners, height, width)
            frame = torch.where(valid, rows, height), torch.where(valid, columns, width)  # type: ignore[assignment]
            size = int(frame[0].max()), int(frame[1].max())  # type: ignore[attr-defined]
        whole = matrices.resize((height, width), self._frame(x), corners)
        matrix = torch.where(valid[:, None, None], onto_frame(corners, *frame), whole)
        return warp_of(self, x, valid, Matrix(matrix), of_page=True).replace(size=size)
