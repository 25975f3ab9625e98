"""The base of methods whose warp is a matrix, found by one formula."""

from collections.abc import Callable
from numbers import Real
from typing import Any

from torch import Tensor

from .. import _inputs as inputs
from ..ink.background import Paper
from ..kernels import cpu_kernel, on_list
from ..kernels.packing import Packed
from ..warp import Warp
from ..warp.sampler import LEVEL
from . import fused
from .base import Normalizer
from .solve import Solve


class MatrixNormalizer(Normalizer):
    """A method supplies `_method`, and then runs fused on every back end."""

    def _method(self) -> tuple[Solve, tuple[Any, ...]]:
        """The solve, and the numbers that it takes after the ink and the frame."""
        raise NotImplementedError

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        solve, options = self._method()
        return self._wrap(x, *solve(x, paper, self._frame(x), options))

    def _options(self, size: Any, draws: bool) -> dict[str, Any] | None:
        """Those of the fused operations, unless the method can only run step by step."""
        solve, numbers = self._method()
        plain = all(isinstance(number, (int, float, Real)) for number in numbers)
        if type(self)._solve is not MatrixNormalizer._solve or not plain:
            return None
        options = {
            "method": solve.name,
            "options": tuple(numbers),
            "size": size,
            "background": self._known_paper(),
        }
        if not draws:
            return options
        mode = LEVEL if solve.level and self.interpolation == "bilinear" else self.interpolation
        return (
            None
            if mode == "bicubic"
            else options | {"interpolation": mode, "antialias": self.antialias}
        )

    def _estimate_any(self, x: Tensor) -> Warp:
        if (options := self._options(self._frame(x), draws=False)) is None:
            return super()._estimate_any(x)
        smooth = self._method()[0].measure != "outline"
        return self._fused_warp(x, *fused.estimate(x if smooth else x.detach(), **options))

    def _fused_warp(self, x: Tensor | Packed, matrix: Tensor, valid: Tensor) -> Warp:
        warp = self._wrap(x, matrix, valid)
        warp._is_level = self._method()[0].level
        return warp

    def _normalize(self, x: Tensor) -> Tensor:
        """This one takes any layout."""
        if (options := self._options(self._frame(x), draws=True)) is None:
            return inputs.unfold(super()._normalize(inputs.fold(x)), x)
        return fused.normalize(x, **options)

    def _normalize_any(self, x: Tensor) -> Tensor:
        return self._normalize(x)

    def _shortcut(self, x: Tensor) -> Callable[[Tensor], Tensor] | None:
        options = self._options(self._frame(x), draws=True)
        return cpu_kernel(fused.normalize, x, options) if options and self._packs([x]) else None

    def _packs(self, images: list[Tensor]) -> bool:
        return self._options(self.size, draws=True) is not None

    def _normalize_packed(self, packed: Packed) -> Tensor | None:
        return on_list(fused.normalize, packed, **self._options(self.size, draws=True) or {})

    def _estimate_packed(self, packed: Packed) -> Warp | None:
        found = on_list(fused.estimate, packed, **self._options(self.size, draws=False) or {})
        return found and self._fused_warp(packed, *found)
