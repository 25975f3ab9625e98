"""An output as a picture that PNG can hold, with what it keeps of its source's notes."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from .._numeric import safe_divide, to_dtype
from ..methods.base import Normalizer
from ..methods.page import PageNorm
from ..reading.arrays import Sheet
from ..reading.pictures import from_channels
from ..reading.turns import Turn
from .outcomes import Outcome

# PNG counts dots a metre in 31 bits.
_MOST_DPI = 0.0254 * (2**31 - 1)
# Where an ICC profile names its colour space.
_SPACE = slice(16, 20)
# Two drawings by one warp differ by less than this share of white, on average.
_ROUNDING = 0.002


class Loaded(NamedTuple):
    """A page of a source, upright, with its dots an inch and its ICC profile."""

    sheet: Sheet
    dpi: tuple[float, float] | None
    profile: bytes | None
    turn: Turn | None  # From the file's stored pixels.


def as_picture(y: Tensor, outcome: Outcome, source: Loaded, norm: Normalizer) -> Image.Image:
    """The output `y`. Its `info` has what is to be saved with it."""
    if norm._returns_ink:
        return from_channels(y, "L")
    picture = _in_png_mode(y, source.sheet)
    # A profile for CMYK says nothing about the RGB that was made of it, and PNG forbids it.
    if source.profile and source.profile[_SPACE] == (b"GRAY" if len(y) == 1 else b"RGB "):
        picture.info["icc_profile"] = source.profile
    # Only a page is scaled by one factor, and so still has a size on paper.
    if isinstance(norm, PageNorm) and source.dpi and outcome.matrix:
        scale = math.hypot(*outcome.matrix[0][:2])
        if max(source.dpi) * scale < _MOST_DPI:
            picture.info["dpi"] = tuple(dots * scale for dots in source.dpi)
    return picture


def _in_png_mode(y: Tensor, source: Sheet) -> Image.Image:
    """In a mode that PNG has, and in that of the source where it can be."""
    if y.dtype == torch.uint8:
        mode = "L" if len(y) == 1 else "RGB"
        return from_channels(y, mode).convert(mode + "A" * (source.white is not None))
    if y.dtype != torch.uint16:
        low, high = source.pixels.double().aminmax()
        y = to_dtype(65535 * safe_divide(y - low, high - low), torch.uint16)
    return from_channels(y, "I;16")


def is_saved_at(path: Path, picture: Image.Image) -> bool:
    """Whether the file shows this picture, but for rounding."""
    with Image.open(path) as saved:
        old, new = np.asarray(saved, np.float32), np.asarray(picture)
    if old.shape != new.shape:
        return False
    return bool(np.abs(old - new).mean() < _ROUNDING * np.iinfo(new.dtype).max)
