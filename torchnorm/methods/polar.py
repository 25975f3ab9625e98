"""A picture of rings and angles, in which a turn is a shift."""

from typing import ClassVar

from torch import Tensor

from .._inputs import Colour, Size, check_flag, check_number
from .._options import a_size, optional
from ..dispatch.packing import Batch
from ..ink.background import background_option
from ..reading import Images
from ..regions import Regions
from ..solves import fused
from ..solves.disc import disc
from ..solves.solve import Solver, are_numbers
from ..warp import Warp
from ..warp.jitter import After
from ..warp.polar import RINGS, Polar, disc_frame
from .base import keeps_hooks
from .matrix import MatrixNormalizer


class PolarNorm(MatrixNormalizer):
    """Make the ink round, and sample it on rings. It picks no pose, so it never jumps.

    With centroid c and covariance S, row i and column j show the point

        c + 2.4 r S^(1/2) (cos t, sin t),    r = (i + 1/2) / radii,    t = 2 pi j / angles.

    S^(1/2) is the symmetric root, which is continuous. Any affine map of the input that does not
    mirror it then shifts the columns round, so follow it with a network that wraps round too, as
    examples/polar.py does. Each ring is antialiased by the distance between its own samples.

    Args:
        size: (radii, angles), or one number for both. About three angles to a radius suit it.
        whiten: Whether to make the ink round. If not, S is its mean variance, and only position,
            size and rotation go.
        log: Whether the rings grow by a factor: r = (2 radii)^((i + 1/2) / radii - 1).
        scale: Rows for each input pixel, in the place of fitting the frame. The outermost ring is
            then radii / scale pixels out, and whitening keeps the area.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where rings are sparse.

    (..., C, H, W) -> (..., C, radii, angles).

    >>> import torch
    >>> x = torch.zeros(30, 30); x[5:25, 8:12] = x[21:25, 8:20] = 1
    >>> norm = PolarNorm((16, 48))
    >>> torch.allclose(norm(x.rot90(-1)), norm(x).roll(12, -1), atol=1e-4)
    True
    """

    size: tuple[int, int]
    _checks: ClassVar = {
        "size": a_size,
        "whiten": check_flag,
        "log": check_flag,
        "scale": optional(check_number),
    }

    def __init__(
        self,
        size: Size,
        *,
        whiten: bool = True,
        log: bool = False,
        scale: float | None = None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.whiten, self.log, self.scale = whiten, log, scale

    def solver(self) -> Solver:
        """That of the matrix into a square of 2 radii, which the disc fills."""
        return disc, (float(self.whiten), self.scale or 0.0)

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The Warp for `x`, its `weights` or its `regions`: see `Normalizer.estimate`."""
        warp = super().estimate(x, weights=weights, regions=regions)
        return warp.then(Polar(warp.matrix[..., 0, :1].detach(), self.size, self.log), self.size)

    def _frame(self, x: Batch) -> tuple[int, int]:
        return disc_frame(self.size)

    def _can_fuse(self) -> bool:
        return keeps_hooks(self, PolarNorm) and are_numbers(self._method()[1])

    def _normalize(self, x: Batch, after: After | None) -> Tensor:
        solve, options = self._method()
        return fused.normalize(
            x,
            after and after.data,
            method=solve.name,
            options=tuple(options),
            background=background_option(self.background),
            interpolation=self.interpolation,
            antialias=self.antialias,
            frame=self._frame(x),
            size=self.size,
            ranges=after.ranges if after else (),
            curve=RINGS[self.log],
        )
