"""The quadrilateral of a sheet in a photo. docs/pages.md walks through the steps."""

import itertools

import torch
from torch import Tensor

from .._numeric import constant, safe_divide, steps
from ..formulas import p
from .planes import ramp, small_colours
from .refining import refined
from .sides import candidate_lines, crossing, edges_of, support_along, without_writing

# Sides are found on a copy of at most this many pixels, and then placed on one of this many.
_COARSE, _FINE = 320, 1024
# An edge counts for this much where the outside is the lighter, since paper is mostly light.
_DARK_INSIDE = 0.6
# A stretch of a side without an edge costs this, and so does this much of one past a corner.
_MISSING, _PAST, _OVERRUN = 0.45, 20, 1.5
# A side has an edge along this share of it, or is the frame's. At most this many are the frame's.
_LEAST_SUPPORT, _MOST_FRAMED = 0.45, 2
# A sheet covers at least this share of the photo, and its corners lie this near to it.
_LEAST_AREA, _OUTSIDE = 0.04, 0.12
# The least sine between sides that meet, and the least cosine between opposite ones.
_SQUARE, _PARALLEL = 0.7, 0.75
# This many of the best quadrilaterals are checked for writing that they would cut off.
# One may take the place of the best if it has this share of its score.
_CHECKED, _RIVAL = 6, 0.7
# Writing is this much darker than its paper. Paper is within this share of the sheet's lightness.
_WRITING, _PAPER = 0.15, 0.85
# What lies within this many pixels of a side is its own shadow. Within this many, writing on paper
# of the sheet's colour is its own.
_RIM, _NEAR = 2.0, 30.0
# No sheet leaves this many pixels of its own writing outside, or this many of any on light paper.
_LETTER, _LINE = 6.0, 100.0


def _passed(support: Tensor, at: Tensor) -> Tensor:
    """The sum of `support` (B, N, T) up to each place `at` (B, N, M) along its line."""
    return p.interpolate(
        support.cumsum(2).flatten(0, 1)[:, None],
        (at + support.shape[2] // 2).flatten(0, 1)[:, None],
    ).view_as(at)


def _side_scores(edges: Tensor, lines: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """For each line between each two of its `points` (B, N, M, 2): the score, and whether that is
    a side at all. Both are (B, 2, N, M, M), for a sheet toward the normal and away from it."""
    at = points[..., 0] * lines[..., 1:2] - points[..., 1] * lines[..., :1]
    signed, length = support_along(edges, lines), (at[..., None] - at[..., None, :]).abs()
    is_frame = (steps(lines.shape[1], lines) >= lines.shape[1] - 2)[:, None, None]

    def between(support: Tensor) -> Tensor:
        passed = _passed(support, at)
        return (passed[..., None] - passed[..., None, :]).abs()

    here, later, earlier = (_passed(signed.abs(), at + way * _PAST) for way in (0, 1, -1))
    rising = at[..., None] < at[..., None, :]
    overrun = torch.where(rising, (here - earlier)[..., None], (later - here)[..., None])
    cost = (overrun + overrun.mT) * _OVERRUN + length * _MISSING
    toward, away = between(signed.relu()), between((-signed).relu())
    scores = torch.stack([toward + away * _DARK_INSIDE, away + toward * _DARK_INSIDE], 1)
    supported = (toward + away > length * _LEAST_SUPPORT) | is_frame
    return torch.where(is_frame, 0, scores - cost[:, None]), supported[:, None].expand_as(scores)


def area_of(corners: Tensor) -> Tensor:
    """For (..., 4, 2), positive if they run clockwise."""
    a, b = corners[..., 2, :] - corners[..., 0, :], corners[..., 3, :] - corners[..., 1, :]
    return (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / 2


def _best_sides(edges: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The top, right, bottom and left (B, K, 4, 3) of the best quadrilaterals, whether each side
    is the frame's (B, K, 4), and their scores (B, K), which are positive for any sheet."""
    (height, width), (level, steep) = edges.shape[2:], candidate_lines(edges)
    count, points = level.shape[1], crossing(level[:, :, None], steep[:, None])
    across, sound_across = _side_scores(edges, level, points)
    down, sound_down = _side_scores(edges, steep, points.transpose(1, 2))
    across, down = across.masked_fill(~sound_across, -1e6), down.masked_fill(~sound_down, -1e6)
    # Each corner is shared by two sides, so half of what forbids it goes to either.
    far = (points.abs() > constant([width, height], points) * (0.5 + _OUTSIDE)).any(3)
    sine = (level[:, :, None, :2] * steep[:, None, :, :2].flip(3)).diff(dim=3)[..., 0].abs()
    corner = (far | (sine < _SQUARE)) * -1e6
    across = across + (corner[..., None] + corner[..., None, :])[:, None]

    # Axes: top, bottom, left, right.
    score = across[:, 0, :, None] + across[:, 1, None, :]
    down = down.permute(0, 1, 3, 4, 2)
    score = score + down[:, 0, ..., None] + down[:, 1, :, :, None]
    a, b = points[:, :, None, :, None], points[:, :, None, None, :]
    d, c = points[:, None, :, :, None], points[:, None, :, None, :]
    falling, rising = c - a, d - b
    area = (falling[..., 0] * rising[..., 1] - falling[..., 1] * rising[..., 0]) / 2
    framed = (steps(count, score) >= count - 2).to(score.dtype)
    pair = framed[:, None] + framed
    fine = (area > height * width * _LEAST_AREA) & (pair[..., None, None] + pair <= _MOST_FRAMED)
    fine = fine & (b[..., 0] > a[..., 0]) & (c[..., 0] > d[..., 0])
    fine = fine & (d[..., 1] > a[..., 1]) & (c[..., 1] > b[..., 1])
    rows, columns = (
        (s[:, :, None, :2] * s[:, None, :, :2]).sum(3) > _PARALLEL for s in (level, steep)
    )
    fine = fine & rows[..., None, None] & columns[:, None, None]
    # A sheet near 45 degrees is found both ways round, and the lesser turn wins.
    score = score + (level[:, :, None, 1] + level[:, None, :, 1])[..., None, None] * 4

    scores, best = torch.where(fine, score, -1e6).flatten(1).topk(_CHECKED)
    choices = constant(list(itertools.product(range(count), repeat=2)), best, torch.long)
    (top, bottom), (left, right) = (
        choices[i].unbind(2) for i in (best // count**2, best % count**2)
    )
    chosen = torch.stack([top, right + count, bottom, left + count], 2)
    lines = torch.cat([level, steep], 1).gather(1, chosen.flatten(1)[..., None].expand(-1, -1, 3))
    return lines.unflatten(1, (_CHECKED, 4)), chosen % count >= count - 2, scores


def _cuts_writing(colours: Tensor, surfaces: Tensor, sides: Tensor) -> Tensor:
    """(B, K): whether thin dark marks on paper lie outside each quadrilateral."""
    grey, ground = colours.mean(1), surfaces.mean(1)
    height, width = grey.shape[1:]
    x, y = steps(width, grey) - (width - 1) / 2, steps(height, grey)[:, None] - (height - 1) / 2
    inward = sides * constant([1, -1, -1, 1], sides)[:, None]
    cos, sin, offset = inward[..., None, None].unbind(3)
    depth = (x * cos - offset + y * sin).amin(2)
    inside = (depth > 0).to(grey.dtype)[:, :, None]
    paper = safe_divide((inside * surfaces[:, None]).sum((3, 4), True), inside.sum((3, 4), True))
    excess = surfaces[:, None] - paper
    least, most, slack = excess.amin(2), excess.amax(2), paper.mean(2) * (1 - _PAPER)
    # Paper is even all round a stroke. A straight line alone is a rule, or the edge of a pile.
    level, steep = (p.erode(p.dilate(grey, *reach), *reach) - grey for reach in ((0, 2), (2, 0)))
    marks = ramp(safe_divide(torch.minimum(level, steep), ground), _WRITING / 2, _WRITING)
    marks = marks * (p.erode(ground, 3, 3) > p.dilate(ground, 3, 3) * _PAPER)
    outside = marks[:, None] * ((depth < -_RIM) & (least > -slack))
    own = outside * ((most < slack) & (most - least < slack / 2) & (depth > -_NEAR))
    return (own.sum((2, 3)) > _LETTER) | (outside.sum((2, 3)) > _LINE)


def find_sheet(x: Tensor) -> tuple[Tensor, Tensor]:
    """The corners (B, 4, 2) of the sheet in (B, C, H, W), and whether there is one.

    They run clockwise from the top left. Where there is no sheet, they are the image's own.
    """
    (colours, cell), (height, width) = small_colours(x, _COARSE), x.shape[2:]
    surfaces = without_writing(colours)
    sides, framed, scores = _best_sides(edges_of(surfaces))
    refused = _cuts_writing(colours, surfaces, sides) | (scores < scores[:, :1] * _RIVAL)
    scores, best = scores.masked_fill(refused, 0).max(1)
    chosen = (steps(_CHECKED, best) == best[:, None])[..., None]
    sides, framed = (sides * chosen[..., None]).sum(1), (framed & chosen).any(1)

    # From here on, lines are in the photo's pixels, about its first pixel.
    centre = [(side * cell - 1) / 2 for side in reversed(colours.shape[2:])]
    offset = sides[..., 2] * cell + (sides[..., :2] * constant(centre, sides)).sum(2)
    frame = constant([[0, 1, -0.5], [1, 0, width - 0.5], [0, 1, height - 0.5], [1, 0, -0.5]], sides)
    rough = torch.cat([sides[..., :2], offset[..., None]], 2)
    sides = torch.where(framed[..., None], frame, refined(*small_colours(x, _FINE), rough, cell))
    sides = torch.where((scores > 0)[:, None, None], sides, frame)
    return crossing(sides.roll(1, 1), sides), scores > 0
