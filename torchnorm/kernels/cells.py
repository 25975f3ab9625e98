"""The grid on which paper is modelled, shared by the reference path and the kernel."""

from .constants import PAPER_CELLS


def paper_grid(height: int, width: int) -> tuple[int, int]:
    """A cell's side in pixels, and the radius in cells of a window wider than any stroke."""
    side = max(height, width)
    cell = max(1, round(side / PAPER_CELLS))
    return cell, max(1, round(side / cell / 6))
