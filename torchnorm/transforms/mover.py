"""One image's warp, applied to each kind of thing that a sample can hold."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torchvision import tv_tensors
from torchvision.tv_tensors import BoundingBoxes, KeyPoints

from .._numeric import to_dtype
from ..methods.base import Normalizer, if_given
from ..reading.arrays import Sheet, as_tensor, from_array, is_image_shape, to_array
from ..reading.colours import full_scale
from ..reading.layouts import warn_of_rows
from ..reading.pictures import Stored, channels, from_channels, interpolable_mode, to_picture
from ..reading.weights import read_weights
from ..warp import Warp
from . import samples
from .boxes import move_boxes


class Mover:
    """One image's normalization, for whatever belongs to that image."""

    def __init__(self, norm: Normalizer, image: Any, weights: object = None) -> None:
        self.image, self.weights, self.is_alone = image, weights, False
        self.stored = Stored(image) if isinstance(image, Image.Image) else None
        self.sheet = _sheet(self.stored or image, inks=not norm._returns_ink)
        self.sizes = [tuple(self.sheet.pixels.shape[-2:])]
        self.sizes += [self.stored.size] if self.stored else []
        self.norm = _without_alpha(norm, self.sheet)
        if isinstance(image, np.ndarray) and image.ndim == 2:
            warn_of_rows(self.sheet.pixels[0], norm)

    @functools.cached_property
    def warp(self) -> Warp:
        """From the upright image."""
        return self.norm.estimate(self.sheet.pixels, **if_given(self._upright_weights()))

    def role(self, x: object, named: bool) -> samples.Role:
        return "measured" if x is self.image else samples.role(x, named, self.image, self.sizes)

    def move(self, x: object, role: samples.Role) -> Any:
        if role is None:
            return x
        if role == "measured":
            return self._normalized()
        stored = Stored(x) if isinstance(x, Image.Image) else None
        warp = self._warp_for(x, stored)
        if role == "geometry":
            return _move_geometry(x, warp)
        if role == "mask":
            return _move_mask(stored or x, warp)
        sheet = _sheet(stored or x, inks=True)
        return _like(stored or x, _moved(sheet, warp(sheet.pixels), lambda: warp))

    def _normalized(self) -> Any:
        given = self.stored or self.image
        pixels = self.sheet.pixels
        shared = not self.is_alone or self.sheet.cover is not None
        y = self.norm.render(pixels, self.warp) if shared else self.norm(pixels)
        if not self.norm._returns_ink or isinstance(given, Tensor):
            return _like(given, _moved(self.sheet, y, lambda: self.warp))
        if self.stored:
            return from_channels(to_dtype(y * 255, torch.uint8), "L")
        if not pixels.is_floating_point():
            y = to_dtype(y * full_scale(pixels), pixels.dtype)
        # Ink from a picture in colour is (H, W), as OpenCV has grey.
        in_colour = y.ndim == 3 and self.image.shape[2:] > (1,)
        return y[0].numpy() if in_colour else to_array(Sheet(y), self.image)

    def _lies_as_stored(self, x: object, stored: Stored | None) -> bool:
        """What has the stored image's size, and no orientation of its own, lies as that does."""
        image = self.stored
        if not image or image.is_upright or (stored and not stored.is_upright):
            return False
        return samples.size_of(x) == image.size

    def _upright_weights(self) -> Any:
        weights, image = self.weights, self.stored
        if (
            not image
            or image.is_upright
            or not isinstance(weights, Tensor | np.ndarray | Image.Image)
        ):
            return weights
        own = Stored(weights) if isinstance(weights, Image.Image) else None
        return (
            image.upright(read_weights(weights)) if self._lies_as_stored(weights, own) else weights
        )

    def _warp_for(self, x: object, stored: Stored | None) -> Warp:
        size = stored.upright_size if stored else samples.size_of(x)
        if size not in self.sizes:
            name = type(x).__name__
            raise ValueError(f"the {name} must have its image's size, {self.sizes[-1]}; got {size}")
        image = self.stored
        if not image or not self._lies_as_stored(x, stored):
            return self.warp
        sampling: Any = {k: getattr(self.warp, k) for k in ("fill", "interpolation", "antialias")}
        return self.warp @ Warp(image.matrix(), image.upright_size, input_size=size, **sampling)


def _sheet(x: Any, inks: bool) -> Sheet:
    if isinstance(x, Stored):
        return x.sheet(inks)
    return from_array(x) if isinstance(x, np.ndarray) else Sheet(x)


def _without_alpha(norm: Normalizer, sheet: Sheet) -> Normalizer:
    """A background may be given with its alpha, which the sheet no longer has."""
    given = norm.background
    if sheet.white and isinstance(given, tuple) and len(given) > sheet.pixels.shape[-3]:
        norm = copy.deepcopy(norm)  # A Jitter's background is that of the normalizer within it.
        norm.background = given[:-1]
    return norm


def _moved(sheet: Sheet, pixels: Tensor, warp: Callable[[], Warp]) -> Sheet:
    cover = None if sheet.cover is None else warp()(sheet.cover, fill=0)
    return sheet._replace(pixels=pixels, cover=cover)


def _like(given: object, sheet: Sheet) -> Any:
    if isinstance(given, Stored):
        return to_picture(sheet, interpolable_mode(given.picture))
    if isinstance(given, np.ndarray):
        return to_array(sheet, given)
    if isinstance(given, tv_tensors.TVTensor):
        return tv_tensors.wrap(sheet.pixels, like=given)
    return sheet.pixels


def _move_mask(mask: Any, warp: Warp) -> Any:
    def move(x: Tensor) -> Tensor:
        return warp(x.as_subclass(tv_tensors.Mask))

    if isinstance(mask, Stored):
        old = mask.picture
        new = from_channels(move(mask.upright(channels(old))), old.mode)
        if old.palette:
            new.putpalette(old.getpalette(old.palette.mode) or [], old.palette.mode)
        if "transparency" in old.info:
            new.info["transparency"] = old.info["transparency"]
        return new
    if isinstance(mask, Tensor):
        return _like(mask, Sheet(move(mask)))
    if mask.ndim > 2 and is_image_shape(mask.shape):
        return to_array(Sheet(move(as_tensor(np.moveaxis(mask, -1, -3)))), mask)
    return move(as_tensor(mask)).numpy()


def _move_geometry(x: BoundingBoxes | KeyPoints, warp: Warp) -> Any:
    if warp.shape:
        raise ValueError(
            f"{type(x).__name__} belong to one image; got a batch of {tuple(warp.shape)}. "
            "Use norm.estimate(x).boxes or .points on batches"
        )
    if isinstance(x, BoundingBoxes):
        return move_boxes(x, warp)
    return KeyPoints(to_dtype(warp.points(x.as_subclass(Tensor)), x.dtype), canvas_size=warp.size)
