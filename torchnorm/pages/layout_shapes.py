"""A layout file's lines on their image: completed, checked, and turned with it.

Whatever had to be guessed or left out is noted, since a wrong crop makes a wrong training pair.
"""

import itertools
import statistics
from typing import NamedTuple

import torch
from torch import Tensor

from ..reading.turns import Turn
from .crops import run_of
from .layout_files import Layout

# Derived from the proportions of Latin type.
_BASE_SHARE = 0.78  # Letters stand on a baseline at this share of a line's height from its top.
_HEIGHT_PER_ADVANCE = 2.4  # A line is as high as so many of its characters are wide.
_LEAST_WORD_LETTERS = 4  # A box that is twice as high as wide holds fewer, if they run along x.
# A box is only its baseline's if it reaches no further from that one's than writers round it,
_ROUNDING_PIXELS = 3.0
# and an outline lies on one side of its baseline if its middle is this share of its height off.
_ASIDE_SHARE = 0.1
# A page is another copy of the one that the lines are on if its aspect is within this share.
_SAME_ASPECT_SHARE = 0.02

Size = tuple[float, float]


class Line(NamedTuple):
    name: str
    baseline: Tensor
    polygon: Tensor
    text: str


def same_aspect(stated: Size, size: Size) -> bool:
    ratio = size[0] * stated[1] / (size[1] * stated[0])
    return abs(ratio - 1) <= _SAME_ASPECT_SHARE + 1 / min(size)


def _box(points: Tensor) -> Tensor:
    return torch.stack(points.aminmax(dim=0))


def _has_outline(line: Line) -> bool:
    if len(line.polygon) < 3 or not _box(line.polygon).diff(dim=0).all():
        return False
    if len(line.baseline) < 2:
        return True
    beyond = (_box(line.polygon) - _box(line.baseline)) * torch.tensor([[-1], [1]])
    return bool(beyond.max() > _ROUNDING_PIXELS)


def _has_baseline(line: Line) -> bool:
    return len(line.baseline) > 1 and not line.baseline[0].equal(line.baseline[-1])


def _up(baseline: Tensor) -> Tensor:
    """The unit vector from a baseline toward the tops of its letters."""
    dx, dy = (run := baseline[-1] - baseline[0])
    return torch.stack([dy, -dx]) / run.norm()


def _reach(line: Line) -> Tensor:
    """How far the outline reaches below and above the baseline's middle, as a low and a high."""
    up = _up(line.baseline) if _has_baseline(line) else torch.tensor([0.0, -1])
    middle = (line.baseline if _has_baseline(line) else line.polygon).mean(0)
    return _box((line.polygon - middle) @ up)


def _usual_height(lines: list[Line]) -> float | None:
    """That of the outlines, or else what the texts and the spacing of the baselines allow."""
    if heights := [float(_reach(line).diff()) for line in lines if _has_outline(line)]:
        return statistics.median(heights)
    lines = list(filter(_has_baseline, lines))
    by_text = [
        float(line.baseline.diff(dim=0).norm(dim=1).sum()) / len(line.text) * _HEIGHT_PER_ADVANCE
        for line in lines
        if line.text
    ]
    by_spacing = [
        abs(float((b.baseline.mean(0) - a.baseline.mean(0)) @ _up(a.baseline)))
        for a, b in itertools.pairwise(lines)
    ]
    by_spacing = [gap for gap in by_spacing if gap > _ROUNDING_PIXELS]
    return min((statistics.median(some) for some in (by_text, by_spacing) if some), default=None)


def _with_outline(line: Line, height: float) -> Line:
    up = _up(line.baseline) * height
    sides = line.baseline + up * _BASE_SHARE, line.baseline.flip(0) - up * (1 - _BASE_SHARE)
    return line._replace(polygon=torch.cat(sides))


def _with_baseline(line: Line, notes: list[str]) -> Line:
    (left, top), (right, bottom) = _box(line.polygon).tolist()
    if bottom - top > 2 * (right - left) and len(line.text) >= _LEAST_WORD_LETTERS:
        notes.append(f"line {line.name} is tall, but has no baseline to turn it by")
    level = top + (bottom - top) * _BASE_SHARE
    return line._replace(baseline=torch.tensor([[left, level], [right, level]]))


def _aside(line: Line) -> float:
    """How far the outline's middle lies above the baseline, as a share of its height."""
    reach = _reach(line)
    return float(reach.mean() / reach.diff().clamp(min=1))


def _rightward(lines: list[Line], notes: list[str]) -> list[Line]:
    """A baseline may be drawn from the right, as Arabic is written, under letters that are upright.

    The outline tells: it lies on the side of the baseline that the other lines' outlines do.
    """
    quarters = [run_of(line.baseline, line.polygon) for line in lines]
    asides = [_aside(line) for line, turn in zip(lines, quarters, strict=True) if turn == 0]
    usual = -1 if asides and statistics.median(asides) < -_ASIDE_SHARE else 1
    result = []
    for line, turn in zip(lines, quarters, strict=True):
        if turn == 2 and _aside(line) * usual < -_ASIDE_SHARE:
            notes.append(f"line {line.name} runs leftward, but its outline is upright, so it stays")
            line = line._replace(baseline=line.baseline.flip(0))
        result.append(line)
    return result


def completed(layout: Layout, notes: list[str]) -> list[Line]:
    """The lines, each with both shapes. One that has neither is left out."""
    lines = [
        Line(name, torch.tensor(baseline).view(-1, 2), torch.tensor(polygon).view(-1, 2), text)
        for name, baseline, polygon, text in layout.entries
    ]
    height = None if all(map(_has_outline, lines)) else _usual_height(lines)
    whole = []
    for line in lines:
        if _has_outline(line):
            whole.append(line if _has_baseline(line) else _with_baseline(line, notes))
        elif _has_baseline(line) and height:
            whole.append(_with_outline(line, height))
        else:
            notes.append(f"line {line.name} is skipped: it has no outline, nor enough to make one")
    return _rightward(whole, notes)


def on_page(lines: list[Line], size: Size, notes: list[str]) -> list[Line]:
    """Without the lines that the page does not show whole, and whose text is so not all there."""
    frame = torch.tensor(size[::-1]) - 1
    kept = []
    for line in lines:
        box = _box(line.polygon)
        lost = (box - box.clamp(min=0).minimum(frame)).abs().sum(0)
        along = run_of(line.baseline, line.polygon) % 2
        # A generous outline may stick out by half of its height, and lose no letter.
        if lost.max() > box.diff(dim=0)[0, 1 - along] / 2:
            notes.append(f"line {line.name} is skipped: it lies off the page")
        else:
            kept.append(line)
    return kept


def upright(lines: list[Line], stated: Size | None, turn: Turn, notes: list[str]) -> list[Line]:
    """Lines on an image's stored pixels, which is what layout tools write, on the upright one."""
    is_turned = not torch.equal(turn.matrix[:2, :2].sign(), torch.eye(2))
    if is_turned and (not stated or same_aspect(stated, turn.upright_size)):
        notes.append(
            "its image has an EXIF orientation, and its size fits either way up. "
            "The coordinates are taken as those of the stored pixels"
        )
    scale = torch.tensor(turn.size[::-1]) / torch.tensor((stated or turn.size)[::-1])

    def moved(points: Tensor) -> Tensor:
        return ((points + 0.5) * scale - 0.5) @ turn.matrix[:2, :2].T + turn.matrix[:2, 2]

    return [n._replace(baseline=moved(n.baseline), polygon=moved(n.polygon)) for n in lines]
