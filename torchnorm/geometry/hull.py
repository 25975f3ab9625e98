"""Quadrilaterals fitted to the convex hull of an outline (Nagy and Tuong).

The hull is never listed. It enters through its support points, the outline's extremes along given
directions, which are plain reductions. Corners are (B, 4, 2), clockwise on screen from top left.
"""

import math

import torch
from torch import Tensor

from .._numeric import constant, cross, pick, steps

DIAGONALS = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
# A side shorter than this share of the opposite one makes the shape a triangle.
_TRIANGLE = 0.15
# The least ratio of the corner triangles' areas, which is that of the homography's denominators.
_CONVEX = 0.1
_STARTS, _ROUNDS = 16, 4


def _reach(xs: Tensor, ys: Tensor, directions: Tensor) -> Tensor:
    """(B, K, N): how far each point lies along each of (B, K, 2) directions."""
    return directions[..., :1] * xs[:, None] + directions[..., 1:] * ys[:, None]


def slope_corners(xs: Tensor, ys: Tensor) -> Tensor:
    """Where the hull's slope passes through 45 degrees. An edge at 45 degrees gives its middle."""
    diagonals = constant(DIAGONALS, xs)
    reach = _reach(xs, ys, diagonals)
    best = reach.amax(2)
    # Reaches are whole numbers, so this penalty leaves only the tied points.
    penalty = (best[..., None] - reach) * xs.shape[1]
    y = ((ys[:, None] - penalty).amax(2) + (ys[:, None] + penalty).amin(2)) / 2
    x = (best - diagonals[:, 1] * y) * diagonals[:, 0]
    return torch.stack([x, y], 2) + diagonals / 2


def inscribed_corners(xs: Tensor, ys: Tensor) -> Tensor:
    """The largest quadrilateral in the hull.

    Given one diagonal, the best other one joins the hull's extremes on either side of it.
    Alternating the two never loses area, and runs from several directions at once.
    """
    half = xs.shape[1] // 2
    xs = torch.cat([xs[:, :half] - 0.5, xs[:, half:] + 0.5], 1).repeat(1, 2)
    ys = torch.cat([ys - 0.5, ys + 0.5], 1)
    points = torch.stack([xs, ys], 2)
    angle = (steps(_STARTS, xs) + 0.5) * (math.pi / _STARTS)
    end = torch.stack([angle.cos(), angle.sin()], 1).expand(xs.shape[0], -1, -1)
    start = torch.zeros_like(end)
    for _ in range(_ROUNDS):
        a, c = start, end
        reach = _reach(xs, ys, torch.stack([a[..., 1] - c[..., 1], c[..., 0] - a[..., 0]], 2))
        start, end = pick(points, reach.argmin(2)), pick(points, reach.argmax(2))
    best = cross(c - a, end - start).argmax(1, keepdim=True)
    corners = pick(torch.stack([a, start, c, end], 2), best)[:, 0]

    # Number the corners so that the shape turns least.
    turns = torch.stack([corners.roll(k, 1) for k in range(4)], 1)
    agreement = (turns * constant(DIAGONALS, xs)).sum((2, 3))
    return pick(turns, agreement.argmax(1, keepdim=True))[:, 0]


def _enclose(sides: Tensor, xs: Tensor, ys: Tensor) -> Tensor:
    """The tightest quadrilateral about the pixels whose sides have the given directions."""
    normal = torch.stack([sides[..., 1], -sides[..., 0]], 2)
    offset = (_reach(xs, ys, normal).amax(2) + normal.abs().sum(2) / 2)[..., None]
    before = sides.roll(1, 1)
    return (offset * before - offset.roll(1, 1) * sides) / cross(before, sides)[..., None]


def _sides(corners: Tensor) -> Tensor:
    return corners.roll(-1, 1) - corners


def circumscribe(corners: Tensor, xs: Tensor, ys: Tensor) -> Tensor:
    """Move each side outward, parallel to itself, until it touches the ink. Always convex."""
    sides = _sides(corners)
    opposite, length = -sides.roll(2, 1), sides.square().sum(2, keepdim=True)
    short = length < _TRIANGLE**2 * length.roll(2, 1)
    # A triangle is completed to a parallelogram on its base and its shorter leg.
    leg = short.roll(1, 1) | short.roll(-1, 1)
    ranked = length + steps(4, xs)[:, None] / 64  # Of two equal legs, one must count as longer.
    longer = ranked > ranked.roll(2, 1)
    both = leg & (short | short.roll(2, 1))
    chosen = torch.where(short | (leg & longer & ~both), opposite, sides)

    frame = _enclose(chosen, xs, ys)
    edges = _sides(frame)
    turn = cross(edges.roll(1, 1), edges)
    convex = (turn > _CONVEX * turn.amax(1, keepdim=True)).all(1) & turn.isfinite().all(1)
    # The mean directions of opposite sides are never parallel, since the corners enclose area.
    return torch.where(convex[:, None, None], frame, _enclose(sides + opposite, xs, ys))
