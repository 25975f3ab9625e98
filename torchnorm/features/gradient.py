"""Feature vectors from gradient directions. They are counts, so they have no derivative."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_divide, steps
from .base import Features, zones

_DIRECTIONS = 12


def _sobel(x: Tensor) -> Tensor:
    """(B, 2, H, W). Slices need no weights on the device, and autocast leaves them alone."""
    x = F.pad(x, (1, 1, 1, 1), "replicate")
    across, down = x[..., 2:] - x[..., :-2], x[..., 2:, :] - x[..., :-2, :]
    gx = across[..., :-2, :] + across[..., 2:, :] + 2 * across[..., 1:-1, :]
    return torch.cat([gx, down[..., :-2] + down[..., 2:] + 2 * down[..., 1:-1]], 1)


def _keep_nan(features: Tensor, x: Tensor) -> Tensor:
    return torch.where(x.isfinite().flatten(1).all(1, keepdim=True), features, torch.nan)


class GF(Features):
    """Gradient directions: (B, 1, H, W) -> (B, 192).

    For each of 4 x 4 zones and 12 sectors of 30 degrees, from +x toward +y, the share of the
    zone's pixels whose Sobel gradient points into the sector and is at least the image's mean.

    >>> GF()(torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 192])
    """

    def _features(self, x: Tensor) -> Tensor:
        gx, gy = _sobel(x.detach()).unbind(1)
        size = torch.hypot(gx, gy)
        strong = (size >= size.mean((1, 2), keepdim=True)) & (
            size > 1e-5 * x.abs().amax(2).amax(2, True)
        )
        # The nudge puts the axes, which are common, in the sectors that start at them.
        turn = (torch.atan2(gy, gx) * (_DIRECTIONS / (2 * math.pi)) + 1e-4).nan_to_num()
        sector = torch.where(strong, turn.floor().long() % _DIRECTIONS, _DIRECTIONS)
        shares = []
        for zone in zones(sector, 4):
            index = zone.flatten(1)
            counts = x.new_zeros(x.shape[0], _DIRECTIONS + 1)
            counts = counts.scatter_add(1, index, x.new_ones(()).expand(index.shape))
            shares.append(counts[:, :-1] / index.shape[1])
        return _keep_nan(torch.cat(shares, 1), x)


def _crossings(x: Tensor) -> Tensor:
    """How often five rows of (B, H, W) enter the ink."""
    ink = x > x.amax((1, 2), keepdim=True) / 2
    entries = (ink & ~F.pad(ink[..., :-1], (1, 0))).sum(2)
    row = steps(x.shape[1], x)
    profile = x.sum(2)
    centre = safe_divide((profile * row).sum(1, True), profile.sum(1, True))
    first = torch.where(entries > 0, row, centre).amin(1, True)
    last = torch.where(entries > 0, row, centre).amax(1, True)
    share = constant([-2 / 3, -1 / 3, 0, 1 / 3, 2 / 3], x)
    lines = centre + share * torch.where(share < 0, centre - first, last - centre)
    return entries.gather(1, lines.nan_to_num().round().clamp(0, x.shape[1] - 1).long())


class GFC(GF):
    """`GF`, and how many strokes five rows and five columns cross: (B, 1, H, W) -> (B, 202).

    The middle line passes through the centroid. The others cut the way from there to each end of
    the ink into thirds. Ink is what exceeds half the peak.

    >>> GFC()(torch.eye(32)[None, None])[0, 192:].tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """

    def _features(self, x: Tensor) -> Tensor:
        image = x.detach()[:, 0]
        counts = torch.cat([_crossings(image), _crossings(image.mT)], 1).to(x.dtype)
        return torch.cat([super()._features(x), _keep_nan(counts, x)], 1)
