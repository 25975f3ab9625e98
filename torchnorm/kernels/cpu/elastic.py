"""The source points of `bend` in warp/elastic.py."""

from numpy import float32

from ...warp import footprint
from ...warp.elastic import KNOTS
from .demand import on_demand
from .formulas import bind
from .inverse import invert
from .jit import inline_source
from .job import Job
from .memory import Doubles, Plane, gather_pairs, load, peek, store, view
from .scratch import new_plane
from .vector import LANES, clamp, floor, lanes, larger, lesser, limit, to_int, where

box_of = bind(footprint.footprint)


@on_demand
def _interpolate(table: Plane, strips: Plane) -> None:
    """Each strip's shift at every pixel of an axis."""
    for x in range(0, strips.width, LANES):
        place = (lanes() + (x + 0.5)) * ((KNOTS - 1) / strips.width)
        knot = lesser(floor(place), KNOTS - 2)
        for strip in range(3):
            low, high = gather_pairs(table, to_int(knot) + (strip + 1) * table.pitch)
            store(strips, strip, x, low + (high - low) * (place - knot))


@on_demand
def _points(
    inverse: Doubles, across: Plane, down: Plane, xs: Plane, ys: Plane
) -> tuple[float, float]:
    """Set the source points, and return their footprint."""
    (a, b, c, d, e, f, _, _, _), rows, columns = inverse, xs.height, xs.width
    for u in range(0, columns, LANES):
        side, x = (lanes() + (u + 0.5)) * (2 / columns) - 1, load(across, 1, u)
        upper, lower, x = x - load(across, 0, u), load(across, 2, u) - x, x + (lanes() + u)
        for v in range(rows):
            middle = peek(down, 1, v)
            slope = where(side < 0, middle - peek(down, 0, v), peek(down, 2, v) - middle)
            y = side * slope + (middle + float32(v))
            level = clamp((y + 0.5) * (2 / rows) - 1, -1, 1)
            bent = x + level * where(level < 0, upper, lower)
            store(xs, v, u, bent * a + y * b + c)
            store(ys, v, u, bent * d + y * e + f)
    by_u = by_v = down_u = down_v = 0.0
    for v in range(rows):
        by_u += peek(xs, v, columns - 1) - peek(xs, v, 0)
        down_u += peek(ys, v, columns - 1) - peek(ys, v, 0)
    for u in range(columns):
        by_v += peek(xs, rows - 1, u) - peek(xs, 0, u)
        down_v += peek(ys, rows - 1, u) - peek(ys, 0, u)
    p, q = 1 / (rows * larger(columns - 1, 1)), 1 / (columns * larger(rows - 1, 1))
    return box_of(by_u * p, by_v * q, down_u * p, down_v * q)


@inline_source
def source_points(matrix: tuple, tables: Plane, arena: Plane, job: Job) -> tuple:
    """The x and y that each output pixel comes from, and the sampling box."""
    xs, ys = new_plane(arena, job.rows, job.columns), new_plane(arena, job.rows, job.columns)
    across, down = new_plane(arena, 3, job.columns), new_plane(arena, 3, job.rows)
    _interpolate(tables, across)
    _interpolate(view(tables, 4, 0, 4, KNOTS), down)
    wide, tall = _points(invert(matrix), across, down, xs, ys)
    return (
        xs,
        ys,
        (float32(limit(wide, job.least, job.most)), float32(limit(tall, job.least, job.most))),
    )
