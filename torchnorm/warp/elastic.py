"""A monotone map of a frame onto itself that stretches each axis piecewise linearly."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._numeric import constant, steps
from ..dispatch import accelerated
from .maps import XY, Map, Matrix
from .resample import drawn_shapes, example_options, through_map

#: How many knots the tables of `bend` have.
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
        result, start = result + spacing * ((source - start) / (end - start)).clamp(0, 1), end
    return result + (source - start).relu()


@dataclasses.dataclass(frozen=True, eq=False)
class Elastic(Map):
    """The source of output (u, v) is y = v + Y(v; u), then x = u + X(u; y).

    X and Y are piecewise linear in their first argument, and blend three strips by their second.
    Each step is monotone in its own coordinate, so the pair inverts exactly. `data` is
    (..., 2, 4, n): for x and for y, the evenly spaced knots and then each strip's shifts, which
    are 0 at both ends and beyond.
    """

    #: The frame that its knots span, where that is known.
    frame: tuple[int, int] | None = None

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


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    like, options = x.float(), example_options(options)
    size = options["size"]
    matrix = constant([[[0.83, 0.21, -0.37], [0, 0.61, -0.41], [0, 0, 1]]] * len(x), like)
    knots = steps(KNOTS, like) / (KNOTS - 1)
    waves = knots * (1 - knots) * constant([[0.9], [-0.4], [1.3]], like)
    shifts = torch.stack([torch.cat([knots[None] * n - 0.5, waves]) for n in reversed(size)])
    return (x, matrix, shifts.repeat(len(x), 1, 1, 1)), options


@accelerated(drawn_shapes, _example, backward=False)
def bend(
    x: Tensor, matrix: Tensor, shifts: Tensor, *, size: Sequence[int], background: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """(B, C, H, W) through affine matrices, and then an `Elastic` whose knots span the frame."""
    maps = Matrix(matrix), Elastic(shifts)
    return through_map(x, maps, size, background, interpolation, antialias)
