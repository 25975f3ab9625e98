"""Position, size and slant of the ink, from its moments."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._numeric import LEAST_MASS, PIXEL_VARIANCE
from ..formulas import Flag, Number, Plane, formula, m, primitive
from ..ink.background import Paper, density
from .geometric import ink_moments, value_moments

#: Standard deviations across the frame. 4.5 keeps nearly all of a character in it.
EXTENT = 4.5
#: Rounding can take a long thin diagonal below what its pixels alone contribute.
LEAST_VARIANCE = PIXEL_VARIANCE / 2


class Moments(NamedTuple):
    """The ink as a formula sees it: its centroid, and its covariance with pixels as squares."""

    cx: Number
    cy: Number
    xx: Number
    xy: Number
    yy: Number
    table: Any  # What `m.moment` reads. Each back end has its own kind.


class Sums(NamedTuple):
    """A plane's mass, centroid and covariance, with pixels as points."""

    mass: Number
    cx: Number
    cy: Number
    xx: Number
    xy: Number
    yy: Number


class Shape(NamedTuple):
    """Moments of the ink for each unit of its mass. Invalid samples get those of one pixel."""

    centre: Tensor  # (B, 2)
    moments: Tensor  # (B, n, n), central, with pixels as points
    valid: Tensor  # (B,)

    def covariance(self) -> tuple[Tensor, Tensor, Tensor]:
        """Variance in x, covariance and variance in y, with pixels as unit squares."""
        mu = self.moments
        return mu[:, 2, 0] + PIXEL_VARIANCE, mu[:, 1, 1], mu[:, 0, 2] + PIXEL_VARIANCE

    def numbers(self) -> Moments:
        table = [row.unbind(1) for row in self.moments.unbind(1)]
        cx, cy = self.centre.unbind(1)
        return of_squares(cx, cy, table[2][0], table[1][1], table[0][2], table)


@formula
def of_squares(cx: Number, cy: Number, xx: Number, xy: Number, yy: Number, table: Any) -> Moments:
    """The moments of pixels as unit squares, from those of their centres."""
    return Moments(cx, cy, xx + PIXEL_VARIANCE, xy, yy + PIXEL_VARIANCE, table)


@formula
def is_measurable(mass: Number, xx: Number, xy: Number, yy: Number) -> Number:
    """Whether there is ink. Negative values, taken as they are, can give a variance below zero."""
    return (mass > LEAST_MASS) & (m.minimum(xx, yy) > -LEAST_VARIANCE) & m.isfinite(xx + xy + yy)


@formula
def upright(ink: Moments, slant: Number) -> tuple[Number, Number]:
    """The standard deviations in x and y, once a `slant` dx/dy is sheared away."""
    variance = ink.xx - slant * (2 * ink.xy - slant * ink.yy)
    return m.sqrt(m.maximum(variance, LEAST_VARIANCE)), m.sqrt(ink.yy)


def measure_shape(x: Tensor, paper: Paper, order: int = 2) -> Shape:
    if isinstance(paper.clip, Tensor):
        centre, mu = value_moments(density(x, paper.levels, paper.clip), order)
    else:
        centre, mu = ink_moments(x, paper.levels, order=order, clip=paper.clip)
    return shape_of(centre, mu)


def shape_of(centre: Tensor, mu: Tensor) -> Shape:
    """From centroids (B, 2) and central moments (B, n, n)."""
    mass = mu[:, :1, :1]
    unit = (mu / mass).detach()
    valid = is_measurable(mass[:, 0, 0], unit[:, 2, 0], unit[:, 1, 1], unit[:, 0, 2])
    keep = valid[:, None, None]
    moments = torch.where(keep, mu, 0) / torch.where(keep, mass, 1)
    return Shape(torch.where(valid[:, None], centre, 0), moments, valid)


@primitive
def plane_moments(plane: Plane) -> Sums:
    """Of a plane that is no view of another. Without mass the rest is 0."""
    centre, mu = value_moments(plane, 2)
    sound = mu.isfinite().flatten(1).all(1) & (mu[:, 0, 0].abs() >= LEAST_MASS)
    mu = torch.where(sound[:, None, None], mu, 0)
    mass = mu[:, 0, 0]
    unit = mu / torch.where(sound, mass, 1)[:, None, None]
    return Sums(mass, centre[:, 0], centre[:, 1], unit[:, 2, 0], unit[:, 1, 1], unit[:, 0, 2])


@formula
def moments_of(sums: Sums) -> tuple[Moments, Flag]:
    """The ink and its validity, as `measure_shape` gives them, for a chain."""
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    cx, cy = m.where(valid, sums.cx, 0.0), m.where(valid, sums.cy, 0.0)
    xx, yy = m.where(valid, sums.xx, 0.0), m.where(valid, sums.yy, 0.0)
    return of_squares(cx, cy, xx, m.where(valid, sums.xy, 0.0), yy, 0 * cx), valid
