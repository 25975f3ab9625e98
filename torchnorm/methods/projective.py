"""Nagy and Tuong's projective normalization."""

from typing import Any, ClassVar

from .._inputs import Colour, Size
from .._options import a_size, one_of
from ..geometry.hull import circumscribe, inscribed_corners, slope_corners
from ..ink.outline import Outline
from ..warp import Warp
from ..warp.corners import homography
from ..warp.matrices import Entries, Frame
from ..warp.quadrilateral import Bilinear, bilinear_data
from .matrix import MatrixNormalizer
from .runner import Method
from .solve import Solve, solve


@solve("outline")
def on_slopes(ink: Outline, frame: Frame) -> Entries:
    return homography(circumscribe(ink, slope_corners(ink, frame.height)), frame)


@solve("outline")
def on_inscribed(ink: Outline, frame: Frame) -> Entries:
    return homography(circumscribe(ink, inscribed_corners(ink)), frame)


_CORNERS = {"slope": on_slopes, "inscribed": on_inscribed}


def _as_bilinear(warp: Warp) -> Warp:
    return warp._with(_maps=(Bilinear(bilinear_data(warp.matrix, size=warp.size)),))


class ProjectiveNorm(MatrixNormalizer, builtin=True):
    """Map a quadrilateral about the ink onto the frame (Nagy and Tuong 1970).

    `corners="slope"` takes the ink's extremes along the four diagonals, and `"inscribed"` the
    largest quadrilateral in its convex hull. Each side then moves outward until it touches the
    ink. Triangular shapes, such as 7 and some 4s, are framed by a parallelogram instead.

    `mapping="projective"` is the homography. `"bilinear"` is the paper's approximation, which
    fattens strokes less and has no matrix.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> x = torch.zeros(20, 20); x[4:16, 6:12] = 1
    >>> ProjectiveNorm(4)(x).min().round(decimals=3).item()
    1.0
    """

    _checks: ClassVar = {
        "size": a_size,
        "corners": one_of(_CORNERS),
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

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        return _CORNERS[self.corners], ()

    def _as_method(self) -> Method:
        method = super()._as_method()
        if self.mapping == "projective":
            return method
        return method._replace(
            estimate=lambda x: _as_bilinear(method.estimate(x)),
            weigh=lambda weights, x: _as_bilinear(method.weigh(weights, x)),  # type: ignore[misc]
            draw=None,
        )
