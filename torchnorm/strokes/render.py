"""Strokes as images."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._inputs import Size, check_flag, check_number, check_size
from .._numeric import constant, safe_divide, safe_sqrt, steps, to_float
from .batch import Strokes, check_strokes
from .curve import bounds

# Segments are cut to this many pixels, so that each touches a small window of fixed size.
_PIECE = 2
# The most window pixels to hold at a time.
_CHUNK = 2**21


def _fitted(points: Tensor, mask: Tensor, size: tuple[int, int], width: float) -> Tensor:
    ranges = [bounds(c, mask) for c in points.unbind(2)]
    low, high = (torch.stack(ends, 1) for ends in zip(*ranges, strict=True))
    frame = constant([size[1], size[0]], points)
    shrink = ((high - low) / (frame - width - 2).clamp(min=1)).amax(1)
    scale = safe_divide(torch.ones_like(shrink), shrink)[:, None, None]
    return (points - (low + high)[:, None] / 2) * scale + (frame - 1) / 2


def _windows(
    start: Tensor, step: Tensor, size: tuple[int, int], reach: float
) -> tuple[Tensor, Tensor]:
    """For the visible pieces of (S, 2) segments: the segment, and the window's first pixel."""
    slope = torch.where(step.abs() < 1e-9, 1e-9, step)
    near = (-reach - start) / slope
    far = (constant([size[1], size[0]], start) + reach - start) / slope
    enter = torch.minimum(near, far).amax(1).clamp(min=0)
    leave = torch.maximum(near, far).amin(1).clamp(max=1)
    pieces = ((leave - enter) * step.abs().amax(1) / _PIECE).ceil().clamp(1, sum(size) + 2 * reach)
    pieces = torch.where(leave >= enter, pieces, 0).long()
    owner = torch.repeat_interleave(pieces)
    number = steps(len(owner), owner) - (pieces.cumsum(0) - pieces)[owner]
    t = enter[owner] + (leave - enter)[owner] * (number + 0.5) / pieces[owner]
    return owner, (start[owner] + t[:, None] * step[owner] - _PIECE / 2 - reach).ceil()


def render(
    strokes: Strokes, size: Size, *, width: float = 2.0, y_up: bool = False, fit: bool = True
) -> Tensor:
    """Draw a batch light on dark, with a round pen `width` pixels wide: (B, 1, *size).

    A pixel at distance d from the strokes is clamp(width / 2 + 1 / 2 - d, 0, 1), which is
    antialiased and differentiable in the coordinates. A non-finite word is all NaN.

    Args:
        strokes: The batch.
        size: The picture's (height, width), or one side.
        width: Of the pen, in pixels.
        y_up: Whether y grows upward in the strokes.
        fit: Whether to centre each word and scale it to the frame, aspect kept. Otherwise
            coordinates are pixels.

    >>> from torchnorm.strokes import pad
    >>> render(pad([[[[0, 1], [2, 1]]]]), 3, width=1, fit=False)[0, 0].tolist()
    [[0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [0.0, 0.0, 0.0]]
    """
    size = check_size(size)
    width = check_number("width", width)
    points = to_float(check_strokes(strokes).points[..., :2])
    mask = strokes.mask
    finite = points.isfinite().flatten(1).all(1)
    points = torch.where(finite[:, None, None], points, 0)
    if check_flag("y_up", y_up):
        points = points * constant([1, -1], points) + constant([0, size[0] - 1], points)
    if check_flag("fit", fit):
        points = _fitted(points, mask, size, width)

    # Each point starts a segment. The last of a stroke has one of no length, so dots are drawn.
    down = F.pad(strokes.stroke[:, 1:] == strokes.stroke[:, :-1], (0, 1))
    step = ((points.roll(-1, 1) - points) * down[..., None])[mask]
    start = points[mask]
    word = mask.nonzero()[:, 0]
    reach = width / 2 + 0.5
    owner, corner = _windows(start.detach(), step.detach(), size, reach)
    span = steps(math.floor(_PIECE + 2 * reach) + 1, points)

    canvas = points.new_zeros(len(points) * size[0] * size[1])
    count = max(1, _CHUNK // len(span) ** 2)
    for chosen, origin in zip(owner.split(count), corner.split(count), strict=True):
        x = (origin[:, :1] + span).clamp(0, size[1] - 1)[:, None]
        y = (origin[:, 1:] + span).clamp(0, size[0] - 1)[..., None]
        (px, py), (dx, dy) = (t[chosen, :, None, None].unbind(1) for t in (start, step))
        inverse = safe_divide(torch.ones_like(dx), dx * dx + dy * dy, 1e-12)
        t = ((x - px) * (dx * inverse) + (y - py) * (dy * inverse)).clamp(0, 1)
        ink = reach - safe_sqrt((x - px - t * dx).square() + (y - py - t * dy).square())
        index = (word[chosen, None, None] * size[0] + y.long()) * size[1] + x.long()
        canvas = canvas.scatter_reduce(0, index.flatten(), ink.flatten(), "amax")
    image = canvas.clamp(max=1).view(len(points), 1, *size)
    return torch.where(finite[:, None, None, None], image, torch.nan).to(strokes.points.dtype)
