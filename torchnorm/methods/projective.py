"""Nagy and Tuong's projective normalization."""

import torch
from torch import Tensor

from .._inputs import Colour, Size, check_choice, check_size
from .._numeric import constant
from ..geometry import hull
from ..ink.background import Paper
from ..ink.outline import outline
from ..warp import Warp
from ..warp.quadrilateral import Bilinear, homography
from ..warp.warp import with_maps
from .base import Normalizer

_CORNERS = {"slope": hull.slope_corners, "inscribed": hull.inscribed_corners}


class ProjectiveNorm(Normalizer):
    """Map a quadrilateral about the ink onto the frame (Nagy and Tuong 1970).

    `corners="slope"` takes the ink's extremes along the four diagonals, and `"inscribed"` the
    largest quadrilateral in its convex hull. Each side then moves outward until it touches the
    ink. Triangular shapes, such as 7 and some 4s, are framed by a parallelogram instead.

    `mapping="projective"` is the homography. `"bilinear"` is the paper's approximation, which
    fattens strokes less and has no matrix.

    (..., C, H, W) -> (..., C, *size).

    >>> x = torch.zeros(20, 20); x[4:16, 6:12] = 1
    >>> ProjectiveNorm(4)(x).min().round(decimals=3).item()
    1.0
    """

    def __init__(
        self,
        size: Size,
        *,
        corners: str = "slope",
        mapping: str = "projective",
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(check_size(size), background, interpolation, antialias)
        self.corners = check_choice("corners", corners, _CORNERS)
        self.mapping = check_choice("mapping", mapping, ("projective", "bilinear"))

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        xs, ys, valid = outline(x, paper)
        corners = hull.circumscribe(_CORNERS[self.corners](xs, ys), xs, ys)
        size = self._frame(x)
        if self.mapping == "projective":
            return self._warp(x, homography(corners, size), valid)
        whole = (constant(hull.DIAGONALS, xs) + 1) * constant([x.shape[3], x.shape[2]], xs) / 2
        corners = torch.where(valid[:, None, None], corners, whole - 0.5)
        warp = self._wrap(x, torch.eye(3, device=x.device).expand(x.shape[0], 3, 3), valid)
        return with_maps(warp, Bilinear.onto(corners, size))
