"""Nagy and Tuong's projective normalization."""

from typing import Any, ClassVar

from .._inputs import Colour, Size
from .._options import a_size, one_of
from ..formulas import Number, formula
from ..geometry.hull import Four, circumscribe, corner_areas, inscribed_corners, slope_corners
from ..ink.outline import Outline
from ..warp import Warp
from ..warp.matrices import Entries, Frame, inverse
from ..warp.quadrilateral import Bilinear, bilinear_data
from .matrix import MatrixNormalizer
from .runner import Method
from .solve import Solve, solve


@formula
def _blend(a: Number, b: Number, c: Number, d: Number, frame: Frame) -> Entries:
    """The linear function of (u, v, 1) that has these values at the frame's outer corners."""
    across, down = (b + c - a - d) / (2 * frame.columns), (c + d - a - b) / (2 * frame.rows)
    middle = (a + b + c + d) / 4
    return across, down, middle - across * (frame.columns - 1) / 2 - down * (frame.rows - 1) / 2


@formula
def homography(corners: Four, frame: Frame) -> Entries:
    """The matrix that takes convex corners to the frame's outer corners.

    From the frame to the quadrilateral it is the blend of the corners, each weighted by the area
    of the triangle of the other three. All weights are positive, so the frame holds no pole.
    """
    a, b, c, d = corners
    for_c, for_d, for_a, for_b = corner_areas(corners)
    mean = (for_a + for_b + for_c + for_d) / 4
    p, q, r, s = for_a / mean, for_b / mean, for_c / mean, for_d / mean
    x = _blend(a[0] * p, b[0] * q, c[0] * r, d[0] * s, frame)
    y = _blend(a[1] * p, b[1] * q, c[1] * r, d[1] * s, frame)
    return inverse(x + y + _blend(p, q, r, s, frame))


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
        return method._replace(estimate=lambda x: _as_bilinear(method.estimate(x)), draw=None)
