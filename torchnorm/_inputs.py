"""Argument checks, and the folding of any image layout into one (B, C, H, W) batch."""

import io
import math
import operator
import os
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import torch
from torch import Tensor

from ._numeric import indices

Size = int | Sequence[int]
Colour = float | Sequence[float] | Literal["auto"]


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return value


def check_int(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, torch.SymInt):  # The side of an image, in a program for any size.
        return value  # type: ignore[return-value]
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an int; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    return int(value)


def check_number(name: str, value: object, most: float = math.inf, *, zero: bool = False) -> float:
    """A finite number in (0, most], or in [0, most] if `zero` is allowed."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    number = float(value)
    if not (math.isfinite(number) and 0 <= number <= most and (zero or number > 0)):
        span = f"{'[' if zero else '('}0, {most:g}{']' if most < math.inf else ')'}"
        raise ValueError(f"{name} must be in {span}; got {value}")
    return number


def check_size(size: object, name: str = "size") -> tuple[int, int]:
    if not isinstance(size, tuple) and isinstance(size, Integral):
        size = (size, size)
    if not isinstance(size, (list, tuple)):
        raise TypeError(f"{name} must be an int or (height, width); got {size!r}")
    if len(size) != 2:
        raise ValueError(f"{name} must be an int or (height, width); got {size!r}")
    return check_int(name, size[0], 1), check_int(name, size[1], 1)


def check_colour(name: str, value: object) -> Literal["auto"] | tuple[float, ...]:
    """Either "auto" or a tuple, which has one value for all channels or one for each."""
    if isinstance(value, str) and value == "auto":
        return "auto"
    message = f'{name} must be "auto", a finite number or one for each channel; got {value!r}'
    if isinstance(value, str):
        raise ValueError(message)
    values = value if isinstance(value, (list, tuple)) else (value,)
    if not values or not all(isinstance(v, Real) for v in values):
        raise TypeError(message)
    if not all(abs(v) < math.inf for v in values):
        raise ValueError(message)
    return tuple(float(v) for v in values)


def per_channel(name: str, colour: tuple[float, ...], channels: int) -> tuple[float, ...]:
    if len(colour) not in (1, channels):
        raise ValueError(f"{name} has {len(colour)} values, but x has {channels} channels")
    return colour * channels if len(colour) == 1 else colour


def _is_file(x: object) -> bool:
    return isinstance(x, (str, bytes, os.PathLike, io.IOBase))


def check_tensor(name: str, x: object) -> Tensor:
    """`x` as a plain, dense, real tensor."""
    if not isinstance(x, Tensor):
        hint = ""
        if _is_file(x[0] if isinstance(x, (list, tuple)) and x else x):
            hint = ". Only torchnorm.read opens files: pass tn.read(path) in place of each path"
        elif type(x).__module__.startswith("PIL"):
            hint = ". torchnorm.read gives one for a PIL image"
        elif type(x).__module__ == "numpy":
            hint = ". Convert an array with torch.from_numpy"
        raise TypeError(f"{name} must be a torch.Tensor; got {type(x).__name__}{hint}")
    if x.dtype.is_complex or x.layout != torch.strided:
        raise TypeError(f"{name} must be a dense real tensor; got {x.dtype}, {x.layout}")
    if type(x) is not Tensor and type(x).__module__.startswith("torchvision"):
        return x.as_subclass(Tensor)
    return x


def check_images(x: object) -> Tensor:
    x = check_tensor("x", x)
    shape = tuple(x.shape)  # Slicing a torch.Size is slow.
    if len(shape) < 2 or 0 in shape[-3:]:
        raise ValueError(f"x must be (..., C, H, W) or (H, W), with C, H, W > 0; got {shape}")
    if len(shape) > 2 and shape[-3] > 4 and shape[-2] > 4 and shape[-1] in (1, 3, 4):
        raise ValueError(
            f"x must be (..., C, H, W), but {shape} looks like (H, W, {shape[-1]}), with "
            "channels last. Use x.movedim(-1, -3)"
        )
    return x


def fold(x: Tensor) -> Tensor:
    """(..., C, H, W) or (H, W) as (B, C, H, W)."""
    if x.ndim == 4:
        return x
    if x.ndim > 4:
        return x.flatten(0, -4)
    return x[None] if x.ndim == 3 else x[None, None]


def unfold(y: Tensor, like: Tensor) -> Tensor:
    """Give the batch `y` the leading dimensions that `fold` took from `like`."""
    if like.ndim == 4:
        return y
    if like.ndim > 4:
        return y.unflatten(0, like.shape[:-3])
    return y[0] if like.ndim == 3 else y[0, 0]


_KIND = operator.attrgetter("shape", "dtype", "device", "layout")


def one_of_each(items: Sequence[Any]) -> list[Tensor] | None:
    """If all are plain tensors, one of each kind. To check all can take as long as the work."""
    if torch.compiler.is_compiling() or set(map(type, items)) != {Tensor}:
        return None
    return list(dict(zip(map(_KIND, items), items, strict=True)).values())


def check_list(images: Sequence[Any], few: Sequence[Tensor] = ()) -> list[Tensor]:
    """Images, each checked already, that differ in size alone. A `few` may show all their kinds."""
    if not images:
        raise ValueError("x is an empty list; an empty batch is a (0, C, H, W) tensor")

    def kind(image: Tensor) -> tuple:
        return tuple(image.shape)[:-2], image.dtype, image.device

    checked = list(images)
    first = kind(images[0])
    if any(kind(image) != first for image in few or checked):
        index = [kind(image) == first for image in checked].index(False)
        raise ValueError(
            "the images in x may differ in height and width only, but (leading shape, dtype, "
            f"device) is {first} for x[0] and {kind(checked[index])} for x[{index}]"
        )
    return checked


def grouped(keys: Sequence[tuple[int, ...]]) -> tuple[list[list[int]], list[int]]:
    """The positions of equal keys, and the index that restores the order of the joined groups."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    order = [position for positions in groups.values() for position in positions]
    return list(groups.values()), sorted(range(len(order)), key=order.__getitem__)


def by_size(images: Sequence[Tensor]) -> tuple[list[tuple[list[int], Tensor]], list[int]]:
    """Stacks of equal images with their positions, and the index that restores the order.

    (H, W) images are given a channel, so that their stack is not taken for one image.
    """
    groups, order = grouped([tuple(image.shape) for image in images])
    stacks = [(at, torch.stack([images[i] for i in at])) for at in groups]
    return [(at, stack[:, None] if stack.ndim == 3 else stack) for at, stack in stacks], order


def reorder(x: Tensor, order: list[int]) -> Tensor:
    return x if order == sorted(order) else x[indices(order, x, len(order))]


def check_stackable(sizes: Sequence[Sequence[int]]) -> None:
    distinct = {tuple(size) for size in sizes}
    if len(distinct) > 1:
        raise ValueError(
            f"x holds images of different sizes, {sorted(distinct)}, whose results cannot be "
            "stacked. Give the module a size, or pass the images one at a time"
        )
