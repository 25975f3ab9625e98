"""The one resampler.

An output pixel is the mean of the input, seen as unit squares, over a box about its source point.
A box of one pixel is exactly bilinear interpolation. Antialiasing widens the box to the distance
between samples, so it is continuous in scale and does nothing unless the image shrinks.
"""

from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from .._inputs import fold, unfold
from .._numeric import constant, steps, to_dtype, to_float, widest
from ..ink.background import paper_colour
from ..kernels import accelerated, require_reference
from . import matrices
from .footprint import FAR, box_limits, plan

INTERPOLATIONS = ("nearest", "bilinear", "bicubic", "area")


def pixel_grid(size: Sequence[int], like: Tensor) -> tuple[Tensor, Tensor]:
    """x and y of every pixel, row by row, each (height * width,)."""
    y, x = torch.meshgrid(steps(size[0], like), steps(size[1], like), indexing="ij")
    return x.flatten(), y.flatten()


def limit_box(box: Tensor, interpolation: str, antialias: bool) -> Tensor:
    least, most = box_limits(interpolation, antialias)
    return box.clamp(least, most) if least < most else torch.ones_like(box)


def resample(
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    size: Sequence[int],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """Sample (B, C, H, W) into (B, C, *size), with `fill` (B, C) beyond its edges.

    `source` is an output-to-input matrix (B, 3, 3), or each output pixel's x and y (B, 2, *size).
    `box` (B, 2) is the footprint.
    """
    box = limit_box(box, interpolation, antialias)
    if interpolation == "bicubic":
        require_reference("bicubic interpolation")
        return _sample(x, source, box, fill, size, "bicubic", antialias)
    boxed = interpolation == "area" or (interpolation == "bilinear" and antialias)
    return sample(x, source, box, fill, size=size, mode="box" if boxed else interpolation)


def through_matrix(
    x: Tensor, matrix: Tensor, fill: Tensor, size: Sequence[int], interpolation: str,
    antialias: bool,
) -> Tensor:  # fmt: skip
    """`resample` for an input-to-output matrix (B, 3, 3)."""
    return resample(x, *plan(matrix, size=size), fill, size, interpolation, antialias)


def _images(x: Tensor, *_: Tensor, size: Sequence[int], **options: Any) -> Tensor:
    return x.new_empty(*x.shape[:-2], *size)


def _tilt(x: Tensor) -> Tensor:
    tilt = [[1.31, 0.23, -0.87], [-0.11, 1.13, 0.41], [0.011, 0.007, 1]]
    return constant([tilt] * len(x), x.float())


def _transform_example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x, _tilt(x)), options | {"size": (7, 9), "background": options["background"][:1]}


@accelerated(_images, _transform_example)
def transform(
    x: Tensor, matrix: Tensor, *, size: Sequence[int], background: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """Images of any layout through one matrix each, as one operation. No `background` is "auto"."""
    batch = fold(x)
    fill = paper_colour(batch, tuple(background) or "auto")
    y = through_matrix(batch, matrix.reshape(-1, 3, 3), fill, size, interpolation, antialias)
    return unfold(y, x)


def _sample_example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    one = x.new_ones(len(x), 1).float()
    return (x, _tilt(x), one * constant([1.43, 1.17], one), one), {"size": (7, 9), "mode": "box"}


@accelerated(_images, _sample_example)
def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Sequence[int], mode: str
) -> Tensor:
    """`resample` in the modes that kernels have. For "bilinear", `box` is all ones."""
    return _sample(x, source, box, fill, size, mode, mode == "box")


def _sample(
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    size: Sequence[int],
    mode: str,
    boxed: bool,
) -> Tensor:
    values, fill = to_float(x), fill[..., None]
    if source.ndim == 3:
        at = torch.stack(matrices.apply(source, *pixel_grid(size, source)), -1)
    else:
        at = source.flatten(2).mT
    at = at.nan_to_num(-FAR).clamp(-FAR, FAR)

    if mode == "nearest":
        y = _nearest(values, at, fill)
    else:
        ink = values - fill[..., None]
        y = _box_mean(ink, at, box) if boxed else _interpolate(ink, at, mode)
        if boxed and mode == "bicubic":
            # What bicubic adds is fine detail, which fades out by the time the image is halved.
            detail = _interpolate(ink, at, "bicubic") - _interpolate(ink, at, "bilinear")
            y = y + (2 - box.amax(1)).clamp(min=0)[:, None, None] * detail
        y = y + fill
    if x.is_floating_point():
        # A NaN between the sample points would otherwise vanish.
        broken = ~(values.detach() * 1e-10).sum((2, 3)).isfinite()
        y = y + torch.where(broken, torch.nan, 0.0)[..., None]
    return to_dtype(y, x.dtype).unflatten(2, size)


def _nearest(x: Tensor, at: Tensor, fill: Tensor) -> Tensor:
    height, width = x.shape[2:]
    column, row = (at + 0.5).floor().long().unbind(-1)
    inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
    index = torch.where(inside, row * width + column, 0)[:, None].expand(-1, x.shape[1], -1)
    return torch.where(inside[:, None], x.flatten(2).gather(2, index), fill)


def _interpolate(x: Tensor, at: Tensor, mode: str) -> Tensor:
    grid = (2 * at + 1) / constant([x.shape[3], x.shape[2]], at) - 1
    return F.grid_sample(x, grid[:, None], mode, align_corners=False)[:, :, 0]


def _box_mean(x: Tensor, at: Tensor, box: Tensor) -> Tensor:
    """Box means from the summed-area table, whose bilinear interpolation is the exact integral."""
    wide = widest(x)
    table = F.pad(x.to(wide).cumsum(2).cumsum(3), (1, 0, 1, 0))
    box = box.to(wide)
    corners = constant([[-0.5, -0.5], [0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]], box)
    grid = at.to(wide)[:, None] + (0.5 + corners * box[:, None])[:, :, None]
    grid = grid * constant([2 / x.shape[3], 2 / x.shape[2]], box) - 1
    sums = F.grid_sample(table, grid, padding_mode="border", align_corners=True)
    a, b, c, d = sums.unbind(2)
    total = (d - c) - (b - a)
    # Bare paper must come out as the fill exactly, not as what rounding leaves of large sums.
    residue = total.abs() <= 16 * torch.finfo(wide).eps * sums.abs().amax(2)
    total = total - torch.where(residue, total, 0).detach()
    return (total / (box[:, 0] * box[:, 1])[:, None, None]).to(x.dtype)
