"""From pixels to cells of `tall` by `wide` pixels, and back. The last cells may be smaller."""

import torch.nn.functional as F

from .planes import Plane, repeat_ends


def cell_sums(plane: Plane, tall: int, wide: int) -> Plane:
    height, width = plane.shape[1:]
    tall, wide = min(tall, height), min(wide, width)  # A thin image is not padded to a square.
    if height % tall or width % wide:
        plane = F.pad(plane, (0, -width % wide, 0, -height % tall))
    plane = plane.unflatten(1, (-1, tall)).sum(2) if tall > 1 else plane
    return plane.unflatten(2, (-1, wide)).sum(3) if wide > 1 else plane


def cell_means(plane: Plane, tall: int, wide: int) -> Plane:
    height, width = plane.shape[1:]
    sums = cell_sums(plane, tall, wide)
    if not (height % tall or width % wide):
        return sums / (tall * wide) if tall * wide > 1 else sums
    rows = cell_sums(plane.new_ones(1, height, 1), tall, 1)
    return sums / (rows * cell_sums(plane.new_ones(1, 1, width), 1, wide))


def cell_slopes(plane: Plane, tall: int, wide: int) -> Plane:
    """The `cell_means` of |dx| + |dy| toward the next pixel, which is 0 past the edge."""
    across, down = plane[..., 1:] - plane[..., :-1], plane[:, 1:] - plane[:, :-1]
    return cell_means(F.pad(across.abs(), (0, 1)) + F.pad(down.abs(), (0, 0, 0, 1)), tall, wide)


def cell_minima(plane: Plane, tall: int) -> Plane:
    """The minimum of cells that are one pixel wide."""
    return repeat_ends(plane, 0, -plane.shape[1] % tall, 1).unflatten(1, (-1, tall)).amin(2)


def repeat(cells: Plane, tall: int, wide: int, height: int, width: int) -> Plane:
    """A plane of this height and width, in which each pixel has the value of its cell."""
    spread = cells[:, :, None, :, None].expand(-1, -1, min(tall, height), -1, min(wide, width))
    return spread.flatten(3).flatten(1, 2)[:, :height, :width]


def enlarge(cells: Plane, cell: int, height: int, width: int) -> Plane:
    """A plane of this height and width, interpolated between the centres of square cells."""
    full = cells.shape[1] * min(cell, height), cells.shape[2] * min(cell, width)
    return F.interpolate(cells[:, None], full, mode="bilinear")[:, 0, :height, :width]
