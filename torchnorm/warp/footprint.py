"""What the sampler needs of a matrix: its inverse, and the box that an output pixel covers."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .._numeric import constant, widest
from ..dispatch import accelerated
from ..formulas import Number, formula, m
from . import matrices
from .matrices import Entries, Frame

#: The narrowest box, in input pixels, that a sample may average over.
LEAST_WIDTH = 1e-3
#: Input coordinates and box widths are clamped to this, which int32 holds with room to spare.
FAR = 1e7
#: All the boxes together may cover this many times the pixels of the input and the output.
OVERLAP = 64.0


@formula
def footprint(a: Number, b: Number, c: Number, d: Number) -> tuple[Number, Number]:
    """Width and height of the box for an output-to-input Jacobian (a, b; c, d).

    It has at least the area of the output pixel, and is one pixel under pure shear or rotation.
    """
    wide = m.clamp(m.maximum(m.abs(a), m.abs(b)), LEAST_WIDTH, FAR)
    tall = m.clamp(m.maximum(m.abs(c), m.abs(d)), LEAST_WIDTH, FAR)
    area = m.abs(a * d - b * c)
    growth, sound = m.sqrt(m.clamp(area / (wide * tall), 1.0, 2.0)), area >= 0
    return m.where(sound, wide * growth, 1.0), m.where(sound, tall * growth, 1.0)


@formula
def central_footprint(inverse: Entries, rows: Number, columns: Number) -> tuple[Number, Number]:
    """The footprint of an output-to-input matrix, at the centre of the output."""
    a, b, c, d, e, f, g, h, i = inverse
    u, v = (columns - 1) / 2, (rows - 1) / 2
    scale = 1 / (g * u + h * v + i)
    x, y = (a * u + b * v + c) * scale, (d * u + e * v + f) * scale
    return footprint(
        (a - g * x) * scale, (b - h * x) * scale, (d - g * y) * scale, (e - h * y) * scale
    )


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


def box_limits(interpolation: str, antialias: bool) -> tuple[float, float]:
    """The least and the greatest side of the sampling box."""
    if interpolation == "area":
        return LEAST_WIDTH, FAR
    return 1.0, FAR if antialias else 1.0


def _shapes(matrix: Tensor, **_: object) -> tuple[Tensor, Tensor]:
    return matrix.new_empty(matrix.shape), matrix.new_empty(matrix.shape[0], 2)


def _example(x: Tensor, **_: object) -> tuple[tuple[Tensor, ...], dict[str, object]]:
    tilts = [[0.43, 0.1, 2], [0, 0.61, 1], [0, 0.002, 1]], [[1, 0, 0], [0, 1, 0], [0, 0.0201, 1]]
    return (constant(tilts, x.float()),), {"source": (90, 80), "size": (100, 70)}


def inverse_and_footprint(matrix: Tensor, size: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The inverse (B, 3, 3) of matrices, and their footprints (B, 2) with no ceiling."""
    inverse = matrices.invert(matrix)
    box = central_footprint(matrices.entries(inverse.to(widest(matrix))), *size)
    return inverse, torch.stack(box, 1).to(matrix.dtype)


@accelerated(_shapes, _example, backward=False)
def plan(matrix: Tensor, *, source: Sequence[int], size: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The inverse (B, 3, 3) of matrices from a `source` frame, and their sampling boxes (B, 2)."""
    inverse, box = inverse_and_footprint(matrix, size)
    frame, (wide, tall) = Frame(*source, *size), box.detach().unbind(1)
    count = boxes_on_image(matrices.entries(matrix.detach().to(widest(matrix))), wide, tall, frame)
    return inverse, torch.minimum(box, box_ceiling(count, wide, tall, frame)[:, None].to(box.dtype))
