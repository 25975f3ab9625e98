"""The quadrilateral of a sheet in a photo. docs/algorithms.md walks through the steps."""

import itertools

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, steps
from ..formulas import p
from .planes import ramp, small_colours
from .refining import refined
from .sides import (
    candidate_lines,
    clutter_of,
    crossing,
    edges_of,
    support_along,
    swept_along,
    without_writing,
)
from .vetoes import CELL_PIXELS, WORD_CELLS, Cells, vetoes
from .writing import find_writing

# Fitted; `benchmarks accuracy/sheets` measures them.
_COARSE_PIXELS = 320  # Sides are found on a copy of at most this side,
_FINE_PIXELS = 1024  # and then placed on one of this.
_DARK_INSIDE_WEIGHT = 0.6  # Of an edge whose outside is the lighter, since paper is mostly light.
_MISSING_COST = 0.45  # Of a stretch of a side without an edge.
_PAST_PIXELS = 20  # So much of an edge past a corner
_OVERRUN_COST = 1.5  # costs this.
_LEAST_SUPPORT_SHARE = 0.45  # A side has an edge along so much of it, or is the frame's.
_MOST_FRAMED_SIDES = 2
_LEAST_AREA_SHARE = 0.04  # Of the photo, which a sheet covers.
_OUTSIDE_SHARE = 0.12  # Its corners lie this near to the photo.
_LEAST_OPPOSITE_COSINE = 0.75
_CHECKED_QUADS = 6  # So many of the best are checked for writing that they would cut off.
_RIVAL_SHARE = 0.7  # Of the best one's score, with which another may take its place.
_RIM_PER_DIAGONAL = 2.5  # The sides' own edges are so much of the clutter inside them.
_MOST_CLUTTER_SHARE = 0.3  # Of its area, which a sheet may have besides.
_CLUTTER_COST = 4.0  # That share, times this, divides the score.
_BLANK_WEIGHT = 0.55  # Of the score of one that holds none of the photo's writing,
_FEW_WRITTEN_PIXELS = 200.0  # if that is far more than this.
_MARK_SHARES = 0.15, 0.3  # Of the range. A mark differs by so much from its surface.


def _passed(support: Tensor, at: Tensor) -> Tensor:
    """The sum of `support` (B, N, T) up to each place `at` (B, N, M) along its line."""
    return p.interpolate(
        support.cumsum(2).flatten(0, 1)[:, None],
        (at + support.shape[2] // 2).flatten(0, 1)[:, None],
    ).view_as(at)


def _places(lines: Tensor, points: Tensor) -> Tensor:
    """How far along each line its `points` (B, N, M, 2) lie."""
    return points[..., 0] * lines[..., 1:2] - points[..., 1] * lines[..., :1]


def _enclosed(values: Tensor, level: Tensor, steep: Tensor, points: Tensor) -> Tensor:
    """The sum of (B, H, W) inside each quadrilateral: (B, top, bottom, left, right)."""
    across = _passed(swept_along(values, level), _places(level, points))
    down = _passed(swept_along(values, steep), _places(steep, points.transpose(1, 2)))
    corner = across - down.mT
    side = corner[:, :, None, :] - corner[..., None]
    return side[:, :, None] - side[:, None]


def _side_scores(edges: Tensor, lines: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """For each line between each two of its `points` (B, N, M, 2): the score, and whether that is
    a side at all. Both are (B, 2, N, M, M), for a sheet toward the normal and away from it."""
    at = _places(lines, points)
    signed = support_along(edges, lines)
    length = (at[..., None] - at[..., None, :]).abs()
    is_frame = (steps(lines.shape[1], lines) >= lines.shape[1] - 2)[:, None, None]

    def between(support: Tensor) -> Tensor:
        passed = _passed(support, at)
        return (passed[..., None] - passed[..., None, :]).abs()

    here, later, earlier = (_passed(signed.abs(), at + way * _PAST_PIXELS) for way in (0, 1, -1))
    rising = at[..., None] < at[..., None, :]
    overrun = torch.where(rising, (here - earlier)[..., None], (later - here)[..., None])
    cost = (overrun + overrun.mT) * _OVERRUN_COST + length * _MISSING_COST
    toward, away = between(signed.relu()), between((-signed).relu())
    either = toward + away * _DARK_INSIDE_WEIGHT, away + toward * _DARK_INSIDE_WEIGHT
    scores = torch.stack(either, 1)
    supported = (scores > length[:, None] * _LEAST_SUPPORT_SHARE) | is_frame
    return torch.where(is_frame, 0, scores - cost[:, None]), supported


def _best_sides(edges: Tensor, writing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The top, right, bottom and left (B, K, 4, 3) of the best quadrilaterals, whether each side
    is the frame's (B, K, 4), and their scores (B, K), which are positive for any sheet."""
    height, width = edges.shape[2:]
    level, steep = candidate_lines(edges)
    count = level.shape[1]
    points = crossing(level[:, :, None], steep[:, None])
    across, sound_across = _side_scores(edges, level, points)
    down, sound_down = _side_scores(edges, steep, points.transpose(1, 2))
    across, down = across.masked_fill(~sound_across, -1e6), down.masked_fill(~sound_down, -1e6)
    # Each corner is shared by two sides, so half of what forbids it goes to either.
    far = (points.abs() > constant([width, height], points) * (0.5 + _OUTSIDE_SHARE)).any(3)
    corner = far * -1e6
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
    framed_sides = pair[..., None, None] + pair
    fine = (area > height * width * _LEAST_AREA_SHARE) & (framed_sides <= _MOST_FRAMED_SIDES)
    fine = fine & (b[..., 0] > a[..., 0]) & (c[..., 0] > d[..., 0])
    fine = fine & (d[..., 1] > a[..., 1]) & (c[..., 1] > b[..., 1])
    rows, columns = (
        (s[:, :, None, :2] * s[:, None, :, :2]).sum(3) > _LEAST_OPPOSITE_COSINE
        for s in (level, steep)
    )
    fine = fine & rows[..., None, None] & columns[:, None, None]
    # A sheet near 45 degrees is found both ways round, and the lesser turn wins.
    score = score + (level[:, :, None, 1] + level[:, None, :, 1])[..., None, None] * 4

    rim = (falling.norm(dim=-1) + rising.norm(dim=-1)) * _RIM_PER_DIAGONAL
    clutter = (_enclosed(clutter_of(edges), level, steep, points) - rim).relu() / area.clamp(min=1)
    written = _enclosed(writing, level, steep, points) + _FEW_WRITTEN_PIXELS
    written = written / (writing.sum((1, 2)) + _FEW_WRITTEN_PIXELS)[:, None, None, None, None]
    fine = fine & (score > 0) & (clutter < _MOST_CLUTTER_SHARE)
    score = score * (_BLANK_WEIGHT + (1 - _BLANK_WEIGHT) * written) / (1 + clutter * _CLUTTER_COST)
    scores, best = torch.where(fine, score, -1e6).flatten(1).topk(_CHECKED_QUADS)
    choices = constant(list(itertools.product(range(count), repeat=2)), best, torch.long)
    (top, bottom), (left, right) = (
        choices[i].unbind(2) for i in (best // count**2, best % count**2)
    )
    chosen = torch.stack([top, right + count, bottom, left + count], 2)
    lines = torch.cat([level, steep], 1).gather(1, chosen.flatten(1)[..., None].expand(-1, -1, 3))
    return lines.unflatten(1, (_CHECKED_QUADS, 4)), chosen % count >= count - 2, scores


def _chosen_sides(colours: Tensor, fine: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The sheet's sides (B, 4, 3) on the coarse `colours`, which are the frame's, and its score."""
    height, width = colours.shape[2:]
    edges = edges_of(surfaces := without_writing(colours))
    marks = ramp((surfaces - colours).mean(1).abs(), *_MARK_SHARES)
    rough, light = (
        p.cell_means(plane, CELL_PIXELS, CELL_PIXELS)
        for plane in (torch.maximum(clutter_of(edges), marks), surfaces.mean(1))
    )
    writing = find_writing(fine.mean(1))[:, None]
    writing = F.interpolate(writing, light.shape[1:], mode="bilinear")[:, 0]
    sides, framed, scores = _best_sides(
        edges, p.repeat(writing, CELL_PIXELS, CELL_PIXELS, height, width)
    )

    refused, is_printed, kept = vetoes(Cells(writing, rough, light, (height, width)), sides)
    # Another takes the place of the best only if it is nearly as good, and saves writing.
    rival = (scores >= scores[:, :1] * _RIVAL_SHARE) & (kept > kept[:, :1] + WORD_CELLS)
    rival = rival & (framed.sum(2) < _MOST_FRAMED_SIDES) & ~is_printed[:, :1]
    # A blank strip that runs out of the frame is a stripe, or the edge of a desk.
    refused = refused | (framed.any(2) & (kept < WORD_CELLS))
    rank = steps(_CHECKED_QUADS, scores)
    score, best = scores.masked_fill(refused | ((rank > 0) & ~rival), 0).max(1)
    chosen = (rank == best[:, None])[..., None]
    return (sides * chosen[..., None]).sum(1), (framed & chosen).any(1), score


def find_sheet(x: Tensor) -> tuple[Tensor, Tensor]:
    """The corners (B, 4, 2) of the sheet in (B, C, H, W), and whether there is one.

    They run clockwise from the top left. Where there is no sheet, they are the image's own.
    """
    colours, cell = small_colours(x, _COARSE_PIXELS)
    height, width = x.shape[2:]
    fine, fine_cell = small_colours(x, _FINE_PIXELS)
    sides, framed, scores = _chosen_sides(colours, fine)

    # From here on, lines are in the photo's pixels, about its first pixel.
    centre = [(side * cell - 1) / 2 for side in reversed(colours.shape[2:])]
    offset = sides[..., 2] * cell + (sides[..., :2] * constant(centre, sides)).sum(2)
    frame = constant([[0, 1, -0.5], [1, 0, width - 0.5], [0, 1, height - 0.5], [1, 0, -0.5]], sides)
    rough = torch.cat([sides[..., :2], offset[..., None]], 2)
    placed = refined(fine, fine_cell, rough, cell)
    sides = torch.where(framed[..., None], frame, placed)
    sides = torch.where((scores > 0)[:, None, None], sides, frame)
    return crossing(sides.roll(1, 1), sides), scores > 0
