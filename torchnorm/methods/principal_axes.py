"""Hu's method of principal axes."""

from typing import ClassVar

from .._inputs import Colour, Size
from .._options import a_size, optional, up_to
from ..solves.rotation import principal_axes, turn_limit
from .matrix import MatrixNormalizer, Solver


class PrincipalAxesNorm(MatrixNormalizer):
    """Remove position, size and rotation (Hu 1962, IV-B).

    The ink turns by t, with tan 2t = 2 mu11 / (mu20 - mu02), so that its long axis lies along x
    and mu30 > 0. A shape with no long axis takes t from a higher complex moment; a disc stays as
    it is. One scale then fits 4.5 standard deviations into the frame.

    Args:
        size: The output's side, or its (height, width).
        max_angle: The largest turn, in degrees. With 45 the nearest axis is used, and 6 stays apart
            from 9.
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
    }

    def __init__(
        self,
        size: Size,
        *,
        max_angle: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.max_angle = max_angle

    def solver(self) -> Solver:
        return principal_axes, (turn_limit(self.max_angle),)
