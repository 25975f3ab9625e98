"""Calls of the driver, prepared once for each shape and set of options."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..._inputs import per_channel
from ..._numeric import constant
from ...dispatch.packing import Sizes, starts
from ...solves.solve import SOLVES
from ...warp.footprint import box_limits
from ...warp.polar import RINGS
from . import launch as device
from .driver import drive
from .formulas import bind
from .images import MOST_VALUES, readable
from .moments import table_side
from .rings import RING_PIXELS
from .sampling import pixels_at_a_time
from .tables import row_length

# One program takes an image of up to this many pixels. Larger ones are shared, as a rule by at most
# so many.
_ALONE = 128 * 128
_USUAL_PARTS = 64
_FILLS = 4


def count_parts(pixels: int, values: int) -> int:
    """For so many pixels, and values in the image. Whole tiles leave the shares a little uneven."""
    parts = 1 if pixels <= _ALONE else min(-(-2 * pixels // _ALONE), _USUAL_PARTS)
    return max(parts, math.ceil(1.25 * values / MOST_VALUES))


def parts_bound(parts: int) -> int:
    """The length of a vector over the parts. Each value is another binary."""
    return 1 if parts == 1 else max(_USUAL_PARTS, 1 << (parts - 1).bit_length())


class Images(NamedTuple):
    """The first arguments of the driver."""

    pixels: Tensor
    shapes: Tensor  # Of a packed list: each image's start within a channel, its height and width.
    scratch: Tensor
    step: int
    channels: int
    height: int
    width: int
    parts: int
    measured: int


class Job:
    """For images of any layout, or a packed list of these `sizes`. `job_for` makes one."""

    def __init__(
        self,
        shape: Sequence[int],
        *,
        size: tuple[int, int],
        background: tuple[float, ...],
        frame: tuple[int, int] | None = None,
        ranges: tuple[float, ...] = (),
        curve: str = "",
        interpolation: str = "bilinear",
        antialias: bool = True,
        method: str | None = None,
        options: tuple[float, ...] = (),
        sizes: Sizes = (),
        repeats: int = 0,
    ) -> None:
        self.size, self.repeats = size, repeats
        self.batch = (len(sizes),) if sizes else tuple(shape[:-3])
        self.count = math.prod(self.batch)
        each = sizes or [(shape[-2], shape[-1])]
        height, width, pixels = (
            max(sides) for sides in zip(*[(h, w, h * w) for h, w in each], strict=True)
        )
        self.channels = math.prod(shape) // (sum(map(math.prod, sizes)) or self.count * pixels)
        self.out = *((self.count, self.channels) if sizes else shape[:-2]), *size
        if repeats:
            self.out = self.count, repeats, self.channels, *size
            self.count, pixels = self.count * repeats, 0  # No program surveys the image.
        self.rows = [(start, *one) for start, one in zip(starts(sizes), sizes, strict=True)]

        self.solve = solve = SOLVES[method] if method else None
        self.order = solve.order if solve else 0
        self.pixels = pixels
        name = "background" if solve else "fill"
        self.colour = colour = background and per_channel(name, background, self.channels)
        self.parts = count_parts(max(pixels, math.prod(size)), pixels * self.channels)
        spans = bool(solve and not solve.order)
        self.measured = row_length(self.parts, self.channels, height * spans, self.order)
        self.dimensions = self.channels, height, width, self.parts, self.measured
        self.constants = {"PARTS": parts_bound(self.parts), "RAGGED": bool(sizes)}

        fills = ((colour[:_FILLS] or (0,)) + (colour[:1] or (0,)) * _FILLS)[:_FILLS]
        numbers = *(frame or size), *box_limits(interpolation, antialias), sum(colour), *fills
        self._numbers = *size, *map(float, numbers)
        self._options, self._ranges = tuple(map(float, options)), tuple(map(float, ranges))
        self._curve = curve
        self._nearest = interpolation == "nearest"
        self._by_stage: dict[tuple, dict[str, Any]] = {}

    def images(self, x: Tensor, scratch: Tensor | None = None) -> Images:
        if scratch is None:
            scratch = x.new_empty(self.count * self.measured, dtype=torch.float32)
        pixels, step = readable(x)
        shapes = constant(self.rows, x, torch.long) if self.rows else scratch
        return Images(pixels, shapes, scratch, step, *self.dimensions)

    def stages(self, *last: str) -> tuple[str, ...]:
        """The launches that survey and measure, and then do the `last` stages."""
        if self.repeats:
            return last
        if self.parts == 1:
            return ("all",)
        return ("survey", "measure", *last) if self.solve else ("survey", *last)

    def run(
        self,
        images: Images,
        stages: tuple[str, ...],
        goal: str | None = None,
        out: Tensor | None = None,
        found: Tensor | None = None,
        flags: Tensor | None = None,
        field: Tensor | None = None,
        after: Tensor | None = None,
        fill: Tensor | None = None,
        grad: Tensor | None = None,
        g_source: Tensor | None = None,
    ) -> None:
        """The tensors are those of `drive`."""
        tensors = out, found, flags, field, after, fill, grad, g_source
        length = 0 if field is None else field.numel() // self.count
        arguments = *images, *[images.scratch if t is None else t for t in tensors]
        arguments = *arguments, length, self.repeats
        given = found is not None, after is not None, fill is not None, grad is not None
        for stage in stages:
            if (constants := self._by_stage.get(key := (stage, goal, given))) is None:
                constants = self._by_stage[key] = self._constants(stage, goal, *given)
            device.launch(drive, self.count * self.parts, *arguments, *self._numbers, **constants)

    def _constants(
        self, stage: str, goal: str | None, before: bool, after: bool, fill: bool, sink: bool
    ) -> dict[str, Any]:
        """What a stage does not use is left out, so that methods share its compiled kernel."""
        last, first = stage not in ("survey", "measure"), stage == "survey"
        solve, goal = self.solve if last else None, goal if last else None
        order = 0 if first else self.order
        samples = goal == "image"
        gradient = solve and goal in ("backward", "matrix backward") and solve.gradient
        values = self.pixels * self.channels if self.parts > 1 and samples else 0
        count = pixels_at_a_time(values, self.channels, math.prod(self.size))
        return {
            "STAGE": stage,
            "GOAL": goal,
            "SOLVE": bind(solve.function) if solve else None,
            "GRADIENT": bind(gradient) if gradient else None,
            "OPTIONS": self._options if last else (),
            "ORDER": order,
            "SIDE": table_side(order),
            "PAIRS": stage in ("survey", "all") and bool(self.solve) and not self.order,
            "AUTO": not (first or self.colour or fill),
            "NEAREST": last and self._nearest,
            "BEFORE": last and before,
            "CURVE": self._curve if last else "",
            "AFTER": last and after,
            "RANGES": self._ranges if last else (),
            "FILL": last and fill,
            "SINK": last and sink,
            "COUNT": min(count, RING_PIXELS) if last and self._curve in RINGS else count,
            "SHARED": bool(self.repeats),
            "GROUP": 4 if samples and self.channels > 1 else 1,
            **self.constants,
        }


@functools.lru_cache(256)
def job_for(shape: Sequence[int], **options: Any) -> Job | None:
    """Known fills are arguments of the kernel, so that no call copies a table to the device. There
    is no job if they do not fit."""
    colour = options["background"]
    return Job(shape, **options) if len(colour) <= _FILLS or len(set(colour)) == 1 else None
