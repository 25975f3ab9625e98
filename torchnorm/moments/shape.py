"""Position, size and slant of the ink, from its first and second moments."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import LEAST_MASS, PIXEL_VARIANCE
from ..ink.background import Paper
from .geometric import ink_moments


class Shape(NamedTuple):
    """Moments of the ink for each unit of its mass. Invalid samples get those of one pixel."""

    centre: Tensor  # (B, 2)
    moments: Tensor  # (B, n, n), central, with pixels as points
    valid: Tensor  # (B,)

    def covariance(self) -> tuple[Tensor, Tensor, Tensor]:
        """Variance in x, covariance and variance in y, with pixels as unit squares."""
        m = self.moments
        return m[:, 2, 0] + PIXEL_VARIANCE, m[:, 1, 1], m[:, 0, 2] + PIXEL_VARIANCE

    def upright(self, shear: bool = True) -> tuple[Tensor, Tensor, Tensor]:
        """The slant dx/dy, and the standard deviations in x and y once it is sheared away."""
        xx, xy, yy = self.covariance()
        slant = xy / yy if shear else torch.zeros_like(xy)
        # Rounding can take a long thin diagonal below what its pixels alone contribute.
        return slant, (xx - slant * xy).clamp(min=PIXEL_VARIANCE / 2).sqrt(), yy.sqrt()


def measure_shape(x: Tensor, paper: Paper, order: int = 2) -> Shape:
    centre, mu = ink_moments(x, paper.levels, order=order, clip=paper.clip)
    mass = mu[:, :1, :1]
    # Negative values, taken as they are, can give a variance below zero.
    least = torch.minimum(mu[:, 2, 0], mu[:, 0, 2]) / mass[:, 0, 0]
    valid = (mass[:, 0, 0] > LEAST_MASS) & (least > -PIXEL_VARIANCE / 2)
    valid = valid & mu[:, :3, :3].sum((1, 2)).isfinite()
    keep = valid[:, None, None]
    moments = torch.where(keep, mu, 0) / torch.where(keep, mass, 1)
    return Shape(torch.where(valid[:, None], centre, 0), moments, valid)
