"""Which way is up on a page of Latin text that runs from left to right."""

import torch
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from ..formulas.common import cells_along
from .planes import blurred, box_sums, sample, small_grey
from .strokes import find_strokes, without_long

# Fitted; `benchmarks accuracy/sheets` measures them.
_SIDE_PIXELS = 1100  # The page is averaged down to at most this,
_LEAST_SIDE_PIXELS = 96  # and padded to at least this.
_RULE_PARTS = 40  # A rule is longer than two parts in so many of that side,
_GAP_PARTS = 50  # and a gap before a line is one part in so many.
_STRIPS = 12  # Profiles are taken in so many.
_BLOCKS = 8  # Votes come from so many each way.
_CLEAR_AXIS_LOG_RATIO = 0.25  # Lines run along the axis whose profiles vary more, by this.
_MARGIN_WEIGHT = 4.0  # Beside the baselines.
_ARMS_WEIGHT = 0.35  # Of the letters' arms.
_CLEAR_VOTE = 2.0  # In all.


def _agreement(votes: Tensor) -> Tensor:
    """The sum of (B, H, W) votes in standard errors, taking blocks of them as independent."""
    blocks = p.cell_sums(votes, *[cells_along(side, _BLOCKS) for side in votes.shape[1:]])
    return safe_divide(blocks.sum((1, 2)), blocks.square().sum((1, 2)).sqrt())


def _contrast(ink: Tensor) -> Tensor:
    """How much the strips' profiles vary on the scale of lines."""
    side = ink.shape[1]
    profiles = p.cell_sums(ink, 1, side // _STRIPS)
    detail = blurred(profiles, 1, -2) - blurred(profiles, side // _GAP_PARTS, -2)
    return detail.square().sum((1, 2))


def _baselines(steep: Tensor) -> Tensor:
    """Ascenders outnumber descenders, so a line's strokes end more abruptly below than above."""
    profiles = box_sums(p.cell_sums(steep, 1, steep.shape[1] // _STRIPS), 1, 1, -2)
    fall = profiles[:, :-2] - profiles[:, 2:]
    return _agreement(box_sums(fall * fall.abs(), 10, 10, -2))


def _margins(ink: Tensor) -> Tensor:
    """Lines start under one another more often than they end so."""
    gap = ink.shape[1] // _GAP_PARTS
    inked = (box_sums(p.cell_sums(ink, 2, 2), 1, 1, -2) > 1.5).to(ink.dtype)
    before, after = box_sums(inked, gap, 0, -1) - inked, box_sums(inked, 0, gap, -1) - inked

    def alignment(clear: Tensor, written: Tensor) -> Tensor:
        counts = box_sums((inked * (clear < 0.5) * (written > gap / 4)).sum(1), 2, 2, -1)
        return (safe_divide(counts.square().sum(1), counts.sum(1)) + 5).log()

    return alignment(before, after) - alignment(after, before)


def _arms(steep: Tensor, level: Tensor) -> Tensor:
    """More printed letters have a stem with arms to its right, as E, F, L and r do, than left."""
    stems = p.erode(steep, 2, 0)
    arms = p.erode(level, 0, 1) * (1 - p.dilate(stems, 0, 1))
    return _agreement(
        stems * box_sums(box_sums(arms, 0, 4, -1) - box_sums(arms, 4, 0, -1), 3, 3, -2)
    )


def _levelled(x: Tensor, angle: Tensor) -> Tensor:
    """The small grey of (B, C, H, W), turned back by `angle`, in the middle of a square."""
    grey = small_grey(x, cells_along(max(x.shape[2:]), _SIDE_PIXELS))
    height, width = grey.shape[1:]
    side = max(*grey.shape[1:], _LEAST_SIDE_PIXELS)
    cos, sin = (f(angle.to(grey.dtype))[:, None, None] for f in (torch.cos, torch.sin))
    u = steps(side, grey) - (side - width) // 2 - (width - 1) / 2
    v = steps(side, grey)[:, None] - (side - height) // 2 - (height - 1) / 2
    places = u * cos - v * sin + (width - 1) / 2, u * sin + v * cos + (height - 1) / 2
    return sample(grey[:, None], *places, "border")[:, 0]


def find_orientation(x: Tensor, angle: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For pages (B, C, H, W) that are skewed by `angle` (B,): whether each lies on its side,
    whether it is upside down once it is turned back by that quarter, and whether that is clear.

    A quarter turn goes from +x toward +y, as the angle does.
    """
    steep, level, *_ = find_strokes(_levelled(x, angle))
    longest = steep.shape[1] // _RULE_PARTS
    steep, level = without_long(steep, longest, -2), without_long(level, longest, -1)
    axis = ((_contrast(ink := steep + level) + 1e-6) / (_contrast(ink.mT) + 1e-6)).log()

    sideways = (axis < 0)[:, None, None]
    steep, level = (
        torch.where(sideways, level.mT.flip(1), steep),
        torch.where(sideways, steep.mT.flip(1), level),
    )
    up = _baselines(steep) + _margins(steep + level) * _MARGIN_WEIGHT
    up = up + _arms(steep, level) * _ARMS_WEIGHT
    clear = (axis.abs() > _CLEAR_AXIS_LOG_RATIO) & (up.abs() > _CLEAR_VOTE)
    return axis < -_CLEAR_AXIS_LOG_RATIO, up < 0, clear
