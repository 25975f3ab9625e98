"""The twins of `pen_field` in ink/stroke_width.py and of `finish` in methods/finishing.py."""

import numpy as np
from numpy import float32, float64, intp

from ..._numeric import LEAST_MASS
from ...ink.stroke_width import FAINTEST_STROKE
from ...methods import finishing
from ...moments import shape
from .filters import grow, outline_length, smooth, survey
from .formulas import bind
from .jit import Array, chapter, helper, inline, kernel
from .memory import Plane, as_plane, image_of, load, store, view, within
from .moments import second_moments, sums_size
from .planes import layer, plane_size, poison, room_of, stage, take_fenced, unstage
from .vector import (
    LANES,
    any_lane,
    clamp,
    greater,
    lanes,
    lesser,
    permute_pair,
    splat,
    to_int,
    total,
    where,
)

share_of_pen, of_squares = bind(finishing.share_of_pen), bind(shape.of_squares)
GIVEN, DEPTH, INK, WORK, SPARE, PEN_PLANES = range(6)


def pen_scratch(height: int, width: int) -> int:
    return PEN_PLANES * plane_size(height, width) + sums_size(height, width, 1)


@inline
def _octagon(source: Plane, target: Plane, sums: Plane, first: float, second: float) -> bool:
    """Returns whether any of the target lacks of 1, if there is a `first` share to add for that."""
    lacks = False
    for x in range(0, source.width, LANES):
        inside, lowest = within(source, x), splat(1)
        by_cross, both = where(inside, first, 0), where(inside, first + second, 0)
        # What the rows so far give the octagons of this row and the next three, and the crosses.
        a = b = c = d = cross = later = lower = splat(0)
        for y in range(-2, source.height):
            middle = load(source, y + 2, x)
            three = greater(greater(load(source, y + 2, x - 1), load(source, y + 2, x + 1)), middle)
            five = greater(greater(load(source, y + 2, x - 2), load(source, y + 2, x + 2)), three)
            if y >= 0:
                best = where(inside, greater(a, three), 0)
                store(target, y, x, best)
                if first:
                    lowest = lesser(best, lowest)
                    store(sums, y, x, load(sums, y, x) + (both - cross * by_cross - best * second))
            a, b, c, d = greater(b, five), greater(c, five), greater(d, five), three
            cross, later, lower = greater(later, middle), greater(lower, three), middle
        lacks |= any_lane(inside & (lowest < 1))
    return lacks


@helper
def _spread(
    source: Plane, one: Plane, other: Plane, steps: int, depth: Plane, share: float
) -> Plane:
    """Dilate by a cross and a square in turn, by way of two planes. Returns that with the result.

    Two steps make one pass, which saves a store. A `share` of what each lacks of 1 is added to
    `depth`; without one, the steps are even.
    """
    for step in range(0, steps, 2):
        if not share:
            _octagon(source, one, depth, float64(0), float64(0))
        elif not _octagon(source, one, depth, share, share * (step + 1 < steps)):
            break
        source, one, other = one, other, one
    return source


@chapter
def _field(given: Plane, high: float, pen: float) -> Plane:
    """From ink that is not negative, whose peak is `high`."""
    depth, work, spare = layer(given, DEPTH), layer(given, WORK), layer(given, SPARE)
    ink, reach = layer(given, INK), 2 * intp(np.ceil(pen / 4 + 0.25))
    peaks, mass, depths = _spread(given, work, spare, reach, depth, 0.0), splat(0), splat(0)
    for y in range(given.height):
        for x in range(0, given.width, LANES):
            level, wall = (
                greater(load(peaks, y, x), FAINTEST_STROKE * high),
                where(within(given, x), 1, 0),
            )
            value = where(level < LEAST_MASS, 0, clamp(load(given, y, x) / level * 2 - 0.5, 0, 1))
            store(ink, y, x, value)
            store(work, y, x, wall - value)
            store(depth, y, x, value - wall * 0.5)
            mass += value
    _spread(work, spare, work, intp(np.ceil(2 * pen)), depth, 1.0)
    _spread(ink, spare, work, reach + 1, depth, -1.0)

    for i in range(0, given.height * given.pitch, LANES):
        value = load(depth, 0, i)
        store(ink, 0, i, greater(value, 0))
        store(work, 0, i, greater(0 - value, 0))
        depths += greater(value, 0)
    half = 2 * total(depths) / total(mass) if total(mass) >= LEAST_MASS else 0.0
    for step in range(0, reach, 2):  # A gap's width passes into the ink at the last step alone.
        grow(work, spare, np.False_, 0.0)
        grow(spare, work, np.True_, 0.0 if step + 2 < reach else -1.0)
    ridge = _spread(ink, spare, ink, reach, depth, 0.0)
    for i in range(0, given.height * given.pitch, LANES):
        room, inner = greater(load(work, 0, i) - 0.5, 0) * 0.5, lesser(load(ridge, 0, i), half)
        store(depth, 0, i, load(depth, 0, i) + lesser(pen / 2 - inner, room))
    return depth


@helper
def _at_strength(plane: Plane, scale: float) -> None:
    for x in range(0, plane.width, LANES):
        for y in range(plane.height):
            store(plane, y, x, where(within(plane, x), greater(load(plane, y, x) * scale, 0), 0))


@kernel
def pen_kernel(x: Array, out: Array, scratch: Array, pen: float) -> None:
    for b in range(len(x)):
        given = take_fenced(room_of(scratch), x.shape[2], x.shape[3], PEN_PLANES)[0]
        _, high, whole = stage(image_of(x, b), float32(0), given)
        if np.isfinite(whole):
            _at_strength(given, 1.0)
            unstage(_field(given, high, pen), as_plane(out[b]))
        else:
            poison(as_plane(out[b]))


@chapter
def finish_glyph(given: Plane, sums: Plane, pen: float, out: Plane) -> None:
    """From the first of PEN_PLANES. A `pen` of 0 keeps the strokes as they are."""
    high = survey(given).high
    scale = 1 / high if high >= LEAST_MASS else 0.0
    _at_strength(given, scale)
    if pen > 0:
        found = second_moments(given, sums, given.address)
        ink = of_squares(found.cx, found.cy, found.xx, found.xy, found.yy, None)
        share = share_of_pen(ink, found.mass, outline_length(given), min(given.height, given.width))
        field = _field(given, high * scale, pen)
        for i in range(0, given.height * given.pitch, LANES):
            plain = load(given, 0, i)
            store(given, 0, i, plain + (clamp(load(field, 0, i) + 0.5, 0, 1) - plain) * share)
    index = to_int(lanes() * 2)
    for y in range(out.height if out.height < given.height else 0):
        for x in range(0, out.width, LANES):
            low = load(given, 2 * y, 2 * x) + load(given, 2 * y + 1, 2 * x)
            high_half = load(given, 2 * y, 2 * x + LANES) + load(given, 2 * y + 1, 2 * x + LANES)
            both = permute_pair(low, high_half, index) + permute_pair(low, high_half, index + 1)
            store(given, y, x, both * 0.25)
    soft = layer(given, WORK)
    smooth(view(given, 0, 0, out.height, out.width), soft)
    unstage(soft, out)


@kernel
def finish_kernel(x: Array, out: Array, scratch: Array, pen: float) -> None:
    for b in range(len(x)):
        given, sums = take_fenced(room_of(scratch), x.shape[2], x.shape[3], PEN_PLANES)
        if np.isfinite(stage(image_of(x, b), float32(0), given).total):
            finish_glyph(given, sums, pen, as_plane(out[b]))
        else:
            poison(as_plane(out[b]))
