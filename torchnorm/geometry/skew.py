"""The angle of a page's lines, from its projection profiles. docs/text.md has the steps."""

import math
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide, steps
from ..formulas import Number, formula, m
from ..ink import filters as f
from ..ink.shrink import channel_sum
from ..kernels import accelerated
from ..moments.guards import fade

_IMAGE = (-2, -1)
# The page is averaged down to at most this many cells a side. Each edge loses one in this many.
_SIDE, RIM = 560, 40
# A mark is thinner than twice one of these many cells.
THIN, THICK = 2, 5
# Marks must reach this share of the brightest value.
FAINTEST = 0.01
# Blocks of this many cells are a picture, and no paper, at these shares of the range from paper.
BLOCK, _PAPER, _PICTURE = 16, 0.3, 0.45
# The paper's tone is that which one block in this many reaches.
PALEST = 8
# Blocks within this share have the same tone. A mark in a picture counts for this much.
SAME, _IN_PICTURE = 0.15, 0.02
# The rough search tries this many angles each way, this far apart, in this many upright strips.
ROUGH, ROUGH_STEP, STRIPS = 47, math.radians(1), 3
FINE, FINE_STEP = 20, math.radians(0.14)
# A step in a profile is strong if this share of the columns agree on it.
STRONG = 0.125
# The angle is the centroid of the scores within this share of the peak's height from its top.
TOP = 0.25
# A page is doubtful unless its best rough score is this many times the mean of the worse half.
CLEAR = 2.4
# Rounding the angle to this leaves it piecewise constant, so that gradients are exact.
GRAIN = math.radians(0.01)


class Skew(NamedTuple):
    angle: Tensor  # (B,), from +x toward +y
    valid: Tensor


def _shapes(columns: Tensor, slopes: Tensor, strips: int, room: int, **_: Any) -> Tensor:
    return columns.new_empty(*slopes.shape, strips, columns.shape[2] + 2 * room)


@accelerated(_shapes, backward=False)
def slanted_sums(columns: Tensor, slopes: Tensor, *, strips: int, room: int) -> Tensor:
    """Profiles (B, A, strips, H + 2 room) of (B, W, H) columns, along lines of slopes (B, A).

    W is a multiple of `strips`. Each column slides by a whole number of rows, up to `room`.
    """
    count, height = columns.shape[1] // strips, columns.shape[2]
    offset = (steps(columns.shape[1], columns) % count - (count - 1) / 2)[:, None]
    shifts = (slopes[:, None] * offset + 0.5).floor().clamp(-room, room).long() + room
    padded, row = F.pad(columns, (2 * room, 2 * room)), steps(height + 2 * room, shifts)
    # One angle at a time, or memory would grow with their number.
    sums = [
        padded.gather(2, shift[..., None] + row).unflatten(1, (strips, count)).sum(2)
        for shift in shifts.unbind(2)
    ]
    return torch.stack(sums, 1)


def _ridges(grey: Tensor, reach: int) -> Tensor:
    """What is left of (B, W, H) after a median along y. A step, such as a border's, leaves 0."""
    wide, height = f.extend(grey, reach, 2), grey.shape[2]
    above, below = wide[..., :height], wide[..., 2 * reach :]
    return grey - grey.clamp(torch.minimum(above, below), torch.maximum(above, below))


@formula
def paper_weight(away: Number) -> Number:
    """For a block that is this share of the page's range from the paper."""
    return m.maximum(fade(away, _PAPER, _PICTURE), _IN_PICTURE)


def _on_paper(grey: Tensor) -> Tensor:
    """1 on paper and little in pictures. Paper is the commoner of the two extreme tones."""
    blocks = f.cell_means(grey, BLOCK)
    blocks = torch.stack([blocks, -blocks], 1)
    values = blocks.flatten(2)
    paper = values.topk(max(1, values.shape[2] // PALEST), 2)[0][..., -1, None, None]
    span = grey.amax(_IMAGE, keepdim=True) - grey.amin(_IMAGE, keepdim=True)
    away = safe_divide(paper - blocks, span[:, None])
    (light, dark), common = paper_weight(away).unbind(1), (away < SAME).sum(_IMAGE, True)
    weight = f.erode(torch.where(common[:, 0] >= common[:, 1], light, dark))
    return f.enlarge(weight, BLOCK, (grey.shape[1], grey.shape[2]), "nearest")


def page_cell(height: int, width: int) -> int:
    return -(-max(height, width) // _SIDE)


def _marks(x: Tensor) -> Tensor:
    """(B, W, H): thin marks, from -1 to 1, of which a faint one counts nearly as a strong one."""
    grey = channel_sum(x, page_cell(*x.shape[2:]))[:, 0]
    top, left = (side // RIM for side in grey.shape[1:])
    grey = grey[:, top : grey.shape[1] - top, left : grey.shape[2] - left].mT.contiguous()
    brightest = grey.abs().amax(_IMAGE, keepdim=True)
    grey = (grey / brightest).nan_to_num(0, 0, 0) * brightest.isfinite()
    marks = _ridges(grey, THIN) + _ridges(grey, THICK)
    marks = marks * _on_paper(grey)
    size = marks.abs()
    typical = safe_divide(size.sum(_IMAGE, True), size.sqrt().sum(_IMAGE, True)).square()
    gain = 1 / typical.clamp(min=FAINTEST) * (size.amax(_IMAGE, True) > 4 * FAINTEST)
    return (marks * gain).clamp(-1, 1)


def _sharpness(marks: Tensor, angles: Tensor, strips: int) -> Tensor:
    """(B, A). One long line must not outvote many short ones, so strong steps count for less."""
    marks = F.pad(marks, (0, 0, 0, -marks.shape[1] % strips))
    count = marks.shape[1] // strips
    room = min(count // 2 + 1, marks.shape[2])
    profiles = slanted_sums(marks, angles.tan(), strips=strips, room=room)
    step = (profiles[..., 2:] - profiles[..., :-2]) / (count * STRONG)
    return step.square().log1p().sum(_IMAGE)


def find_skew(x: Tensor) -> Skew:
    """Of (B, C, H, W) pages."""
    marks = _marks(x.detach())
    angles = ((steps(2 * ROUGH + 1, marks) - ROUGH) * ROUGH_STEP).expand(x.shape[0], -1)
    scores = _sharpness(f.cell_means(marks, 2), angles, STRIPS)
    peak, best = scores.max(1, keepdim=True)
    worse = scores.topk(ROUGH, 1, largest=False)[0].mean(1)
    valid = peak[:, 0] > CLEAR * worse

    angles = angles.gather(1, best) + (steps(2 * FINE + 1, marks) - FINE) * FINE_STEP
    scores = _sharpness(marks, angles, 1)
    low, high = scores.amin(1, keepdim=True), scores.amax(1, keepdim=True)
    weight = (scores - (high - TOP * (high - low))).relu()
    angle = safe_divide((weight * angles).sum(1), weight.sum(1))
    return Skew((angle / GRAIN).round() * GRAIN, valid)
