"""An affine map whose columns slide along themselves, so that a curve becomes level."""

import torch
from torch import Tensor

from .._numeric import steps
from .maps import XY, Map

#: This many values come before the slides.
HEAD = 8
EXAMPLE_RIBBON = [0.37, 0.83, 1.13, 0.11, -0.23, 1.41, 0.7, 2.9, 0.31, -0.57, 0.43]


class Ribbon(Map):
    """The source of output (u, v) is origin + u along + (v + s(u)) down.

    `data` is (..., 8 + n): x and y of origin, along and down, then the u of the first knot, the
    knots' spacing, and s at n knots. s is linear between them and constant beyond.
    """

    def slide(self, u: Tensor) -> Tensor:
        first, spacing, slides = self.data[..., 6:7], self.data[..., 7:8], self.data[..., HEAD:]
        place = ((u - first) / spacing).nan_to_num().clamp(0, slides.shape[-1] - 1)
        knot = place.detach().floor().clamp(max=slides.shape[-1] - 2)
        slides = slides.expand(*place.shape[:-1], -1)
        index = knot.long()
        return torch.lerp(slides.gather(-1, index), slides.gather(-1, index + 1), place - knot)

    def backward(self, x: Tensor, y: Tensor) -> XY:
        ox, oy, ax, ay, dx, dy = self.data[..., :6, None].unbind(-2)
        y = y + self.slide(x)
        return ox + x * ax + y * dx, oy + x * ay + y * dy

    def grid(self, size: tuple[int, int]) -> Tensor:
        origin, along, down = self.data[:, :6].reshape(-1, 3, 2, 1, 1).unbind(1)
        u = steps(size[1], origin)
        top = origin + u * along + self.slide(u)[:, None, None] * down
        return top + steps(size[0], origin)[:, None] * down

    def forward(self, x: Tensor, y: Tensor) -> XY:
        ox, oy, ax, ay, dx, dy = self.data[..., :6, None].unbind(-2)
        x, y, area = x - ox, y - oy, ax * dy - ay * dx
        u = (x * dy - y * dx) / area
        return u, (y * ax - x * ay) / area - self.slide(u)
