"""`page_colour` of ink/background.py on Triton, and pages drawn with it."""

import triton
import triton.language as tl
from torch import Tensor

from ...ink import background
from . import launch as device
from .chains import make_finite
from .formulas import bind
from .images import SIZES, image_at, plane_start
from .job import Job
from .primitives.loops import WARPS, fill, open_arena
from .sizing import scratch_for

commonest, page_samples = bind(background.commonest), bind(background.page_samples)


def page_colours(job: Job) -> Tensor:
    """(B, C)."""
    need = scratch_for(background.commonest, background.PAGE_STEPS, background.PAGE_STEPS, ())
    scratch, colours = job.empty(job.channels, need), job.empty(job.channels)
    device.launch(
        colour_kernel, job.count * job.channels, job.images, job.shapes, scratch, colours, need,
        job.channels, job.height, job.width, RAGGED=job.ragged, num_warps=WARPS,
    )  # fmt: skip
    return colours


@triton.jit
def _sample(
    y: tl.tensor, x: tl.tensor, first: tl.tensor, down: tl.tensor, across: tl.tensor
) -> tl.tensor:
    return tl.load(first + y.to(tl.int64) * down + x * across).to(tl.float32)


@triton.jit(do_not_specialize=SIZES)
def colour_kernel(
    images: tl.tensor, shapes: tl.tensor, scratch: tl.tensor, colours: tl.tensor, stride: tl.tensor,
    channels: tl.tensor, height: tl.tensor, width: tl.tensor, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """One program for each channel of each image."""
    index = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, index // channels, 0, 1, channels, height, width, RAGGED)
    top, left, down, across = page_samples(image.height, image.width)
    rows, columns = tl.cdiv(image.height - 2 * top, down), tl.cdiv(image.width - 2 * left, across)
    first = (
        image.pixels + plane_start(image, index % channels) + top.to(tl.int64) * image.width + left
    )
    samples = open_arena(scratch + index * stride, rows, columns)
    make_finite(fill(samples, _sample, (first, down * image.width, across)))
    tl.store(colours + index, commonest(samples))
