"""Which way is up on a page. Most arrive upright, so only the shapes of Latin letters turn one."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import p
from ..formulas.common import cells_along
from .planes import blurred, box_sums, ramp, sample, small_grey
from .strokes import find_strokes, without_long
from .writing import CELL_PIXELS, find_writing

# Fitted; `benchmarks accuracy/upright` measures them.
_SIDE_PIXELS = 1100  # The page is averaged down to at most this,
_LEAST_SIDE_PIXELS = 96  # and padded to at least this.
_RULE_PARTS = 40  # A rule is longer than two parts in so many of that side,
_GAP_PARTS = 50  # and a gap before a line is one part in so many.
_MARGIN_CELLS = 2, 8  # Margins are sought on cells of these sides, for print and for a large hand.
_DESK_WEIGHT = 0.03  # Of an edge that is no writing.
_STRIPS = 12  # Profiles are taken in so many.
_BLOCKS = 8  # Votes come from so many each way.
_CLEAR_AXIS_LOG_RATIO = 0.25  # Lines run along the axis whose profiles vary more, by this.
# The columns of a table vary more too. So rows must also cross more edges than columns, by this,
_STEMS_LOG_RATIO = 0.3
# or the first share of their ink must reach out of the lines. With the second it is handwriting.
_CURSIVE_SHARES = 0.095, 0.125
_ROW_PIXELS = 4  # A profile less its blur of this radius shows the rows of a table,
_TABLE_CORRELATION = 0.2  # which are so alike from column to column.
_TYPED_STEMS_LOG_RATIO = 0.8  # So are a typewriter's letters from line to line, but with this.
_CORE_SHARE = 0.5  # The small letters of a line have this of its profile's peak,
_PEAK_PARTS = 80  # which lies within one part in so many of the side.
# Latin script has so much of its ink in ascenders and descenders, or so much more in ascenders.
# Figures, capitals, Hebrew and Cyrillic have less. Between these, the cues begin to count.
_EXTENDER_SHARES = 0.045, 0.07
_SURPLUS_SHARES = 0.015, 0.025
_LEAST_EXTENDER_SHARE = 0.003
_MARGIN_WEIGHT = 4.0  # Beside the letters' votes, which are in standard errors.
_TOP_WEIGHT = 8.0
_ARMS_WEIGHT = 0.15
_MOST_LAYOUT_VOTE = 2.2  # Text may be flush right, so its layout alone must turn no page over.
_TURNING_VOTE = 2.5  # In all, to turn a page that may be upright as it is,
_CLEAR_VOTE = 1.2  # and to be sure of any other.
_NARROW_STRIPS = 64  # The slope of the letters' own rows is that between two of so many,
_MOST_SHIFT_PIXELS = 7  # which are shifted by up to this.
_ROWS_CORRELATION = 0.25  # They show rows if they are so alike at the best shift,
_CLEAR_SLOPE_SHARE = 0.25  # and sloping ones if they lose this of that at none,
_FAR_STRIPS = 6  # unless strips so far apart
_LEVEL_SHARE = 0.2  # keep this of it.


class Orientation(NamedTuple):
    """For each page. A quarter turn goes from +x toward +y, as an angle does."""

    sideways: Tensor
    flipped: Tensor  # Whether it is upside down, once any quarter is undone.
    clear: Tensor
    slope: Tensor  # The angle that its rows of letters still have, or 0 if they are nearly level.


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


def _rows_in_step(ink: Tensor) -> Tensor:
    """The correlation of neighbouring strips' fine profiles. A table's columns share their rows."""
    profiles = p.cell_sums(ink, 1, ink.shape[1] // _STRIPS)
    detail = profiles - blurred(profiles, _ROW_PIXELS, -2)
    shared = (detail[..., 1:] * detail[..., :-1]).sum((1, 2))
    return safe_divide(shared, detail.square().sum((1, 2)))


def _baselines(steep: Tensor) -> Tensor:
    """Ascenders outnumber descenders, so a line's strokes end more abruptly below than above."""
    profiles = box_sums(p.cell_sums(steep, 1, steep.shape[1] // _STRIPS), 1, 1, -2)
    fall = profiles[:, :-2] - profiles[:, 2:]
    return _agreement(box_sums(fall * fall.abs(), 10, 10, -2))


def _extenders(steep: Tensor) -> tuple[Tensor, Tensor]:
    """The edges above the small letters of their line and those below, as shares of them all."""
    side = steep.shape[1]
    profiles = p.cell_sums(steep, 1, side // _STRIPS)
    typical = safe_divide((profiles**3).sum((1, 2), True), profiles.square().sum((1, 2), True))
    peaks = torch.maximum(p.dilate(profiles, side // _PEAK_PARTS, 0), typical * _CORE_SHARE)
    core, y = profiles > peaks * _CORE_SHARE, steps(side, profiles)[:, None]
    under = y - torch.where(core, y, -side).cummax(1)[0]
    over = torch.where(core, y, 2 * side).flip(1).cummin(1)[0].flip(1) - y
    # The row next to the small letters is their blur.
    apart = torch.minimum(under, over)
    shares = safe_divide(profiles, profiles.sum((1, 2), True))
    shares = shares * ((apart > 1) & (apart < side * 2 / _PEAK_PARTS))
    return shares * (over < under - 1), shares * (under < over - 1)


def _margins(ink: Tensor, cell: int) -> Tensor:
    """Lines start under one another more often than they end so."""
    gap = ink.shape[1] // _GAP_PARTS
    inked = (box_sums(p.cell_sums(ink, cell, cell), 1, 1, -2) > cell * 0.75).to(ink.dtype)
    before, after = box_sums(inked, gap, 0, -1) - inked, box_sums(inked, 0, gap, -1) - inked

    def alignment(clear: Tensor, written: Tensor) -> Tensor:
        counts = box_sums((inked * (clear < 0.5) * (written > gap / 4)).sum(1), 2, 2, -1)
        return (safe_divide(counts.square().sum(1), counts.sum(1)) + 5).log()

    return alignment(before, after) - alignment(after, before)


def _top_heaviness(ink: Tensor) -> Tensor:
    """How far the ink's centroid is above the middle, in sides. A short text leaves a bare foot."""
    rows = ink.sum(2)
    return 0.5 - safe_divide(
        (rows * steps(rows.shape[1], rows)).sum(1), rows.sum(1) * rows.shape[1]
    )


def _arms(steep: Tensor, level: Tensor) -> Tensor:
    """More printed letters have a stem with arms to its right, as E, F, L and r do, than left."""
    stems = p.erode(steep, 2, 0)
    arms = p.erode(level, 0, 1) * (1 - p.dilate(stems, 0, 1))
    return _agreement(
        stems * box_sums(box_sums(arms, 0, 4, -1) - box_sums(arms, 4, 0, -1), 3, 3, -2)
    )


def _slope(steep: Tensor) -> Tensor:
    """Neighbouring strips look most alike along the rows of letters, whatever the perspective."""
    wide, most = max(steep.shape[1] // _NARROW_STRIPS, 1), _MOST_SHIFT_PIXELS
    profiles = p.cell_sums(steep, 1, wide)
    detail = profiles - blurred(profiles, most, -2)
    later = F.pad(detail[..., 1:], (0, 0, most, most))
    alike = torch.stack(
        [
            (detail[..., :-1] * later[:, i : i + detail.shape[1]]).sum((1, 2))
            for i in range(2 * most + 1)
        ],
        1,
    )
    best, shifts = alike.amax(1, True), steps(2 * most + 1, alike) - most
    # Further rows look alike too, so the best shift counts, with those next to it.
    weight = (alike - best / 2).relu() * ((shifts - (alike.argmax(1, True) - most)).abs() <= 2)
    angle = (safe_divide((weight * shifts).sum(1), weight.sum(1)) / wide).atan()
    clear = best[:, 0] > detail.square().sum((1, 2)) * _ROWS_CORRELATION
    # A hand that leans far climbs within each word, but is level from one word to the next.
    far = (detail[..., :-_FAR_STRIPS] * detail[..., _FAR_STRIPS:]).sum((1, 2))
    clear = clear & (far < best[:, 0] * _LEVEL_SHARE)
    return angle * (clear & (alike[:, most] < best[:, 0] * (1 - _CLEAR_SLOPE_SHARE)))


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


def _written_strokes(grey: Tensor) -> tuple[Tensor, Tensor]:
    """The steep and the level edges, less rules. The desk round a sheet has little say."""
    steep, level, *_ = find_strokes(grey)
    longest = grey.shape[1] // _RULE_PARTS
    writing = p.dilate(find_writing(p.cell_means(grey, 2, 2)), 1, 1).clamp(min=_DESK_WEIGHT)
    writing = p.repeat(writing, 2 * CELL_PIXELS, 2 * CELL_PIXELS, *grey.shape[1:])
    return without_long(steep, longest, -2) * writing, without_long(level, longest, -1) * writing


def _upward_vote(steep: Tensor, level: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The vote for upright lines, and the shares of their edges in ascenders and in descenders."""
    ascenders, descenders = _extenders(steep)
    above, below = ascenders.sum((1, 2)), descenders.sum((1, 2))
    letters = (_agreement(ascenders - descenders) + _baselines(steep)) / 2
    letters = letters + _arms(steep, level) * _ARMS_WEIGHT
    ink = steep + level
    margins = torch.stack([_margins(ink, cell) for cell in _MARGIN_CELLS]).sum(0)
    layout = margins * _MARGIN_WEIGHT + _top_heaviness(ink) * _TOP_WEIGHT
    latin = torch.maximum(
        ramp(above + below, *_EXTENDER_SHARES), ramp((above - below).abs(), *_SURPLUS_SHARES)
    )
    return (letters + layout.clamp(-_MOST_LAYOUT_VOTE, _MOST_LAYOUT_VOTE)) * latin, above, below


def find_orientation(x: Tensor, angle: Tensor) -> Orientation:
    """Of pages (B, C, H, W) that are skewed by `angle` (B,)."""
    given, level = _written_strokes(_levelled(x, angle))
    axis = ((_contrast(ink := given + level) + 1e-6) / (_contrast(ink.mT) + 1e-6)).log()
    turned = (axis < 0)[:, None, None]
    steep = torch.where(turned, level.mT.flip(1), given)
    level = torch.where(turned, given.mT.flip(1), level)

    up, above, below = _upward_vote(steep, level)
    stems = ((steep.sum((1, 2)) + 1) / (level.sum((1, 2)) + 1)).log()
    are_lines = (stems > _STEMS_LOG_RATIO) | (above + below > _CURSIVE_SHARES[0])
    are_lines = are_lines & (axis.abs() > _CLEAR_AXIS_LOG_RATIO)
    is_table = (_rows_in_step(ink) > _TABLE_CORRELATION) & (stems < _TYPED_STEMS_LOG_RATIO)
    # A column of figures read sideways is ragged on one side, and has nothing on the other.
    is_table = is_table | (torch.minimum(above, below) < _LEAST_EXTENDER_SHARE)
    sideways = are_lines & (axis < 0) & ~is_table
    # Level lines are likely upright. Those of a hand that run up or down are surely not.
    sure = torch.where(sideways, above + below > _CURSIVE_SHARES[1], up > 0)
    clear = up.abs() > torch.where(sure, _CLEAR_VOTE, _TURNING_VOTE)
    slope = _slope(torch.where(sideways[:, None, None], steep, given))
    return Orientation(sideways, up < 0, clear & (sideways | (are_lines & (axis > 0))), slope)
