"""The driver's measurements, on a plane of a chain."""

import triton
import triton.language as tl

from ....formulas.common import quotient
from ....ink import outline
from ....moments.shape import Sums
from ..formulas import bind
from ..images import Image, Seen
from ..outline import find_spans, paired_range, read_outline
from ..paper import find_paper, paper_colour
from .filters import survey
from .loops import BLOCK, Plane, block, hidden_zero, new_plane, pixel

strong_level, safe_quotient = bind(outline.strong_level), bind(quotient)
hot_level = bind(outline.hot_level)


@triton.jit
def _as_image(plane: Plane) -> Image:
    one = hidden_zero(plane) + 1  # Triton 3.5 fails on a loop over channels that cannot run.
    return Image(plane.data, one, one, plane.height, plane.width, 0 * one, one)


@triton.jit
def plane_paper(grey: Plane) -> tuple:
    low, high, mean = survey(grey)
    image = _as_image(grey)
    # Flat paper's mean is its grey to the last bit, whatever the sum has rounded.
    paper = find_paper(image, Seen(low, high, tl.where(low == high, low, mean)))
    colour = paper_colour(image, paper, 0)
    tl.debug_barrier()
    return colour, paper.sign, paper.threshold


@triton.jit
def _sums_about(plane: Plane, cx: tl.tensor, cy: tl.tensor) -> tuple:
    """Those of the values times 1, dx, dy, dx dx, dx dy and dy dy."""
    zero = tl.zeros((BLOCK,), tl.float32)
    mass, by_x, by_y, xx, xy, yy = zero, zero, zero, zero, zero, zero
    first = 0
    while first < plane.height * plane.width:
        y, x, real = block(first, plane.height, plane.width)
        value = tl.where(real, pixel(y, x, plane), 0.0)
        dx, dy = x - cx, y - cy
        mass += value
        by_x += value * dx
        by_y += value * dy
        xx += value * dx * dx
        xy += value * dx * dy
        yy += value * dy * dy
        first += BLOCK
    tl.debug_barrier()
    return tl.sum(mass), tl.sum(by_x), tl.sum(by_y), tl.sum(xx), tl.sum(xy), tl.sum(yy)


@triton.jit
def plane_moments(plane: Plane) -> Sums:
    """The second pass is about the centroid, so that nothing large cancels."""
    zero = 0.0 * plane.height
    mass, by_x, by_y, _, _, _ = _sums_about(plane, zero, zero)
    share = safe_quotient(1.0, mass)
    cx, cy = by_x * share, by_y * share
    _, by_x, by_y, xx, xy, yy = _sums_about(plane, cx, cy)
    dx, dy = by_x * share, by_y * share
    return Sums(
        mass, cx + dx, cy + dy, xx * share - dx * dx, xy * share - dx * dy, yy * share - dy * dy
    )


@triton.jit
def plane_outline(ink: Plane) -> tuple:
    spans = new_plane(ink, 2, ink.height).data
    image = _as_image(ink)
    hot = hot_level(paired_range(image)[1])
    find_spans(image, 1.0, 0.0, strong_level(tl.minimum(survey(ink).high, hot)), hot, spans)
    tl.debug_barrier()
    found = read_outline(spans, ink.height)
    return found, found.spare_x >= 0
