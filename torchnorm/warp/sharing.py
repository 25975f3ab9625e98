"""Many warps of each image, which is neither copied nor surveyed more than once."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._numeric import is_traced, to_float, working_dtype
from ..dispatch import Options, accelerated
from ..ink.background import paper_colour
from .resample import Form, example_form, resample, sample_sources, sources
from .sampler import LEVEL, source_points

# Derived: an image of up to so many times its output's pixels costs little more to copy than that
# does to write, and its copies have backward kernels.
_COPIED_OUTPUTS = 4
# The reference takes this many points at a time, each with about 100 bytes of its own,
_LEAST_POINTS = 2**16
_PIXELS_PER_POINT = 8  # or more for a large image, whose running sums it takes anew each time.


def is_worth_sharing(x: Tensor, size: tuple[int, int]) -> bool:
    return is_traced(x) or x.shape[-2] * x.shape[-1] > _COPIED_OUTPUTS * size[0] * size[1]


def unexpanded(x: Tensor) -> Tensor:
    """(..., C, H, W) with one image along each leading dimension that only repeats it."""
    if is_traced(x) or x.requires_grad or 0 not in (strides := x.stride()[:-3]):
        return x
    return x[tuple(slice(None if stride else 1) for stride in strides)]


def _colours(x: Tensor, *_: object, **__: object) -> Tensor:
    return x.new_empty(x.shape[:2], dtype=working_dtype(x))


def _colours_example(x: Tensor, *, background: Sequence[float]) -> tuple[tuple, Options]:
    return (x, None), {"background": background[:1]}


@accelerated(_colours, _colours_example, backward=False)
def fill_colours(x: Tensor, given: Tensor | None, *, background: Sequence[float]) -> Tensor:
    """The fill (B, C) that `sample` takes beyond (B, C, H, W): NaN in a channel that has any."""
    fill = paper_colour(x, tuple(background) or "auto") if given is None else given
    if not x.is_floating_point():
        return fill
    low, high = to_float(x.detach()).flatten(2).aminmax(dim=2)
    return torch.where(low.isfinite() & high.isfinite(), fill, torch.nan)


def _shapes(x: Tensor, *tensors: Tensor | None, size: Sequence[int], **_: object) -> Tensor:
    return x.new_empty(x.shape[0], repeats_of(*tensors[:2]), x.shape[1], *size)


def repeats_of(before: Tensor | None, field: Tensor | None) -> int:
    return (field if before is None else before).shape[1]  # type: ignore[union-attr]


def _example(x: Tensor, **options: Any) -> tuple[tuple, Options]:
    tensors, small = example_form(torch.cat([x, x]), background=(), **options)
    del small["background"]
    maps = [t if t is None else t.unflatten(0, (len(x), 2)) for t in tensors[1:4]]
    return (x, *maps, x[:, :, 0, 0].float()), small


@accelerated(_shapes, _example, backward=False)
def sample_many(
    x: Tensor,
    before: Tensor | None,
    field: Tensor | None,
    after: Tensor | None,
    fill: Tensor,
    *,
    curve: str,
    ranges: Sequence[float],
    size: Sequence[int],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """(B, C, H, W) -> (B, K, C, *size), through the (B, K) maps of a `Form`.

    `fill` is that of `fill_colours`.
    """
    count, rows, columns = x.shape[0], size[0], size[1]
    mode = "bilinear" if interpolation == LEVEL else interpolation

    def part(own: slice) -> Tensor:
        maps = [t if t is None else t[:, own].flatten(0, 1) for t in (before, field, after)]
        source, box = sources(Form(maps[0], maps[1], maps[2], curve, tuple(ranges)), x, size)
        # One image's outputs, one below the other, are one field of points.
        points = source_points(source, size).reshape(count, -1, columns, 2).movedim(3, 1)
        box = (box if box.ndim == 3 else box[:, None].expand(-1, rows, -1)).reshape(count, -1, 2)
        y = sample_sources(x, points, box, fill, points.shape[2:], mode, antialias)
        return y.unflatten(2, (-1, rows)).transpose(1, 2)

    if is_traced(x):
        return part(slice(None)).contiguous()
    points = max(_LEAST_POINTS, x[:, 0].numel() // _PIXELS_PER_POINT)
    step = max(points // (count * rows * columns), 1)
    firsts = range(0, repeats_of(before, field), step)
    return torch.cat([part(slice(first, first + step)) for first in firsts], 1)


def resample_many(
    x: Tensor,
    form: Form,
    size: tuple[int, int],
    interpolation: str,
    antialias: bool,
    fill: Tensor | Sequence[float],
) -> Tensor:
    """`resample` of (B, C, H, W) for B K maps, of which each image has K in a row."""
    if form.boxes is not None:
        repeats = len(form.boxes) // len(x)
        each = fill.repeat_interleave(repeats, 0) if isinstance(fill, Tensor) else fill
        y = resample(x.repeat_interleave(repeats, 0), form, size, interpolation, antialias, each)
        return y.unflatten(0, (len(x), repeats))
    own, colour = (fill, ()) if isinstance(fill, Tensor) else (None, tuple(fill))
    return sample_many(
        x,
        *[t if t is None else t.unflatten(0, (x.shape[0], -1)) for t in form[:3]],
        fill_colours(x, own, background=colour),
        curve=form.curve,
        ranges=tuple(form.ranges),
        size=size,
        interpolation=interpolation,
        antialias=antialias,
    )
