"""Normalizers as torchvision transforms."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves
from torchvision import tv_tensors
from torchvision.transforms import v2
from torchvision.transforms.v2 import functional as F
from torchvision.tv_tensors import BoundingBoxes, BoundingBoxFormat, KeyPoints, Mask

from ._numeric import safe_divide, to_dtype
from ._pictures import from_picture, is_picture, to_picture, without_palette
from .methods.base import Normalizer
from .warp import Warp

__all__ = ["Canonicalize", "Collate"]


class Canonicalize(v2.Transform):
    """Normalize a sample's first image, and move everything else in the sample with it.

    Further images, `Mask`s, `BoundingBoxes` and `KeyPoints` follow the same warp; labels pass
    through. Each output has its input's type. It works in v1 and v2 `Compose`.

    >>> import torchnorm as tn
    >>> image, label = Canonicalize(tn.MomentNorm(32))(torch.eye(28)[None], 7)
    >>> image.shape, label
    (torch.Size([1, 32, 32]), 7)
    """

    def __init__(self, norm: Normalizer) -> None:
        super().__init__()
        if not isinstance(norm, Normalizer):
            raise TypeError(f"norm must be a normalizer such as MomentNorm(28); got {norm!r}")
        self.norm = norm

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        images = [x for x in flat_inputs if not isinstance(x, Mask | BoundingBoxes | KeyPoints)]
        if not images:
            kinds = [type(x).__name__ for x in flat_inputs]
            found = kinds or "neither. Convert an array with torch.from_numpy"
            raise TypeError(f"the sample must hold a tensor or PIL image to measure; got {found}")
        # A lone image needs no warp, and takes the fused path.
        warp = self.norm.estimate(_readable(images[0], self.norm)) if len(flat_inputs) > 1 else None
        return {"image": images[0], "warp": warp}

    def transform(self, inpt: Any, params: dict[str, Any]) -> Any:
        warp, first = params["warp"], inpt is params["image"]
        if not first:
            _check_canvas(inpt, warp)
        if isinstance(inpt, Mask):
            return tv_tensors.wrap(warp(inpt), like=inpt)
        if isinstance(inpt, BoundingBoxes):
            return _move_boxes(inpt, warp)
        if isinstance(inpt, KeyPoints):
            moved = to_dtype(warp.points(inpt.as_subclass(Tensor)), inpt.dtype)
            return KeyPoints(moved, canvas_size=warp.size)
        if not is_picture(inpt):
            y = self.norm(inpt) if first else warp(inpt)
            return tv_tensors.wrap(y, like=inpt) if isinstance(inpt, tv_tensors.TVTensor) else y
        picture = without_palette(inpt)
        y = self.norm(_readable(inpt, self.norm)) if first else warp(from_picture(picture))
        if first and self.norm._returns_ink:
            return to_picture(to_dtype(y * 255, torch.uint8), "L")
        return to_picture(y, picture.mode)


class Collate:
    """A DataLoader's `collate_fn` for images of different sizes, which `norm` makes one batch of.

    Samples are images, or tuples that start with one. The other fields collate as usual. Masks,
    boxes and keypoints are refused: `Canonicalize`, in the dataset, moves those.

    >>> import torchnorm as tn
    >>> images, labels = Collate(tn.GlyphNorm(28))([(torch.eye(30), 1), (torch.eye(40), 7)])
    >>> images.shape, labels.tolist()
    (torch.Size([2, 28, 28]), [1, 7])
    """

    def __init__(self, norm: Callable[[list], Tensor]) -> None:
        if not callable(norm) or isinstance(norm, type | v2.Transform):
            raise TypeError(f"norm must be a normalizer such as GlyphNorm(28); got {norm!r}")
        self.norm = norm

    def __call__(self, samples: Sequence[Any]) -> Any:
        if isinstance(samples[0], dict):
            raise TypeError("samples must be images, or tuples that start with one; got a dict")
        if not isinstance(samples[0], (list, tuple)):
            return self.norm([_readable(image, self.norm) for image in samples])
        if v2.has_any(tree_leaves(samples), Mask, BoundingBoxes, KeyPoints):
            raise TypeError(
                "samples must hold no masks, boxes or keypoints, which would not move with their "
                "image. Give the dataset Canonicalize(norm) as its transform instead"
            )
        images, *others = zip(*samples, strict=True)
        return self(images), *(torch.utils.data.default_collate(list(f)) for f in others)


def _readable(image: Any, norm: Any) -> Any:
    """A PIL image as a tensor, unless `norm` reads it itself."""
    if is_picture(image) and not getattr(norm, "_returns_ink", True):
        return from_picture(without_palette(image))
    return image


def _check_canvas(inpt: Any, warp: Warp) -> None:
    name, size = type(inpt).__name__, tuple(F.get_size(inpt))
    if size != warp.input_size:
        raise ValueError(f"the {name} must have its image's size, {warp.input_size}; got {size}")
    if warp.shape and isinstance(inpt, BoundingBoxes | KeyPoints):
        raise ValueError(
            f"{name} belong to one image; got a batch of {tuple(warp.shape)}. "
            "Use norm.estimate(x).boxes or .points on batches"
        )


def _move_boxes(boxes: BoundingBoxes, warp: Warp) -> BoundingBoxes:
    rotated = tv_tensors.is_rotated_bounding_format(boxes.format)
    corners = BoundingBoxFormat.XYXYXYXY if rotated else BoundingBoxFormat.XYXY
    values = F.convert_bounding_box_format(
        boxes.as_subclass(Tensor).double(), boxes.format, corners
    )
    if rotated:
        values = _rectangle(warp.points(values.unflatten(1, (4, 2)) - 0.5) + 0.5).flatten(1)
    else:
        values = warp.boxes(values)
    values = F.clamp_bounding_boxes(values, corners, warp.size, boxes.clamping_mode)
    values = to_dtype(F.convert_bounding_box_format(values, corners, boxes.format), boxes.dtype)
    return BoundingBoxes(
        values, format=boxes.format, canvas_size=warp.size, clamping_mode=boxes.clamping_mode
    )


def _rectangle(corners: Tensor) -> Tensor:
    """The rectangle along the first side of each (N, 4, 2) quadrilateral that encloses it."""
    side = corners[:, 1:2] - corners[:, :1]
    along = safe_divide(side, side.norm(dim=2, keepdim=True))
    across = torch.stack([-along[..., 1], along[..., 0]], 2)
    s, t = (((corners - corners[:, :1]) * axis).sum(2) for axis in (along, across))
    s = torch.stack([s.amin(1), s.amax(1), s.amax(1), s.amin(1)], 1)
    t = torch.stack([t.amin(1), t.amin(1), t.amax(1), t.amax(1)], 1)
    return corners[:, :1] + s[..., None] * along + t[..., None] * across
