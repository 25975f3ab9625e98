"""Nonlinear normalization: even density along each axis."""

from typing import Any, ClassVar

from torch import Tensor

from .._inputs import Colour, Size, check_flag
from .._options import a_size, one_of, up_to
from ..dispatch.packing import Batch
from ..warp import Warp
from ..warp.elastic import Elastic
from ..warp.maps import Level
from .base import Normalizer
from .equalization import draw_equalized, equalize
from .runner import After, Call, Method, followed
from .weighing import NO_PAPER, as_ink


class DensityNorm(Normalizer, builtin=True):
    """After the moment step, spread the ink evenly along each axis (Liu and Marukawa 2005).

    With p the density's profile along x, summing to 1, a point moves to the cumulative sum of
    strength * p + (1 - strength) * uniform; likewise along y. `density` is "ink", or "edge" for
    the strokes that cross the axis. The form is pseudo-two-dimensional: three strips each have
    their own profile, and the map changes smoothly between them. The image is resampled once. No
    matrix expresses the warp. `shear=False` keeps the slant. A dash is left as flat as it is.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> warp = DensityNorm(28).estimate(torch.eye(20))
    >>> point = torch.tensor([4.0, 5.0])
    >>> warp.inverse().points(warp.points(point)).round().tolist()
    [4.0, 5.0]
    """

    shear = True  # For modules that 0.1.0 pickled.

    _checks: ClassVar = {
        "size": a_size,
        "density": one_of(("ink", "edge")),
        "strength": up_to(0.95, zero=True),
        "shear": check_flag,
    }

    def __init__(
        self,
        size: Size,
        *,
        density: str = "edge",
        strength: float = 0.4,
        shear: bool = True,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.density, self.strength, self.shear = density, strength, shear

    def _describe(self) -> Method:
        return Method(self._estimate, self._draw, weigh=self._weigh)

    def _geometry(self) -> dict[str, Any]:
        options = {"shear": self.shear, "edge": self.density == "edge", "strength": self.strength}
        return {"size": self.size, "background": self._known_paper(), "glyph": False, **options}

    def _estimate(self, x: Batch, **other: Any) -> Warp:
        matrix, shifts, valid = equalize(x, **self._geometry() | other)
        return self._wrap(x, valid, Level(matrix), Elastic(shifts))

    def _weigh(self, weights: Tensor, x: Tensor) -> Warp:
        return as_ink(lambda ink: self._estimate(ink, background=NO_PAPER), weights, x)

    def _draw(self, x: Batch, after: After | None) -> Call:
        return followed(draw_equalized, x, self._geometry() | self._sampling(), after)
