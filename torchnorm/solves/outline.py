"""The methods that fit a box or a quadrilateral about the ink's convex hull (Nagy and Tuong).

The hull is never listed. It enters through `m.reach` and `m.farthest`, its extremes along a given
direction. A quadrilateral is four points, clockwise on screen from top left.
"""

import math

from ..formulas import Number, formula, m
from ..ink.outline import Outline
from ..warp.aspect import fit
from ..warp.corners import Four, Point, corner_areas, cross_product, homography, minus, sides_of
from ..warp.matrices import Entries, Frame, place
from .solve import solve

# Fitted, as Nagy and Tuong give none; `benchmarks papers/nagy` measures them.
_TRIANGLE_SHARE = 0.15  # Of the opposite side. A shorter side makes the shape a triangle.
# Of the corner triangles' areas, and so of the homography's denominators.
_LEAST_CORNER_RATIO = 0.1
_STARTS = 16  # Directions, from which the largest quadrilateral is sought.
_ROUNDS = 4
_START_STEP_RADIANS = math.pi / _STARTS


@formula
def _point(condition: Number, a: Point, b: Point) -> Point:
    return m.where(condition, a[0], b[0]), m.where(condition, a[1], b[1])


@formula
def _four(condition: Number, a: Four, b: Four) -> Four:
    return (
        _point(condition, a[0], b[0]), _point(condition, a[1], b[1]),
        _point(condition, a[2], b[2]), _point(condition, a[3], b[3]),
    )  # fmt: skip


@formula
def _diagonal_extreme(ink: Outline, dx: Number, dy: Number, lean: Number) -> Point:
    upper, lower = m.farthest(ink, dx, dy - lean), m.farthest(ink, dx, dy + lean)
    return (upper[0] + lower[0]) / 2, (upper[1] + lower[1]) / 2


@formula
def slope_corners(ink: Outline, height: Number) -> Four:
    """Where the hull's slope passes through 45 degrees. An edge at 45 degrees gives its middle."""
    # Pixels lie whole steps apart, so leaning by less than one over the height only settles ties.
    lean = 0.75 / height
    return (
        _diagonal_extreme(ink, -1.0, -1.0, lean),
        _diagonal_extreme(ink, 1.0, -1.0, lean),
        _diagonal_extreme(ink, 1.0, 1.0, lean),
        _diagonal_extreme(ink, -1.0, 1.0, lean),
    )


@formula
def _other_diagonal(ink: Outline, a: Point, c: Point) -> tuple[Point, Point]:
    """The hull's extremes on either side of the line from a to c."""
    dx, dy = minus(c, a)
    return m.farthest(ink, dy, -dx), m.farthest(ink, -dy, dx)


@formula
def _ascend(ink: Outline, angle: Number) -> Four:
    """From a first diagonal at `angle`, improve the two in turn. That never loses area."""
    a, c = (0.0, 0.0), (m.cos(angle), m.sin(angle))
    b, d = _other_diagonal(ink, a, c)
    for _ in range(_ROUNDS - 1):
        a, c = b, d
        b, d = _other_diagonal(ink, a, c)
    return a, b, c, d


@formula
def _area(corners: Four) -> Number:
    return cross_product(minus(corners[2], corners[0]), minus(corners[3], corners[1]))


@formula
def _uprightness(corners: Four) -> Number:
    """How far the corners lie out along their own diagonals."""
    a, b, c, d = corners
    return (b[0] + c[0] - a[0] - d[0]) + (c[1] + d[1] - a[1] - b[1])


@formula
def inscribed_corners(ink: Outline) -> Four:
    """The largest quadrilateral in the hull, numbered so that the shape turns least."""
    best = _ascend(ink, _START_STEP_RADIANS / 2)
    for start in range(1, _STARTS):
        found = _ascend(ink, (start + 0.5) * _START_STEP_RADIANS)
        best = _four(_area(found) > _area(best), found, best)
    turned = best
    for _ in range(3):
        turned = turned[3], turned[0], turned[1], turned[2]
        best = _four(_uprightness(turned) > _uprightness(best), turned, best)
    return best


@formula
def _meet(before: Point, offset_before: Number, side: Point, offset: Number) -> Point:
    turn = cross_product(before, side)
    return (
        (offset * before[0] - offset_before * side[0]) / turn,
        (offset * before[1] - offset_before * side[1]) / turn,
    )


@formula
def _enclose(ink: Outline, sides: Four) -> Four:
    """The tightest quadrilateral about the ink whose sides have the given directions."""
    top, right, bottom, left = sides
    above, after = m.reach(ink, top[1], -top[0]), m.reach(ink, right[1], -right[0])
    below, before = m.reach(ink, bottom[1], -bottom[0]), m.reach(ink, left[1], -left[0])
    return (
        _meet(left, before, top, above), _meet(top, above, right, after),
        _meet(right, after, bottom, below), _meet(bottom, below, left, before),
    )  # fmt: skip


@formula
def _lengths(a: Point, b: Point) -> tuple[Number, Number, Number]:
    """Of two opposite sides: whether a is the longer, and whether each is next to nothing."""
    first, second = a[0] * a[0] + a[1] * a[1], b[0] * b[0] + b[1] * b[1]
    least = _TRIANGLE_SHARE * _TRIANGLE_SHARE
    return first > second, first < second * least, second < first * least


@formula
def _mend(a: Point, b: Point, c: Point, d: Point) -> tuple[Point, Point]:
    """Opposite sides a and c, once a triangle is a parallelogram on its base and shorter leg."""
    a_longer, a_short, c_short = _lengths(a, c)
    _, b_short, d_short = _lengths(b, d)
    legs = (b_short | d_short) & ~(a_short | c_short)
    return (
        _point(a_short | (legs & a_longer), (-c[0], -c[1]), a),
        _point(c_short | (legs & ~a_longer), (-a[0], -a[1]), c),
    )


@formula
def _is_convex(corners: Four) -> Number:
    a, b, c, d = corner_areas(corners)
    least = m.minimum(m.minimum(a, b), m.minimum(c, d))
    most = m.maximum(a, m.maximum(b, m.maximum(c, d)))
    return (least > most * _LEAST_CORNER_RATIO) & m.isfinite(a + b + c + d)


@formula
def circumscribe(ink: Outline, corners: Four) -> Four:
    """Move each side outward, parallel to itself, until it touches the ink. Always convex."""
    top, right, bottom, left = sides_of(corners)
    level, steep = _mend(top, right, bottom, left), _mend(right, bottom, left, top)
    tight = _enclose(ink, (level[0], steep[0], level[1], steep[1]))
    # The mean directions of opposite sides are never parallel, since the corners enclose area.
    means = minus(top, bottom), minus(right, left), minus(bottom, top), minus(left, right)
    return _four(_is_convex(tight), tight, _enclose(ink, means))


@solve("outline", level=True)
def box(ink: Outline, frame: Frame, aspect: Number) -> Entries:
    left, right = -m.reach(ink, -1.0, 0.0), m.reach(ink, 1.0, 0.0)
    top, bottom = -m.reach(ink, 0.0, -1.0), m.reach(ink, 0.0, 1.0)
    sx, sy = fit((right - left) / frame.columns, (bottom - top) / frame.rows, aspect)
    return place(sx, 0.0, 0.0, sy, (left + right) / 2, (top + bottom) / 2, frame)


@solve("outline")
def on_slopes(ink: Outline, frame: Frame) -> Entries:
    return homography(circumscribe(ink, slope_corners(ink, frame.height)), frame)


@solve("outline")
def on_inscribed(ink: Outline, frame: Frame) -> Entries:
    return homography(circumscribe(ink, inscribed_corners(ink)), frame)


BY_CORNERS = {"slope": on_slopes, "inscribed": on_inscribed}
