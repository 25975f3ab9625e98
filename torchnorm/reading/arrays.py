"""NumPy arrays, with channels last, as tensors and back."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._numeric import safe_divide, to_dtype, to_float
from .colours import EDGE_SHARE, full_scale, is_one_colour, paper_behind, partly_clear
from .layouts import warn

# Derived: a drawing's strokes are opaque inside, so at least this share of what shows of it is.
_OPAQUE_SHARE = 0.1


class Sheet(NamedTuple):
    """An image laid on paper. Where it was transparent, it keeps what would undo that."""

    pixels: Tensor  # (..., C, H, W), without alpha
    white: float | None = None  # Full opacity, if there was an alpha channel.
    cover: Tensor | None = None  # (..., 1, H, W) from 0 to 1, unless all of it was opaque.
    paper: Tensor | None = None  # (..., C, 1, 1)

    def with_alpha(self) -> Tensor:
        """The pixels off their paper again. What is fully clear keeps the paper's colour."""
        if self.white is None:
            return self.pixels
        colours = to_float(self.pixels)
        cover = torch.ones_like(colours[..., :1, :, :])
        if self.cover is not None and self.paper is not None:
            cover = self.cover.clamp(0, 1)
            colours = self.paper + safe_divide(colours - self.paper, cover, 1e-3)
        whole = torch.cat([colours.clamp(0, self.white), cover * self.white], -3)
        return to_dtype(whole, self.pixels.dtype)


def lay(x: Tensor) -> Sheet:
    """(..., C, H, W) on paper. With 2 or 4 channels the last is alpha."""
    if x.shape[-3] not in (2, 4) or not x.numel():
        return Sheet(x)
    colours = x[..., :-1, :, :]
    alpha = to_float(x[..., -1:, :, :])
    white = full_scale(x)
    if bool((alpha == white).all()):
        return Sheet(colours, white)
    cover = alpha / white
    values = to_float(colours)
    paper = paper_behind(values, cover, white)
    return Sheet(to_dtype(torch.lerp(paper, values, cover), x.dtype), white, cover, paper)


def _has_alpha(x: Tensor) -> bool:
    """Whether the last of an array's 2 or 4 channels is alpha, and not one more stain or band."""
    if x.shape[-3] not in (2, 4) or not x.numel():
        return False
    alpha, white = to_float(x[..., -1:, :, :]), full_scale(x)
    opaque, shows = int((alpha == white).sum()), int((alpha != 0).sum())
    is_crisp = bool(partly_clear(alpha, white).mean() < EDGE_SHARE)
    is_deep = white > 255
    # Stains go on under a mask or a saturated stain, where a drawing has one colour.
    hidden = torch.cat([to_float(x[..., :-1, :, :]), (alpha == 0).to(alpha.dtype)], -3)
    if is_crisp and opaque > shows * _OPAQUE_SHARE and (not is_deep or is_one_colour(hidden).all()):
        return True
    if bool(is_one_colour(x if shows else torch.cat([to_float(x), alpha + 1], -3)).all()):
        if not is_deep or not shows or opaque:
            return True
    elif is_deep and not is_crisp:
        return False
    # A faint drawing and a stain on a ground of exactly 0 look alike, but for the stain's depth.
    found = not is_deep and shows > 0 and (is_crisp or bool(alpha.amin() == alpha.amax()))
    warn(
        f"the last of this array's {x.shape[-3]} channels is {'' if found else 'not '}taken for "
        "alpha, which is in doubt. A tensor (C, H, W) keeps every channel, and a PIL image says "
        "whether it has alpha"
    )
    return found


def _is_viewable(array: np.ndarray) -> bool:
    if torch.compiler.is_compiling() or type(array) is not np.ndarray:
        return False
    forwards = all(step >= 0 and step % array.itemsize == 0 for step in array.strides)
    return forwards and array.dtype.isnative and array.flags.aligned


def _writable(array: np.ndarray) -> np.ndarray:
    """The same memory. torch warns of a read-only array, even one that it never writes."""
    interface = array.__array_interface__ | {"data": (array.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=array))


def as_tensor(array: np.ndarray, borrow: bool = False) -> Tensor:
    """A contiguous copy. To `borrow` is to promise only to read it, and only during this call: it
    is then the array's own memory, if torch can view that."""
    if array.dtype.kind not in "buif" or array.dtype.itemsize > 8:
        raise TypeError(f"an array must hold real numbers; got {array.dtype}")
    if array.dtype == bool:  # PIL stores True as 255.
        array = array.view(np.uint8) > 0
    if borrow and _is_viewable(array):
        return torch.from_numpy(array if array.flags.writeable else _writable(array))
    return torch.from_numpy(np.array(array, array.dtype.newbyteorder("="), order="C"))


def is_image_shape(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) > 2 and 1 <= shape[-1] <= 4)


def from_array(array: np.ndarray, borrow: bool = False) -> Sheet:
    """(H, W) or (..., H, W, C)."""
    if not is_image_shape(array.shape) or 0 in array.shape[-3:]:
        raise ValueError(
            f"an array must be (H, W) or (..., H, W, C) with 1 to 4 channels; got {array.shape}. "
            "For grey images (N, H, W) use x[..., None], for (C, H, W) torch.from_numpy(x), and "
            "for more channels torch.from_numpy(x).movedim(-1, 0)[None]"
        )
    planes = array[None] if array.ndim == 2 else array.swapaxes(-1, -3).swapaxes(-1, -2)
    x = as_tensor(planes, borrow)
    return lay(x) if _has_alpha(x) else Sheet(x)


def to_array(sheet: Sheet, like: np.ndarray) -> np.ndarray:
    """The reverse of `from_array`."""
    array = sheet.with_alpha().movedim(-3, -1).contiguous().numpy(force=True)
    return array[..., 0] if like.ndim == 2 else array
