"""The two steps of the driver's backward pass, which follow a second measure and solve."""

import triton
import triton.language as tl

from ...moments.shape import Moments
from .. import gradients
from .formulas import bind
from .images import TILE, Image, ink_tile, plane_start, tile_count
from .paper import Paper, add_to_border
from .sampling import BLOCK, Plan, box_mean_backward, matrix_gradient, project

unless_limited, polynomial = bind(gradients.unless_limited), bind(gradients.second_order_polynomial)


@triton.jit
def sample_backward(
    image: Image, paper: Paper, c: tl.tensor, plan: Plan, fill: tl.tensor, grad: tl.tensor,
    sink: tl.tensor, AUTO: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """Add the gradient of this part's blocks of one channel to `sink`, the fill's included.

    Returns (16,): the gradients of the inverse's entries, and then of the box's two sides.
    """
    start, slot = plane_start(image, c), tl.arange(0, 16)
    pull, g_fill, first = tl.zeros((16,), tl.float32), 0.0, image.part * BLOCK
    while first < plan.rows * plan.columns:
        pixel = first + tl.arange(0, BLOCK)
        live = pixel < plan.rows * plan.columns
        u, v, x, y, scale = project(plan.inverse, pixel, plan.columns)
        g = tl.load(grad + pixel, mask=live, other=0).to(tl.float32)
        gx, gy, wider, taller, rest = box_mean_backward(
            image.pixels + start, sink + start, image.height, image.width, x, y, plan.wide,
            plan.tall, fill, live, g,
        )  # fmt: skip
        pull += matrix_gradient(gx, gy, u, v, x, y, scale, live)
        pull += tl.where(
            slot == 9, unless_limited(tl.sum(wider), plan.wide, 0.0, plan.ceiling), 0.0
        )
        pull += tl.where(
            slot == 10, unless_limited(tl.sum(taller), plan.tall, 0.0, plan.ceiling), 0.0
        )
        g_fill += tl.sum(rest)
        first += image.parts * BLOCK
    if AUTO:
        add_to_border(image, paper, sink + start, g_fill, 0.0)
    return pull


@triton.jit
def _add_to_channels(
    image: Image, sink: tl.tensor, offset: tl.tensor, value: tl.tensor, live: tl.tensor
) -> None:
    c = 0
    while c < image.channels:
        tl.atomic_add(sink + plane_start(image, c) + offset, value, mask=live, sem="relaxed")
        c += 1


@triton.jit
def _add_threshold(
    image: Image, paper: Paper, g: tl.tensor, peaks: tl.tensor, sink: tl.tensor
) -> None:
    """Pass the threshold's gradient `g` to the border, and to the `peaks` strongest pixels."""
    g, c = g * paper.sign, 0
    while c < image.channels:
        plane = sink + plane_start(image, c)
        add_to_border(image, paper, plane, g * (1 - paper.by_peak), g * paper.by_variance)
        c += 1
    tile = tl.where(paper.by_peak > 0, 0, tile_count(image))
    while tile < tile_count(image):
        _, _, offset, _, ink = ink_tile(image, tile, paper.sign, paper.threshold, True)
        share = tl.zeros_like(ink) + g * paper.by_peak / peaks
        _add_to_channels(image, sink, offset, share, ink >= paper.peak)
        tile += 1


@triton.jit
def add_ink_gradient(
    image: Image, paper: Paper, moments: Moments, mass: tl.tensor, g: tl.tensor, sink: tl.tensor,
    AUTO: tl.constexpr,
) -> None:  # fmt: skip
    """Add the gradient by way of the moments, which have `g`, for an image of one part."""
    one, by_x, by_y, by_xx, by_xy, by_yy = polynomial(moments, mass, g)
    whole = tl.zeros((TILE, TILE), tl.float32)
    peaks, tile = whole, 0
    while tile < tile_count(image):
        x, y, offset, live, ink = ink_tile(image, tile, paper.sign, paper.threshold, AUTO)
        dx, dy = (x - moments.cx)[None, :], (y - moments.cy)[:, None]
        value = one + dy * (by_y + dy * by_yy) + dx * (by_x + dy * by_xy + dx * by_xx)
        if AUTO:
            live = ink > 0
        _add_to_channels(image, sink, offset, value * paper.sign, live)
        whole, peaks = (
            whole + tl.where(live, value, 0.0),
            peaks + (ink >= paper.peak).to(tl.float32),
        )
        tile += 1
    if AUTO:
        _add_threshold(image, paper, -tl.sum(whole), tl.sum(peaks), sink)
