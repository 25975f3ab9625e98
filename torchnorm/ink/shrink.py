"""A large image as a small grey one, in one pass."""

from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor

from .._numeric import working_dtype
from ..dispatch import accelerated
from ..dispatch.packing import Batch, Packed
from ..formulas import p
from ..reading.colours import LUMA, to_grey, weighted_sum


def _shapes(x: Tensor, cell: int, **_: object) -> Tensor:
    rows, columns = (-(-side // cell) for side in x.shape[2:])
    return x.new_empty(x.shape[0], 1, rows, columns, dtype=working_dtype(x))


@accelerated(
    _shapes,
    lambda x, **_: ((x,), {"cell": 3, "weights": (0.7,)}),
    backward=False,
    per_image=("cell",),
)
def shrink(x: Tensor, *, cell: int, weights: Sequence[float]) -> Tensor:
    """(B, C, H, W) -> (B, 1, h, w): the weighted sum of the channels, averaged over cells."""
    grey = weighted_sum(x, weights)
    return p.cell_means(grey[:, 0], cell, cell)[:, None]


def grey_of(x: Batch, cell_of: Callable[[int, int], int] = lambda height, width: 1) -> Any:
    """`to_grey` of a batch, averaged over cells whose side goes by each image's size.

    A grey batch that needs neither keeps its dtype. A packed list is grey or RGB, and stays packed.
    """
    if isinstance(x, Tensor):
        x, cell = x if x.shape[1] in (1, 3) else to_grey(x), cell_of(x.shape[2], x.shape[3])
        weights = LUMA if x.shape[1] == 3 else (1.0,)
        return x if cell == len(weights) == 1 else shrink(x, cell=cell, weights=weights)
    weights = LUMA if x.channels == 3 else (1.0,)
    if len(weights) == max(cell_of(*size) for size in set(x.sizes)) == 1:
        return x
    cells = tuple(cell_of(*size) for size in x.sizes)
    sizes = ((-(-h // cell), -(-w // cell)) for (h, w), cell in zip(x.sizes, cells, strict=True))
    return Packed(shrink(x, cell=cells, weights=weights), tuple(sizes), 1)
