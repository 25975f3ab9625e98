"""Nonlinear normalization: even density along each axis."""

from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor

from .._inputs import Colour, Size, check_flag
from .._options import a_size, one_of, up_to
from ..ink.background import Paper
from ..kernels import cpu_kernel, on_list
from ..kernels.packing import Packed
from ..warp import Warp
from ..warp.warp import with_evening
from .base import Normalizer
from .evening import even, even_out


class DensityNorm(Normalizer):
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

    def _geometry(self) -> dict[str, Any]:
        options = 0.0, float(self.shear), float(self.density == "edge"), self.strength
        return {"size": self.size, "background": self._known_paper(), "options": options}

    def _drawing(self) -> dict[str, Any]:
        return self._geometry() | {"interpolation": self.interpolation, "antialias": self.antialias}

    def _solve(self, x: Tensor, paper: Paper | None = None) -> Warp:
        matrix, shifts, valid = even(x, **self._geometry())
        return with_evening(self._wrap(x, matrix, valid), shifts)

    def _is_fusable(self) -> bool:
        return type(self)._solve is DensityNorm._solve and self.interpolation != "bicubic"

    def _estimate(self, x: Tensor) -> Warp:
        return self._solve(x) if self._is_fusable() else super()._estimate(x)

    def _normalize(self, x: Tensor) -> Tensor:
        return even_out(x, **self._drawing()) if self._is_fusable() else super()._normalize(x)

    def _shortcut(self, x: Tensor) -> Callable[[Tensor], Tensor] | None:
        return cpu_kernel(even_out, x, self._drawing()) if self._is_fusable() else None

    def _packs(self, images: list[Tensor]) -> bool:
        return self._is_fusable()

    def _normalize_packed(self, packed: Packed) -> Tensor | None:
        return on_list(even_out, packed, **self._drawing())

    def _estimate_packed(self, packed: Packed) -> Warp | None:
        found = on_list(even, packed, **self._geometry())
        return found and with_evening(self._wrap(packed, found[0], found[2]), found[1])
