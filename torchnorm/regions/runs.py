"""Label maps and masks as runs: stretches of a row that belong to one object."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._inputs import check_tensor
from .._numeric import SIGNED
from ..reading import is_foreign
from ..reading.arrays import as_tensor

# Planes are scanned about so many pixels at a time, which bounds the memory that it takes.
_SCANNED_PIXELS = 2**22


class Runs(NamedTuple):
    """Arrays on the host, in the order of the pixels."""

    plane: np.ndarray
    label: np.ndarray
    row: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def planes_of(name: str, x: Any) -> Tensor:
    """A tensor, an array or a PIL picture, upright, as (..., H, W)."""
    if isinstance(x, np.ndarray):
        x = as_tensor(x[..., 0] if x.ndim > 2 and x.shape[-1] == 1 else x, borrow=True)
    elif is_foreign(x):
        from ..reading.pictures import Stored, channels

        if len(x.getbands()) > 1:
            raise ValueError(f"{name} must have one channel; got a picture of mode {x.mode}")
        x = Stored(x).upright(channels(x, borrow=True))[0]  # A palette's indices, not its colours.
    x = check_tensor(name, x).detach()
    if not 2 <= x.ndim <= 4 or 0 in x.shape[-2:]:
        raise ValueError(f"{name} must be (H, W) or a stack of those; got {tuple(x.shape)}")
    return x


def _changes(rows: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """The flat index and the value of each pixel of (R, W) that starts a row or a new value."""
    if rows.is_cpu:  # NumPy takes a third of torch's time over this.
        flat, new = rows.numpy().reshape(-1), np.empty(rows.numel(), bool)
        np.not_equal(flat[1:], flat[:-1], out=new[1:])
        new[:: rows.shape[1]] = True
        return (at := np.flatnonzero(new)), flat[at]
    return _changes_on_device(rows)


def _changes_on_device(rows: Tensor) -> tuple[np.ndarray, np.ndarray]:
    bits = rows.view(SIGNED.get(rows.dtype, rows.dtype))
    new = torch.ones_like(bits, dtype=torch.bool)
    new[:, 1:] = bits[:, 1:] != bits[:, :-1]
    at = new.flatten().nonzero()[:, 0]
    return at.cpu().numpy(), bits.flatten()[at].cpu().view(rows.dtype).numpy()


def runs_of(planes: Tensor, masks: bool = False) -> Runs:
    """Of what is not 0 in (N, H, W). In `masks`, all of that is one label."""
    _, height, width = planes.shape
    found = [(np.empty(0, np.int64),) * 3]
    step = max(_SCANNED_PIXELS // (height * width), 1)
    for first in range(0, len(planes), step):
        rows = planes[first : first + step].flatten(0, 1)
        if masks and rows.dtype is not torch.bool:
            rows = rows > 0.5 if rows.is_floating_point() else rows.bool()
        at, label = _changes(rows.float() if rows.dtype is torch.bfloat16 else rows)
        if label.dtype.kind == "f" and not (np.isfinite(label) & (label == label.round())).all():
            raise ValueError("labels must be whole numbers. For soft masks, use Regions.from_masks")
        kept = np.flatnonzero(label != 0)
        lengths = np.diff(at, append=rows.numel())[kept]
        found.append((at[kept] + first * height * width, lengths, label[kept].astype(np.int64)))
    at, lengths, label = map(np.concatenate, zip(*found, strict=True))
    row, start = np.divmod(at, width)
    return Runs(row // height, label, row % height, start, start + lengths)


def ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole numbers from each `first` up to its `last`: whose each one is, and its value."""
    counts = last - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (last - counts.cumsum())[owner]


def spread(first: Tensor, last: Tensor) -> tuple[Tensor, Tensor]:
    """`ranges` on a device."""
    counts = last - first
    owner = torch.repeat_interleave(counts)
    return owner, torch.arange(len(owner), device=owner.device) + (last - counts.cumsum(0))[owner]
