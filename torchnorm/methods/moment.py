"""Casey's moment normalization, and its shear alone."""

from typing import Any

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Images, Size
from .._numeric import safe_sqrt
from ..ink.background import Background, Paper, find_paper
from ..kernels import accelerated
from ..moments.shape import measure_shape
from ..warp import Warp, matrices
from .aspect import Aspect, check_aspect, fit
from .base import Normalizer, or_resize


def _example(x: Tensor) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    geometry = {"size": (7, 9), "aspect": "sine", "shear": True, "extent": 4.5}
    return (x,), {"background": "auto", **geometry}


@accelerated(_example)
def casey_matrix(x: Tensor, *, background: Background, **geometry: Any) -> tuple[Tensor, Tensor]:
    """Matrices (B, 3, 3) and validity (B,) of a batch."""
    return _solve(x, find_paper(x, background), **geometry)


@accelerated(lambda x: ((x,), {**_example(x)[1], "interpolation": "bilinear", "antialias": True}))
def casey_image(
    x: Tensor, *, background: Background, interpolation: str, antialias: bool, **geometry: Any
) -> Tensor:
    """The whole method as one operation, so that a kernel may fuse it."""
    paper = find_paper(x, background)
    matrix, _ = _solve(x, paper, **geometry)
    warp = Warp(matrix, geometry["size"], interpolation=interpolation, antialias=antialias)
    return warp._render(x, paper.colour)


def _solve(
    x: Tensor,
    paper: Paper,
    size: tuple[int, int],
    aspect: Aspect | None,
    shear: bool,
    extent: float,
) -> tuple[Tensor, Tensor]:
    """With `aspect=None` the scale follows the two frames and not the ink."""
    shape = measure_shape(x, paper)
    slant, width, height = shape.upright(shear)
    if aspect is None:
        sx = sy = torch.full_like(slant, min(size[0] / x.shape[2], size[1] / x.shape[3]))
    else:
        sx, sy = fit(extent * width, extent * height, size, aspect)
    matrix = matrices.centred((sx, -sx * slant, torch.zeros_like(sx), sy), shape.centre, size)
    return or_resize(x, matrix, shape.valid, size), shape.valid


class _Casey(Normalizer):
    def features(self, x: Images) -> Tensor:
        """What normalization removes, for a classifier: (..., C, H, W) -> (..., 6).

        The columns are the centroid's x and y, the standard deviations in x (once upright) and y,
        the slant dx/dy, and the least eigenvalue of the covariance, with which Casey tells a 1
        from other digits. Units are input pixels. An invalid sample gives zeros.
        """
        table = inputs.map_images(self._features, x)
        return table.flatten(-3) if table.ndim > 2 else table[0]

    def _features(self, x: Tensor) -> Tensor:
        shape = measure_shape(x, find_paper(x, self.background))
        slant, width, height = shape.upright()
        xx, xy, yy = shape.covariance()
        greatest = (xx + yy) / 2 + safe_sqrt(((xx - yy) / 2).square() + xy.square())
        least = (width * height).square() / greatest
        table = torch.stack([*shape.centre.unbind(1), width, height, slant, least], 1)
        return torch.where(shape.valid[:, None], table, 0)[:, None, None]

    def _geometry(self, x: Tensor) -> dict[str, Any]:
        raise NotImplementedError

    def _estimate(self, x: Tensor) -> Warp:
        return self._wrap(x, *casey_matrix(x, **self._geometry(x)))

    def _normalize(self, x: Tensor) -> Tensor:
        options = self._geometry(x)
        return casey_image(x, interpolation=self.interpolation, antialias=self.antialias, **options)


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
        extent: float = 4.5,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        self.aspect = check_aspect(aspect)
        self.shear = inputs.check_flag("shear", shear)
        self.extent = inputs.check_number("extent", extent)

    def _geometry(self, x: Tensor) -> dict[str, Any]:
        return {
            "background": self.background,
            "size": self.size,
            "aspect": self.aspect,
            "shear": self.shear,
            "extent": self.extent,
        }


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

    def _geometry(self, x: Tensor) -> dict[str, Any]:
        size, background = self._frame(x), self.background
        return {"background": background, "size": size, "aspect": None, "shear": True, "extent": 1}
