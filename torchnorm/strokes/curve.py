"""A word as a curve: its extent, and its moments by arc length, which pen speed does not affect."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide, safe_sqrt, to_float
from .batch import Strokes


def bounds(values: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """The least and greatest of (B, N) values at real points, and 0 for an empty word."""
    filled = torch.where(mask, values, values[:, :1])
    return filled.amin(1), filled.amax(1)


class Curve(NamedTuple):
    """Coordinates are about `centre`, in units of `scale`, so that tablet units cannot overflow."""

    x: Tensor  # (B, N)
    y: Tensor
    length: Tensor  # (B, N - 1), of each segment; 0 where the pen is up
    centre: Tensor  # (B, 2)
    scale: Tensor  # (B,): the bounding box's longer side, or 1 if it has none
    covariance: tuple[Tensor, Tensor, Tensor]
    valid: Tensor  # (B,): finite, and more than dots


def trace(strokes: Strokes) -> Curve:
    points = to_float(strokes.points[..., :2])
    mask = strokes.mask
    finite = (points.detach() * 1e-10).sum((1, 2)).isfinite()
    x, y = (torch.where(mask & finite[:, None], c, 0) for c in points.unbind(2))
    left, right = bounds(x, mask)
    top, bottom = bounds(y, mask)
    scale = torch.maximum(right - left, bottom - top)
    scale = torch.where(scale > 0, scale, 1)
    middle = torch.stack([left + right, top + bottom], 1) / 2
    x, y = ((c - middle[:, i, None]) / scale[:, None] for i, c in enumerate((x, y)))

    down = (strokes.stroke[:, 1:] == strokes.stroke[:, :-1]) & mask[:, 1:]
    dx, dy = x.diff(), y.diff()
    length = safe_sqrt((dx * dx + dy * dy) * down)
    total = length.sum(1)
    weight = length * safe_divide(torch.ones_like(total), total)[:, None]
    mx, my = x[:, :-1] + dx / 2, y[:, :-1] + dy / 2
    cx, cy = (weight * mx).sum(1, keepdim=True), (weight * my).sum(1, keepdim=True)
    mx, my = mx - cx, my - cy

    def moment(a: Tensor, b: Tensor, da: Tensor, db: Tensor) -> Tensor:
        # A segment's own spread about its middle is that of a uniform distribution.
        return (weight * torch.addcmul(a * b, da, db, value=1 / 12)).sum(1)

    covariance = moment(mx, mx, dx, dx), moment(mx, my, dx, dy), moment(my, my, dy, dy)
    centre = middle + torch.cat([cx, cy], 1) * scale[:, None]
    return Curve(x - cx, y - cy, length, centre, scale, covariance, finite & (total > 0))
