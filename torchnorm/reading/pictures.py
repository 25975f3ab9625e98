"""PIL images as upright tensors, and back."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import ExifTags, Image
from torch import Tensor

from .._numeric import SIGNED
from .arrays import Sheet, as_tensor, lay
from .decoding import decoded
from .turns import Turn

# Modes that are no plain grey or RGB, each with the one that it is read in.
_PLAIN = {
    "1": "L", "CMYK": "RGB", "YCbCr": "RGB", "HSV": "RGB", "LAB": "RGB", "RGBX": "RGB",
    "La": "LA", "RGBa": "RGBA",
}  # fmt: skip
_ORIENTATION = ExifTags.Base.Orientation
# For each EXIF orientation: whether to swap x and y, then to mirror x, and to mirror y.
_TURNS = {
    2: (False, True, False), 3: (False, True, True), 4: (False, False, True),
    5: (True, False, False), 6: (True, True, False), 7: (True, True, True), 8: (True, False, True),
}  # fmt: skip
# Pixels are oblong, as a fax's are, between these ratios. Under this resolution the tag is junk.
_OBLONG = 1.1, 4.5
_LEAST_DPI = 50


class Stored:
    """A picture as its file holds it, and the way from there to upright, square pixels."""

    def __init__(self, picture: Image.Image) -> None:
        self.picture = picture = decoded(picture)
        self.size = height, width = picture.size[::-1]
        if not (height and width):
            raise ValueError(f"the picture has no pixels; its size is {picture.size}")
        self.turn = _TURNS.get(_exif(picture, _ORIENTATION), (False, False, False))
        across, down = _stretch(picture.info.get("dpi"))
        self.square = round(height * down), round(width * across)
        self.upright_size = self.square[::-1] if self.turn[0] else self.square

    @property
    def is_upright(self) -> bool:
        return self.square == self.size and not any(self.turn)

    def resolution(self) -> tuple[float, float] | None:
        """The dots an inch across and down the upright picture, if its file states them."""
        if not (dpi := _stated_dpi(self.picture)):
            return None
        across, down = (dots * factor for dots, factor in zip(dpi, _stretch(dpi), strict=True))
        return (down, across) if self.turn[0] else (across, down)

    def matrix(self) -> Tensor:
        """(3, 3), from stored pixels to upright ones."""
        sy, sx = (new / old for new, old in zip(self.square, self.size, strict=True))
        axes = [[sx, 0, (sx - 1) / 2], [0, sy, (sy - 1) / 2]][:: -1 if self.turn[0] else 1]
        rows = [
            [-a, -b, length - 1 - c] if mirrored else [a, b, c]
            for (a, b, c), mirrored, length in zip(
                axes, self.turn[1:], reversed(self.upright_size), strict=True
            )
        ]
        return torch.tensor([*rows, [0.0, 0, 1]])

    def turning(self) -> Turn | None:
        return None if self.is_upright else Turn(self.size, self.upright_size, self.matrix())

    def sheet(self, inks: bool = False, borrow: bool = False) -> Sheet:
        """Grey or RGB on paper. With `inks`, CMYK stays as it is."""
        picture = self.picture
        if inks and picture.mode == "CMYK":
            return Sheet(self.upright(channels(picture)))
        x = channels(_in_plain_mode(picture), borrow)
        if x.is_floating_point() and not x.isfinite().all():
            raise ValueError("the picture holds NaN or infinite values")
        if x.dtype != torch.uint8 and isinstance(key := picture.info.get("transparency"), int):
            x = torch.cat([x.int(), 65535 * (x.int() != key)]).to(x.dtype)
        return lay(self.upright(x))

    def grey(self) -> Tensor:
        """The pixels of `sheet`, or if they are plain RGB their luma, which is quicker to get."""
        picture = self.picture
        if picture.mode != "RGB" or "transparency" in picture.info:
            return self.sheet().pixels
        luma = np.ndarray((1, *self.size), np.float32, bytearray(picture.convert("F").tobytes()))
        return self.upright(torch.from_numpy(luma))

    def upright(self, x: Tensor) -> Tensor:
        """(C, H, W) stored pixels. Oblong ones are repeated, which leaves labels whole."""
        if self.is_upright:
            return x
        if bits := SIGNED.get(x.dtype):
            return self.upright(x.view(bits)).view(x.dtype)
        for axis, new, old in zip((-2, -1), self.square, self.size, strict=True):
            if new != old:
                places = (2 * torch.arange(new, device=x.device) + 1) * old // (2 * new)
                x = x.index_select(axis, places)
        mirrored = [axis for axis, flag in zip((-1, -2), self.turn[1:], strict=True) if flag]
        return (x.mT.contiguous() if self.turn[0] else x).flip(mirrored)


def _exif(picture: Image.Image, tag: int) -> Any:
    try:
        return picture.getexif().get(tag)
    except Exception:  # Damaged EXIF raises many kinds, and the pixels are still good.
        return None


def has_orientation(path: Path) -> bool:
    """Whether a file's header asks for a turn that other readers may not make. All turn a TIFF."""
    try:
        with Image.open(path, formats=["JPEG", "PNG"]) as picture:
            return _exif(picture, _ORIENTATION) in _TURNS
    except (OSError, Image.DecompressionBombError):
        return False


def _stated_dpi(picture: Image.Image) -> tuple[float, ...] | None:
    """Where a file states none, Pillow gives 0 or 1, or 72 for a JPEG with EXIF."""
    dpi = tuple(map(float, picture.info.get("dpi", ())))
    if len(dpi) != 2 or not all(1 < dots < math.inf for dots in dpi):
        return None
    is_guess = dpi == (72, 72) and picture.format in ("JPEG", "MPO")
    if is_guess and not picture.info.get("jfif_unit"):
        return dpi if _exif(picture, ExifTags.Base.XResolution) else None
    return dpi


def _stretch(dpi: object) -> tuple[float, float]:
    """The factors in x and y that make the pixels square."""
    if isinstance(dpi, tuple) and len(dpi) == 2 and dpi[0] != dpi[1] and min(dpi) >= _LEAST_DPI:
        across, down = (float(max(dpi)) / float(dots) for dots in dpi)
        if _OBLONG[0] < across * down < _OBLONG[1]:
            return across, down
    return 1.0, 1.0


def interpolable_mode(picture: Image.Image) -> str:
    """Palette indices and colour keys cannot be interpolated; colours and alpha can."""
    if picture.mode in ("P", "PA"):
        return "RGBA" if picture.has_transparency_data else "RGB"
    if picture.mode in ("1", "L", "RGB") and "transparency" in picture.info:
        return "RGBA" if picture.mode == "RGB" else "LA"
    return picture.mode


def _in_plain_mode(picture: Image.Image) -> Image.Image:
    mode = interpolable_mode(picture)
    mode = _PLAIN.get(mode, mode)
    return picture if mode == picture.mode else picture.convert(mode)


def channels(picture: Image.Image, borrow: bool = False) -> Tensor:
    """(C, H, W), in the picture's own channels and sample type."""
    return as_tensor(np.atleast_3d(np.asarray(picture)).transpose(2, 0, 1), borrow)


def from_channels(x: Tensor, mode: str) -> Image.Image:
    """The reverse of `channels`."""
    array = x.permute(1, 2, 0).contiguous().numpy(force=True)
    if mode == "1":
        return Image.fromarray(array[..., 0])
    if mode == "I;16B":
        array = array.astype(">u2")
    return Image.frombytes(mode, (x.shape[2], x.shape[1]), array.tobytes())


def to_picture(sheet: Sheet, mode: str) -> Image.Image:
    """The reverse of `Stored.sheet`, for an `interpolable_mode`."""
    plain = mode if len(sheet.pixels) == 4 else _PLAIN.get(mode, mode)
    picture = from_channels(sheet.with_alpha() if "A" in plain else sheet.pixels, plain)
    return picture if plain == mode else picture.convert(mode, dither=Image.Dither.NONE)
