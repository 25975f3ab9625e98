"""Bounding-box normalization."""

from typing import Any, ClassVar

from .._inputs import Colour, Size
from .._options import a_size
from ..formulas import Number, m
from ..ink.outline import Outline
from ..warp.aspect import Aspect, as_option, check_aspect, fit
from ..warp.matrices import Entries, Frame, place
from .matrix import MatrixNormalizer
from .solve import Solve, solve


@solve("outline", level=True)
def box(ink: Outline, frame: Frame, aspect: Number) -> Entries:
    left, right = -m.reach(ink, -1.0, 0.0), m.reach(ink, 1.0, 0.0)
    top, bottom = -m.reach(ink, 0.0, -1.0), m.reach(ink, 0.0, 1.0)
    sx, sy = fit((right - left) / frame.columns, (bottom - top) / frame.rows, aspect)
    return place(sx, 0.0, 0.0, sy, (left + right) / 2, (top + bottom) / 2, frame)


class BoxNorm(MatrixNormalizer, builtin=True):
    """Fit the ink's bounding box to the frame: u = a (x - cx), v = b (y - cy).

    The box's longer side fills the frame, edge to edge, and `aspect` sets the other, as in
    `MomentNorm`. "preserve" and 1.0 are Nagy and Tuong's two size normalizations. Ink under 30% of
    the strongest is left out of the box.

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

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        return box, (as_option(self.aspect),)
