"""A matrix method: what it measures, and the formula that turns that into a matrix."""

import dataclasses
import importlib
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias, get_args

from torch import Tensor

from .._inputs import check_choice
from .._numeric import height_and_width
from ..formulas import formula
from ..ink.background import Paper
from ..ink.outline import measure_outline
from ..moments.orientation import ORDER
from ..moments.shape import measure_shape
from ..warp import matrices

Measure = Literal["moments", "higher moments", "outline"]
#: A number. On torch alone it may also be a tensor, or a function for `m.evaluate`.
Option: TypeAlias = Any

#: Every solve by name, since an operator's arguments cannot be functions.
SOLVES: dict[str, "Solve"] = {}


@dataclasses.dataclass(frozen=True, eq=False)
class Solve:
    name: str
    function: Callable[..., matrices.Entries]
    measure: Measure
    gradient: Callable | None
    level: bool = False

    @property
    def order(self) -> int:
        """Of the moments that it needs, and 0 for the outline."""
        return {"outline": 0, "moments": 2, "higher moments": ORDER}[self.measure]

    @property
    def needs_autograd(self) -> bool:
        """Whether a gradient passes through it, for which it has no formula."""
        return self.gradient is None and self.measure != "outline"

    def __reduce__(self) -> tuple[Callable, tuple[str, str]]:
        return _by_name, (self.function.__module__, self.name)

    def ink_of(self, x: Tensor, paper: Paper) -> tuple[Any, Tensor]:
        """What the formula takes of (B, C, H, W), and validity (B,)."""
        if self.measure == "outline":
            return measure_outline(x, paper)
        shape = measure_shape(x, paper, self.order)
        return shape.numbers(), shape.valid

    def __call__(
        self, x: Tensor, paper: Paper, size: Sequence[int], options: Sequence[Option]
    ) -> tuple[Tensor, Tensor]:
        """Matrices (B, 3, 3) and validity (B,) of (B, C, H, W), with the algebra on torch."""
        ink, valid = self.ink_of(x, paper)
        frame = matrices.Frame(*height_and_width(x), size[0], size[1])
        matrix = matrices.or_stretch(self.function(ink, frame, *options), valid, frame)
        return matrices.stack(matrix, paper.levels[:, 0]), valid


#: A solve, and the options that it takes after the ink and the frame.
Solver: TypeAlias = tuple[Solve, tuple[Option, ...]]


def are_numbers(options: Sequence[Option]) -> bool:
    """Kernels take no tensor or function as an option."""
    return all([isinstance(option, (float, int, Real)) for option in options])


def _by_name(module: str, name: str) -> Solve:
    if name not in SOLVES:
        importlib.import_module(module)
    return SOLVES[name]


def solve(
    measure: Measure, *, gradient: Callable | None = None, level: bool = False
) -> Callable[[Callable], Solve]:
    """Make a method of a formula (ink, frame, *options) -> the nine entries of a matrix.

    `ink` is `Moments` for "moments", and for "higher moments", where `m.moment` works up to order
    6. For "outline" it is what `m.reach` and `m.farthest` take.

    Autograd differentiates the formula. A method of "moments" that keeps rows horizontal can stay
    in the kernels for that too, by giving a `gradient` formula such as `casey_gradient`.

    `level` promises that rows stay horizontal, which spares the reference path work.
    """
    check_choice("measure", measure, get_args(Measure))

    def register(function: Callable) -> Solve:
        name = f"{function.__module__}.{function.__qualname__}"
        while name in SOLVES:  # A notebook's cell, run again.
            name += "'"
        SOLVES[name] = Solve(name, formula(function), measure, gradient, level)
        return SOLVES[name]

    return register
