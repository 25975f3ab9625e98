"""Straight edges that may be the sides of a sheet, by a Hough vote.

A line is (cos, sin, offset): the points with x cos + y sin = offset, about the image's centre.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_atan2, steps
from ..formulas import p
from .planes import ramp, sample

# Fitted; `benchmarks accuracy/sheets` measures them.
_THIN_PIXELS = 2  # Marks up to twice this wide are writing or a box, and no edge between surfaces.
_FAINT_STEP_SHARE = 0.008  # Of the range. A step counts from here,
_FULL_STEP_SHARE = 0.035  # and in full from here.
_ANGLES = 180  # To a half turn.
_DOUBT_ANGLES = 2  # A pixel votes for so many each way from its own.
_CANDIDATES = 12  # Each pair of sides is sought among so many lines,
_FAN_DEGREES = 60  # within this of its axis.


def without_writing(colours: Tensor) -> Tensor:
    """The closing of (B, C, H, W)."""
    planes = colours.flatten(0, 1)
    dilated = p.dilate(planes, _THIN_PIXELS, _THIN_PIXELS)
    return p.erode(dilated, _THIN_PIXELS, _THIN_PIXELS).view_as(colours)


def edges_of(surfaces: Tensor) -> Tensor:
    """(B, 2, H, W): the gradient of the channel that changes most, toward the lighter side."""
    soft = p.smooth(surfaces.flatten(0, 1).sqrt()).view_as(surfaces)  # Roots lift the shadows.
    wide = F.pad(soft, (1, 1, 1, 1), "replicate")
    dx, dy = wide[..., 1:-1, 2:] - wide[..., 1:-1, :-2], wide[..., 2:, 1:-1] - wide[..., :-2, 1:-1]
    best = (dx * dx + dy * dy).max(1, keepdim=True)[1]
    edges = torch.cat([dx.gather(1, best), dy.gather(1, best)], 1)
    lighter = edges[:, :1] * dx.sum(1, True) + edges[:, 1:] * dy.sum(1, True)
    return torch.where(lighter < 0, -edges, edges) / 2


def _votes(edges: Tensor, reach: int) -> Tensor:
    """(B, angles, offsets), for normals from +x toward +y."""
    dx, dy = edges.unbind(1)
    size = (dx * dx + dy * dy).sqrt()
    # Only the crest of an edge votes, so that a wide shadow counts no more than a sharp side.
    crest = torch.where(dx.abs() > dy.abs(), p.dilate(size, 0, 1), p.dilate(size, 1, 0))
    weight = (ramp(size, _FAINT_STEP_SHARE, _FULL_STEP_SHARE) * (size >= crest)).flatten(1)
    height, width = size.shape[1:]
    x, y = steps(width, dx) - (width - 1) / 2, steps(height, dx)[:, None] - (height - 1) / 2
    own = (safe_atan2(dy, dx) * (_ANGLES / math.pi)).round()
    votes = weight.new_zeros(weight.shape[0], _ANGLES * (2 * reach + 1))
    for aside in range(-_DOUBT_ANGLES, _DOUBT_ANGLES + 1):
        index = own + aside
        index = index - (index / _ANGLES).floor() * _ANGLES
        angle = index * (math.pi / _ANGLES)
        place = index * (2 * reach + 1) + (x * angle.cos() + y * angle.sin()).round() + reach
        votes = votes.scatter_add(1, place.flatten(1).long(), weight)
    return p.window_sums(votes.unflatten(1, (_ANGLES, -1)), 0, 1)


def candidate_lines(edges: Tensor) -> tuple[Tensor, Tensor]:
    """(B, N, 3) lines that may be the top or the bottom, and then those for the left or the right.

    Their normals point down and right. The last two of each are the frame's own sides.
    """
    height, width = edges.shape[2:]
    reach = math.ceil(math.hypot(height, width) / 2) + 2
    votes = _votes(edges, reach)
    found = []
    # A normal that is turned by a half has the opposite offset.
    votes = torch.cat([votes[:, -_FAN_DEGREES:].flip(2), votes], 1)
    votes = (
        votes
        + steps(votes.shape[2], votes) * 1e-4
        + steps(_FAN_DEGREES + _ANGLES, votes)[:, None] * 1e-3
    )
    peaks = torch.where(votes >= p.dilate(votes, 3, 4), votes, 0)
    for axis, side in (90, height), (0, width):
        fan = peaks[:, axis : axis + 2 * _FAN_DEGREES]
        best = fan.flatten(1).topk(_CANDIDATES)[1].to(votes.dtype)
        row = ((best + 0.5) / votes.shape[2]).floor()
        angle = (row + (axis - _FAN_DEGREES)) * (math.pi / _ANGLES)
        offset = best - row * votes.shape[2]
        lines = torch.stack([angle.cos(), angle.sin(), offset - reach], 2)
        frame = constant([[axis == 0, axis != 0, way * side / 2] for way in (-1, 1)], lines)
        found.append(torch.cat([lines, frame.expand(lines.shape[0], -1, -1)], 1))
    return found[0], found[1]


def crossing(a: Tensor, b: Tensor) -> Tensor:
    """The point (..., 2) where lines (..., 3) meet, which is far away for parallel ones."""
    ac, as_, ao = a.unbind(-1)
    bc, bs, bo = b.unbind(-1)
    area = ac * bs - as_ * bc
    area = torch.where(area.abs() < 1e-4, 1e-4, area)
    return torch.stack([ao * bs - as_ * bo, ac * bo - ao * bc], -1) / area[..., None]


def support_along(edges: Tensor, lines: Tensor) -> Tensor:
    """(B, N, T) from -1 to 1, for even steps along (sin, -cos), with the line's foot in the middle.

    It is positive where an edge runs along the line with its lighter side toward the normal.
    """
    height, width = edges.shape[2:]
    reach = math.ceil(math.hypot(height, width) / 2)
    t = steps(2 * reach + 1, edges) - reach
    cos, sin, offset = lines[..., None].unbind(2)
    best = torch.zeros_like(cos * t)
    for aside in -1.5, 0, 1.5:
        x = (offset + aside) * cos + t * sin + (width - 1) / 2
        dx, dy = sample(edges, x, (offset + aside) * sin - t * cos + (height - 1) / 2).unbind(1)
        across, along = dx * cos + dy * sin, dx * sin - dy * cos
        here = ramp(across.abs() - 2 * along.abs(), _FAINT_STEP_SHARE / 2, _FULL_STEP_SHARE / 2)
        here = here * across.sign()
        best = torch.where(here.abs() > best.abs(), here, best)
    return best
