"""A line's crop: which way it runs, and its pixels alone on paper."""

import math

import numpy as np
import torch
from torch import Tensor

from .._numeric import SIGNED

# Derived. Points are a baseline if the way along them is under this factor of the straight one,
_DETOUR_FACTOR = 1.5
# and that spans this share of the outline. A mere tick under one letter has no direction.
_SPAN_SHARE = 0.5
_MEDIAN_PIXELS = 2000


def run_of(baseline: Tensor, polygon: Tensor) -> int:
    """The quarter turns from +x toward +y that are nearest to a baseline's direction: 0 to 3."""
    if len(baseline) < 2:
        return 0
    run = (baseline[-1] - baseline[0]).tolist()
    if run[0] >= abs(run[1]):
        return 0
    axis = int(abs(run[1]) > abs(run[0]))
    way = baseline.float().diff(dim=0).norm(dim=1).sum()
    extent = polygon[:, axis].max() - polygon[:, axis].min()
    if way > _DETOUR_FACTOR * math.hypot(*run) or abs(run[axis]) < extent * _SPAN_SHARE:
        return 0
    return axis + 2 * (run[axis] < 0)


def masked(crop: Tensor, polygon: Tensor) -> Tensor:
    """`crop` with its paper's colour, which is the median inside the polygon, outside it."""
    from PIL import Image, ImageDraw

    mask = Image.new("L", (crop.shape[2], crop.shape[1]))
    ImageDraw.Draw(mask).polygon(polygon.flatten().tolist(), 1, 1)
    inside = torch.from_numpy(np.array(mask)).to(crop.device).bool()
    # Not every dtype has a median, and a few thousand pixels tell it well enough.
    step = max(math.isqrt(inside.numel() // _MEDIAN_PIXELS), 2)
    few = crop.detach()[:, ::step, ::step].float()[:, inside[::step, ::step]]
    if not few.numel():
        return crop.clone()
    paper = few.median(1)[0].to(crop.dtype)[:, None, None]
    if bits := SIGNED.get(crop.dtype):
        return crop.view(bits).where(inside, paper.view(bits)).view(crop.dtype)
    return crop.where(inside, paper)


def turned(crop: Tensor, quarters: int, mirrored: bool) -> Tensor:
    if not (quarters or mirrored):
        return crop
    if bits := SIGNED.get(crop.dtype):
        return turned(crop.view(bits), quarters, mirrored).view(crop.dtype)
    return crop.rot90(quarters, (1, 2)).flip([1] * mirrored).contiguous()
