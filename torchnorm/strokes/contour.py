"""Casey's curve-follower normalization."""

from typing import ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from .._inputs import check_flag
from .._options import CheckedOptions
from ..moments.guards import bareness
from ..solves.casey import casey_slant
from ..warp import matrices
from ..warp.aspect import Aspect, as_option, check_aspect, fit_in_part
from .batch import Strokes, check_strokes, moved
from .curve import trace

# A curve has no thickness, so a straight one is given this share of its variance across it.
_THINNEST = 1e-4


class Placement(NamedTuple):
    matrix: Tensor  # (B, 3, 3), from input to output coordinates
    valid: Tensor  # (B,)


class MomentNorm(CheckedOptions, nn.Module):
    """Remove position, slant and size from pen strokes (Casey 1970, the curve follower).

    The transform is that of `torchnorm.MomentNorm`, with moments taken along the curve, by arc
    length. The result has mean 0, no covariance, and standard deviation 1 along its longer side;
    the default `aspect` makes it 1 along both. One straight stroke, such as a 1 or a dash, keeps
    its aspect, and a flat shape its slant. Mere dots are centred, and are not valid.

    Args:
        aspect, shear: As for `torchnorm.MomentNorm`.

    >>> from torchnorm.strokes import pad
    >>> slanted = pad([[[[0, 0], [4, 0], [5, 1], [1, 1], [0, 0]]]])
    >>> MomentNorm().estimate(slanted).valid.tolist()
    [True]
    """

    _guard = 0.0  # A module that 0.1.0 pickled was Casey's method to the letter, and stays so.

    _checks: ClassVar = {
        "aspect": check_aspect,
        "shear": check_flag,
    }

    def __init__(self, *, aspect: Aspect = 1.0, shear: bool = True) -> None:
        super().__init__()
        self.aspect = aspect
        self.shear = shear
        self._guard = 1.0

    def forward(self, strokes: Strokes) -> Strokes:
        return moved(strokes, self.estimate(strokes).matrix)

    def estimate(self, strokes: Strokes) -> Placement:
        """`matrix` (B, 3, 3) and `valid` (B,)."""
        curve = trace(check_strokes(strokes))
        xx, xy, yy = curve.covariance
        least = torch.where(curve.valid, _THINNEST * (xx + yy), 1)
        yy = torch.maximum(yy, least)
        slant = casey_slant(xx, xy, yy, self._guard) * self.shear
        width = torch.maximum(xx - slant * (2 * xy - slant * yy), least).sqrt()
        kept = bareness(torch.maximum(xx, least), xy, yy) * self._guard
        sx, sy = fit_in_part(
            width * curve.scale, yy.sqrt() * curve.scale, as_option(self.aspect), kept
        )
        linear = sx, -sx * slant, torch.zeros_like(sx), sy
        return Placement(matrices.centred(linear, curve.centre, (1, 1)), curve.valid)

    def extra_repr(self) -> str:
        return f"aspect={self.aspect!r}, shear={self.shear}"
