"""The two stages of the driver's backward pass.

In "pull", each part clears its share of the image's gradient, and sums what the solve's derivative
needs. In "push", each has the sums of all the parts, and adds to that gradient.
"""

import triton
import triton.language as tl

from ...moments.shape import Moments
from .. import gradients
from .formulas import bind
from .images import Image, ink_tile, plane_start, tile_at, tile_count
from .paper import Paper, add_to_border
from .plans import Plan, source_of
from .sampling import BLOCK, FAR, box_mean_gradients, scatter
from .tables import PULLS

unless_limited, polynomial = bind(gradients.unless_limited), bind(gradients.second_order_polynomial)
# The places in a part's pulls. The gradient of the inverse comes first, then that of the box. The
# sums of 1, dx, dy, dx^2, dx dy and dy^2 over the ink follow, and the count of its peaks.
_BOX, _POWERS, _PEAKS = map(tl.constexpr, (9, 11, 17))


@triton.jit
def _at(place: tl.constexpr, terms: tl.tensor) -> tl.tensor:
    """Pulls that hold the sum of `terms` in one place."""
    return tl.where(tl.arange(0, PULLS) == place, tl.sum(terms), 0.0)


@triton.jit
def _pulled(pulls: tl.tensor, FIRST: tl.constexpr, COUNT: tl.constexpr) -> tuple:
    values = (tl.sum(tl.where(tl.arange(0, PULLS) == FIRST, pulls, 0.0)),)
    for i in tl.static_range(FIRST + 1, FIRST + COUNT):
        values = values + (tl.sum(tl.where(tl.arange(0, PULLS) == i, pulls, 0.0)),)  # type: ignore  # noqa: RUF005
    return values


@triton.jit
def clear_gradient(image: Image, sink: tl.tensor) -> None:
    tile = image.part
    while tile < tile_count(image):
        _, _, offset, live = tile_at(image, tile)
        c = 0
        while c < image.channels:
            tl.store(sink + plane_start(image, c) + offset, 0.0, mask=live)
            c += 1
        tile += image.parts


@triton.jit
def pull_sampling(
    image: Image,
    plan: Plan,
    fills: tl.tensor,
    grad: tl.tensor,
    g_points: tl.tensor,
    CURVE: tl.constexpr,
) -> tl.tensor:
    """The pulls of this part's output pixels. Points get their gradient in `g_points`."""
    pulls = tl.zeros((PULLS,), tl.float32)
    first = image.part * BLOCK
    size = plan.rows * plan.columns
    while first < size:
        pixel = first + tl.arange(0, BLOCK)
        u, v = pixel % plan.columns, pixel // plan.columns
        live = pixel < size
        x, y, scale = source_of(plan, u, v, CURVE, False)
        gx = tl.zeros((BLOCK,), tl.float32)
        c = 0
        gy, wider, taller = gx, gx, gx
        while c < image.channels:
            g = tl.load(grad + c * size.to(tl.int64) + pixel, mask=live, other=0).to(tl.float32)
            own = box_mean_gradients(image, c, x, y, plan.wide, plan.tall, tl.load(fills + c), live)
            gx, gy = gx + g * own[0], gy + g * own[1]
            wider, taller, c = wider + g * own[2], taller + g * own[3], c + 1
        pulls += _at(_BOX, wider) + _at(_BOX + 1, taller)
        if CURVE == "points":
            tl.store(g_points + pixel, gx, mask=live)
            tl.store(g_points + size + pixel, gy, mask=live)
        else:
            near = live & (tl.abs(x) < FAR) & (tl.abs(y) < FAR)
            terms = gx * scale, gy * scale, -(gx * x + gy * y) * scale
            for row in tl.static_range(3):
                term = tl.where(near, terms[row], 0.0)
                pulls += (
                    _at(3 * row, term * u) + _at(3 * row + 1, term * v) + _at(3 * row + 2, term)
                )
        first += image.parts * BLOCK
    return pulls


@triton.jit
def pull_threshold(image: Image, paper: Paper, moments: Moments) -> tl.tensor:
    """The pulls of this part's tiles. To raise the threshold lowers all of the ink."""
    pulls = tl.zeros((PULLS,), tl.float32)
    tile = image.part
    while tile < tile_count(image):
        x, y, _, _, ink = ink_tile(image, tile, paper.sign, paper.threshold, True)
        inked = tl.where(ink > 0, 1.0, 0.0)
        dx, dy = x - moments.cx, y - moments.cy
        columns, by_y = tl.sum(inked, 0), tl.sum(inked * dy[:, None], 0)
        pulls += _at(_POWERS, columns) + _at(_POWERS + 1, columns * dx) + _at(_POWERS + 2, by_y)
        pulls += _at(_POWERS + 3, columns * dx * dx) + _at(_POWERS + 4, by_y * dx)
        pulls += _at(_POWERS + 5, tl.sum(inked, 1) * dy * dy)
        pulls += _at(_PEAKS, tl.where(ink >= paper.peak, 1.0, 0.0))
        tile += image.parts
    return pulls


@triton.jit
def all_pulls(table: tl.tensor, parts: tl.tensor) -> tl.tensor:
    pulls = tl.zeros((PULLS,), tl.float32)
    part = 0
    while part < parts:
        pulls, part = pulls + tl.load(table + part * PULLS + tl.arange(0, PULLS)), part + 1
    return pulls


@triton.jit
def source_gradients(pulls: tl.tensor, plan: Plan, least: tl.tensor) -> tuple:
    """Those of the plan's inverse, and of the footprint."""
    wider, taller = _pulled(pulls, _BOX, 2)
    wider = unless_limited(wider, plan.wide, least, plan.most)
    return _pulled(pulls, 0, 9), (wider, unless_limited(taller, plan.tall, least, plan.most))


@triton.jit
def push_sampling(
    image: Image,
    paper: Paper,
    plan: Plan,
    grad: tl.tensor,
    sink: tl.tensor,
    AUTO: tl.constexpr,
    CURVE: tl.constexpr,
) -> None:
    """Add the gradient of this part's output pixels to `sink`, that by way of the fill included."""
    size = plan.rows * plan.columns
    c = 0
    while c < image.channels:
        plane = sink + plane_start(image, c)
        g_fill = 0.0
        first = image.part * BLOCK
        while first < size:
            pixel = first + tl.arange(0, BLOCK)
            x, y, _ = source_of(plan, pixel % plan.columns, pixel // plan.columns, CURVE, False)
            g = tl.load(grad + c * size.to(tl.int64) + pixel, mask=pixel < size, other=0)
            g = g.to(tl.float32)
            g_fill += tl.sum(scatter(image, plane, x, y, plan.wide, plan.tall, pixel < size, g))
            first += image.parts * BLOCK
        if AUTO:
            add_to_border(image, paper, plane, g_fill, 0.0)
        c += 1


@triton.jit
def push_moments(
    image: Image,
    paper: Paper,
    moments: Moments,
    mass: tl.tensor,
    g: tl.tensor,
    pulls: tl.tensor,
    sink: tl.tensor,
    AUTO: tl.constexpr,
) -> None:
    """Add the gradient by way of the moments, which have `g`, and so of the threshold."""
    one, by_x, by_y, by_xx, by_xy, by_yy = polynomial(moments, mass, g)
    if AUTO:
        count, xs, ys, xx, xy, yy, peaks = _pulled(pulls, _POWERS, 7)
        g_cut = -(one * count + by_x * xs + by_y * ys + by_xx * xx + by_xy * xy + by_yy * yy)
        amount = g_cut * paper.sign
        c = tl.where(image.part == 0, 0, image.channels)
        while c < image.channels:
            plane, tilt = sink + plane_start(image, c), amount * paper.by_variance
            add_to_border(image, paper, plane, amount * (1 - paper.by_peak), tilt)
            c += 1
    tile = image.part
    while tile < tile_count(image):
        x, y, offset, live, ink = ink_tile(image, tile, paper.sign, paper.threshold, True)
        dx, dy = (x - moments.cx)[None, :], (y - moments.cy)[:, None]
        value = one + dy * (by_y + dy * by_yy) + dx * (by_x + dy * by_xy + dx * by_xx)
        if AUTO:
            value += tl.where(ink >= paper.peak, g_cut * paper.by_peak / peaks, 0.0)
            live = ink > 0
        else:  # Exact paper has no floor, and passes a gradient.
            live &= ink > tl.where(paper.threshold == paper.border.base, -1.0, 0.0)
        channel = 0
        while channel < image.channels:
            at = sink + plane_start(image, channel) + offset
            tl.atomic_add(at, value * paper.sign, mask=live, sem="relaxed")
            channel += 1
        tile += image.parts
