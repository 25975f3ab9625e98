"""The base of methods whose warp is a matrix, found by one formula."""

from typing import Any

from torch import Tensor

from .. import functional
from ..dispatch.packing import Batch, NeedsOneSizeError, Packed, sizes_of
from ..ink.background import Background, Paper
from ..reading import Images
from ..regions import Regions
from ..solves.solve import Solver, are_numbers
from ..solves.weighing import NO_PAPER, as_ink, covers, weigh
from ..warp import Warp
from ..warp.jitter import After
from ..warp.maps import Level, Matrix
from .base import admitted, keeps_hooks, warp_of
from .batches import estimate_each, weigh_each
from .fused import FusedNormalizer


class MatrixNormalizer(FusedNormalizer):
    """A method supplies `solver`, and then runs fused on every back end."""

    _exports_any_size = True

    def solver(self) -> Solver:
        """The method's solve, and the options that it takes after the ink and the frame."""
        raise NotImplementedError(f"{type(self).__name__} must override solver")

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The Warp for `x`, its `weights` or its `regions`: see `Normalizer.estimate`."""
        if type(self)._solve is not MatrixNormalizer._solve or not are_numbers(self._method()[1]):
            return super().estimate(x, weights=weights, regions=regions)
        images = admitted(self, x)
        if weights is not None or regions is not None:
            return weigh_each(self._weigh, images, weights, regions)
        if isinstance(images, Tensor):  # To fold one small image takes as long as its kernel.
            return self._estimate(images)
        return estimate_each(self._estimate, images, self.size is not None)

    def _estimate(self, x: Batch, background: Background | None = None) -> Warp:
        solve, options = self._method()
        paper = background or self.background
        matrix, valid = functional.estimate(x, solve, options, self._frame(x), paper)
        return warp_of(self, x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _weigh(self, weights: Batch, x: Batch, window: bool) -> Warp:
        solve, options = self._method()
        if isinstance(x, Packed) and self.size is None:
            raise NeedsOneSizeError
        if solve.measure != "moments" and not covers(weights, x, window):
            return as_ink(lambda ink: self._estimate(ink, NO_PAPER), weights, x, window)
        source: Any = sizes_of(x)[0]
        if isinstance(weights, Packed):
            source = x.sizes if isinstance(x, Packed) else (source,) * len(weights.sizes)
        frames = {"source": source, "size": self._frame(x), "window": window}
        matrix, valid = weigh(weights, method=solve.name, options=tuple(options), **frames)
        return warp_of(self, x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _can_fuse(self) -> bool:
        return keeps_hooks(self, MatrixNormalizer)

    def _normalize(self, x: Batch, after: After | None) -> Tensor:
        return functional.normalize(
            x,
            *self._method(),
            self._frame(x),
            after=after,
            background=self.background,
            interpolation=self.interpolation,
            antialias=self.antialias,
        )

    # Released docs showed subclasses that override these two.

    def _method(self) -> Solver:
        return self.solver()

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        solve, options = self._method()
        matrix, valid = solve(x, paper, self._frame(x), options)
        return warp_of(self, x, valid, Matrix(matrix))
