"""Casey's moment normalization, and its shear alone."""

from typing import ClassVar

from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import safe_sqrt
from .._options import a_size, optional
from ..moments.shape import EXTENT, LEAST_VARIANCE, Shape, upright
from ..reading import Images
from ..regions import Regions
from ..solves.casey import casey_slant, casey_solver, deskew
from ..warp.aspect import Aspect, check_aspect
from .matrix import MatrixNormalizer, Solver
from .removed import features_of


class _Casey(MatrixNormalizer):
    def _guard(self) -> float:
        return 1.0

    def features(self, x: Images, *, regions: Regions | None = None) -> Tensor:
        """What normalization removes, for a classifier: (..., C, H, W) -> (..., 6).

        The columns are the centroid's x and y, the standard deviations in x (once upright) and y,
        the slant dx/dy, and the least eigenvalue of the covariance, with which Casey tells a 1
        from other digits. Units are input pixels. An invalid sample gives zeros. With `regions`
        there is a row for each object's mask.
        """
        return features_of(self, self._features, x, regions, order=2)

    def _features(self, shape: Shape) -> list[Tensor]:
        xx, xy, yy = shape.covariance()
        slant = casey_slant(xx, xy, yy, self._guard())
        width, height = upright(shape.numbers(), slant)
        greatest = (xx + yy) / 2 + safe_sqrt(((xx - yy) / 2).square() + xy.square())
        least = (xx * yy - xy * xy).clamp(min=LEAST_VARIANCE * yy) / greatest
        return [width, height, slant, least]


class MomentNorm(_Casey):
    """Remove position, slant and size with the ink's first and second moments (Casey 1970).

    With centroid (cx, cy), covariance (vx, vxy, vy) and slant s = vxy / vy,

        u = a (x - cx - s (y - cy)),    v = b (y - cy)

    about the centre of the frame, so horizontal lines stay horizontal. The scales a and b make
    the ink's longer side fill the frame. s fades out for flat shapes, such as a dash.

    Args:
        size: The output's side, or its (height, width).
        aspect: The share of the frame that the shorter side fills, from r = shorter / longer:
            "preserve" for r, "sqrt", "cbrt", "sine" for sqrt(sin(pi r / 2)), a number in (0, 1] or
            a function of a tensor. 1.0 is Casey's method to the letter: s does not fade, and the
            moment matrix becomes scalar.
        shear: Whether to remove the slant. If not, s = 0.
        extent: How many standard deviations of the ink make a side.
        scale: Output pixels for each input pixel, in the place of fitting the frame. Size then
            stays a feature.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> MomentNorm(32)(torch.eye(28).expand(8, 1, 28, 28)).shape
    torch.Size([8, 1, 32, 32])
    """

    _checks: ClassVar = {
        "size": a_size,
        "aspect": check_aspect,
        "shear": inputs.check_flag,
        "extent": inputs.check_number,
        "scale": optional(inputs.check_number),
    }
    scale: float | None = None  # For modules that were pickled without it.

    def __init__(
        self,
        size: Size,
        *,
        aspect: Aspect = "sine",
        shear: bool = True,
        extent: float = EXTENT,
        scale: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.aspect, self.shear, self.extent, self.scale = aspect, shear, extent, scale

    def _guard(self) -> float:
        return self.solver()[1][-1]

    def solver(self) -> Solver:
        return casey_solver(self.aspect, self.shear, self.extent, self.scale)


class Deskew(_Casey):
    """Centre the ink and shear it upright: u = x - cx - s (y - cy), v = y - cy.

    The centroid (cx, cy) and the slant s are those of `MomentNorm`. The ink keeps its size in
    relation to the frame.

    Args:
        size: The frame that the whole image is scaled to fit, by one factor. None keeps its own.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size), or the input's shape.

    >>> import torch
    >>> Deskew()(torch.eye(5)).argmax(1).tolist()
    [2, 2, 2, 2, 2]
    """

    def __init__(
        self,
        size: Size | None = None,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)

    def solver(self) -> Solver:
        return deskew, ()
