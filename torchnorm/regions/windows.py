"""Each object alone in a small image of its own: its box, and a margin of paper.

Any method can then measure and resample the objects as it does a list of images.
"""

import copy
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from .._inputs import fold, grouped
from .._numeric import SIGNED, constant, to_dtype
from ..dispatch import Options, accelerated
from ..dispatch.choice import takes_lists
from ..dispatch.packing import Batch, NeedsOneSizeError, Packed
from .regions import Regions
from .runs import spread

R = TypeVar("R")
#: The places that some objects have among all, or None for all of them in order.
Places = list[int] | None

_MARGIN_PIXELS = 1
_STEP_PIXELS = 4  # Sides are multiples of this, as a call is prepared for each size,
_LEAST_PIXELS = 8  # and none is so short that it would pass for channels.
# The windows of one call hold so many pixels, or so many times those of the images. Only objects
# that are scattered or nested need more, and go in turns.
_MOST_PIXELS, _MOST_IMAGES = 2**22, 4


def _shapes(_: Tensor, x: Tensor, *__: Tensor, length: int, largest: int) -> Tensor:
    return x.new_empty(length * x.shape[1])


def _example(x: Tensor, **_: int) -> tuple[tuple[Tensor, ...], Options]:
    runs = constant([[2, 3, 7], [3, 1, 9], [5, 4, 5]], x, torch.long)
    table = constant([[1, 0, 1, 4, 10, 0, 0, 2], [0, 3, 4, 3, 3, 40, 2, 3]], x, torch.long)
    return (x[:, :, 0, 0], x, runs, table), {"length": 49, "largest": 40}


@accelerated(_shapes, _example, backward=False)
def cut(
    fill: Tensor, x: Tensor, runs: Tensor, table: Tensor, *, length: int, largest: int
) -> Tensor:
    """(C, h, w) windows of (B, C, H, W), end to end. Off its object's runs each has `fill` (B, C).

    A row of `table` is a window's image, left, top, height and width, the pixels of one channel
    before it, and its first run and the one past its last. They have `length` pixels in all, and
    the `largest` so many.
    """
    image, left, top, height, width, start, first, last = table.unbind(1)
    channels, size = x.shape[1], height * width
    bits = SIGNED.get(x.dtype, x.dtype)
    colours = to_dtype(fill, x.dtype)
    dtype, (x, colours) = x.dtype, (t if t.dtype is bits else t.view(bits) for t in (x, colours))
    counts = size[:, None].expand(-1, channels).flatten()
    out = colours[image].flatten().repeat_interleave(counts, output_size=length * channels)

    owner, run = spread(first, last)
    y, begin, end = runs[run].unbind(1)
    offset = (start * channels - top * width - left)[owner] + y * width[owner]
    run, column = spread(begin, end)
    owner = owner[run]
    planes = size[owner, None] * torch.arange(channels, device=x.device)
    out[(offset[run] + column)[:, None] + planes] = x[image[owner], :, y[run], column]
    return out if dtype is bits else out.view(dtype)


class Windows:
    """Those of some objects: packed, or else all of one `size`."""

    def __init__(self, regions: Regions, size: tuple[int, int] | None = None) -> None:
        table = regions._table
        sides = np.full((len(regions), 2), size) if size else _sides(regions)
        areas = sides[:, 0] * sides[:, 1]
        columns = table.image, corners_of(regions), sides, areas.cumsum() - areas, *table[-2:]
        self.size, self.regions = size, regions
        self.sizes = () if size else tuple(zip(*sides.T.tolist(), strict=True))
        self.table = torch.from_numpy(np.column_stack(columns))
        self.totals = {"length": int(areas.sum()), "largest": int(areas.max(initial=0))}

    def of(self, x: Tensor, fill: Tensor) -> Batch:
        """The objects' pixels in (B, C, H, W), on the colours `fill` (B, C)."""
        runs, table = (t.to(x.device, non_blocking=True) for t in (self.regions._runs, self.table))
        values = cut(fill, x, runs, table, **self.totals)
        if self.size:
            return values.view(len(table), x.shape[1], *self.size)
        return Packed(values, self.sizes, x.shape[1])

    def masks(self, like: Tensor) -> Batch:
        """Bytes that are 1 on the objects, for the images `like`."""
        ones = constant([1], like, torch.uint8).expand(like.shape[0], 1, *like.shape[2:])
        return self.of(ones, constant([[0]] * like.shape[0], like, torch.float32))


def corners_of(regions: Regions) -> np.ndarray:
    """(N, 2): the x and y in its image of each window's first pixel."""
    return (regions._table.box[:, :2] - _MARGIN_PIXELS) * (regions._table.area[:, None] > 0)


def _sides(regions: Regions) -> np.ndarray:
    box = regions._table.box
    sides = (box[:, 2:] - box[:, :2])[:, ::-1] + 2 * _MARGIN_PIXELS
    return np.maximum(sides + -sides % _STEP_PIXELS, _LEAST_PIXELS)


def _turns(places: np.ndarray, areas: np.ndarray, x: Tensor) -> list[list[int]]:
    turn = (areas.cumsum() - areas) // max(_MOST_PIXELS, _MOST_IMAGES * x[:, 0].numel())
    return [part.tolist() for part in np.split(places, np.flatnonzero(np.diff(turn)) + 1)]


def over_windows(
    regions: Regions,
    x: Tensor,
    function: Callable[[Windows, Places], R],
    join: Callable[[list[R], list[int]], R],
    packs: bool = True,
) -> R:
    """What `function` gives for the objects of (B, C, H, W), as `over_list` does for images.

    Where it cannot take them packed, windows grow to powers of two, so that sizes are few.
    """
    sides = _sides(regions)
    if not len(regions):
        return function(Windows(regions, (_LEAST_PIXELS, _LEAST_PIXELS)), None)
    if packs and takes_lists([x]):
        try:
            turns = _turns(np.arange(len(regions)), sides[:, 0] * sides[:, 1], x)
            if len(turns) == 1:
                return function(Windows(regions), None)
            return join(
                [function(Windows(regions[at]), at) for at in turns], [*range(len(regions))]
            )
        except NeedsOneSizeError:
            pass
    sizes = list(map(tuple, (2 ** np.ceil(np.log2(sides))).astype(int).tolist()))
    groups, order = grouped(sizes)
    results = [
        function(Windows(regions[at], size), at)
        for group in groups
        for size in [sizes[group[0]]]
        for at in _turns(np.array(group), np.full(len(group), math.prod(size)), x)
    ]
    return join(results, order)


def check_regions(regions: Regions, x: Tensor | list[Tensor]) -> list[Tensor]:
    """The admitted images that they must belong to, as (B, C, H, W) batches."""
    if not isinstance(regions, Regions):
        raise TypeError(f"regions must be Regions(labels); got {type(regions).__name__}")
    batches = [fold(one) for one in (x if isinstance(x, list) else [x])]
    sizes = [tuple(batch.shape[2:]) for batch in batches for _ in range(len(batch))]
    if tuple(sizes) != regions._sizes:
        raise ValueError(
            f"regions are of {_described(regions._sizes)}, but x is {_described(sizes)}. An array "
            "is (H, W) or (..., H, W, C), and a batch of tensors (B, C, H, W)"
        )
    return batches


def over_images(
    regions: Regions,
    x: Tensor | list[Tensor],
    function: Callable[[Tensor, Regions], R],
    join: Callable[[list[R], list[int]], R],
    singly: bool = False,
) -> R:
    """What `function` gives for a (B, C, H, W) batch and its objects, for images in any layout.

    Those of a list go `singly`.
    """
    batches = check_regions(regions, x)
    if len(regions._sizes) < 2 or not (singly or len(batches) > 1) or not len(regions):
        return function(batches[0], regions)
    images = [image[None] for batch in batches for image in batch]
    groups, order = grouped([(image,) for image in regions._table.image.tolist()])
    return join([function(images[b], own) for b, own in _of_each_image(regions, groups)], order)


def _of_each_image(regions: Regions, groups: list[list[int]]) -> Iterator[tuple[int, Regions]]:
    for group in groups:
        own = regions[group]
        image = int(own._table.image[0])
        own._table, own._sizes = (
            own._table._replace(image=0 * own._table.image),
            (own._sizes[image],),
        )
        yield image, own


def _described(sizes: list | tuple) -> str:
    shown = " or ".join(map(str, list(dict.fromkeys(sizes))[:3]))
    return f"{len(sizes)} image{'s' * (len(sizes) != 1)} of {shown}"


class _InWindows(Regions):
    """Objects whose warps are wanted from their windows, which spares two changes of origin."""


def in_windows(regions: Regions) -> Regions:
    local = copy.copy(regions)
    local.__class__ = _InWindows
    return local


def is_in_windows(regions: Regions) -> bool:
    return isinstance(regions, _InWindows)
