"""One call of the driver: its tables, its constants and its launches."""

import copy
import math
from typing import Any

import torch
import triton
from torch import Tensor

from ..._inputs import per_channel
from ..._numeric import constant
from ...dispatch.packing import Sizes, starts
from ...methods.solve import SOLVES
from ...warp.footprint import box_limits
from . import launch as device
from .driver import PULLS, drive
from .formulas import bind
from .moments import table_side
from .sampling import pixels_at_a_time

# One program takes an image of up to this many pixels. Larger ones are shared, by at most so many.
_ALONE, MOST_PARTS = 128 * 128, 64
_FILLS = 4


def count_parts(pixels: int) -> int:
    return 1 if pixels <= _ALONE else min(triton.cdiv(2 * pixels, _ALONE), MOST_PARTS)


def takes(background: tuple[float, ...]) -> bool:
    """The fills are arguments of the kernel, so that no call copies a table to the device."""
    return len(background) <= _FILLS or len(set(background)) == 1


class Job:
    """For images of any layout, or a packed list of these `sizes`. Results go to the attributes."""

    def __init__(
        self, x: Tensor, matrix: Tensor | None, *, size: tuple[int, int],
        background: tuple[float, ...], interpolation: str = "bilinear", antialias: bool = True,
        method: str | None = None, options: tuple[float, ...] = (), sizes: Sizes = (),
        order: int = 0,
    ) -> None:  # fmt: skip
        self.images, self.size, self.options = x.contiguous(), size, tuple(map(float, options))
        self.batch = (len(sizes),) if sizes else tuple(x.shape[:-3])
        self.count, self.ragged = math.prod(self.batch), bool(sizes)
        each = sizes or [(x.shape[-2], x.shape[-1])]
        self.height, self.width = max(h for h, _ in each), max(w for _, w in each)
        self.pixels = max(map(math.prod, each))
        self.channels = x.numel() // (sum(map(math.prod, sizes)) or self.count * self.pixels)
        self.layout = (self.count, self.channels) if sizes else tuple(x.shape[:-2])

        self.solve = SOLVES[method] if method else None
        self.order = self.solve.order if self.solve else order
        name = "background" if self.solve or order else "fill"
        self.colour = background and per_channel(name, background, self.channels)
        self.limits, self.nearest = box_limits(interpolation, antialias), interpolation == "nearest"
        self.parts, side = count_parts(max(self.pixels, math.prod(size))), table_side(self.order)
        self.measured = (
            self.parts * (side * side + 2) if self.order else 2 * self.height * bool(method)
        )

        self.matrix = self.empty(3, 3) if matrix is None else device.floats(matrix)
        self.valid, self.pulls = self.empty(dtype=torch.bool), self.empty(self.parts, PULLS.value)
        self.tables = (
            self.empty(self.parts, 3),
            self.empty(max(self.measured, 1)),
            self.empty(side, side),
        )
        rows = [(start, *one) for start, one in zip(starts(sizes), sizes, strict=True)]
        self.shapes = constant(rows, x, torch.long) if sizes else self.pulls

    @property
    def gradient(self) -> Any:
        """The derivative by hand. It needs the sums of the whole image within one program."""
        return self.solve.gradient if self.solve and self.parts == 1 else None

    def matrix_gradient(self) -> Tensor:
        """(B, 9), after a backward pass with no derivative by hand."""
        each = self.pulls[..., -9:]
        return each[:, 0] if self.parts == 1 else each.sum(1)

    @property
    def constants(self) -> dict[str, Any]:
        return {"PARTS": 1 if self.parts == 1 else MOST_PARTS, "RAGGED": self.ragged}

    @property
    def dimensions(self) -> tuple[int, ...]:
        return self.channels, self.height, self.width, *self.size, self.parts, self.measured

    def run(
        self, goal: str | None, out: Tensor | None = None, grad_images: Tensor | None = None,
        stages: tuple[str, ...] = (), own: tuple[str, Tensor] | None = None,
    ) -> None:  # fmt: skip
        """`own` is what the driver calls OWN, and each sample's values."""
        out, grad_images = (self.pulls if t is None else t for t in (out, grad_images))
        kind, owns = own or (None, self.pulls)
        fills = (self.colour[:_FILLS] or (0,)) + (self.colour[:1] or (0,)) * _FILLS
        arguments = (
            *(self.images, out, self.matrix, self.valid, grad_images, self.pulls, *self.tables),
            *(self.shapes, device.floats(owns), owns.numel() // self.count, *self.dimensions),
            *map(float, (*self.limits, sum(self.colour), *fills[:_FILLS])),
        )
        backward = goal in ("backward", "matrix backward")
        for stage in stages or self._stages():
            # What a stage does not use is left out, so that methods share its compiled kernel.
            last, first = stage in ("finish", "all"), stage == "survey"
            drawn = math.prod(self.size) if last and goal == "image" else self.pixels
            device.launch(
                drive, self.count * self.parts, *arguments,
                STAGE=stage,
                GOAL=goal if last else None,
                SOLVE=bind(self.solve.function) if self.solve and last else None,
                GRADIENT=bind(self.gradient) if self.gradient and backward else None,
                OPTIONS=self.options if last else (),
                ORDER=0 if first else self.order,
                SIDE=1 if first else table_side(self.order),
                AUTO=not first and not self.colour and kind != "fill",
                NEAREST=last and self.nearest,
                OWN=kind if last else None,
                COUNT=pixels_at_a_time(self.pixels if self.parts > 1 else 0, drawn),
                **self.constants,
            )  # fmt: skip

    def find_spans(self) -> Tensor:
        """After the survey: (B, 2 height), with the `row_spans` of each image at the start."""
        outlining = copy.copy(self)
        outlining.order, outlining.measured = 0, 2 * self.height
        outlining.tables = self.tables[0], self.empty(outlining.measured), self.tables[2]
        outlining.run(None, stages=("measure",))
        return outlining.tables[1]

    def _stages(self) -> tuple[str, ...]:
        if self.parts == 1:
            return ("all",)
        return ("survey", "measure", "finish") if self.solve else ("survey", "finish")

    def empty(self, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        return self.images.new_empty(self.count, *shape, dtype=dtype)
