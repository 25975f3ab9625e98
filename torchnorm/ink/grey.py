"""Any saved image as one grey channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import torch
from torch import Tensor

from .._inputs import check_images
from .._numeric import safe_divide, to_float
from .._pictures import from_picture, is_picture, without_palette

if TYPE_CHECKING:
    from PIL.Image import Image

Scans: TypeAlias = "Tensor | Image | Sequence[Tensor | Image]"

_LUMA = (0.299, 0.587, 0.114)


def _luma(x: Tensor) -> Tensor:
    """Channel by channel, so that a photo is never held in float three times over."""
    if x.shape[-3] != 3:
        return to_float(x).mean(-3, keepdim=True) if x.shape[-3] > 1 else to_float(x)
    grey = to_float(x[..., :1, :, :]) * _LUMA[0]
    for c in (1, 2):
        grey = torch.add(grey, to_float(x[..., c : c + 1, :, :]), alpha=_LUMA[c])
    return grey


def to_grey(x: Tensor) -> Tensor:
    """(..., C, H, W) -> (..., 1, H, W), floating. With 2 or 4 channels the last is alpha.

    What is transparent becomes white, or black under a drawing that is light all over.
    """
    if x.shape[-3] not in (2, 4):
        return _luma(x)
    grey, alpha = _luma(x[..., :-1, :, :]), to_float(x[..., -1:, :, :])
    image = (-2, -1)
    # Full opacity also gives the scale of the colours: 1, 255 or 65535.
    white = alpha.amax(image, keepdim=True)
    cover = safe_divide(alpha, white)
    mean = safe_divide((grey * cover).sum(image, keepdim=True), cover.sum(image, keepdim=True))
    spread = ((grey - mean).abs() * cover).amax(image, keepdim=True)
    # An opaque sheet with marks on it is paper, which should simply go on past its edge.
    sheet = (spread > white / 4) & (cover.mean(image, keepdim=True) > 0.5)
    behind = torch.where(sheet, mean, torch.where(mean > white / 2, 0, white))
    return torch.lerp(behind.detach(), grey, cover)


def _picture_pixels(picture: "Image") -> Tensor:
    picture = without_palette(picture)
    plain = {
        "CMYK": "RGB",
        "YCbCr": "RGB",
        "HSV": "RGB",
        "RGBX": "RGB",
        "La": "LA",
        "RGBa": "RGBA",
        "I": "F",
    }
    pixels = from_picture(
        picture.convert(plain[picture.mode]) if picture.mode in plain else picture
    )
    return pixels[:1] if picture.mode == "LAB" else pixels


def read(x: Any) -> Any:
    """PIL images as tensors. A list's images all become grey, so that any mix of them batches."""
    if is_picture(x):
        return _picture_pixels(x)
    if not isinstance(x, (list, tuple)):
        return x
    images = [check_images(_picture_pixels(item) if is_picture(item) else item) for item in x]
    greys = [to_grey(image if image.ndim > 2 else image[None]) for image in images]
    if all(image.ndim == 2 for image in images):
        greys = [grey[0] for grey in greys]
    kinds = {image.dtype for image in images}
    floating = len(kinds) == 1 and images[0].is_floating_point()
    return [grey.to(images[0].dtype if floating else torch.float32) for grey in greys]
