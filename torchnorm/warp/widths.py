"""How many columns a text fills, followed through the warps that come after its own."""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor

from .maps import Map


class Widths(NamedTuple):
    columns: Tensor  # Whole numbers, in the frame of the text's own warp.
    rows: int  # That frame's height.
    later: tuple[Map, ...] = ()

    def change(self, function: Callable[[Tensor], Tensor]) -> "Widths":
        later = tuple(step.change(function) for step in self.later)
        return Widths(function(self.columns), self.rows, later)
