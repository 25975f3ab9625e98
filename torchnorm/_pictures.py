"""PIL images as tensors, and back."""

import sys
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import torch
from torch import Tensor

if TYPE_CHECKING:
    from PIL.Image import Image


def is_picture(x: Any) -> "TypeGuard[Image]":
    module = sys.modules.get("PIL.Image")
    return module is not None and isinstance(x, module.Image)


def without_palette(picture: "Image") -> "Image":
    """Palette indices and colour keys cannot be interpolated; colours and alpha can."""
    if picture.mode in ("P", "PA"):
        return picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    if picture.mode in ("1", "L", "RGB") and "transparency" in picture.info:
        return picture.convert("RGBA" if picture.mode == "RGB" else "LA")
    return picture


def from_picture(picture: "Image") -> Tensor:
    """(C, H, W), in the picture's own channels and sample type."""
    array = np.array(picture)
    # PIL stores True as 255, and has big-endian modes.
    array = array.view(np.uint8) > 0 if array.dtype == bool else array
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    return torch.from_numpy(np.atleast_3d(array)).permute(2, 0, 1)


def to_picture(x: Tensor, mode: str) -> "Image":
    """The reverse of `from_picture`."""
    from PIL import Image

    array = x.detach().permute(1, 2, 0).contiguous().cpu().numpy()
    if mode == "1":
        return Image.fromarray(array[..., 0])
    if mode == "I;16B":
        array = array.astype(">u2")
    return Image.frombytes(mode, (x.shape[2], x.shape[1]), array.tobytes())
