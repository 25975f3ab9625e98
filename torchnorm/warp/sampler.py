"""The reference of the resampler, in plain torch."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, has_free_size, height_and_width, steps, to_dtype, to_float, widest
from . import matrices
from .footprint import FAR

#: Operations also take "level": "bilinear", through matrices known to keep rows horizontal.
LEVEL = "level"
# Sums in float32 are good enough for a level matrix up to this side, and for any other up to this.
_LEVEL_SIDE, _SMALL_SIDE = 160, 40
# Rounding leaves at most this many units in the last place of a sum.
_RESIDUE = 12


def pixel_grid(size: Sequence[int], like: Tensor) -> tuple[Tensor, Tensor]:
    """x and y of every pixel, row by row, each (height * width,)."""
    y, x = torch.meshgrid(steps(size[0], like), steps(size[1], like), indexing="ij")
    return x.flatten(), y.flatten()


def sample_on_torch(
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    size: Sequence[int],
    mode: str,
    boxed: bool,
) -> Tensor:
    """(B, C, H, W) at `source`: an output-to-input matrix (B, 3, 3), or points (B, 2, *size).

    The `box` is (B, 2), or (B, rows, 2) with one for each row of points.
    "wide" and "level" are the mode "box" with no side under a pixel, which allows short cuts.
    """
    values = to_float(x)
    fill = fill[..., None]
    is_known = values.dtype == torch.float32 and not has_free_size(x)
    side = max(x.shape[2:]) if is_known else math.inf
    if mode == "nearest":
        y = _nearest(values, source_points(source, size), fill)
    elif mode == LEVEL and side <= _LEVEL_SIDE:
        y = _by_rows(values - fill[..., None], source, box, size) + fill
    else:
        ink = values - fill[..., None]
        at = source_points(source, size)
        box = (
            box[:, None]
            if box.ndim == 2
            else box[:, :, None].expand(-1, -1, size[1], -1).flatten(1, 2)
        )
        if mode == "wide" and side <= _SMALL_SIDE:
            unit = (box == 1).all(2)[:, None]
            y = torch.where(
                unit, _interpolate(ink, at, "bilinear"), _box_mean(ink, at, box, ink.dtype)
            )
        else:
            y = _box_mean(ink, at, box, widest(ink)) if boxed else _interpolate(ink, at, mode)
        if boxed and mode == "bicubic":
            # What bicubic adds is fine detail, which fades out by the time the image is halved.
            detail = _interpolate(ink, at, "bicubic") - _interpolate(ink, at, "bilinear")
            y = y + (2 - box.amax(2)).clamp(min=0)[:, None] * detail
        y = y + fill
    if x.is_floating_point():
        # A NaN between the sample points would otherwise vanish.
        broken = ~(values.detach() * 1e-10).sum((2, 3)).isfinite()
        y = y + torch.where(broken, torch.nan, 0.0)[..., None]
    return to_dtype(y, x.dtype).unflatten(2, size).contiguous()


def source_points(source: Tensor, size: Sequence[int]) -> Tensor:
    if source.ndim == 3:
        at = torch.stack(matrices.apply(source, *pixel_grid(size, source)), -1)
    else:
        at = source.flatten(2).mT
    return at.nan_to_num(-FAR).clamp(-FAR, FAR)


def _rows_at(x: Tensor, index: Tensor) -> Tensor:
    """`gather` of (B, C, H, W) for whole rows (B, 1, n, 1), which this way are copied whole."""
    first = steps(x.shape[0] * x.shape[1], index).view(-1, x.shape[1], 1) * x.shape[2]
    rows = x.flatten(0, 2).index_select(0, (first + index[..., 0]).flatten())
    return rows.view(x.shape[0], x.shape[1], index.shape[2], x.shape[3])


def _span_sums(x: Tensor, start: Tensor, end: Tensor, dim: int) -> Tensor:
    """The integrals of (B, C, H, W) along `dim`, between places that count from the outer edge."""
    count = x.shape[dim]
    # Within a pixel the integral is linear. On bare paper it is level, so the result is exactly 0.
    after = steps(count, x) + 1
    intercept = torch.addcmul(x.cumsum(dim), x, after[:, None] if dim == 2 else after, value=-1)

    def integral(place: Tensor) -> Tensor:
        place = place.clamp(0.0, 1.0 * count)
        index = place.detach().long().clamp(0, count - 1)
        if dim == 2:
            return _rows_at(intercept, index).add_(_rows_at(x, index) * place)
        index = index.expand(-1, x.shape[1], -1, -1)
        return intercept.gather(3, index).add_(x.gather(3, index).mul_(place))

    return integral(end).sub_(integral(start))


def _by_rows(x: Tensor, inverse: Tensor, box: Tensor, size: Sequence[int]) -> Tensor:
    """Box means through a matrix that keeps rows horizontal, one axis at a time."""
    a, b, c, _, e, f = inverse.nan_to_num(0, 0, 0).flatten(1)[:, :6, None, None, None].unbind(1)
    wide, tall = box[..., None, None, None].unbind(1)
    u = steps(size[1], x)
    v = steps(size[0], x)[:, None]
    top, left = e * v + (f + (1 - tall) / 2), b * v + (c + (1 - wide) / 2)
    rows = _span_sums(x / (wide * tall), top, top + tall, 2)
    return _span_sums(rows, left + a * u, (left + wide) + a * u, 3).flatten(2)


def _nearest(x: Tensor, at: Tensor, fill: Tensor) -> Tensor:
    height, width = x.shape[2:]
    column, row = (at + 0.5).floor().long().unbind(-1)
    inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
    index = torch.where(inside, row * width + column, 0)[:, None].expand(-1, x.shape[1], -1)
    return torch.where(inside[:, None], x.flatten(2).gather(2, index), fill)


def _lookup(x: Tensor, grid: Tensor, mode: str, corners: bool) -> Tensor:
    """`grid_sample` at (B, N, 2) points. With `corners` they are aligned and the border repeats."""
    wants_grad = torch.is_grad_enabled() and (x.requires_grad or grid.requires_grad)
    if not (wants_grad and torch.are_deterministic_algorithms_enabled()):
        return F.grid_sample(x, grid[:, None], mode, "border" if corners else "zeros", corners)[
            :, :, 0
        ]
    if mode == "bilinear":
        return _by_gather(x, grid, corners)
    if x.is_cuda and not torch.is_deterministic_algorithms_warn_only_enabled():
        raise RuntimeError(
            'torchnorm has no deterministic gradient of "bicubic" on CUDA; use "bilinear"'
        )
    return F.grid_sample(x, grid[:, None], mode, align_corners=False)[:, :, 0]


def _by_gather(x: Tensor, grid: Tensor, corners: bool) -> Tensor:
    """Sample by `gather`, whose gradient is deterministic on CUDA too."""
    x = x if corners else F.pad(x, (1, 1, 1, 1))
    last = constant([x.shape[3] - 1, x.shape[2] - 1], grid)
    at = ((grid + 1) / 2 * last if corners else (grid + 1) / 2 * (last - 1) + 0.5).clamp(min=0)
    at = torch.minimum(at, last)
    pixel = torch.minimum(at.detach().floor(), last - 1)
    column, row = pixel.long()[:, None].unbind(3)
    across, down = (at - pixel)[:, None].unbind(3)
    index = (row * x.shape[3] + column).expand(-1, x.shape[1], -1)
    flat = x.flatten(2)
    a, b, c, d = (flat.gather(2, index + step) for step in (0, 1, x.shape[3], x.shape[3] + 1))
    return torch.lerp(torch.lerp(a, b, across), torch.lerp(c, d, across), down)


def _width_and_height(x: Tensor, like: Tensor) -> Tensor:
    sides = height_and_width(x)[::-1]
    return torch.stack(sides).to(like.dtype) if has_free_size(x) else constant(sides, like)


def _interpolate(x: Tensor, at: Tensor, mode: str) -> Tensor:
    return _lookup(x, (2 * at + 1) / _width_and_height(x, at) - 1, mode, False)


def _box_mean(x: Tensor, at: Tensor, box: Tensor, dtype: torch.dtype) -> Tensor:
    """Box means from the summed-area table, whose bilinear interpolation is the exact integral."""
    table = F.pad(x.to(dtype).cumsum(2).cumsum(3), (1, 0, 1, 0))
    box = box.to(dtype)
    scale = 2 / _width_and_height(x, box)
    middle = (at.to(dtype) + 0.5) * scale - 1
    half = box * scale / 2
    a, b, c, d = (
        _lookup(table, middle + half * corner, "bilinear", True)
        for corner in constant([[-1, -1], [1, -1], [-1, 1], [1, 1]], box)
    )
    total = (d - c) - (b - a)
    # Bare paper must come out as the fill exactly, not as what rounding leaves of large sums.
    largest = torch.maximum(torch.maximum(a.abs(), b.abs()), torch.maximum(c.abs(), d.abs()))
    residue = total.abs() <= _RESIDUE * torch.finfo(dtype).eps * largest.detach()
    total = total - torch.where(residue, total, 0).detach()
    return (total / (box[..., 0] * box[..., 1])[:, None]).to(x.dtype)
