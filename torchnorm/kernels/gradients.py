"""The algebra of the backward passes, which is the same for every back end."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._inputs import fold
from .._numeric import PIXEL_VARIANCE, safe_divide, steps
from ..dispatch import Options
from ..dispatch.autograd import Grads, pull_back
from ..formulas import Number, formula, m
from ..ink.background import find_paper
from ..moments.shape import Moments
from ..solves.solve import SOLVES
from ..warp.footprint import central_footprint_gradient
from ..warp.matrices import Entries, Frame, inverse_gradient


def through_solve(
    grad_x: Tensor,
    g_matrix: Tensor,
    x: Tensor,
    *,
    method: str,
    options: Sequence[float],
    frame: Sequence[int],
    background: tuple[float, ...],
    **_: object,
) -> Tensor:
    """Add to `grad_x` what passes through a solve that has no derivative by hand."""

    def matrices(x: Tensor) -> Tensor:
        return SOLVES[method](fold(x), find_paper(fold(x), background or "auto"), frame, options)[0]

    rest = pull_back(matrices, (g_matrix.reshape(-1, 3, 3),), [x], [True])[0]
    return grad_x if rest is None else grad_x.add_(rest)


def is_learned(after: Tensor | None, options: Options) -> bool:
    """Backward kernels leave a following matrix that needs a gradient to autograd."""
    return after is not None and after.requires_grad and not options["ranges"]


def of_sampling(
    grad: Tensor,
    grad_x: Tensor,
    g_source: Tensor,
    x: Tensor,
    before: Tensor | None,
    points: Tensor | None,
    after: Tensor | None,
    fill: Tensor | None,
    box: Tensor | None,
) -> Grads:
    """The gradients of `sample`'s tensors, from what a backward kernel finds. A row of `g_source`
    is that of a matrix, or of all x, all y and the box."""
    g_before = g_points = g_fill = g_box = None
    if before is not None:
        g_before = g_source.reshape(before.shape).to(before.dtype)
    if points is not None and box is not None:
        g_points = g_source[:, :-2].reshape(points.shape).to(points.dtype)
        g_box = g_source[:, -2:].to(box.dtype)
    if fill is not None and fill.requires_grad:
        g_fill = (grad.sum((-2, -1), dtype=grad_x.dtype) - grad_x.sum((-2, -1))).view(fill.shape)
    return grad_x.to(x.dtype), g_before, g_points, None, g_fill, g_box


@formula
def with_footprint(inverse: Entries, g: Entries, g_box: Entries, frame: Frame) -> Entries:
    """The whole gradient of an inverse matrix, from its own `g` and `g_box` of its footprint."""
    more = central_footprint_gradient(inverse, frame.rows, frame.columns, g_box[0], g_box[1])
    return (
        g[0] + more[0], g[1] + more[1], g[2] + more[2],
        g[3] + more[3], g[4] + more[4], g[5] + more[5],
        g[6] + more[6], g[7] + more[7], g[8] + more[8],
    )  # fmt: skip


@formula
def plan_gradient(inverse: Entries, g: Entries, g_box: Entries, frame: Frame) -> Entries:
    """The same for the matrix itself."""
    return inverse_gradient(inverse, with_footprint(inverse, g, g_box, frame))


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
