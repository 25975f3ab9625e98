"""`page_colour` of ink/background.py on Triton."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...dispatch.packing import Sizes
from ...ink import background
from . import launch as device
from .chains import make_finite
from .formulas import bind
from .images import SIZES, Image, image_at, load_pixels
from .job import job_for
from .primitives.loops import WARPS, fill, open_arena
from .sizing import scratch_for

commonest, page_samples = bind(background.commonest), bind(background.page_samples)


def page_colour(x: Tensor, sizes: Sizes = ()) -> Tensor:
    job = job_for(x.shape, size=(1, 1), background=(), sizes=sizes)
    assert job is not None
    need = scratch_for(background.commonest, background.PAGE_STEPS, background.PAGE_STEPS, ())
    images = job.images(x, x.new_empty(job.count * job.channels * need, dtype=torch.float32))
    colours = images.scratch.new_empty(job.count, job.channels)
    device.launch(
        colour_kernel,
        colours.numel(),
        *images[:7],
        colours,
        need,
        RAGGED=bool(sizes),
        num_warps=WARPS,
    )
    return colours


@triton.jit
def _sample(
    y: tl.tensor,
    x: tl.tensor,
    image: Image,
    c: tl.tensor,
    first: tl.tensor,
    down: tl.tensor,
    across: tl.tensor,
) -> tl.tensor:
    return load_pixels(image, c, first + y.to(tl.int64) * down + x * across, y >= 0)


@triton.jit(do_not_specialize=SIZES)
def colour_kernel(
    images: tl.tensor,
    shapes: tl.tensor,
    scratch: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    colours: tl.tensor,
    stride: tl.tensor,
    RAGGED: tl.constexpr,
) -> None:
    """One program for each channel of each image."""
    index = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, index // channels, 0, 1, step, channels, height, width, RAGGED)
    top, left, down, across = page_samples(image.height, image.width)
    rows, columns = tl.cdiv(image.height - 2 * top, down), tl.cdiv(image.width - 2 * left, across)
    first, c = top.to(tl.int64) * image.width + left, index % channels
    samples = open_arena(scratch + index * stride, rows, columns)
    make_finite(fill(samples, _sample, (image, c, first, down * image.width, across)), 0.0)
    tl.store(colours + index, commonest(samples))
