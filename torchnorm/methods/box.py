"""Bounding-box normalization."""

from typing import ClassVar

from .._inputs import Colour, Size
from .._options import a_size
from ..solves.outline import box
from ..warp.aspect import Aspect, as_option, check_aspect
from .matrix import MatrixNormalizer, Solver


class BoxNorm(MatrixNormalizer):
    """Fit the ink's bounding box to the frame: u = a (x - cx), v = b (y - cy).

    The box's longer side fills the frame, edge to edge. Ink under 30% of the strongest is left out
    of the box.

    Args:
        size: The output's side, or its (height, width).
        aspect: The share of the frame that the shorter side fills, as in `MomentNorm`. "preserve"
            and 1.0 are Nagy and Tuong's two size normalizations.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> x = torch.zeros(9, 9); x[2:4, 5:7] = 1
    >>> BoxNorm(3, interpolation="area")(x).round().tolist()
    [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    """

    _checks: ClassVar = {
        "size": a_size,
        "aspect": check_aspect,
    }

    def __init__(
        self,
        size: Size,
        *,
        aspect: Aspect = "preserve",
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.aspect = aspect

    def solver(self) -> Solver:
        return box, (as_option(self.aspect),)
