"""The base of methods whose warp is a matrix, found by one formula."""

from typing import Any

from torch import Tensor

from .. import _inputs as inputs
from ..ink.background import Paper
from ..reading import Images, admit
from ..warp import Warp
from . import fused
from .base import Normalizer
from .solve import Solve


class MatrixNormalizer(Normalizer):
    """A method supplies `_method`, and then runs fused on every back end."""

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        x = admit(x, self)
        return (
            self._normalize(x) if isinstance(x, Tensor) else inputs.map_images(self._normalize, x)
        )

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        """The solve, and the numbers that it takes after the ink and the frame."""
        raise NotImplementedError

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        solve, options = self._method()
        return self._wrap(x, *solve(x, paper, self._frame(x), options))

    def _estimate_any(self, x: Tensor) -> Warp:
        solve, options = self._method()
        if not self._is_fusable(options):
            return super()._estimate_any(x)
        matrix, valid = fused.estimate(
            x.detach() if solve.measure == "outline" else x,
            method=solve.name,
            options=options,
            size=self._frame(x),
            background=() if self.background == "auto" else self.background,
        )
        return self._wrap(x, matrix, valid)

    def _normalize(self, x: Tensor) -> Tensor:
        """This one takes any layout."""
        solve, options = self._method()
        background, interpolation = self.background, self.interpolation
        if interpolation == "bicubic" or not self._is_fusable(options):
            return inputs.unfold(super()._normalize(inputs.fold(x)), x)
        return fused.normalize(
            x,
            method=solve.name,
            options=options,
            size=self._frame(x),
            background=() if background == "auto" else background,
            interpolation=interpolation,
            antialias=self.antialias,
        )

    def _is_fusable(self, options: tuple[Any, ...]) -> bool:
        """A subclass's own `_solve`, or an option that is a function, can only run on torch."""
        return type(self)._solve is MatrixNormalizer._solve and not any(map(callable, options))
