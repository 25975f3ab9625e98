"""A large image as a small grey one, in one pass."""

from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor

from .._numeric import working_dtype
from ..kernels import accelerated, on_list
from ..kernels.packing import Packed
from ..reading.colours import LUMA, to_grey, weighted_sum
from .filters import cell_means


def _shapes(x: Tensor, cell: int, **_: Any) -> Tensor:
    rows, columns = (-(-side // cell) for side in x.shape[2:])
    return x.new_empty(x.shape[0], 1, rows, columns, dtype=working_dtype(x))


@accelerated(_shapes, lambda x, **_: ((x,), {"cell": 3, "weights": (0.7,)}), backward=False)
def shrink(x: Tensor, *, cell: int, weights: Sequence[float]) -> Tensor:
    """(B, C, H, W) -> (B, 1, h, w): the weighted sum of the channels, averaged over cells."""
    grey = weighted_sum(x, weights)
    return cell_means(grey, cell) if cell > 1 else grey


def channel_sum(x: Tensor, cell: int) -> Tensor:
    return shrink(x, cell=cell, weights=(1.0,) * x.shape[1])


def grey_of(x: Tensor, cell: int = 1) -> Tensor:
    """`to_grey` of a batch, averaged over cells. A grey one that needs neither keeps its dtype."""
    x = x if x.shape[1] in (1, 3) else to_grey(x)
    if cell == 1 and x.shape[1] == 1:
        return x
    return shrink(x, cell=cell, weights=LUMA if x.shape[1] == 3 else (1.0,))


def packed_grey(packed: Packed, cell_of: Callable[[int, int], int]) -> Packed | None:
    """The same for a list of grey or RGB images, whose cells go by their sizes."""
    weights = LUMA if packed.channels == 3 else (1.0,)
    if len(weights) == max(cell_of(*size) for size in set(packed.sizes)) == 1:
        return packed
    cells = tuple(cell_of(*size) for size in packed.sizes)
    grey = on_list(shrink, packed, cell=cells, weights=weights)
    sizes = (
        (-(-h // cell), -(-w // cell)) for (h, w), cell in zip(packed.sizes, cells, strict=True)
    )
    return None if grey is None else Packed(grey, tuple(sizes), 1)
