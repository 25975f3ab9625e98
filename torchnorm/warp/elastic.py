"""A monotone map of a frame onto itself that stretches each axis piecewise linearly."""

import torch
from torch import Tensor

from .._numeric import constant, steps
from .maps import XY, Map

#: How many knots the tables of an `Elastic` have, for kernels to take it.
KNOTS = 25


def _share(table: Tensor, at: Tensor) -> Tensor:
    first, last = table[..., 0, :1], table[..., 0, -1:]
    return (at - first) / (last - first)


def _shifts(table: Tensor, at: Tensor) -> list[Tensor]:
    """Each strip's shift at coordinates (..., N)."""
    spans = table.shape[-1] - 1
    place = _share(table, at).nan_to_num().clamp(0, 1) * spans
    knot = place.detach().floor().clamp(max=spans - 1)
    strips = table[..., 1:, :].expand(*place.shape[:-1], 3, -1).unbind(-2)
    index = knot.long()
    return [torch.lerp(s.gather(-1, index), s.gather(-1, index + 1), place - knot) for s in strips]


def _blend(shifts: list[Tensor], position: Tensor) -> Tensor:
    side = (2 * position - 1).clamp(-1, 1)
    first, middle, last = shifts
    return torch.addcmul(middle, side, torch.where(side < 0, middle - first, last - middle))


def _solve(table: Tensor, position: Tensor, source: Tensor) -> Tensor:
    """The coordinate that shifts to `source`. A sum over spans, so that it needs no search."""
    knots = table[..., None].unbind(-2)
    places = (k[..., 0, :] + _blend(list(k[..., 1:, :].unbind(-2)), position) for k in knots)
    start = next(places)
    spacing = knots[1][..., 0, :] - knots[0][..., 0, :]
    result = torch.minimum(source, start)
    for end in places:
        result = result + spacing * ((source - start) / (end - start)).clamp(0, 1)
        start = end
    return result + (source - start).relu()


class Elastic(Map):
    """The source of output (u, v) is y = v + Y(v; u), then x = u + X(u; y).

    X and Y are piecewise linear in their first argument, and blend three strips by their second.
    Each step is monotone in its own coordinate, so the pair inverts exactly. `data` is
    (..., 2, 4, n): for x and for y, the evenly spaced knots and then each strip's shifts, which
    are 0 at both ends and beyond.
    """

    def backward(self, x: Tensor, y: Tensor) -> XY:
        across, down = self.data.unbind(-3)
        y = y + _blend(_shifts(down, y), _share(across, x))
        return x + _blend(_shifts(across, x), _share(down, y)), y

    def grid(self, size: tuple[int, int]) -> Tensor:
        across, down = self.data.unbind(1)
        u, v = steps(size[1], across), steps(size[0], down)
        y = _blend([(v + s)[..., None] for s in _shifts(down, v)], _share(across, u)[:, None])
        position = _share(down, y.flatten(1)).view_as(y)
        return torch.stack([_blend([(u + s)[:, None] for s in _shifts(across, u)], position), y], 1)

    def forward(self, x: Tensor, y: Tensor) -> XY:
        across, down = self.data.unbind(-3)
        x = _solve(across, _share(down, y), x)
        return x, _solve(down, _share(across, x), y)


def example_elastic(size: tuple[int, int], like: Tensor) -> Tensor:
    knots = steps(KNOTS, like) / (KNOTS - 1)
    waves = knots * (1 - knots) * constant([[0.9], [-0.4], [1.3]], like)
    return torch.stack([torch.cat([knots[None] * n - 0.5, waves]) for n in reversed(size)])
