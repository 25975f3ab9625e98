"""The random matrices of `Jitter`, as a formula of six uniform numbers that kernels can run."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from .._inputs import check_tensor
from .._numeric import steps, to_float
from ..dispatch import Options, accelerated
from ..dispatch.packing import Batch, one_size
from ..formulas import Number, formula, m
from . import matrices
from .maps import XY, Map, Matrix
from .matrices import Entries, Frame, place

#: How many uniform numbers make one matrix.
UNIFORMS = 6


class Ranges(NamedTuple):
    """How far a random matrix goes either way from its middle. Angles are in radians."""

    turn: float = 0.0
    mid_turn: float = 0.0
    lean: float = 0.0  # dx/dy
    shear_x: float = 0.0  # These four are angles, as torchvision has them.
    mid_shear_x: float = 0.0
    shear_y: float = 0.0
    mid_shear_y: float = 0.0
    stretch: float = 0.0  # the logarithm of each axis' own scale
    zoom: float = 0.0  # the scale of both
    mid_zoom: float = 1.0
    shift: float = 0.0  # a share of the frame, before all those
    move_x: float = 0.0  # and after them, as torchvision has it
    move_y: float = 0.0
    text: float = 0.0  # 1 for words and lines, which have ranges of their own


@formula
def _signed(uniform: Entries) -> Entries:
    a, b, c, d, e, f = uniform
    return a * 2 - 1, b * 2 - 1, c * 2 - 1, d * 2 - 1, e * 2 - 1, f * 2 - 1


@formula
def _along_text(uniform: Entries, rows: Number, columns: Number) -> Entries:
    """Text fills its frame from the left, so it only shrinks, and its far end barely rises."""
    rise, lean, narrower, lower, dx, dy = _signed(uniform)
    lean, middle = lean * 0.2, (rows - 1) / 2
    left = (m.abs(lean) / 2 + (dx + 1) / 20) * rows
    a = (narrower * 0.06 + 0.94) * (1 - m.minimum(2 * left / columns, 0.5))
    c, d = rise * (rows * 0.04 / columns), lower * 0.06 + 0.92
    return a, lean, left - lean * middle, c, d, middle * (1 - d) + dy * (rows * 0.02), 0.0, 0.0, 1.0


@formula
def random_matrix(
    uniform: Entries,
    rows: Number,
    columns: Number,
    turn: Number,
    mid_turn: Number,
    lean: Number,
    shear_x: Number,
    mid_shear_x: Number,
    shear_y: Number,
    mid_shear_y: Number,
    stretch: Number,
    zoom: Number,
    mid_zoom: Number,
    shift: Number,
    move_x: Number,
    move_y: Number,
    text: Number,
) -> Entries:
    """A map of a frame onto itself, from numbers in [0, 1) and the fields of `Ranges`.

    It shifts, scales, shears along x and then along y, turns, and moves.
    """
    if text > 0:
        matrix = _along_text(uniform, rows, columns)
    else:
        angle, slant, wider, taller, dx, dy = _signed(uniform)
        cos, sin = m.cos(angle * turn + mid_turn), m.sin(angle * turn + mid_turn)
        size = wider * zoom + mid_zoom
        sx, sy = m.exp(wider * stretch) * size, m.exp(taller * stretch) * size
        across = slant * lean
        p, q = cos, sin
        if lean == 0:
            across = -m.tan(slant * shear_x + mid_shear_x)
            bits = uniform[3] * 4096  # The low bits of one number make a seventh.
            down = -m.tan(((bits - m.floor(bits)) * 2 - 1) * shear_y + mid_shear_y)
            p, q = cos - down * sin, sin + down * cos
        x, y = (columns - 1) / 2 + dx * (columns * shift), (rows - 1) / 2 + dy * (rows * shift)
        frame = Frame(rows, columns, rows, columns)
        a, b, c, d, e, f, g, h, i = place(
            sx * p, sy * (across * p - sin), sx * q, sy * (across * q + cos), x, y, frame
        )
        matrix = a, b, c + dx * (columns * move_x), d, e, f + dy * (rows * move_y), g, h, i
    return matrix


def example_uniform(x: Tensor) -> Tensor:
    return (steps(len(x) * UNIFORMS, x.float()) * 0.37 % 1).view(len(x), UNIFORMS)


def _example(x: Tensor, **options: object) -> tuple[tuple[Tensor, ...], Options]:
    return (example_uniform(x),), options


@accelerated(lambda t, **_: t.new_empty(*t.shape[:-1], 3, 3), _example, backward=False)
def random_matrices(uniform: Tensor, *, size: Sequence[int], ranges: Sequence[float]) -> Tensor:
    """`random_matrix` of (..., 6), as (..., 3, 3)."""
    numbers = uniform.unbind(-1)
    return matrices.stack(random_matrix(numbers, size[0], size[1], *ranges), numbers[0])


@dataclasses.dataclass(frozen=True, eq=False)
class Random(Map):
    """Random matrices that are left for the sampler to work out. `data` is (..., 6), uniform."""

    size: tuple[int, int]
    ranges: tuple[float, ...]

    def matrix(self) -> Matrix:
        return Matrix(random_matrices(self.data, size=self.size, ranges=self.ranges))

    def backward(self, x: Tensor, y: Tensor) -> XY:
        return self.matrix().backward(x, y)


class After(NamedTuple):
    """Maps that follow a normalizer's own, into a frame of `size`."""

    data: Tensor  # (..., 3, 3) matrices, or with `ranges` the uniform numbers of `random_matrix`.
    size: tuple[int, int]
    ranges: tuple[float, ...] = ()

    @classmethod
    def of_matrices(cls, matrix: Tensor, x: Batch, size: tuple[int, int]) -> "After":
        """A caller's, for the images `x`."""
        images = one_size(x)
        wanted = (*images.shape[:-3], 3, 3)
        if check_tensor("after", matrix).shape not in (wanted, (3, 3)):
            raise ValueError(f"after must be {wanted} or (3, 3); got {tuple(matrix.shape)}")
        return cls(to_float(matrix).to(images.device).expand(wanted), size)

    def flat(self) -> "After":
        """With one leading dimension."""
        one = (UNIFORMS,) if self.ranges else (3, 3)
        if self.data.ndim == len(one) + 1:
            return self
        return After(self.data.reshape(-1, *one), self.size, self.ranges)

    def as_map(self, lazy: bool) -> Map:
        """A `lazy` one saves a kernel, but is good for sampling alone."""
        if not self.ranges:
            return Matrix(self.data)
        return Random(*self) if lazy else Random(*self).matrix()


def matrices_of(after: Tensor, size: Sequence[int], ranges: Sequence[float]) -> Tensor:
    """An operation's `after` as (B, 3, 3). With `ranges` it holds uniform numbers."""
    after = after.detach() if ranges else after
    return (random_matrices(after, size=size, ranges=ranges) if ranges else after).reshape(-1, 3, 3)
