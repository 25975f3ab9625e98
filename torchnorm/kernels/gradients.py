"""The algebra of the backward passes, which is the same for every back end."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .._inputs import fold
from .._numeric import PIXEL_VARIANCE, safe_divide, steps
from ..dispatch.autograd import pull_back
from ..formulas import Number, formula, m
from ..ink.background import find_paper
from ..methods.solve import SOLVES
from ..moments.shape import Moments
from ..warp.footprint import inverse_and_footprint
from ..warp.matrices import Entries
from ..warp.resample import limit_box


class Sampled(NamedTuple):
    """The gradients that a driver's backward pass gives."""

    x: Tensor  # like x, in float32
    inverse: Tensor  # (B, 3, 3)
    box: Tensor  # (B, 2), and 0 for a side that is held at its `box_ceiling`


def _through_plan(
    matrices: Callable[[Tensor], Tensor], source: Tensor, found: Sampled, size: Sequence[int],
    interpolation: str, antialias: bool,
) -> Tensor | None:  # fmt: skip
    """The gradient of `source` by way of `matrices(source)`, from autograd on the formulas."""

    def planned(source: Tensor) -> tuple[Tensor, Tensor]:
        inverse, box = inverse_and_footprint(matrices(source), size)
        return inverse, limit_box(box, interpolation, antialias)

    return pull_back(planned, (found.inverse, found.box), [source], [True])[0]


def through_solve(
    found: Sampled, x: Tensor, *, method: str, options: Sequence[float], size: Sequence[int],
    background: tuple[float, ...], interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """The whole gradient of `x`, where the driver has left out what passes through the solve."""

    def matrices(x: Tensor) -> Tensor:
        return SOLVES[method](fold(x), find_paper(fold(x), background or "auto"), size, options)[0]

    rest = _through_plan(matrices, x, found, size, interpolation, antialias)
    return found.x if rest is None else found.x.add_(rest)


def through_matrix(
    found: Sampled, matrix: Tensor, *, size: Sequence[int], interpolation: str, antialias: bool,
    **_: object,
) -> Tensor | None:  # fmt: skip
    if not matrix.requires_grad:
        return None
    return _through_plan(
        lambda t: t.reshape(-1, 3, 3), matrix, found, size, interpolation, antialias
    )


@formula
def unless_limited(g: Number, box: Number, least: Number, most: Number) -> Number:
    """The gradient of a side of the footprint, which is none where the side was clamped."""
    return m.where((box > least) & (box < most), g, 0.0)


@formula
def second_order_polynomial(ink: Moments, mass: Number, g: Entries) -> Entries:
    """A pixel's gradient as weights of 1, dx, dy, dx^2, dx dy and dy^2, from a solve's `g`."""
    g_cx, g_cy, g_xx, g_xy, g_yy = g
    mean = g_xx * (ink.xx - PIXEL_VARIANCE) + g_xy * ink.xy + g_yy * (ink.yy - PIXEL_VARIANCE)
    return -mean / mass, g_cx / mass, g_cy / mass, g_xx / mass, g_xy / mass, g_yy / mass


def moment_polynomial(mu: Tensor, grad_centre: Tensor, grad_mu: Tensor) -> Tensor:
    """G (B, n, n), n >= 2, such that the ink's gradient is the sum of G[p, q] dx^p dy^q.

    A pixel adds dx^p dy^q to mu[p, q] and also pulls the centroid by (dx, dy) / mass, which
    changes mu[p, q] by -p mu[p - 1, q] along x and -q mu[p, q - 1] along y.
    """
    degree = steps(mu.shape[1], mu)[1:]
    pull_x = grad_centre[:, 0] - (grad_mu[:, 1:] * mu[:, :-1] * degree[:, None]).sum((1, 2))
    pull_y = grad_centre[:, 1] - (grad_mu[:, :, 1:] * mu[:, :, :-1] * degree).sum((1, 2))
    grow = max(2 - mu.shape[1], 0)
    table = torch.nn.functional.pad(grad_mu, (0, grow, 0, grow)).contiguous()
    table[:, 1, 0] += safe_divide(pull_x, mu[:, 0, 0])
    table[:, 0, 1] += safe_divide(pull_y, mu[:, 0, 0])
    return table
