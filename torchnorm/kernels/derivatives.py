"""The part of the backward passes that is the same small algebra for every back end."""

import torch
from torch import Tensor

from .._numeric import safe_divide, steps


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
