"""The twin of ink/rules.py, on one image whose shorter side is at most FINE."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, intp, uint8, uint64

from ...ink import rules as k
from .jit import Array, anywhere, helper, inline, kernel
from .masks import coarsen, connect, depth_at, pen_width, spread
from .vector import bytes_at, floats_at, larger, smaller

MARKS, LEVEL, STEEP, PIXELS, STROKES, OWN, WIDE, SPARE, COARSE, NEAR, SEEDS, MASKS = range(12)
_FAR = 100


class Lines(NamedTuple):
    found: bool
    spanning: bool
    strongest: float32


@anywhere
def _blocks(height: int, width: int) -> tuple[int, int, int]:
    """A block's length, how many there are, and how many make a line."""
    span = min(width, k.LONG * height)
    block = -(-span // k.BLOCKS)
    return block, -(-width // block), -(-span // block)


def rules_scratch(height: int, width: int) -> tuple[Array, Array, Array]:
    """Planes of floats, masks, and room for the paths or for a queue."""
    paths = max(
        (2 * k.BLOCKS + 2) * _blocks(a, b)[1] * a for a, b in ((height, width), (width, height))
    )
    return (
        np.empty((4, height, width), np.float32),
        np.empty((MASKS, height, width), np.uint8),
        np.empty(max(paths, 2 * height * width + 2), np.float32),
    )


@inline
def _is_rim(i: int, length: int, margin: float) -> Any:
    return abs(i - (length - 1) / 2) > float32(larger(length / 2 - margin, 0.5))


@helper
def _transpose(source: Array, target: Array) -> None:
    for y in range(source.shape[0]):
        for x in range(source.shape[1]):
            target[x, y] = source[y, x]


@helper
def _reach(source: Array, target: Array, drift: int) -> None:
    """The maximum within `drift` along a line."""
    for y in range(len(source)):
        target[y] = source[y]
    for step in range(1, drift + 1):
        for y in range(len(source) - step):
            target[y] = larger(source[uint64(y + step)], target[y])
        for y in range(len(source) - step):
            target[uint64(y + step)] = larger(source[y], target[uint64(y + step)])


@helper
def _lines(columns: Array, out: Array, room: Array) -> float32:
    """`_level_lines` of an image that comes transposed, as does the result."""
    width, height = columns.shape
    block, count, whole = _blocks(height, width)
    drift, beside = larger(intp(np.rint(block / 10)), 1), -(-whole * k.BESIDE_FRAME // k.BLOCKS)
    paths = floats_at(room.ctypes.data, (2, whole + 1, count, height))
    across, shorter, strongest = paths[0, whole], paths[1, whole], float32(-np.inf)
    for x in range(width):
        _reach(columns[x], across[0], drift)
        weakest = paths[0, 0, x // block]
        for y in range(height):
            weakest[y] = smaller(across[0, y], weakest[y]) if x % block else across[0, y]
    for way in range(2):
        for n in range(1 - way, whole):
            for j in range(count):
                path, before = paths[way, n, j], j - 1 + 2 * way
                linked = n > 0 and 0 <= before < count
                if linked:
                    _reach(paths[way, n - 1, before], path, drift)
                for y in range(height):
                    link = path[y] if linked else float32(0 if n else np.inf)
                    path[y] = smaller(paths[0, 0, j, y], link)
    for j in range(count):
        for kind, length in enumerate((whole, beside)):
            best = paths[kind, whole, j]
            for n in range(length):
                ending, starting = paths[0, n, j], paths[1, length - 1 - n, j]
                for y in range(height):
                    value = smaller(ending[y], starting[y])
                    best[y] = larger(value, best[y]) if n else value
        for y in range(height):
            shorter[j, y] *= _is_rim(y, height, k.RIM * smaller(height, width))
            strongest = larger(across[j, y], strongest)
    for x in range(width):
        j = x // block
        left, right = shorter[larger(j - 1, 0)], shorter[smaller(j + 1, count - 1)]
        for y in range(height):
            out[x, y] = larger(larger(across[j, y], shorter[j, y]), larger(left[y], right[y]))
    return strongest


@helper
def _find_lines(
    x: Array, least: float, certain: bool, planes: Array, m: Array, room: Array
) -> Lines:
    """Set LEVEL, STEEP and PIXELS, and the strength in planes[0]."""
    (height, width), level, steep = x.shape, planes[0], planes[1]
    columns, turned = planes[2].reshape(width, height), planes[3].reshape(width, height)
    _transpose(x, columns)
    spanning = larger(_lines(columns, turned, room), _lines(x, steep, room)) > least
    _transpose(turned, level)
    found, strongest = certain, float32(-np.inf)
    for y in range(height):
        for i in range(0, width, 1 if y == 0 or y == height - 1 else larger(width - 1, 1)):
            found |= smaller(larger(level[y, i], steep[y, i]), x[y, i]) > least
    for y in range(height):
        for i in range(width):
            m[LEVEL, y, i], m[STEEP, y, i] = (
                found & (level[y, i] > least),
                found & (steep[y, i] > least),
            )
            level[y, i] = larger(level[y, i], steep[y, i])
            m[PIXELS, y, i] = (
                found & (level[y, i] > least) & (x[y, i] < float32(k.STRONGER) * level[y, i])
            )
    for y in range(height if found else 0):
        for i in range(width):
            strongest = larger(level[y, i], strongest)
    return Lines(found, spanning, strongest if found else float32(0))


@helper
def _mend(m: Array, kind: int, shape: tuple, steps: tuple) -> None:
    """Add to STROKES the lines of a `kind` that strokes reach from both sides, along steps[0]."""
    flat, most = m.reshape(MASKS, m[0].size), smaller(4 + smaller(shape[0], shape[1]) // 12, 16)
    for way in range(2):
        far, back = flat[WIDE + way], (2 * way - 1) * steps[0]
        for row in range(shape[0]):
            for column in range(shape[1]):
                at = (shape[0] - 1 - row if way else row) * steps[0] + column * steps[1]
                distance = _FAR * (flat[MARKS, at] <= flat[PIXELS, at])
                if distance and row and flat[kind, at] & flat[MARKS, at]:
                    for side in range(-(column > 0), 1 + (column + 1 < shape[1])):
                        distance = smaller(far[at + back + side * steps[1]] + 1, distance)
                far[at] = distance
    for at in range(flat.shape[1]):
        flat[STROKES, at] |= (flat[WIDE, at] <= most) & (flat[WIDE + 1, at] <= most)


@helper
def _own_marks(m: Array, found: bool, room: Array) -> None:
    height, width = m.shape[1:]
    cell = -(-smaller(height, width) // k.COARSE)
    size = -(-height // cell), -(-width // cell)
    coarse, near = bytes_at(m[COARSE].ctypes.data, size), bytes_at(m[NEAR].ctypes.data, size)
    seeds, queue = (
        bytes_at(m[SEEDS].ctypes.data, size),
        floats_at(room.ctypes.data, (size[0] * size[1] + 1, 2)),
    )
    coarsen(m[STROKES], coarse, cell)
    if found:
        spread(m[PIXELS], m[WIDE], m[SPARE], intp(2))
        coarsen(m[WIDE], near, cell)
    for y in range(size[0]):
        for x in range(size[1]):
            seeds[y, x] = depth_at(y, x, size) == 0
    connect(seeds, coarse, queue)
    side, rim = smaller(size[0], size[1]), float32(0)
    if found and width < 2 * height:
        rim = float32(smaller(2 * pen_width(coarse, np.False_), k.RIM * side))
    for y in range(size[0]):
        for x in range(size[1]):
            depth = depth_at(y, x, size)
            free = (seeds[y, x] == 0) & (depth >= rim)
            seeds[y, x] = (free | (depth >= intp(k.OUTSKIRTS * side))) & ~(found & (near[y, x] > 0))
    connect(seeds, coarse, queue)
    for y in range(height):
        row = seeds[y // cell]
        for x in range(width):
            m[OWN, y, x] = m[STROKES, y, x] and row[uint64(x) // uint64(cell)]


@helper
def _clear_sides(m: Array, kind: int, shape: tuple, steps: tuple, margin: int) -> tuple:
    """With the joints in WIDE: the clear sides along steps[0], and the rows with ink, off any line
    and in all."""
    flat, first, last, apart, inked = m.reshape(MASKS, m[0].size), -1, -1, 0, 0
    for row in range(shape[0]):
        own = free = uint8(0)
        for column in range(shape[1]):
            at = uint64(row * steps[0] + column * steps[1])
            own |= flat[OWN, at]
            free |= flat[OWN, at] & ~(flat[LEVEL, at] | flat[STEEP, at])
        if own:
            first, last, apart, inked = (
                row if first < 0 else first,
                row,
                apart + int(free),
                inked + 1,
            )
    sides = 0
    for row in (first - 1, last + 1):
        if inked and 0 <= row < shape[0] and not _is_rim(row, shape[0], 1.0 * margin):
            lined = joined = 0
            for column in range(shape[1]):
                at = row * steps[0] + column * steps[1]
                lined, joined = lined + flat[kind, at], joined + (flat[WIDE, at] & flat[MARKS, at])
            sides += 2 * lined <= shape[1] and joined == 0
    return sides, apart, inked


@helper
def _verdict(x: Array, strength: Array, m: Array, lines: Lines) -> tuple:
    """Whether the character is loose, and whether it is text on faint rules."""
    height, width = x.shape
    side, weight, power = smaller(height, width), 0.0, 0.0
    spread(m[OWN], m[WIDE], m[SPARE], intp(1))
    margin = larger(side // 20, 2)
    level = _clear_sides(m, intp(LEVEL), (height, width), (width, intp(1)), margin)
    steep = _clear_sides(m, intp(STEEP), (width, height), (intp(1), width), margin)
    for y in range(height if lines.found else 0):
        for i in range(width):
            m[WIDE, y, i] = m[PIXELS, y, i] & (x[y, i] > strength[y, i] / 2)
    thickness = pen_width(m[WIDE], np.True_) if lines.found else 0.0
    sides, extent = level[0] + steep[0], smaller(level[1], steep[1])
    large = extent > side / 4 and extent > 3 * thickness and lines.spanning
    loose = (sides >= 4 or (sides >= 3 and large)) and thickness < side / 4
    for y in range(height if width >= 2 * height else 0):
        for i in range(width):
            weight, power = (
                weight + x[y, i] * m[OWN, y, i],
                power + x[y, i] * x[y, i] * m[OWN, y, i],
            )
    return loose, 4 * steep[2] > width and lines.strongest * weight < power


@kernel
def rules_kernel(x: Array, planes: Array, m: Array, room: Array, certain: bool) -> None:
    """Replace the signal `x` by which of its pixels to keep."""
    (height, width), peak = x.shape, float32(0)
    rim = intp(k.OUTSKIRTS * smaller(height, width))
    for y in range(rim, height - rim):
        for i in range(rim, width - rim):
            peak = larger(x[y, i], peak)
    least = larger(float32(k.WEAKEST) * peak, float32(1))
    lines = _find_lines(x, float32(k.FADE) * least, certain, planes, m, room)
    for y in range(height):
        for i in range(width):
            m[MARKS, y, i] = x[y, i] > least
            m[STROKES, y, i] = m[MARKS, y, i] > m[PIXELS, y, i]
    if lines.found:
        _mend(m, intp(LEVEL), (height, width), (width, intp(1)))
        _mend(m, intp(STEEP), (width, height), (intp(1), width))
    _own_marks(m, lines.found, room)
    loose, ruled = (True, False) if certain else _verdict(x, planes[0], m, lines)
    if loose:
        spread(m[OWN], m[WIDE], m[SPARE], intp(2))
        spread(m[MARKS], m[NEAR], m[SPARE], intp(2))
    for y in range(height):
        for i in range(width):
            unlined = m[PIXELS, y, i] ^ 1
            keep = m[WIDE, y, i] & (unlined | m[OWN, y, i]) | (not lines.found) & (
                m[NEAR, y, i] ^ 1
            )
            x[y, i] = keep if loose else unlined | m[STROKES, y, i] | (not ruled)
