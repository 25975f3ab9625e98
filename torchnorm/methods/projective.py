"""Nagy and Tuong's projective normalization."""

from typing import ClassVar

from .._inputs import Colour, Size
from .._options import a_size, one_of
from ..reading import Images
from ..regions import Regions
from ..solves.outline import BY_CORNERS
from ..warp import Warp
from ..warp.quadrilateral import Bilinear, bilinear_data
from .base import keeps_hooks
from .matrix import MatrixNormalizer, Solver


class ProjectiveNorm(MatrixNormalizer):
    """Map a quadrilateral about the ink onto the frame (Nagy and Tuong 1970).

    Four corners are taken from the ink's convex hull, and each side then moves outward until it
    touches the ink. Triangular shapes, such as 7 and some 4s, get a parallelogram instead.

    Args:
        size: The output's side, or its (height, width).
        corners: "slope" for the ink's extremes along the four diagonals, or "inscribed" for the
            largest quadrilateral in the hull.
        mapping: "projective" for the homography, or "bilinear" for the paper's approximation, which
            fattens strokes less and has no matrix.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> x = torch.zeros(20, 20); x[4:16, 6:12] = 1
    >>> ProjectiveNorm(4)(x).min().round(decimals=3).item()
    1.0
    """

    _checks: ClassVar = {
        "size": a_size,
        "corners": one_of(BY_CORNERS),
        "mapping": one_of(("projective", "bilinear")),
    }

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
        super().__init__(size, background, interpolation, antialias)
        self.corners, self.mapping = corners, mapping

    def solver(self) -> Solver:
        return BY_CORNERS[self.corners], ()

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The Warp for `x`, its `weights` or its `regions`: see `Normalizer.estimate`."""
        warp = super().estimate(x, weights=weights, regions=regions)
        if self.mapping == "projective":
            return warp
        return warp.replace(maps=(Bilinear(bilinear_data(warp.matrix, size=warp.size)),))

    def _can_fuse(self) -> bool:
        return self.mapping == "projective" and keeps_hooks(self, ProjectiveNorm)
