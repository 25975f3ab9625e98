"""Values that spread from pixel to pixel."""

import numpy as np

from ..demand import on_demand
from ..jit import inline
from ..memory import Plane, load, store, within
from ..scratch import mark, new_plane, release
from ..vector import LANES, Vector, any_lane, greater, lesser, smaller, splat, total, where


@inline
def _beside(plane: Plane, y: int, x: int, reach: int) -> Vector:
    """The greater of the two pixels that are `reach` columns away, of those that there are."""
    left = where(within(plane, x - reach), load(plane, y, x - reach), 0)
    return greater(left, where(within(plane, x + reach), load(plane, y, x + reach), 0))


@on_demand
def _grow(source: Plane, target: Plane, square: bool, least: float) -> float:
    """Dilate by a cross or a square where the source is over `least`. Returns the result's sum."""
    whole = splat(0)
    last = source.height - 1
    for x in range(0, source.width, LANES):
        level = where(within(source, x), least, np.inf)
        upper = splat(0)
        middle = load(source, 0, x)
        here = greater(_beside(source, 0, x, 1), middle)
        for y in range(source.height):
            lower = load(source, smaller(y + 1, last), x)
            wide = greater(_beside(source, smaller(y + 1, last), x, 1), lower)
            best = where(
                middle > level, greater(greater(upper, here), wide if square else lower), 0
            )
            store(target, y, x, best)
            whole = whole + best
            upper = here if square else middle
            middle, here = lower, wide
    return total(whole)


@on_demand
def flood(seeds: Plane, within: Plane, steps: int) -> Plane:
    """A pixel is 1 if it may be reached, and 2 once it is."""
    out = new_plane(seeds, seeds.height, seeds.width)
    start = mark(seeds)
    marks = out
    spare = new_plane(seeds, seeds.height, seeds.width)
    whole = 0.0
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            store(marks, y, x, load(within, y, x) * (load(seeds, y, x) + 1))
    for _ in range(steps):
        before = whole
        whole = _grow(marks, spare, True, 0)
        marks, spare = spare, marks
        if whole == before:
            break
    for y in range(out.height):
        for x in range(0, out.width, LANES):
            store(out, y, x, greater(load(marks, y, x) - 1, 0))
    release(seeds, start)
    return out


@on_demand
def bridge(seeds: Plane, within: Plane, steps: int) -> Plane:
    """One sweep each way notes how many steps are left at each pixel."""
    height, width = seeds.height, seeds.width
    out = new_plane(seeds, height, width)
    start = mark(seeds)
    left = new_plane(seeds, height, width)
    for way in range(2):
        for row in range(height):
            y = height - 1 - row if way else row
            for x in range(0, width, LANES):
                value = load(seeds, y, x) * (steps + 1)
                if row:
                    before = greater(
                        _beside(left, y - 1 + 2 * way, x, 1), load(left, y - 1 + 2 * way, x)
                    )
                    value = greater((before - 1) * load(within, y, x), value)
                store(left, y, x, value)
                store(out, y, x, lesser(value, load(out, y, x) if way else splat(1)))
    release(seeds, start)
    return out


@inline
def _longer(plane: Plane, y: int, paths: Plane, before: int, x: int, drift: int) -> Vector:
    """The best paths that end in row `before` of theirs, carried on to row y of the plane."""
    best = load(paths, before, x)
    for reach in range(1, drift + 1):
        best = greater(_beside(paths, before, x, reach), best)
    return lesser(load(plane, y, x), best)


@on_demand
def path_opening(plane: Plane, length: int, drift: int, floor: float) -> Plane:
    """Row n height + y of `down` has the best paths of n + 1 rows that end in row y."""
    height, width = plane.height, plane.width
    out = new_plane(plane, height, width)
    start = mark(plane)
    down, up = new_plane(plane, length * height, width), new_plane(plane, length * height, width)
    found = True
    for n in range(length):
        best = splat(0)
        for y in range(height if found else 0):
            for x in range(0, width, LANES):
                ending = starting = splat(0) if n else load(plane, y, x)
                if 0 < n <= y:
                    ending = _longer(plane, y, down, (n - 1) * height + y - 1, x, drift)
                if 0 < n < height - y:
                    starting = _longer(plane, y, up, (n - 1) * height + y + 1, x, drift)
                store(down, n * height + y, x, ending)
                store(up, n * height + y, x, starting)
                best = greater(where(within(plane, x), ending, 0), best)
        found = any_lane(best > floor)
    for y in range(height):
        for x in range(0, width, LANES):
            best = splat(0)
            for n in range(length if found else 0):
                rest = load(up, (length - 1 - n) * height + y, x)
                best = greater(lesser(load(down, n * height + y, x), rest), best)
            store(out, y, x, where(best > floor, best, 0))
    release(plane, start)
    return out


@inline
def _two_steps(source: Plane, target: Plane, sums: Plane, first: float, second: float) -> bool:
    """A cross and then a square in one pass. These shares of what each result lacks of 1 are added
    to `sums`, unless the `first` is 0. Returns whether the target lacks anything."""
    lacks = False
    last = source.height - 1
    for x in range(0, source.width, LANES):
        # What the rows so far give the octagons of this row and the next three, and the crosses.
        a = b = c = d = cross = later = lower = splat(0)
        lowest = splat(1)
        for y in range(-2, source.height):
            row = smaller(y + 2, last)
            middle = load(source, row, x)
            three = greater(_beside(source, row, x, 1), middle)
            five = greater(_beside(source, row, x, 2), three)
            if y >= 0:
                best = greater(a, three)
                store(target, y, x, best)
                if first:
                    lowest = lesser(best, lowest)
                    store(
                        sums, y, x, load(sums, y, x) + ((1 - cross) * first + (1 - best) * second)
                    )
            a, b, c = greater(b, five), greater(c, five), greater(d, five)
            d = three
            cross, later = greater(later, middle), greater(lower, three)
            lower = middle
        lacks |= any_lane(within(source, x) & (lowest < 1))
    return lacks


@on_demand
def octagon(plane: Plane, steps: int) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    start = mark(plane)
    spare = new_plane(plane, plane.height, plane.width)
    for left in range(steps // 2, 0, -1):
        target = out if left % 2 else spare
        _two_steps(plane, target, target, 0.0, 0.0)
        plane = target
    release(plane, start)
    return out


@on_demand
def octagon_within(plane: Plane, steps: int) -> Plane:
    out = new_plane(plane, plane.height, plane.width)
    start = mark(plane)
    spare = new_plane(plane, plane.height, plane.width)
    for left in range(steps // 2, 0, -1):
        _grow(plane, spare, False, 0)
        _grow(spare, out, True, 0 if left > 1 else -1)  # Only the last step leaves the region.
        plane = out
    release(plane, start)
    return out


@on_demand
def octagon_distance(mask: Plane, steps: int) -> Plane:
    out = new_plane(mask, mask.height, mask.width)
    start = mark(mask)
    one, other = new_plane(mask, mask.height, mask.width), new_plane(mask, mask.height, mask.width)
    for i in range(0, out.height * out.pitch, LANES):
        store(out, 0, i, 0)
    for step in range(0, steps, 2):
        if not _two_steps(mask, one, out, 1.0, 1.0 * (step + 1 < steps)):
            break
        mask, one, other = one, other, one
    release(mask, start)
    return out
