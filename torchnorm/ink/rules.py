"""Ruled lines, boxes and slivers of neighbours. docs/scans.md walks through the steps.

Masks here are floats, 0 or 1, since compilers and ONNX have maxima of those.
"""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import is_traced, safe_divide, steps
from . import filters as f
from .background import ring

_IMAGE = (-2, -1)
# Lines are sought on a grid of at most this many cells across, and marks followed on a coarser one.
FINE, COARSE = 256, 64
# A line is followed in this many blocks. Beside the frame it may be shorter: a box's side.
BLOCKS, BESIDE_FRAME = 10, 7
# In a long image, a line that spans this many heights has run from edge to edge.
LONG = 3
# These shares of the side are beside the frame, and outside the middle.
RIM, OUTSKIRTS = 0.2, 0.3
# Marks count from this share of the strongest in the middle, and a line may fade to this of that.
WEAKEST, FADE = 0.3, 0.6
# Ink this many times as strong as a line is not part of it.
STRONGER = 1.6


class _Lines(NamedTuple):
    found: Tensor  # (B, 1, 1)
    spanning: Tensor  # (B,): whether one runs from edge to edge. The rest are (B, H, W).
    strength: Tensor
    level: Tensor
    steep: Tensor
    pixels: Tensor  # Those of either kind that hold no stronger ink.


def _mask(condition: Tensor, like: Tensor) -> Tensor:
    return condition.to(like.dtype)


def _is_eager_cpu(x: Tensor) -> bool:
    """There slices and bytes are quickest. A GPU or a graph is better off with few operations."""
    return x.is_cpu and not is_traced(x)


def _narrow(mask: Tensor) -> Tensor:
    return mask.to(torch.uint8) if _is_eager_cpu(mask) else mask


def _spread(x: Tensor, down: int, across: int) -> Tensor:
    """The maximum over a window that reaches this far."""
    if not _is_eager_cpu(x):
        window = 2 * down + 1, 2 * across + 1
        return F.max_pool2d(x.flatten(0, -3)[:, None], window, 1, (down, across)).reshape(x.shape)
    for radius, dim in (across, -1), (down, -2):
        x = f.running_max(f.extend(x, radius, dim), radius, dim) if radius else x
    return x


def _inner(length: int, margin: float, like: Tensor) -> Tensor:
    """(length,): 1 at the pixels that are `margin` or more from both ends."""
    return _mask(
        (steps(length, like) - (length - 1) / 2).abs() <= max(length / 2 - margin, 0.5), like
    )


def _depth(x: Tensor) -> Tensor:
    """(H, W): how many pixels lie between each one and the frame."""
    y, x = (torch.minimum(steps(n, x), n - 1 - steps(n, x)) for n in x.shape[1:])
    return torch.minimum(y[:, None], x)


def _middle(x: Tensor) -> Tensor:
    """(H, W). That of a word runs nearly its whole length."""
    return _mask(_depth(x) >= int(OUTSKIRTS * min(x.shape[1:])), x)


def _paths(blocks: Tensor, count: int, drift: int) -> list[Tensor]:
    """For 1 to `count` blocks: the weakest link of the best path that ends at each place."""
    found = [blocks]
    for _ in range(count - 1):
        before = F.pad(_spread(found[-1], drift, 0)[..., :-1], (1, 0))
        found.append(torch.minimum(blocks, before))
    return found


def _through(ending: list[Tensor], starting: list[Tensor], count: int) -> Tensor:
    pairs = zip(ending[:count], reversed(starting[:count]), strict=True)
    return torch.stack([torch.minimum(a, b) for a, b in pairs]).amax(0)


def _level_lines(x: Tensor) -> tuple[Tensor, Tensor]:
    """The strength of the line through each pixel, if it is within about six degrees of level,
    and that (B,) of the strongest one from edge to edge."""
    height, width = x.shape[1:]
    span = min(width, LONG * height)
    block = -(-span // BLOCKS)
    whole, drift = -(-span // block), max(1, round(block / 10))
    wide = f.extend(_spread(x, drift, 0), block, -1).narrow(-1, block, width + -width % block)
    blocks = wide.unflatten(-1, (-1, block)).amin(-1)
    ending = _paths(blocks, whole, drift)
    starting = [path.flip(-1) for path in _paths(blocks.flip(-1), whole, drift)]
    beside = 1 - _inner(height, RIM * min(height, width), x)[:, None]
    shorter = _through(ending, starting, -(-whole * BESIDE_FRAME // BLOCKS)) * beside
    across = _through(ending, starting, whole)
    # A box's side ends somewhere within the next block.
    lines = torch.maximum(across, _spread(shorter, 0, 1))
    return lines[..., None].expand(-1, -1, -1, block).flatten(-2)[..., :width], across.amax(_IMAGE)


def _find_lines(x: Tensor, least: Tensor, certain: bool) -> _Lines:
    (level, across), (steep, down) = _level_lines(x), _level_lines(x.mT)
    strength = torch.maximum(level, steep.mT)
    # The long strokes of a character are no box, unless some line runs out of the image.
    found = (ring(torch.minimum(strength, x), 0).amax(1)[:, None, None] > least) | certain
    strength, spanning = strength * found, torch.maximum(across, down) > least[:, 0, 0]
    level, steep = (_mask((kind > least) & found, x) for kind in (level, steep.mT))
    pixels = torch.maximum(level, steep) * _mask(x < STRONGER * strength, x)
    return _Lines(found, spanning, strength, level, steep, pixels)


def _crossings(strokes: Tensor, lines: Tensor, depth: int) -> Tensor:
    """The pixels of level `lines` that `strokes` reach both from above and from below."""
    reached, lines = (torch.stack([x, x.flip(-2)]) for x in map(_narrow, (strokes, lines)))
    for _ in range(depth):
        lower = F.pad(_spread(reached, 0, 1)[..., :-1, :], (0, 0, 1, 0))
        reached = torch.maximum(reached, lower * lines)
    return (reached[0] * reached[1].flip(-2)).to(strokes.dtype)


def _strokes(marks: Tensor, lines: _Lines) -> Tensor:
    """The marks that are no line's, with the places where they cross one."""
    strokes, depth = marks * (1 - lines.pixels), min(4 + min(marks.shape[1:]) // 12, 16)
    down = _crossings(strokes, lines.level * marks, depth)
    across = _crossings(strokes.mT, (lines.steep * marks).mT, depth).mT
    return torch.maximum(strokes, torch.maximum(down, across))


def _connected(seeds: Tensor, marks: Tensor) -> Tensor:
    """The marks that hold a seed, followed for half the image's side."""
    reached, within = _narrow(seeds * marks), _narrow(marks)
    for _ in range(min(marks.shape[1:]) // 2):
        reached = _spread(reached, 1, 1) * within
    return reached.to(marks.dtype)


def _own_marks(marks: Tensor, lines: _Lines) -> Tensor:
    """`marks` less those that stay outside the middle and touch the frame or cling to a line."""
    size, cell = (marks.shape[1], marks.shape[2]), -(-min(marks.shape[1:]) // COARSE)
    coarse, near = (
        _mask(f.cell_sums(x, cell) > 0, x) for x in (marks, _spread(lines.pixels, 2, 2))
    )
    free = (1 - near) * (1 - _connected(_mask(_depth(coarse) == 0, coarse), coarse))
    if size[1] < 2 * size[0]:  # The rim of a word holds its dots and accents.
        rim = (2 * f.pen_width(coarse)).clamp(max=RIM * min(coarse.shape[1:]))
        free = free * _mask(_depth(coarse) >= rim * lines.found, coarse)
    own = _connected(torch.maximum(free, _middle(coarse) * (1 - near)), coarse)
    return marks * f.enlarge(own, cell, size, "nearest")


def _clear_sides(own: Tensor, lines: Tensor, joints: Tensor, margin: int) -> Tensor:
    """(B,): of top and bottom, at how many `own` keeps off the frame and the level `lines`."""
    inked, at_frame = own.amax(2), 1 - _inner(own.shape[1], margin, own)
    barred = _mask((lines.mean(2) > 0.5) | (joints.amax(2) > 0) | (at_frame > 0), own)
    count = torch.zeros_like(inked[:, 0])
    for rows, blocked in ((inked, barred), (inked.flip(1), barred.flip(1))):
        just_before = _mask(rows.cumsum(1) == 0, own) * F.pad(rows, (0, 1))[:, 1:]
        count = count + (just_before * (1 - blocked)).amax(1)
    return count


def _is_loose(x: Tensor, own: Tensor, marks: Tensor, lines: _Lines) -> Tensor:
    """Whether the character stands free among thin lines, as one that is cut to its box cannot.

    It may touch on one side, if it is too large to be the crossbar of an E or the spur of a G.
    """
    side = min(own.shape[1:])
    joints, margin = _spread(own, 1, 1) * marks, max(2, side // 20)
    sides = _clear_sides(own, lines.level, joints, margin)
    sides = sides + _clear_sides(own.mT, lines.steep.mT, joints.mT, margin)

    cores = lines.pixels * _mask(x > lines.strength / 2, x)
    thickness = f.pen_width(F.pad(cores, (1, 1, 1, 1)))[:, 0, 0]
    apart = own * (1 - torch.maximum(lines.level, lines.steep))
    extent = torch.minimum(apart.amax(2).sum(1), apart.amax(1).sum(1))
    large = (extent > side / 4) & (extent > 3 * thickness) & lines.spanning
    return ((sides >= 4) | ((sides >= 3) & large)) & (thickness < side / 4)


def _is_ruled_text(x: Tensor, own: Tensor, lines: _Lines) -> Tensor:
    """Whether this is a word on lines that are too faint to be its own pen's."""
    if x.shape[2] < 2 * x.shape[1]:
        return torch.zeros_like(x[:, 0, 0], dtype=torch.bool)
    pen = safe_divide((x * x * own).sum(_IMAGE), (x * own).sum(_IMAGE))
    return (own.amax(1).mean(1) > 0.25) & (lines.strength.amax(_IMAGE) < pen)


def without_rules(signal: Tensor, certain: bool) -> Tensor:
    """Which pixels (B, H, W) to keep, of marks measured in units of the noise floor.

    Unless the caller is `certain` that there are rules, an image is left whole where they could be
    strokes.
    """
    size, cell = (signal.shape[1], signal.shape[2]), -(-min(signal.shape[1:]) // FINE)
    x = f.cell_means(signal, cell) if cell > 1 else signal
    least = (WEAKEST * (x * _middle(x)).amax(_IMAGE, keepdim=True)).clamp(min=1)
    marks, lines = _mask(x > least, x), _find_lines(x, FADE * least, certain)
    strokes = _strokes(marks, lines)
    own = _own_marks(strokes, lines)
    keep = _spread(own, 2, 2) * torch.maximum(1 - lines.pixels, own)
    if not certain:
        # With no line to leave faint remains, only the slivers themselves need go.
        keep = torch.where(lines.found, keep, torch.maximum(keep, 1 - _spread(marks, 2, 2)))
        ruled = _is_ruled_text(x, own, lines)[:, None, None]
        doubt = torch.where(ruled, torch.maximum(1 - lines.pixels, strokes), 1)
        keep = torch.where(_is_loose(x, own, marks, lines)[:, None, None], keep, doubt)
        # Lines and neighbours come from outside the image.
        keep = torch.where(ring(signal, 0).amax(1)[:, None, None] > 1, keep, 1)
    return f.enlarge(keep, cell, size, "nearest") if cell > 1 else keep
