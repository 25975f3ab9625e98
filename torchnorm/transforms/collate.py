"""Samples of different sizes as one normalized batch."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.utils._pytree import tree_unflatten
from torch.utils.data import default_collate
from torchvision.transforms import v2

from .._options import CheckedOptions
from ..methods.base import Normalizer, check_normalizer
from ..reading.colours import alike
from ..reading.pictures import Stored, channels
from . import samples as parts
from .mover import Mover
from .steps import as_normalizer


def _check_norm(name: str, value: object) -> Any:
    """Any function of a list will do, but not a class or a transform of single samples."""
    plain = callable(value) and not isinstance(value, type | v2.Transform)
    return value if plain else check_normalizer(name, value)


class Collate(CheckedOptions):
    """A DataLoader's `collate_fn` for images of different sizes, which `norm` makes one batch of.

    Samples are images, or tuples or dicts that hold one. Masks move with their image, and the other
    fields collate as usual. Boxes and keypoints are refused: `Canonicalize`, in the dataset, moves
    those.

    Args:
        norm: What `Canonicalize` takes, or any function from a list of images to a batch.

    >>> import torchnorm as tn
    >>> images, labels = Collate(tn.GlyphNorm(28))([(torch.eye(30), 1), (torch.eye(40), 7)])
    >>> images.shape, labels.tolist()
    (torch.Size([2, 28, 28]), [1, 7])
    """

    _checks: ClassVar = {"norm": _check_norm}

    def __init__(self, norm: Callable[[list], Tensor]) -> None:
        self.norm = norm

    def __call__(self, samples: Sequence[Any]) -> Any:
        if not isinstance(samples[0], dict | list | tuple):
            return self._normalize(list(samples))
        key = _image_key(samples[0])
        if all(_is_plain(sample, key) for sample in samples):
            images = self._normalize([sample[key] for sample in samples])
        else:
            samples = [self._moved(sample, key) for sample in samples]
            done = [sample[key] for sample in samples]
            images = torch.stack(alike(done) if done[0].ndim > 2 else done)
        fields = {
            name: images if name == key else default_collate([sample[name] for sample in samples])
            for name in _keys(samples[0])
        }
        return fields if isinstance(samples[0], dict) else tuple(fields.values())

    def _normalize(self, images: list[Any]) -> Tensor:
        batch = as_normalizer(self.norm)(images)
        bits = all(getattr(image, "mode", None) == "1" for image in images)
        return batch > 127 if bits and batch.dtype == torch.uint8 else batch

    def _moved(self, sample: Any, key: Any) -> Any:
        """The sample with its image normalized, and its masks and further images moved alike."""
        leaves, named, spec = parts.flatten(sample)
        norm = as_normalizer(self.norm)
        mover = Mover(norm, sample[key]) if isinstance(norm, Normalizer) else None
        roles = list(map(mover.role, leaves, named)) if mover else []
        if not mover or "geometry" in roles:
            raise TypeError(
                "Collate cannot move these masks, boxes or keypoints with their image. Give the "
                "dataset Canonicalize(norm) as its transform instead"
            )
        moved = [
            mover.norm.render(mover.sheet.pixels, mover.warp)
            if role == "measured"
            else _collatable(mover.move(leaf, role), role)
            for leaf, role in zip(leaves, roles, strict=True)
        ]
        return tree_unflatten(moved, spec)


def _keys(sample: Any) -> list[Any]:
    return list(sample) if isinstance(sample, dict) else list(range(len(sample)))


def _image_key(sample: Any) -> Any:
    keys = _keys(sample)
    if not isinstance(sample, dict) and parts.is_image(sample[0]):
        return 0
    named = ["mask" in str(key).lower() for key in keys]
    return keys[parts.measured([sample[key] for key in keys], named)]


def _is_plain(sample: Any, key: Any) -> bool:
    """Whether nothing in the sample has to move with its image."""
    image = sample[key]
    leaves, named, _ = parts.flatten(sample)
    size = parts.size_of(image)
    sizes = [size]
    if isinstance(image, Image.Image) and sum(map(parts.is_image, leaves)) > 1:
        sizes = [(stored := Stored(image)).size, stored.upright_size]
    roles = (parts.role(x, n, image, sizes) for x, n in zip(leaves, named, strict=True))
    return sum(role is not None for role in roles) < 2


def _collatable(x: object, role: parts.Role) -> Any:
    if not isinstance(x, Image.Image):
        return x
    return torch.from_numpy(np.array(x)) if role == "mask" else channels(x)
