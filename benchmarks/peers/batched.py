"""Moment normalization of a (B, 1, H, W) batch in plain torch."""

import kornia
import torch
import torch.nn.functional as F
from torch import Tensor


def _solve(x: Tensor, size: int) -> tuple[Tensor, ...]:
    """Centroid, slant, and the scales in x and y."""
    image = x[:, 0]
    v, u = (torch.arange(n, dtype=x.dtype, device=x.device) for n in image.shape[1:])
    columns, rows = image.sum(1), image.sum(2)
    mass = rows.sum(1)
    cx, cy = columns @ u / mass, rows @ v / mass
    u, v = u - cx[:, None], v - cy[:, None]
    xx, yy = (columns * u * u).sum(1) / mass + 1 / 12, (rows * v * v).sum(1) / mass + 1 / 12
    xy = (v[:, None] @ image @ u[..., None])[:, 0, 0] / mass
    width, height = 4.5 * (xx - xy * xy / yy).sqrt(), 4.5 * yy.sqrt()
    short = torch.sin(torch.pi / 2 * torch.minimum(width / height, height / width)).sqrt()
    sx, sy = (
        torch.where(width > height, 1, short) / width,
        torch.where(width > height, short, 1) / height,
    )
    return cx, cy, xy / yy, size * sx, size * sy


def moment_kornia(x: Tensor, size: int) -> Tensor:
    cx, cy, slant, sx, sy = _solve(x, size)
    middle = (size - 1) / 2
    rows = [sx, -sx * slant, middle - sx * (cx - slant * cy), 0 * sy, sy, middle - sy * cy]
    return kornia.geometry.warp_affine(x, torch.stack(rows, 1).view(-1, 2, 3), (size, size))


def moment_grid_sample(x: Tensor, size: int) -> Tensor:
    cx, cy, slant, sx, sy = _solve(x, size)
    height, width = x.shape[2:]
    rows = [size / sx / width, slant * size / sy / width, (2 * cx + 1) / width - 1]
    rows += [0 * sy, size / sy / height, (2 * cy + 1) / height - 1]
    grid = F.affine_grid(torch.stack(rows, 1).view(-1, 2, 3), [len(x), 1, size, size], False)
    return F.grid_sample(x, grid, align_corners=False)
