"""What is what in a sample: its image, what must move with that, and what passes through."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from PIL import Image
from torch import Tensor
from torch.utils._pytree import TreeSpec, tree_flatten_with_path
from torchvision import tv_tensors
from torchvision.tv_tensors import BoundingBoxes, KeyPoints, Mask

from ..reading.arrays import is_image_shape

Role = Literal["measured", "image", "mask", "geometry"] | None

# A grey picture holds labels if no value but 255 reaches this: as an image it would be black.
_FEW_LABELS = 64
# So it does if this share of its values, and of its pixels off the ground, lie in flat patches.
_FLAT_VALUE_SHARE, _FLAT_PIXEL_SHARE = 0.75, 0.4


def flatten(sample: object) -> tuple[list[Any], list[bool], TreeSpec]:
    """The leaves, and whether a key calls each a mask."""
    pairs, spec = tree_flatten_with_path(sample)
    named = [any("mask" in str(step).lower() for step in path) for path, _ in pairs]
    return [leaf for _, leaf in pairs], named, spec


def is_image(x: object) -> bool:
    """Whether `x` could be one, going by its type and rank."""
    if isinstance(x, Mask | BoundingBoxes | KeyPoints):
        return False
    return isinstance(x, Image.Image) or (isinstance(x, Tensor | np.ndarray) and x.ndim >= 2)


def rows(sample: object) -> list[dict] | None:
    """The rows of a dict of equally long columns, one of which is a list of images."""
    if not isinstance(sample, Mapping):
        return None
    columns = list(sample.values())
    lists = [c for c in columns if isinstance(c, list) or getattr(c, "dtype", 0) == np.object_]
    if not any(len(column) and _holds_image(column[0]) for column in lists):
        return None
    if not all(isinstance(c, list | tuple) or getattr(c, "ndim", 0) for c in columns):
        return None
    if len({len(column) for column in columns}) > 1:
        return None
    # A list of masks beside one image belongs to that image, however many channels it has.
    if any(isinstance(c, Tensor | np.ndarray) and c.ndim == 3 for c in columns) and not any(
        isinstance(column[0], Image.Image) for column in lists
    ):
        return None
    return [dict(zip(sample, row, strict=True)) for row in zip(*columns, strict=True)]


def _holds_image(x: object) -> bool:
    return any(map(is_image, x)) if isinstance(x, list | tuple) else is_image(x)


def size_of(x: Any) -> tuple[int, ...]:
    """(height, width). Only an array that is an image can have its channels last."""
    if isinstance(x, Image.Image):
        return x.height, x.width
    if isinstance(x, BoundingBoxes | KeyPoints):
        return tuple(x.canvas_size)
    last = isinstance(x, np.ndarray) and x.ndim > 2 and is_image_shape(x.shape)
    return tuple(x.shape[-3:-1] if last else x.shape[-2:])


def _holds_labels(x: object) -> bool:
    if not isinstance(x, Image.Image) or x.mode not in ("P", "L", "I", "I;16", "I;16L", "I;16B"):
        return False
    if x.mode == "P":
        return True
    counts: Any = x.convert("I").getcolors(_FEW_LABELS + 1)
    labels = [value for _, value in counts or [] if value not in (0, 255)]
    if counts and max(labels, default=0) < _FEW_LABELS:
        return bool(labels)
    values = np.asarray(x)
    # Flat greys on white paper are a drawing.
    return (x.mode != "L" or _has_dark_ground(values)) and _is_flat_patches(values)


def _has_dark_ground(values: np.ndarray) -> bool:
    return bool(np.count_nonzero(values == 0) > np.count_nonzero(values == 255))


def _is_flat_patches(values: np.ndarray) -> bool:
    """Noise has no flat patches, and the greys of a soft edge lie in none."""
    own = values[:-1, :-1]
    flat = own[(own == values[1:, :-1]) & (own == values[:-1, 1:]) & (own == values[1:, 1:])]
    if np.count_nonzero(flat) < np.count_nonzero(values) * _FLAT_PIXEL_SHARE:
        return False
    return len(np.unique(flat)) >= len(np.unique(values)) * _FLAT_VALUE_SHARE


def measured(leaves: Sequence[Any], named: Sequence[bool]) -> int:
    """The first PIL or torchvision image, or else the first plain tensor or array."""
    found = [i for i, x in enumerate(leaves) if is_image(x)]
    found = [i for i in found if not named[i]] or found
    if not found:
        kinds = sorted({type(x).__name__ for x in leaves})
        raise TypeError(
            f"the sample must hold a tensor, array or PIL image to measure; got {kinds}. "
            "torchnorm.read opens a file"
        )
    typed = [i for i in found if isinstance(leaves[i], Image.Image | tv_tensors.TVTensor)]
    # An array that is no image, such as a table of boxes, is smaller than the one that is.
    plain = [i for i in found if i not in typed and min(size_of(leaves[i])) > 4]
    if not typed:
        return (plain or found)[0]
    ahead = [i for i in plain if i < typed[0] and size_of(leaves[i]) == size_of(leaves[typed[0]])]
    return ahead[0] if ahead and _holds_labels(leaves[typed[0]]) else typed[0]


def role(x: Any, named: bool, image: Any, sizes: Sequence[tuple[int, ...]]) -> Role:
    """Of a leaf beside the measured `image`, which is one of `sizes`, stored or upright."""
    if isinstance(x, BoundingBoxes | KeyPoints):
        return "geometry"
    if isinstance(x, Mask):
        return "mask"
    if not is_image(x):
        return None
    if x is image:
        return "image"
    if isinstance(x, Image.Image | tv_tensors.TVTensor):
        return "mask" if named or _holds_labels(x) else "image"
    if size_of(x) not in sizes:
        return None
    twin = type(x) is type(image) and (x.shape, x.dtype) == (image.shape, image.dtype)
    colours = isinstance(x, np.ndarray) and x.ndim == 3 and x.shape[2] == 3
    return "image" if twin and not named and (colours or "float" in str(x.dtype)) else "mask"
