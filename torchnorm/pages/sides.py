"""Straight edges that may be the sides of a sheet, by a Hough vote.

A line is (cos, sin, offset): the points with x cos + y sin = offset, about the image's centre.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_atan2, steps
from ..formulas import p
from .planes import box_sums, ramp, sample

# Fitted; `benchmarks accuracy/sheets` measures them.
_THIN_PIXELS = 2  # Marks up to twice this wide are writing or a box, and no edge between surfaces.
_FAINT_STEP_SHARE = 0.008  # Of the range. A step counts from here,
_FULL_STEP_SHARE = 0.035  # and in full from here.
_CLUTTER_SHARES = 0.02, 0.05  # The same for a step that breaks a surface.
_PLAIN_PIXELS = 14  # A wide surface is unbroken for so many each way.
_PATTERN_WEIGHT = 0.2  # Of the vote of an edge that borders none.
_ALONG_PIXELS = 3  # Support is averaged over so many each way.
_ANGLES = 180  # To a half turn.
_DOUBT_ANGLES = 2  # A pixel votes for so many each way from its own.
_CANDIDATES = 14  # Each pair of sides is sought among so many lines,
_FAN_DEGREES = 60  # within this of its axis.


def without_writing(colours: Tensor) -> Tensor:
    """The closing of (B, C, H, W), and then its opening, which takes light marks and glints."""
    planes = p.dilate(colours.flatten(0, 1), _THIN_PIXELS, _THIN_PIXELS)
    planes = p.erode(planes, 2 * _THIN_PIXELS, 2 * _THIN_PIXELS)
    return p.dilate(planes, _THIN_PIXELS, _THIN_PIXELS).view_as(colours)


def edges_of(surfaces: Tensor) -> Tensor:
    """(B, 2, H, W): the gradient of the channel that changes most, toward the lighter side."""
    soft = p.smooth(surfaces.flatten(0, 1).sqrt()).view_as(surfaces)  # Roots lift the shadows.
    wide = F.pad(soft, (1, 1, 1, 1), "replicate")
    dx, dy = wide[..., 1:-1, 2:] - wide[..., 1:-1, :-2], wide[..., 2:, 1:-1] - wide[..., :-2, 1:-1]
    best = (dx * dx + dy * dy).max(1, keepdim=True)[1]
    edges = torch.cat([dx.gather(1, best), dy.gather(1, best)], 1)
    lighter = edges[:, :1] * dx.sum(1, True) + edges[:, 1:] * dy.sum(1, True)
    return torch.where(lighter < 0, -edges, edges) / 2


def clutter_of(edges: Tensor) -> Tensor:
    """(B, H, W) from 0 to 1: where surfaces break, as they do not within a sheet."""
    return ramp(edges.square().sum(1).sqrt(), *_CLUTTER_SHARES)


def _beside_plain(clutter: Tensor) -> Tensor:
    """The weight of a vote: 1 at the rim of a wide plain surface, and little amid a pattern."""
    broken = p.dilate(clutter, _PLAIN_PIXELS, _PLAIN_PIXELS)
    reach = _PLAIN_PIXELS * 3 // 2 + 3  # As far as into the corner of a sheet that is turned.
    return 1 - p.erode(broken, reach, reach) * (1 - _PATTERN_WEIGHT)


def _votes(edges: Tensor, reach: int) -> Tensor:
    """(B, angles, offsets), for normals from +x toward +y."""
    dx, dy = edges.unbind(1)
    size = (dx * dx + dy * dy).sqrt()
    # Only the crest of an edge votes, so that a wide shadow counts no more than a sharp side.
    crest = torch.where(dx.abs() > dy.abs(), p.dilate(size, 0, 1), p.dilate(size, 1, 0))
    weight = ramp(size, _FAINT_STEP_SHARE, _FULL_STEP_SHARE) * (size >= crest)
    weight = (weight * _beside_plain(clutter_of(edges))).flatten(1)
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


def _along(lines: Tensor, image: Tensor, aside: float = 0) -> tuple[Tensor, Tensor]:
    """x and y (B, N, T) at even steps along (sin, -cos), with the line's foot in the middle."""
    height, width = image.shape[-2:]
    reach = math.ceil(math.hypot(height, width) / 2)
    t = steps(2 * reach + 1, lines) - reach
    cos, sin, offset = lines[..., None].unbind(2)
    x, y = (offset + aside) * cos + t * sin, (offset + aside) * sin - t * cos
    return x + (width - 1) / 2, y + (height - 1) / 2


def support_along(edges: Tensor, lines: Tensor) -> Tensor:
    """(B, N, T) from -1 to 1, which is positive where the lighter side is toward the normal."""
    cos, sin, _ = lines[..., None].unbind(2)
    best = torch.zeros_like(cos)
    for aside in -1.5, 0, 1.5:
        dx, dy = sample(edges, *_along(lines, edges, aside)).unbind(1)
        # The steps across a line cancel in a texture, and add up along a side.
        across, along = (
            box_sums(step, _ALONG_PIXELS, _ALONG_PIXELS, -1) / (2 * _ALONG_PIXELS + 1)
            for step in (dx * cos + dy * sin, (dx * sin - dy * cos).abs())
        )
        here = ramp(across.abs() - 2 * along, _FAINT_STEP_SHARE / 2, _FULL_STEP_SHARE / 2)
        here = here * across.sign()
        best = torch.where(here.abs() > best.abs(), here, best)
    return best


def swept_along(values: Tensor, lines: Tensor) -> Tensor:
    """(B, N, T): what each step adds to the sum of (B, H, W) inside a clockwise outline.

    By Green's theorem that is the sum of its row up to there, times the step in y.
    """
    x, y = _along(lines, values)
    rows = F.pad(values.cumsum(2), (1, 0, 1, 1))[:, None]
    return sample(rows, x + 0.5, y + 1, "border")[:, 0] * -lines[..., :1]
