"""Transparency, grey, and one kind of pixel for a mixed list."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import safe_divide, to_float

LUMA = (0.299, 0.587, 0.114)
_IMAGE = (-2, -1)
# A drawing is light if less than this share of it is dark.
_LITTLE_DARK = 0.15
# Derived: only the edges of a drawing are partly clear, so they are less than this share of it.
EDGE_SHARE = 0.5


def weighted_sum(x: Tensor, weights: Sequence[float]) -> Tensor:
    """Channel by channel, so that a photo is never held in float three times over."""
    grey = to_float(x[..., :1, :, :]) * weights[0]
    for c in range(1, len(weights)):
        grey = torch.add(grey, to_float(x[..., c : c + 1, :, :]), alpha=weights[c])
    return grey


def luma(x: Tensor) -> Tensor:
    if x.shape[-3] == 3:
        return weighted_sum(x, LUMA)
    return to_float(x).mean(-3, keepdim=True) if x.shape[-3] > 1 else to_float(x)


def paper_behind(colours: Tensor, cover: Tensor, white: Tensor | float) -> Tensor:
    """What shows through a drawing, (..., C, 1, 1): white, or black if the drawing is light."""

    def mean(values: Tensor) -> Tensor:
        return safe_divide((values * cover).sum(_IMAGE, True), cover.sum(_IMAGE, True))

    grey = luma(colours)
    spread = ((grey - mean(grey)).abs() * cover).amax(_IMAGE, keepdim=True)
    # An opaque sheet with marks on it is paper, which should simply go on past its edge.
    sheet = (spread > white / 4) & (cover.mean(_IMAGE, keepdim=True) > 0.5)
    light = mean(grey > white / 2) > 1 - _LITTLE_DARK
    return torch.where(sheet, mean(colours), ~light * white).detach()


def partly_clear(alpha: Tensor, white: Tensor | float) -> Tensor:
    """The share of the pixels that are neither clear nor opaque, (..., 1, 1, 1)."""
    return ((alpha != 0) & (alpha != white)).to(alpha.dtype).mean(_IMAGE, keepdim=True)


def is_one_colour(x: Tensor) -> Tensor:
    """Whether all the drawing is in the last channel, as a canvas has it, (..., 1, 1, 1)."""
    colours, shows = to_float(x[..., :-1, :, :]), to_float(x[..., -1:, :, :]) != 0
    low = torch.where(shows, colours, torch.inf).amin(_IMAGE, keepdim=True)
    high = torch.where(shows, colours, -torch.inf).amax(_IMAGE, keepdim=True)
    return (high <= low).all(-3, keepdim=True)


def to_grey(x: Tensor) -> Tensor:
    """(..., C, H, W) -> (..., 1, H, W), floating. The last of 2 or 4 channels may be alpha."""
    if x.shape[-3] not in (2, 4):
        return luma(x)
    grey = luma(x[..., :-1, :, :])
    alpha = to_float(x[..., -1:, :, :])
    # Full opacity also gives the scale of the colours: 1, 255 or 65535.
    white = alpha.amax(_IMAGE, keepdim=True)
    cover = safe_divide(alpha, white)
    is_alpha = (partly_clear(alpha, white) < EDGE_SHARE) | is_one_colour(x)
    return torch.where(is_alpha, torch.lerp(paper_behind(grey, cover, white), grey, cover), luma(x))


def full_scale(x: Tensor) -> float:
    """The value of white: the first of 1, 255 and 65535 that suits the dtype and holds `x`."""
    if x.dtype in (torch.uint8, torch.uint16):
        return float(torch.iinfo(x.dtype).max)
    peak = to_float(x).nan_to_num().max().item()
    return next((white for white in (1.0, 255.0, 65535.0) if peak <= white), peak)


def alike(images: Sequence[Tensor]) -> list[Tensor]:
    """Images as one kind. Grey joins colour as RGB, and mixed dtypes run from 0 to 1."""
    images = [image if image.ndim > 2 else image[None] for image in images]
    if len({image.dtype for image in images}) > 1:
        images = [image.float() / full_scale(image) for image in images]
    if {image.shape[-3] for image in images} == {1, 3}:
        images = [image.expand(*image.shape[:-3], 3, -1, -1) for image in images]
    return images
