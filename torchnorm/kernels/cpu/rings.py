"""The source points of a polar field, and the box of each ring."""

import functools

import numpy as np
import torch
from numpy import float32

from ...warp.polar import RINGS, Polar, ring
from .demand import on_demand
from .inverse import central_footprint, invert
from .jit import Array
from .memory import Box, Doubles, Plane, laid, peek, plane_at, poke, read, singles, store, view
from .planes import take_line
from .sampling import projected
from .vector import LANES, limit


@functools.lru_cache(16)
def ring_table(curve: str, size: tuple[int, int]) -> Array:
    """Each sample's x and y in the disc's frame, and then how far apart each ring's lie."""
    log = curve == RINGS[True]
    polar = Polar(torch.zeros(1, 1, dtype=torch.float64, device="cpu"), size, log)
    spacing = ring(torch.arange(size[0], dtype=torch.float64, device="cpu"), *size, log)[1]
    return np.concatenate([polar.grid(size).flatten(), spacing], dtype=np.float32)


@on_demand
def ring_points(
    matrix: Doubles, table: int, rows: int, columns: int, limits: Box, memory: Plane
) -> tuple[Plane, Plane, Plane]:
    """For a matrix into the disc's frame: x, y and the (2, rows) boxes, all in `memory`."""
    size = rows * columns
    xs, rest = take_line(memory, size + LANES)
    ys, rest = take_line(rest, size + LANES)
    boxes = laid(take_line(rest, 2 * rows)[0], 0, 2, rows, rows)
    disc, spacing = plane_at(table, 2, size), plane_at(table + 8 * size, 1, rows)
    inverse = invert(matrix)
    for i in range(0, size, LANES):
        x, y, _ = projected(singles(inverse), read(disc, 0, i), read(disc, 1, i))
        store(xs, 0, i, x)
        store(ys, 0, i, y)
    wide, tall = central_footprint(inverse, 2.0 * rows, 2.0 * rows)
    for v in range(rows):
        poke(boxes, 0, v, float32(limit(wide * peek(spacing, 0, v), limits[0], limits[1])))
        poke(boxes, 1, v, float32(limit(tall * peek(spacing, 0, v), limits[0], limits[1])))
    return view(xs, 0, 0, 1, size), view(ys, 0, 0, 1, size), boxes
