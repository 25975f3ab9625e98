"""What the sampler needs of a matrix: its inverse, and the box that an output pixel covers."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import widest
from ..formulas import Number, formula, m
from . import matrices
from .matrices import Entries, Frame

#: The narrowest box, in input pixels, that a sample may average over.
LEAST_WIDTH = 1e-3
#: Input coordinates and box widths are clamped to this, which int32 holds with room to spare.
FAR = 1e7
#: All the boxes together may cover this many times the pixels of the input and the output.
OVERLAP = 64.0
# A parallelogram has at most this many times the area of the box of its larger components.
_MOST_AREA = 2.0


@formula
def _side(a: Number, b: Number) -> Number:
    return m.clamp(m.maximum(m.abs(a), m.abs(b)), LEAST_WIDTH, FAR)


@formula
def footprint(a: Number, b: Number, c: Number, d: Number) -> tuple[Number, Number]:
    """Width and height of the box for an output-to-input Jacobian (a, b; c, d).

    It has at least the area of the output pixel, and is one pixel under pure shear or rotation.
    """
    wide = _side(a, b)
    tall = _side(c, d)
    area = m.abs(a * d - b * c)
    # A level matrix has a ratio of exactly 1, where a clamp's gradient goes by torch's version.
    ratio = area / (wide * tall)
    growth = m.sqrt(m.where(ratio > 1, m.minimum(ratio, _MOST_AREA), 1.0))
    sound = area >= 0
    return m.where(sound, wide * growth, 1.0), m.where(sound, tall * growth, 1.0)


@formula
def _by_larger(a: Number, b: Number, g: Number) -> Number:
    """The gradient of a, from `g` of a side of the box that is max(|a|, |b|)."""
    share = m.where(m.abs(a) > m.abs(b), g, m.where(m.abs(a) < m.abs(b), 0.0, g / 2))
    return m.where((m.abs(a) < LEAST_WIDTH) | (m.abs(a) > FAR), 0.0, m.where(a < 0, -share, share))


@formula
def _footprint_gradient(
    a: Number, b: Number, c: Number, d: Number, g_wide: Number, g_tall: Number
) -> Entries:
    """The gradients of `footprint`'s arguments, from those of its results."""
    wide, tall = _side(a, b), _side(c, d)
    growth, area = footprint(a, b, c, d)[0] / wide, a * d - b * c
    grows = (m.abs(area) > wide * tall) & (m.abs(area) < wide * tall * _MOST_AREA)
    g_log = m.where(grows, (g_wide * wide + g_tall * tall) * growth / 2, 0.0)
    g_area = g_log / m.where(grows, area, 1.0)
    g_wide, g_tall = g_wide * growth - g_log / wide, g_tall * growth - g_log / tall
    return (
        _by_larger(a, b, g_wide) + g_area * d, _by_larger(b, a, g_wide) - g_area * c,
        _by_larger(c, d, g_tall) - g_area * b, _by_larger(d, c, g_tall) + g_area * a,
    )  # fmt: skip


@formula
def _jacobian(inverse: Entries, u: Number, v: Number) -> Entries:
    """At an output point: a matrix's Jacobian, the source point, and 1 / w."""
    a, b, c, d, e, f, g, h, i = inverse
    s = 1 / (g * u + h * v + i)
    x, y = (a * u + b * v + c) * s, (d * u + e * v + f) * s
    return (a - g * x) * s, (b - h * x) * s, (d - g * y) * s, (e - h * y) * s, x, y, s


@formula
def central_footprint(inverse: Entries, rows: Number, columns: Number) -> tuple[Number, Number]:
    """The footprint of an output-to-input matrix, at the centre of the output."""
    a, b, c, d, _, _, _ = _jacobian(inverse, (columns - 1) / 2, (rows - 1) / 2)
    return footprint(a, b, c, d)


@formula
def central_footprint_gradient(
    inverse: Entries, rows: Number, columns: Number, g_wide: Number, g_tall: Number
) -> Entries:
    """The gradient of `inverse`, from those of its `central_footprint`."""
    u, v = (columns - 1) / 2, (rows - 1) / 2
    a, b, c, d, x, y, s = _jacobian(inverse, u, v)
    g_a, g_b, g_c, g_d = _footprint_gradient(a, b, c, d, g_wide, g_tall)
    g_x = -(g_a * inverse[6] + g_b * inverse[7]) * s
    g_y = -(g_c * inverse[6] + g_d * inverse[7]) * s
    g_w = -(g_a * a + g_b * b + g_c * c + g_d * d + g_x * x + g_y * y)
    return (
        (g_a + g_x * u) * s, (g_b + g_x * v) * s, g_x * s,
        (g_c + g_y * u) * s, (g_d + g_y * v) * s, g_y * s,
        (g_w * u - g_a * x - g_c * y) * s, (g_w * v - g_b * x - g_d * y) * s, g_w * s,
    )  # fmt: skip


@formula
def box_ceiling(count: Number, wide: Number, tall: Number, frame: Frame) -> Number:
    """The greatest side that `count` boxes on the image may have, and FAR unless they pile up.

    They do so when the footprint is nothing like most output pixels, as beside a horizon. Such a
    box would blur the picture away, and take as long as the product of the two images' pixels.
    """
    allowed = (frame.height * frame.width + frame.rows * frame.columns) * OVERLAP / count
    wide, tall = m.clamp(wide, 1.0, frame.width), m.clamp(tall, 1.0, frame.height)
    side = m.maximum(m.sqrt(allowed), allowed / m.minimum(wide, tall))
    return m.where(wide * tall > allowed, m.round(side), FAR)


@formula
def boxes_on_image(matrix: Entries, wide: Number, tall: Number, frame: Frame) -> Number:
    """At most how many output pixels have a box that touches the image, under `matrix`."""
    a, b, c, d, e, f, g, h, i = matrix
    x, y = (frame.width - 1) / 2, (frame.height - 1) / 2
    dx, dy, w = (frame.width + wide) / 2, (frame.height + tall) / 2, g * x + h * y + i
    u, v = (a * x + b * y + c) / w, (d * x + e * y + f) / w
    least = m.abs(w) - m.abs(g) * dx - m.abs(h) * dy  # Negative if the horizon crosses the image.
    across = 2 * (m.abs(a - g * u) * dx + m.abs(b - h * u) * dy) + least
    down = 2 * (m.abs(d - g * v) * dx + m.abs(e - h * v) * dy) + least
    columns = m.where((least > 0) & (across < frame.columns * least), across / least, frame.columns)
    return columns * m.where((least > 0) & (down < frame.rows * least), down / least, frame.rows)


@formula
def touches_image(x: Number, y: Number, wide: Number, tall: Number, frame: Frame) -> Number:
    """Whether the box about a source point does."""
    across = m.abs(x - (frame.width - 1) / 2) < (wide + frame.width) / 2
    return across & (m.abs(y - (frame.height - 1) / 2) < (tall + frame.height) / 2)


@formula
def may_pile_up(wide: Number, tall: Number) -> Number:
    """Smaller boxes never meet `box_ceiling`, so a kernel need not count them."""
    return (wide + 1) * (tall + 1) > OVERLAP


def box_limits(interpolation: str, antialias: bool) -> tuple[float, float]:
    """The least and the greatest side of the sampling box."""
    if interpolation == "area":
        return LEAST_WIDTH, FAR
    return 1.0, FAR if antialias and interpolation != "nearest" else 1.0


def plan(matrix: Tensor, source: Sequence[int], size: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The inverse (B, 3, 3) of matrices from a `source` frame, and their sampling boxes (B, 2)."""
    inverse = matrices.invert(matrix)
    sides = central_footprint(matrices.entries(inverse.to(widest(matrix))), *size)
    box = torch.stack(sides, 1).to(matrix.dtype)
    frame = Frame(*source, *size)
    wide, tall = box.detach().unbind(1)
    count = boxes_on_image(matrices.entries(matrix.detach().to(widest(matrix))), wide, tall, frame)
    return inverse, torch.minimum(box, box_ceiling(count, wide, tall, frame)[:, None].to(box.dtype))


def mean_footprint(points: Tensor) -> Tensor:
    """The box (B, 2) for the mean Jacobian of source points (B, 2, rows, columns)."""
    across = (points[..., -1] - points[..., 0]).mean(2) / max(points.shape[3] - 1, 1)
    down = (points[:, :, -1] - points[:, :, 0]).mean(2) / max(points.shape[2] - 1, 1)
    return torch.stack(footprint(across[:, 0], down[:, 0], across[:, 1], down[:, 1]), 1)


def plan_points(points: Tensor, source: Sequence[int]) -> Tensor:
    """The sampling boxes (B, 2) of points in a `source` frame, which may have passed a horizon."""
    box = mean_footprint(points)
    frame = Frame(source[0], source[1], *points.shape[2:])
    wide, tall = box.detach().unbind(1)
    x, y = points.detach().flatten(2).unbind(1)
    count = touches_image(x, y, wide[:, None], tall[:, None], frame).sum(1).to(box.dtype) + 1
    return torch.minimum(box, box_ceiling(count, wide, tall, frame)[:, None])
