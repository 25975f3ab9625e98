"""Hu's method of principal axes."""

from typing import ClassVar

from torch import Tensor

from .._inputs import Colour, Size, check_number
from .._options import a_size, optional, up_to
from ..moments.orientation import ORDER
from ..moments.shape import LEAST_VARIANCE, Shape
from ..reading import Images
from ..regions import Regions
from ..solves.rotation import axes_of, axes_solver
from .matrix import MatrixNormalizer, Solver
from .removed import features_of


class PrincipalAxesNorm(MatrixNormalizer):
    """Remove position, size and rotation (Hu 1962, IV-B).

    The ink turns by t, with tan 2t = 2 mu11 / (mu20 - mu02), so that its long axis lies along x
    and mu30 > 0. A shape with no long axis takes t from a higher complex moment; a disc stays as
    it is. One scale then fits 4.5 standard deviations into the frame.

    Args:
        size: The output's side, or its (height, width).
        max_angle: The largest turn, in degrees. With 45 the nearest axis is used, and 6 stays apart
            from 9.
        scale: Output pixels for each input pixel, in the place of fitting the frame. Size then
            stays a feature.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> y = PrincipalAxesNorm(9)(torch.eye(20))  # a diagonal comes out level
    >>> y.sum(1).argmax().item()
    4
    """

    _checks: ClassVar = {
        "size": a_size,
        "max_angle": optional(up_to(180, zero=True)),
        "scale": optional(check_number),
    }
    scale: float | None = None  # For modules that were pickled without it.

    def __init__(
        self,
        size: Size,
        *,
        max_angle: float | None = None,
        scale: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.max_angle, self.scale = max_angle, scale

    def solver(self) -> Solver:
        return axes_solver(self.max_angle, self.scale)

    def features(self, x: Images, *, regions: Regions | None = None) -> Tensor:
        """What normalization removes, for a classifier: (..., C, H, W) -> (..., 5).

        The columns are the centroid's x and y, the angle t in radians from +x toward +y, and the
        standard deviations along and across that direction. Units are input pixels, and an
        ellipse's axes are 4 of those long. An invalid sample gives zeros. With `regions` there is a
        row for each object's mask.
        """
        return features_of(self, self._features, x, regions, ORDER)

    def _features(self, shape: Shape) -> list[Tensor]:
        angle, along, across = axes_of(shape.numbers(), self.solver()[1][0])
        return [angle, along.sqrt(), across.clamp(min=LEAST_VARIANCE).sqrt()]
