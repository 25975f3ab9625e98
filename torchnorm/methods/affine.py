"""A canonical form under all affine maps that do not reflect."""

from typing import ClassVar

from .._inputs import Colour, Size
from .._options import a_size
from ..solves.rotation import affine
from .matrix import MatrixNormalizer, Solver


class AffineNorm(MatrixNormalizer):
    """Give every non-reflecting affine image of a shape the same form.

    Casey's transform W makes the moment matrix scalar, which leaves only a rotation free. The
    strongest complex moment of orders 3 to 6 of the whitened shape fixes it: the map is R W, whose
    determinant is positive. 4.5 standard deviations fill the frame.

    Args:
        size: The output's side, or its (height, width).
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> x = torch.ones(30, 30); x[:20, 8:] = 0
    >>> norm = AffineNorm(16, background=0)
    >>> bool((norm(x) - norm(x.rot90())).abs().max() < 0.01)
    True
    """

    _checks: ClassVar = {
        "size": a_size,
    }

    def __init__(
        self,
        size: Size,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)

    def solver(self) -> Solver:
        return affine, ()
