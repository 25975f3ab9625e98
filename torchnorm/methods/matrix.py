"""The base of methods whose warp is a matrix, found by one formula."""

from numbers import Real
from typing import Any

from torch import Tensor

from ..dispatch.packing import Batch, Packed, sizes_of
from ..ink.background import Paper
from ..warp import Warp
from ..warp.maps import Level, Matrix
from . import fused
from .base import Normalizer
from .runner import After, Call, Method, followed
from .solve import Solve
from .weighing import NO_PAPER, as_ink, weigh


class MatrixNormalizer(Normalizer, builtin=True):
    """A method supplies `_method`, and then runs fused on every back end."""

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        """The solve, and the numbers that it takes after the ink and the frame."""
        raise NotImplementedError

    def _describe(self) -> Method:
        solve, numbers = self._method()
        outline = solve.measure == "outline"
        # Kernels take plain numbers.
        if not all([isinstance(number, (float, int, Real)) for number in numbers]):
            return Method(self._estimate_by_solve, weigh=self._weigh_by_solve, by_outline=outline)
        return Method(
            self._estimate, self._draw, any_layout=True, weigh=self._weigh, by_outline=outline
        )

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        solve, numbers = self._method()
        matrix, valid = solve(x, paper, self._frame(x), numbers)
        return self._wrap(x, valid, Matrix(matrix))

    def _options(self, x: Batch) -> tuple[Solve, dict[str, Any]]:
        solve, numbers = self._method()
        frame = {"size": self._frame(x), "background": self._known_paper()}
        return solve, {"method": solve.name, "options": tuple(numbers), **frame}

    def _estimate(self, x: Batch, **other: Any) -> Warp:
        solve, options = self._options(x)
        options |= other
        smooth = solve.measure != "outline" or isinstance(x, Packed)
        matrix, valid = fused.estimate(x if smooth else x.detach(), **options)  # type: ignore[union-attr]
        return self._wrap(x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _weigh(self, weights: Tensor, x: Tensor) -> Warp:
        solve, numbers = self._method()
        if solve.measure != "moments" and weights.shape[2:] != x.shape[-2:]:
            return as_ink(lambda ink: self._estimate(ink, background=NO_PAPER), weights, x)
        frames = {"source": sizes_of(x)[0], "size": self._frame(x)}
        matrix, valid = weigh(weights, method=solve.name, options=tuple(numbers), **frames)
        return self._wrap(x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _draw(self, x: Batch, after: After | None) -> Call:
        options = self._options(x)[1] | self._sampling()
        return followed(fused.normalize, x, options, after)
