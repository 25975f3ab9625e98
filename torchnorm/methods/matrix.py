"""The base of methods whose warp is a matrix, found by one formula."""

from torch import Tensor

from .. import functional
from ..dispatch.packing import Batch, sizes_of
from ..ink.background import Background, Paper
from ..reading import Images
from ..solves.solve import Option, Solve, are_numbers
from ..solves.weighing import NO_PAPER, as_ink, weigh
from ..warp import Warp
from ..warp.jitter import After
from ..warp.maps import Level, Matrix
from .base import admitted, keeps_hooks, warp_of
from .batches import estimate_each, weigh_each
from .fused import FusedNormalizer

Solver = tuple[Solve, tuple[Option, ...]]


class MatrixNormalizer(FusedNormalizer):
    """A method supplies `solver`, and then runs fused on every back end."""

    def solver(self) -> Solver:
        """The method's solve, and the options that it takes after the ink and the frame."""
        raise NotImplementedError(f"{type(self).__name__} must override solver")

    def estimate(self, x: Images, *, weights: "Images | None" = None) -> Warp:
        """The Warp that normalizes `x`, or its `weights`: see `Normalizer.estimate`."""
        if type(self)._solve is not MatrixNormalizer._solve or not are_numbers(self._method()[1]):
            return super().estimate(x, weights=weights)
        images = admitted(self, x)
        if weights is not None:
            return weigh_each(self._weigh, images, weights)
        if isinstance(images, Tensor):  # To fold one small image takes as long as its kernel.
            return self._estimate(images)
        return estimate_each(self._estimate, images, self.size is not None)

    def _estimate(self, x: Batch, background: Background | None = None) -> Warp:
        solve, options = self._method()
        paper = background or self.background
        matrix, valid = functional.estimate(x, solve, options, self._frame(x), paper)
        return warp_of(self, x, valid, Level(matrix) if solve.level else Matrix(matrix))

    def _weigh(self, weights: Tensor, x: Tensor) -> Warp:
        solve, options = self._method()
        if solve.measure != "moments" and weights.shape[2:] != x.shape[-2:]:
            return as_ink(lambda ink: self._estimate(ink, NO_PAPER), weights, x)
        frames = {"source": sizes_of(x)[0], "size": self._frame(x)}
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
