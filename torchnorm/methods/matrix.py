"""The base of methods whose warp is a matrix, found by one formula."""

from numbers import Real
from typing import Any

from torch import Tensor

from ..dispatch.packing import Batch, Packed
from ..ink.background import Paper
from ..warp import Warp
from ..warp.maps import Level, Matrix
from ..warp.sampler import LEVEL
from . import fused
from .base import Normalizer
from .runner import Call, Method
from .solve import Solve


class MatrixNormalizer(Normalizer, builtin=True):
    """A method supplies `_method`, and then runs fused on every back end."""

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        """The solve, and the numbers that it takes after the ink and the frame."""
        raise NotImplementedError

    def _describe(self) -> Method:
        # Kernels take plain numbers.
        if not all([isinstance(number, (float, int, Real)) for number in self._method()[1]]):
            return Method(self._estimate_by_solve)
        return Method(self._estimate, self._draw, any_layout=True)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        solve, numbers = self._method()
        matrix, valid = solve(x, paper, self._frame(x), numbers)
        return self._wrap(x, valid, Matrix(matrix))

    def _options(self, x: Batch) -> tuple[Solve, dict[str, Any]]:
        solve, numbers = self._method()
        frame = {"size": self._frame(x), "background": self._known_paper()}
        return solve, {"method": solve.name, "options": tuple(numbers), **frame}

    def _estimate(self, x: Batch) -> Warp:
        solve, options = self._options(x)
        smooth = solve.measure != "outline" or isinstance(x, Packed)
        matrix, valid = fused.estimate(x if smooth else x.detach(), **options)  # type: ignore[union-attr]
        return self._wrap(x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _draw(self, x: Batch) -> Call:
        solve, options = self._options(x)
        mode = LEVEL if solve.level and self.interpolation == "bilinear" else self.interpolation
        return Call(fused.normalize, x, options | self._sampling() | {"interpolation": mode})
