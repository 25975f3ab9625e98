"""Each image's paper colour, polarity and noise floor."""

from typing import Literal, NamedTuple

import torch
from torch import Tensor

from .._inputs import per_channel
from .._numeric import constant, safe_sqrt, to_float
from ..kernels import accelerated
from ..kernels import constants as k

Background = Literal["auto"] | tuple[float, ...]


class Paper(NamedTuple):
    """What separates ink from paper. The ink's density is sign * grey - threshold.

    Grey is the sum of the channels. With `clip`, density below zero is noise and counts as zero.
    """

    colour: Tensor  # (B, C)
    levels: Tensor  # (B, 2): sign and threshold
    clip: bool


def density(x: Tensor, levels: Tensor, clip: bool) -> Tensor:
    """(B, C, H, W) -> (B, H, W)."""
    sign, threshold = levels[..., None, None].unbind(1)
    ink = sign.detach() * to_float(x).sum(1) - threshold
    return ink.relu() if clip else ink


def find_paper(x: Tensor, background: Background) -> Paper:
    """The paper of a (B, C, H, W) batch, estimated or as given."""
    if background == "auto":
        return Paper(*estimate_paper(x), clip=True)
    colour = per_channel("background", background, x.shape[1])
    # Ink lies on the side of the paper where the image's mean does.
    x = to_float(x.detach())
    sign = 1 - 2 * (x.mean((2, 3)).sum(1) < sum(colour)).to(x.dtype)
    levels = torch.stack([sign, sign * sum(colour)], 1)
    return Paper(constant(colour, x).expand(x.shape[0], -1), levels, clip=False)


def ring(x: Tensor, depth: int) -> Tensor:
    """The rows and columns `depth` pixels in from the edges: (..., H, W) -> (..., 2W + 2H)."""
    row, column = min(depth, x.shape[-2] - 1), min(depth, x.shape[-1] - 1)
    sides = x[..., row, :], x[..., -1 - row, :], x[..., :, column], x[..., :, -1 - column]
    return torch.cat(sides, -1)


@accelerated()
def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    """Colour (B, C) and levels (B, 2), read from the border. docs/images.md gives the method."""
    x = to_float(x)
    grey = x.sum(1)
    edge, inner = ring(grey, 0), ring(grey, 1)
    low, high = grey.amin((1, 2)), grey.amax((1, 2))

    vote = k.EDGE_VOTE * edge.mean(1) + k.INNER_VOTE * inner.mean(1)
    dark_ink = vote + k.IMAGE_VOTE * grey.mean((1, 2)) > (low + high) / 2
    sign = 1 - 2 * dark_ink.to(x.dtype)

    # From here on ink is positive and the border's most paper-like value is exactly 0.
    base = (sign[:, None] * edge).amin(1).detach()
    edge, inner = (sign[:, None] * side - base[:, None] for side in (edge, inner))
    peak = torch.where(dark_ink, -low, high) - base

    cut = torch.lerp(edge.mean(1), peak, k.PAPER_CUT)[:, None]
    plain = (edge <= cut) & (inner <= cut)
    # A stroke's soft fringe rises toward the stroke. Only what does not is evidence of noise.
    noisy = (plain & (edge > 0) & (edge >= inner)).sum(1) * k.CLEAN_RING > edge.shape[1]
    weight = torch.where(noisy[:, None], plain.to(x.dtype), (edge == 0).to(x.dtype))
    weight = weight / weight.sum(1, keepdim=True).clamp(min=1)

    level = (weight * edge).sum(1)
    spread = safe_sqrt((weight * (edge - level[:, None]).square()).sum(1))
    grain = ((weight * (edge - inner).square()).sum(1) / 2).detach().sqrt()
    contrast = peak - level
    floor = torch.minimum(k.NOISE_FLOOR * spread, contrast / 2)
    floor = torch.where(noisy & (contrast < k.LEAST_CONTRAST * grain), 2 * contrast, floor)

    # Averaging differences from one paper pixel returns flat paper's colour to the last bit.
    colours = ring(x, 0)
    sample = colours.masked_fill(edge[:, None] != 0, -torch.inf).amax(2).detach()
    colour = sample + (weight[:, None] * (colours - sample[..., None])).sum(2)
    return colour, torch.stack([sign, base + level + floor], 1)
