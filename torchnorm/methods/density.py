"""Nonlinear normalization: even density along each axis."""

from functools import partial
from typing import ClassVar

from torch import Tensor

from .._inputs import Colour, Size, check_flag
from .._options import a_size, one_of, up_to
from ..dispatch import Options
from ..dispatch.packing import Batch, channels_of
from ..ink.background import Background, background_option, paper_options
from ..reading import Images
from ..regions import Regions
from ..solves.elastic import maps_of
from ..solves.equalization import equalize, normalize_density
from ..solves.weighing import NO_PAPER, as_ink
from ..warp import Warp
from ..warp.jitter import After
from .base import Normalizer, admitted, keeps_hooks, warp_of
from .batches import weigh_each
from .fused import FusedNormalizer


class DensityNorm(FusedNormalizer):
    """After the moment step, spread the ink evenly along each axis (Liu and Marukawa 2005).

    With p the density's profile along x, summing to 1, a point moves to the cumulative sum of
    strength * p + (1 - strength) * uniform; likewise along y. The form is pseudo-two-dimensional:
    three strips each have their own profile, and the map changes smoothly between them. The image
    is resampled once. No matrix expresses the warp. A dash is left as flat as it is.

    Args:
        size: The output's side, or its (height, width).
        density: What is spread evenly: "ink", or "edge" for the strokes that cross the axis.
        strength: From 0, which is the moment step alone, to 0.95.
        shear: Whether to remove the slant.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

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

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The Warp for `x`, its `weights` or its `regions`: see `Normalizer.estimate`."""
        if (weights is None and regions is None) or type(self)._solve is not Normalizer._solve:
            return super().estimate(x, weights=weights, regions=regions)
        on_ink = partial(self._estimate, background=NO_PAPER)
        return weigh_each(partial(as_ink, on_ink), admitted(self, x), weights, regions)

    def _geometry(self, x: Batch, background: Background) -> Options:
        rows, columns = self._frame(x)
        return paper_options(background, channels_of(x)) | {
            "rows": rows,
            "columns": columns,
            "shear": self.shear,
            "edge": self.density == "edge",
            "strength": self.strength,
        }

    def _estimate(self, x: Batch, background: Background | None = None) -> Warp:
        found = equalize(x, **self._geometry(x, background or self.background))
        return warp_of(self, x, found.valid, *maps_of(found))

    def _can_fuse(self) -> bool:
        return keeps_hooks(self, DensityNorm)

    def _normalize(self, x: Batch, after: After | None) -> Tensor:
        sampling = background_option(self.background), self.interpolation, self.antialias
        return normalize_density(x, after, *sampling, **self._geometry(x, self.background))
