"""Morphology on masks, which are (H, W) bytes of 0 or 1. LLVM vectorizes these loops itself."""

import numpy as np
from numpy import intp, uint8, uint64

from .jit import Array, helper, inline
from .vector import larger, smaller


@inline
def depth_at(y: int, x: int, shape: tuple) -> int:
    """How many pixels lie between this one and the frame."""
    return smaller(smaller(y, shape[0] - 1 - y), smaller(x, shape[1] - 1 - x))


@helper
def spread(source: Array, target: Array, spare: Array, radius: int) -> None:
    """The maximum over a square."""
    height, width = source.shape
    for y in range(height):
        for x in range(width):
            spare[y, x] = target[y, x] = 0
        for row in range(larger(y - radius, 0), smaller(y + radius + 1, height)):
            for x in range(width):
                spare[uint64(y), x] |= source[uint64(row), x]
    for y in range(height):
        for step in range(radius + 1):
            for x in range(width - step):
                target[y, x] |= spare[y, uint64(x + step)]
            for x in range(width - step):
                target[y, uint64(x + step)] |= spare[y, x]


@helper
def coarsen(source: Array, target: Array, cell: int) -> None:
    for row in range(target.shape[0]):
        for column in range(target.shape[1]):
            found = uint8(0)
            for y in range(row * cell, smaller((row + 1) * cell, source.shape[0])):
                for x in range(column * cell, smaller((column + 1) * cell, source.shape[1])):
                    found |= source[uint64(y), uint64(x)]
            target[row, column] = found


@helper
def pen_width(mask: Array, fenced: bool) -> float:
    """If it is `fenced`, the frame is part of the outline."""
    (height, width), area, outline = mask.shape, 0, 0
    for y in range(height):
        for x in range(width):
            area += mask[y, x]
        for x in range(width - 1):
            outline += mask[y, x] ^ mask[y, uint64(x + 1)]
        for x in range(width if y else 0):
            outline += mask[y, x] ^ mask[uint64(y - 1), x]
        outline += fenced * (mask[y, 0] + mask[y, -1])
    for x in range(width):
        outline += fenced * (mask[0, x] + mask[-1, x])
    return 8 / np.pi * area / outline if outline else 0.0


@helper
def connect(reached: Array, marks: Array, queue: Array) -> None:
    """Grow `reached` within `marks`, for half the image's side."""
    (height, width), first, last = marks.shape, 0, 0
    for y in range(height):
        for x in range(width):
            reached[y, x] &= marks[y, x]
            queue[uint64(last), 0], queue[uint64(last), 1] = y, x
            last += int(reached[y, x])
    for _ in range(smaller(height, width) // 2):
        known = last
        for i in range(first, known):
            top, left = intp(queue[i, 0]), intp(queue[i, 1])
            for y in range(larger(top - 1, 0), smaller(top + 2, height)):
                for x in range(larger(left - 1, 0), smaller(left + 2, width)):
                    if marks[uint64(y), uint64(x)] > reached[uint64(y), uint64(x)]:
                        reached[y, x], queue[last, 0], queue[last, 1] = 1, y, x
                        last += 1
        first = known
