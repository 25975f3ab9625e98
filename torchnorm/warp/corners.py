"""The projective map from four corners to a frame."""

from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from .. import _inputs as inputs
from .._numeric import is_traced, to_float, widest
from ..formulas import Number, formula
from . import matrices
from .matrices import Entries, Frame, inverse

Point: TypeAlias = tuple[Number, Number]
Four: TypeAlias = tuple[Point, Point, Point, Point]


@formula
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1]


@formula
def cross_product(a: Point, b: Point) -> Number:
    return a[0] * b[1] - a[1] * b[0]


@formula
def sides_of(corners: Four) -> Four:
    """Top, right, bottom and left, each pointing clockwise."""
    a, b, c, d = corners
    return minus(b, a), minus(c, b), minus(d, c), minus(a, d)


@formula
def corner_areas(corners: Four) -> tuple[Number, Number, Number, Number]:
    """Twice the area of the triangle that each corner makes with its neighbours."""
    top, right, bottom, left = sides_of(corners)
    return (
        cross_product(left, top),
        cross_product(top, right),
        cross_product(right, bottom),
        cross_product(bottom, left),
    )


@formula
def _blend(a: Number, b: Number, c: Number, d: Number, frame: Frame) -> Entries:
    """The linear function of (u, v, 1) that has these values at the frame's outer corners."""
    across, down = (b + c - a - d) / (2 * frame.columns), (c + d - a - b) / (2 * frame.rows)
    middle = (a + b + c + d) / 4
    return across, down, middle - across * (frame.columns - 1) / 2 - down * (frame.rows - 1) / 2


@formula
def homography(corners: Four, frame: Frame) -> Entries:
    """The matrix that takes convex corners to the frame's outer corners.

    From the frame to the quadrilateral it is the blend of the corners, each weighted by the area
    of the triangle of the other three. All weights are positive, so the frame holds no pole.
    """
    a, b, c, d = corners
    for_c, for_d, for_a, for_b = corner_areas(corners)
    mean = (for_a + for_b + for_c + for_d) / 4
    p, q, r, s = for_a / mean, for_b / mean, for_c / mean, for_d / mean
    x = _blend(a[0] * p, b[0] * q, c[0] * r, d[0] * s, frame)
    y = _blend(a[1] * p, b[1] * q, c[1] * r, d[1] * s, frame)
    return inverse(x + y + _blend(p, q, r, s, frame))


def as_four(corners: Tensor) -> Four:
    """(..., 4, 2) as formulas take it, in the widest dtype."""
    return tuple([corner.unbind(-1) for corner in corners.to(widest(corners)).unbind(-2)])  # type: ignore[return-value]


def check_corners(name: str, corners: object) -> Tensor:
    """Floats (..., 4, 2) that run clockwise round convex quadrilaterals."""
    if not isinstance(corners, Tensor):
        try:
            corners = torch.tensor(np.array(corners, np.float32))
        except (TypeError, ValueError):
            raise TypeError(f"{name} must be numbers, (..., 4, 2); got {corners!r}") from None
    corners = to_float(inputs.check_tensor(name, corners))
    if corners.shape[-2:] != (4, 2):
        raise ValueError(f"{name} must be (..., 4, 2), as x and y; got {tuple(corners.shape)}")
    if not (is_traced(corners) or corners.is_meta):
        sound = torch.stack(corner_areas(as_four(corners)), -1) > 0
        if not (sound := (sound & corners.isfinite().all(-1)).all(-1)).all():
            raise ValueError(
                f"{name} must run clockwise from the top left round a convex shape, with y down; "
                f"got {corners[~sound][0].tolist()}"
            )
    return corners


def onto_frame(corners: Tensor, rows: Number, columns: Number) -> Tensor:
    """`homography` (..., 3, 3) of `corners` (..., 4, 2)."""
    four = as_four(corners)
    found = homography(four, Frame(0.0, 0.0, rows, columns))
    return matrices.stack(found, four[0][0]).to(corners.dtype)
