"""Sampling through a polar field on Triton, ring by ring, as each has its own box."""

import triton
import triton.language as tl

from ...warp import polar
from .arithmetic import clamp
from .formulas import bind
from .images import Image
from .plans import central_footprint, invert, singles
from .sampling import project, sample_channels

ring, on_ring = bind(polar.ring), bind(polar.on_ring)
#: So many of a ring's pixels go at a time.
RING_PIXELS = 64


@triton.jit
def sample_rings(
    image: Image,
    matrix: tl.tensor,
    fills: tl.tensor,
    out: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    least: tl.tensor,
    most: tl.tensor,
    LOG: tl.constexpr,
    NEAREST: tl.constexpr,
    COUNT: tl.constexpr,
    GROUP: tl.constexpr,
) -> None:
    """This part's rings, for a `matrix` into the disc's frame."""
    radii, angles = rows * 1.0, columns * 1.0
    inverse = singles(invert(matrix), 0 * radii)
    across, down = central_footprint(inverse, 2 * radii, 2 * radii)
    row = image.part
    while row < rows:
        radius, spacing = ring(row * 1.0, radii, angles, LOG)
        wide, tall = clamp(across * spacing, least, most), clamp(down * spacing, least, most)
        first = 0
        while first < columns:
            column = first + tl.arange(0, COUNT)
            u, v = on_ring(column.to(tl.float32), radius, radii, angles)
            x, y, _ = project(inverse, u, v)
            at, live = out + row * columns + column, column < columns
            sample_channels(
                image, x, y, wide, tall, fills, at, rows * columns, live, NEAREST, GROUP
            )
            first += COUNT
        row += image.parts
