"""Sampling through an affine matrix that turns rows only a little, as `Jitter`'s does.

A vector of outputs then lies within a few rows and two vectors of inputs, so permutes replace the
gather.
"""

import numpy as np
from numpy import float32, intp

from .demand import on_demand
from .jit import inline
from .memory import Box, Plane, Singles, expect, load, note_places, peek, place, store, view, write
from .rows import notes_of
from .taps import overlap
from .vector import (
    LANES,
    Vector,
    clamp,
    floor,
    greater,
    lanes,
    larger,
    magnitude,
    permute,
    permute_pair,
    smaller,
    splat,
    to_int,
    where,
)

# Over more rows than this, the gather is quicker.
_TALLEST = 3 + LANES // 4
# One vector holds a vector's left taps up to this step, and two hold all three taps up to this.
_SHORT_STEP, _LONGEST_STEP = 0.99, 1.7


@inline
def is_tilted(plane: Plane, m: tuple, box: tuple) -> bool:
    rows = abs(m[3]) * (LANES - 1) + box[1] + 1
    near = (m[0] > 0) & (m[0] <= _LONGEST_STEP) & (box[0] <= 2) & (rows <= _TALLEST)
    roomy = (plane.pitch > LANES) & (plane.height >= _TALLEST)
    return near & (m[6] == 0) & (m[7] == 0) & (m[8] == 1) & roomy


@inline
def _pair(plane: Plane, row: int, at: int, index: Vector, share: Vector) -> tuple:
    left, right = load(plane, row, at), load(plane, row, at + 1)
    return permute(left, index) * share, permute(right, index) * share


@inline
def _bilinear(plane: Plane, at: int, rows: int, x: Vector, y: Vector) -> Vector:
    """`x` and `y` are seen from the flat index `at`."""
    index = to_int(x)
    a, b = _pair(plane, 0, at, index, greater(1 - y, 0))
    c, d = _pair(plane, 1, at, index, greater(1 - magnitude(y - 1), 0))
    e, f = _pair(plane, 2, at, index, greater(1 - magnitude(y - 2), 0))
    p, q = a + c + e, b + d + f
    for row in range(3, rows):
        a, b = _pair(plane, row, at, index, greater(1 - magnitude(y - row), 0))
        p, q = p + a, q + b
    return p + (q - p) * (x - floor(x))


@inline
def _boxed(plane: Plane, at: int, rows: int, x: Vector, y: Vector, box: tuple) -> Vector:
    index = to_int(x)
    p, q, r = splat(0), splat(0), splat(0)
    for row in range(rows):
        low, high = load(plane, row, at), load(plane, row, at + LANES)
        share = overlap(y, box[1])
        p += permute_pair(low, high, index) * share
        q += permute_pair(low, high, index + 1) * share
        r += permute_pair(low, high, index + 2) * share
        y -= 1
    x -= floor(x)
    whole = p * overlap(x, box[0]) + q * overlap(x - 1, box[0]) + r * overlap(x - 2, box[0])
    return whole * (float32(1) / (box[0] * box[1]))


@inline
def _sample(
    plane: Plane,
    m: tuple,
    box: tuple,
    rows: int,
    plain: bool,
    fill: float,
    out: Plane,
    notes: Plane,
) -> None:
    rise = smaller(m[3] * float32(LANES - 1), 0)
    across, down = lanes() * m[0], lanes() * m[3] - rise
    first = -1 if plain else -2  # The least x whose taps reach the image.
    middle = (plane.width + first) / 2
    reach = splat((plane.width - first) / 2)
    for v in range(0, out.height, LANES):
        strip = view(out, v, 0, smaller(out.height - v, LANES), out.width)
        vs = lanes() + v
        # Right to left, so that what spills from the end of a row is overwritten.
        for u in range((out.width - 1) & -LANES, -1, -LANES):
            # Where each row's first box starts, and its highest.
            x = vs * m[1] + (m[0] * u + m[2] + (1 - box[0]) / 2)
            y = vs * m[4] + (m[3] * u + m[5] + (1 - box[1]) / 2 + rise)
            x, y = clamp(x, -2 * LANES - 2, plane.width), clamp(y, -rows - 1, plane.height)
            # The rows that are read stay within the margins, and have no share if they had to move.
            left = floor(x)
            top = clamp(floor(y), -1, plane.height + 2 - rows)
            note_places(notes, 0, to_int(top) * plane.pitch + to_int(left))
            store(notes, 1, 0, x - left)
            store(notes, 2, 0, y - top)
            store(notes, 3, 0, left - middle)
            for j in range(strip.height):
                at = place(notes, 0, j)
                x, y = across + peek(notes, 1, j), down + peek(notes, 2, j)
                if plain:
                    value = _bilinear(plane, at, rows, x, y)
                else:
                    value = _boxed(plane, at, rows, x, y, box)
                # Past the margin lie other rows.
                inside = magnitude(x + peek(notes, 3, j)) < reach
                write(strip, j, u, where(inside, value, 0) + fill)
                expect(strip, j + LANES, u)


@on_demand
def sample_tilted(
    plane: Plane, m: Singles, box: Box, fill: float32, out: Plane, band: Plane
) -> None:
    """From a fenced plane. The `band` lends its notes."""
    rows = larger(intp(np.ceil(abs(m[3]) * (LANES - 1) + box[1])) + 1, 3)
    # With constants for the common kinds, their loops have no branches.
    if box[0] != 1 or box[1] != 1 or m[0] > _SHORT_STEP:
        _sample(plane, m, box, rows, np.False_, fill, out, notes_of(band))
    elif rows == 3:
        _sample(plane, m, box, intp(3), np.True_, fill, out, notes_of(band))
    else:
        _sample(plane, m, box, rows, np.True_, fill, out, notes_of(band))
