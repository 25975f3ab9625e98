"""The source points of warps that are more than a matrix, as two flat lines of x and y."""

from numpy import float32, float64, intp

from ...warp import footprint
from ...warp.elastic import KNOTS
from ...warp.footprint import FAR
from ...warp.matrices import Frame
from ...warp.polar import RINGS
from ...warp.ribbon import HEAD
from .demand import on_demand
from .formulas import bind
from .gathers import gather_fours, gather_pairs
from .inverse import box_ceiling, invert, may_pile_up
from .jit import inline, python_too
from .memory import Doubles, Plane, Singles, laid, load, peek, poke, singles, store, view
from .planes import take_line, whole_vectors
from .sampling import next_pixels, output_pixels, projected, strides
from .vector import (
    LANES,
    Vector,
    clamp,
    floor,
    lanes,
    larger,
    lesser,
    smaller,
    to_int,
    where,
)

#: A job's `curve` is the place of its name here.
CURVES = "", "elastic", "ribbon", "bilinear", "points", *RINGS
NO_CURVE, ELASTIC, RIBBON, BILINEAR, POINTS = range(5)
# For each side of the middle strip and knot: that strip's shift, and the slope to the side.
_TABLE_SIZE = 2 * KNOTS * 2

box_of, touches_image = bind(footprint.footprint), bind(footprint.touches_image)


@python_too
def points_size(rows: int, columns: int) -> int:
    tables = whole_vectors(_TABLE_SIZE) + 3 * (whole_vectors(rows) + whole_vectors(columns))
    return 2 * whole_vectors(rows * columns + LANES) + tables


@on_demand
def _start(m: Singles, columns: int, xs: Plane, ys: Plane) -> None:
    """Each output pixel under a matrix."""
    u, v = output_pixels(lanes(), intp(0), columns)
    jump, drop = strides(columns)
    for i in range(0, xs.width, LANES):
        x, y, _ = projected(m, u, v)
        store(xs, 0, i, x)
        store(ys, 0, i, y)
        u, v = next_pixels(u + jump, v + drop, columns)


@on_demand
def _move(m: Singles, xs: Plane, ys: Plane) -> None:
    for i in range(0, xs.width, LANES):
        x, y, _ = projected(m, load(xs, 0, i), load(ys, 0, i))
        store(xs, 0, i, x)
        store(ys, 0, i, y)


@inline
def _share(data: Plane, axis: int, at: Vector) -> Vector:
    first = peek(data, 4 * axis, 0)
    return clamp((at - first) / (peek(data, 4 * axis, KNOTS - 1) - first), 0, 1)


@on_demand
def _shift(data: Plane, axis: int, table: Plane, own: Plane, other: Plane) -> None:
    """One of the two steps of `Elastic.backward`, whose data has eight rows."""
    for k in range(KNOTS):
        middle = peek(data, 4 * axis + 2, k)
        poke(table, 0, 2 * k, middle)
        poke(table, 0, 2 * k + 1, middle - peek(data, 4 * axis + 1, k))
        poke(table, 0, 2 * (KNOTS + k), middle)
        poke(table, 0, 2 * (KNOTS + k) + 1, peek(data, 4 * axis + 3, k) - middle)
    for i in range(0, own.width, LANES):
        at = load(own, 0, i)
        side = _share(data, 1 - axis, load(other, 0, i)) * 2 - 1
        place = _share(data, axis, at) * (KNOTS - 1)
        knot = lesser(floor(place), KNOTS - 2)
        p, by_p, q, by_q = gather_fours(table, to_int(knot * 2 + where(side < 0, 0, 2 * KNOTS)))
        p, q = p + by_p * side, q + by_q * side
        store(own, 0, i, at + p + (q - p) * (place - knot))


@on_demand
def _strips(data: Plane, axis: int, length: int, memory: Plane) -> Plane:
    """Each strip's shift at every pixel of an axis, in three rows at the start of `memory`."""
    strips = laid(memory, 0, 3, length, whole_vectors(length))
    for i in range(0, length, LANES):
        place = _share(data, axis, lanes() + i) * (KNOTS - 1)
        knot = lesser(floor(place), KNOTS - 2)
        for strip in range(3):
            low, high = gather_pairs(data, to_int(knot) + (4 * axis + strip + 1) * data.pitch)
            store(strips, strip, i, low + (high - low) * (place - knot))
    return strips


@on_demand
def _shift_grid(
    data: Plane, m: Singles, rows: int, columns: int, xs: Plane, ys: Plane, memory: Plane
) -> None:
    """`Elastic.grid` and then a matrix. On whole pixels, each axis is looked up only once."""
    across = _strips(data, 0, columns, memory)
    down = _strips(data, 1, rows, view(memory, 0, 3 * across.pitch, 1, 0))
    # Right to left, so that what spills from the end of a row is overwritten.
    for u in range((columns - 1) & -LANES, -1, -LANES):
        side = _share(data, 0, lanes() + u) * 2 - 1
        x = load(across, 1, u)
        upper, lower, x = x - load(across, 0, u), load(across, 2, u) - x, x + (lanes() + u)
        for v in range(rows):
            middle = peek(down, 1, v)
            slope = where(side < 0, middle - peek(down, 0, v), peek(down, 2, v) - middle)
            y = side * slope + (middle + float32(v))
            level = _share(data, 1, y) * 2 - 1
            p, q, _ = projected(m, x + level * where(level < 0, upper, lower), y)
            store(xs, 0, v * columns + u, p)
            store(ys, 0, v * columns + u, q)


@on_demand
def _slide(data: Plane, xs: Plane, ys: Plane) -> None:
    """The slides of `Ribbon.backward`, of which the rest is a matrix."""
    first, spacing = peek(data, 0, 6), peek(data, 0, 7)
    last = data.width - HEAD - 1
    for i in range(0, xs.width, LANES):
        place = clamp((load(xs, 0, i) - first) / spacing, 0, last)
        knot = lesser(floor(place), last - 1)
        p, q = gather_pairs(data, to_int(knot) + HEAD)
        store(ys, 0, i, load(ys, 0, i) + p + (q - p) * (place - knot))
    ox, oy, ax, ay = peek(data, 0, 0), peek(data, 0, 1), peek(data, 0, 2), peek(data, 0, 3)
    zero, one = float32(0), float32(1)
    _move((ax, peek(data, 0, 4), ox, ay, peek(data, 0, 5), oy, zero, zero, one), xs, ys)


@on_demand
def _twist(data: Plane, xs: Plane, ys: Plane) -> None:
    """`Bilinear.backward`."""
    for i in range(0, xs.width, LANES):
        s, t = load(xs, 0, i) - peek(data, 0, 8), load(ys, 0, i) - peek(data, 0, 9)
        for axis in range(2):
            along = t * peek(data, 0, 6 + axis) + peek(data, 0, 2 + axis)
            start = t * peek(data, 0, 4 + axis) + peek(data, 0, axis)
            store(ys if axis else xs, 0, i, start + along * s)


@on_demand
def curve_points(
    before: Doubles,
    curve: int,
    data: Plane,
    followed: bool,
    after: Doubles,
    rows: int,
    columns: int,
    memory: Plane,
) -> tuple[Plane, Plane]:
    """The points of a `Form`, at the start of `memory`."""
    xs, rest = take_line(memory, rows * columns + LANES)
    ys, rest = take_line(rest, rows * columns + LANES)
    xs, ys = view(xs, 0, 0, 1, rows * columns), view(ys, 0, 0, 1, rows * columns)
    if curve == ELASTIC and not followed:
        _shift_grid(data, singles(invert(before)), rows, columns, xs, ys, rest)
        return xs, ys
    _start(singles(invert(after)), columns, xs, ys)
    if curve == ELASTIC:
        _shift(data, 1, rest, ys, xs)
        _shift(data, 0, rest, xs, ys)
    elif curve == RIBBON:
        _slide(data, xs, ys)
    else:
        _twist(data, xs, ys)
    _move(singles(invert(before)), xs, ys)
    return xs, ys


@on_demand
def plan_points(xs: Plane, ys: Plane, frame: Frame) -> tuple[float, float, float]:
    """`plan_points` of warp/footprint.py: the sides of the box, and their ceiling."""
    rows, columns = int(frame.rows), int(frame.columns)
    x_by_u = x_by_v = y_by_u = y_by_v = 0.0
    for i in range(0, rows * columns, columns):
        x_by_u += peek(xs, 0, i + columns - 1) - peek(xs, 0, i)
        y_by_u += peek(ys, 0, i + columns - 1) - peek(ys, 0, i)
    for i in range(columns):
        x_by_v += peek(xs, 0, i + (rows - 1) * columns) - peek(xs, 0, i)
        y_by_v += peek(ys, 0, i + (rows - 1) * columns) - peek(ys, 0, i)
    p, q = 1 / (rows * larger(columns - 1, 1)), 1 / (columns * larger(rows - 1, 1))
    wide, tall = box_of(x_by_u * p, x_by_v * q, y_by_u * p, y_by_v * q)
    ceiling = FAR
    if may_pile_up(wide, tall):
        count = 1.0
        for i in range(rows * columns):
            x, y = float64(peek(xs, 0, i)), float64(peek(ys, 0, i))
            count += touches_image(x, y, wide, tall, frame)
        ceiling = box_ceiling(count, wide, tall, frame)
    return smaller(wide, ceiling), smaller(tall, ceiling), ceiling
