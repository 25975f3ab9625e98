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
    return near & (m[6] == 0) & (m[7] == 0) & (m[8] == 1) & (plane.pitch > LANES)


@inline
def _bilinear(plane: Plane, left: int, top: int, rows: int, x: Vector, y: Vector) -> Vector:
    index, p, q = to_int(floor(x)) - left, splat(0), splat(0)
    for row in range(top, top + rows):
        at, share = smaller(larger(row, -1), plane.height), greater(1 - magnitude(y), 0)
        p += permute(load(plane, at, left), index) * share
        q += permute(load(plane, at, left + 1), index) * share
        y -= 1
    return p + (q - p) * (x - floor(x))


@inline
def _boxed(
    plane: Plane, left: int, top: int, rows: int, x: Vector, y: Vector, box: tuple
) -> Vector:
    index, p, q, r = to_int(floor(x)) - left, splat(0), splat(0), splat(0)
    for row in range(top, top + rows):
        at, share = smaller(larger(row, -1), plane.height), overlap(y, box[1])
        low, high = load(plane, at, left), load(plane, at, left + LANES)
        p += permute_pair(low, high, index) * share
        q += permute_pair(low, high, index + 1) * share
        r += permute_pair(low, high, index + 2) * share
        y -= 1
    x -= floor(x)
    whole = p * overlap(x, box[0]) + q * overlap(x - 1, box[0]) + r * overlap(x - 2, box[0])
    return whole * (float32(1) / (box[0] * box[1]))


@on_demand
def sample_tilted(
    plane: Plane, m: Singles, box: Box, fill: float32, out: Plane, band: Plane
) -> None:
    """From a fenced plane. The `band` lends its notes."""
    rise, notes = m[3] * float32(LANES - 1), notes_of(band)
    rows = intp(np.ceil(abs(rise) + box[1])) + 1
    across, down = lanes() * m[0], lanes() * m[3] - smaller(rise, 0)
    plain = (box[0] == 1) & (box[1] == 1) & (m[0] <= _SHORT_STEP)
    for v in range(0, out.height, LANES):
        strip, vs = view(out, v, 0, smaller(out.height - v, LANES), out.width), lanes() + v
        # Right to left, so that what spills from the end of a row is overwritten.
        for u in range((out.width - 1) & -LANES, -1, -LANES):
            # Where each row's first box starts, and its highest.
            x = vs * m[1] + (m[0] * u + m[2] + (1 - box[0]) / 2)
            y = vs * m[4] + (m[3] * u + m[5] + (1 - box[1]) / 2 + smaller(rise, 0))
            x, y = clamp(x, -2 * LANES - 2, plane.width), clamp(y, -rows - 1, plane.height)
            note_places(notes, 0, to_int(floor(x)))
            note_places(notes, 1, to_int(floor(y)))
            store(notes, 2, 0, x)
            store(notes, 3, 0, y - floor(y))
            for j in range(strip.height):
                left, top = place(notes, 0, j), place(notes, 1, j)
                x, y = across + peek(notes, 2, j), down + peek(notes, 3, j)
                if plain:
                    value = _bilinear(plane, left, top, rows, x, y)
                else:
                    value = _boxed(plane, left, top, rows, x, y, box)
                # Past the margin lie other rows.
                inside = (x >= (-1 if plain else -2)) & (x < plane.width)
                write(strip, j, u, where(inside, value, 0) + fill)
                expect(strip, j + LANES, u)
