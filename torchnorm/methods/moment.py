"""Casey's moment normalization, and its shear alone."""

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Images, Size
from .._numeric import safe_sqrt
from ..ink.background import find_paper
from ..kernels.constants import EXTENT
from ..kernels.settings import Casey
from ..moments.shape import measure_shape
from ..warp import Warp
from ..warp.aspect import Aspect, check_aspect
from .base import Normalizer
from .casey import casey_matrix, normalize


class _Casey(Normalizer):
    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        if not isinstance(x, Tensor):
            return super().forward(x)
        # For one small image, folding it into a batch would cost more than the kernel does.
        return self._normalize(inputs.check_images(x))

    def features(self, x: Images) -> Tensor:
        """What normalization removes, for a classifier: (..., C, H, W) -> (..., 6).

        The columns are the centroid's x and y, the standard deviations in x (once upright) and y,
        the slant dx/dy, and the least eigenvalue of the covariance, with which Casey tells a 1
        from other digits. Units are input pixels. An invalid sample gives zeros.
        """
        row = inputs.map_images(self._features, x)[..., 0, :]
        return row if (x if isinstance(x, Tensor) else x[0]).ndim == 2 else row[..., 0, :]

    def _features(self, x: Tensor) -> Tensor:
        shape = measure_shape(x, find_paper(x, self.background))
        slant, width, height = shape.upright()
        xx, xy, yy = shape.covariance()
        greatest = (xx + yy) / 2 + safe_sqrt(((xx - yy) / 2).square() + xy.square())
        least = (width * height).square() / greatest
        table = torch.stack([*shape.centre.unbind(1), width, height, slant, least], 1)
        return torch.where(shape.valid[:, None], table, 0)[:, None, None]

    def _method(self, x: Tensor) -> Casey:
        raise NotImplementedError

    def _estimate(self, x: Tensor) -> Warp:
        return self._wrap(x, *casey_matrix(x, method=self._method(x)))

    def _normalize(self, x: Tensor) -> Tensor:
        return normalize(x, self._method(x))


class MomentNorm(_Casey):
    """Remove position, slant and size with the ink's first and second moments (Casey 1970).

    With centroid (cx, cy), covariance (vx, vxy, vy) and slant s = vxy / vy,

        u = a (x - cx - s (y - cy)),    v = b (y - cy)

    about the centre of the frame, so horizontal lines stay horizontal. The scales a and b make
    `extent` standard deviations of the longer side fill the frame. The shorter side fills
    `aspect(shorter / longer)` of it: "preserve", "sqrt", "cbrt", "sine", a number in (0, 1] or a
    function of a tensor. `aspect=1.0` gives Casey's scalar moment matrix. `shear=False` sets s = 0.

    (..., C, H, W) -> (..., C, *size).

    >>> MomentNorm(32)(torch.eye(28).expand(8, 1, 28, 28)).shape
    torch.Size([8, 1, 32, 32])
    """

    def __init__(
        self,
        size: Size,
        *,
        aspect: Aspect = "sine",
        shear: bool = True,
        extent: float = EXTENT,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        self.aspect = check_aspect(aspect)
        self.shear = inputs.check_flag("shear", shear)
        self.extent = inputs.check_number("extent", extent)

    def _method(self, x: Tensor) -> Casey:
        sampling = self.background, self.interpolation, self.antialias
        return Casey(self._frame(x), self.aspect, self.shear, self.extent, *sampling)


class Deskew(_Casey):
    """Centre the ink and shear it upright: u = x - cx - s (y - cy), v = y - cy.

    The ink keeps its size in relation to the frame. With a `size`, the whole frame is scaled, by
    the same factor in x and y, to fit it.

    (..., C, H, W) -> (..., C, *size), or the input's shape.

    >>> Deskew()(torch.eye(5)).argmax(1).tolist()
    [2, 2, 2, 2, 2]
    """

    def __init__(
        self,
        size: Size | None = None,
        *,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)

    def _method(self, x: Tensor) -> Casey:
        sampling = self.background, self.interpolation, self.antialias
        return Casey(self._frame(x), None, True, 1, *sampling)
