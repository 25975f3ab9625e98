"""One call of the driver: its tables, its constants and its launches."""

from typing import Any

import torch
import triton
from torch import Tensor

from ..._inputs import per_channel
from ...methods.solve import SOLVES
from ...warp.footprint import box_limits
from . import launch as device
from .driver import drive
from .formulas import bind
from .moments import table_side

# One program takes an image of up to this many pixels. Larger ones are shared, by at most so many.
_ALONE, MOST_PARTS = 128 * 128, 64
_FILLS = 4


def count_parts(pixels: int) -> int:
    return 1 if pixels <= _ALONE else min(triton.cdiv(2 * pixels, _ALONE), MOST_PARTS)


def takes(background: tuple[float, ...]) -> bool:
    """The fills are arguments of the kernel, so that no call copies a table to the device."""
    return len(background) <= _FILLS or len(set(background)) == 1


class Job:
    """For contiguous (B, C, H, W) `images`. `run` leaves its results in the attributes."""

    def __init__(
        self, images: Tensor, matrix: Tensor | None, *, size: tuple[int, int],
        background: tuple[float, ...], interpolation: str = "bilinear", antialias: bool = True,
        method: str | None = None, options: tuple[float, ...] = (),
    ) -> None:  # fmt: skip
        self.images, self.size, self.options = images, size, tuple(map(float, options))
        self.solve = SOLVES[method] if method else None
        name = "background" if method else "fill"
        self.colour = background and per_channel(name, background, images.shape[1])
        self.limits, self.nearest = box_limits(interpolation, antialias), interpolation == "nearest"
        self.parts = count_parts(max(images.shape[2] * images.shape[3], size[0] * size[1]))
        self.matrix = self._empty(3, 3) if matrix is None else device.floats(matrix)
        self.valid = self._empty(dtype=torch.bool)
        self.pulls = self._empty(self.parts, 11)

    @property
    def gradient(self) -> Any:
        """The derivative by hand. It needs the sums of the whole image within one program."""
        return self.solve.gradient if self.solve and self.parts == 1 else None

    def run(self, goal: str, out: Tensor | None = None, grad_images: Tensor | None = None) -> None:
        count, channels, height, width = self.images.shape
        order = self.solve.order if self.solve else 0
        side = table_side(order)
        measured = self.parts * (side * side + 2) if order else 2 * height * bool(self.solve)
        tables = self._empty(self.parts, 3), self._empty(max(measured, 1)), self._empty(side, side)
        unused = self.pulls
        fills = (self.colour[:_FILLS] or (0,)) + (self.colour[:1] or (0,)) * _FILLS
        arguments = (
            *(self.images, unused if out is None else out, self.matrix, self.valid),
            *(unused if grad_images is None else grad_images, self.pulls, *tables),
            *(channels, height, width, *self.size, self.parts, measured),
            *map(float, (*self.limits, sum(self.colour), *fills[:_FILLS])),
        )
        for stage in self._stages():
            # What a stage does not use is left out, so that methods share its compiled kernel.
            last, first = stage in ("finish", "all"), stage == "survey"
            device.launch(
                drive, count * self.parts, *arguments,
                STAGE=stage,
                GOAL=goal if last else None,
                SOLVE=bind(self.solve.function) if self.solve and last else None,
                GRADIENT=bind(self.gradient) if self.gradient and goal == "backward" else None,
                OPTIONS=self.options if last else (),
                ORDER=0 if first else order,
                SIDE=1 if first else side,
                AUTO=not first and not self.colour,
                NEAREST=last and self.nearest,
                PARTS=1 if self.parts == 1 else MOST_PARTS,
            )  # fmt: skip

    def _stages(self) -> tuple[str, ...]:
        if self.parts == 1:
            return ("all",)
        return ("survey", "measure", "finish") if self.solve else ("survey", "finish")

    def _empty(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        return self.images.new_empty(len(self.images), *shape, dtype=dtype)
