"""What every image normalizer shares: checks, batching, ink, fallback and resampling."""

import inspect
from typing import Any

import torch
from torch import Tensor, nn

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import to_float
from ..ink.background import Paper, density, find_paper
from ..reading import Images, admit
from ..warp import matrices
from ..warp.resample import INTERPOLATIONS
from ..warp.warp import Warp, concatenate


class Normalizer(nn.Module):
    """The base of image normalizers. A method supplies `_solve`, or is a `MatrixNormalizer`."""

    #: Whether the output is ink, from 0 to 1, and not the input's own colours.
    _returns_ink = False

    def __init__(
        self, size: Size | None, background: Colour, interpolation: str, antialias: bool
    ) -> None:
        super().__init__()
        self.size = None if size is None else inputs.check_size(size)
        self.background = inputs.check_colour("background", background)
        self.interpolation = inputs.check_choice("interpolation", interpolation, INTERPOLATIONS)
        self.antialias = inputs.check_flag("antialias", antialias)

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch.

        PIL images and NumPy arrays are taken as `torchnorm.read` gives them.
        """
        return inputs.map_images(self._normalize, self._admit(x))

    def estimate(self, x: Images) -> Warp:
        """The Warp that normalizes `x`, with one map for each image."""
        x = self._admit(x)
        if isinstance(x, list):
            stacks, order = inputs.by_size(inputs.check_list(x))
            warps = [self._estimate_any(stack) for _, stack in stacks]
            inputs.check_stackable([warp.size for warp in warps])
            return concatenate(warps)[order]
        return self._estimate_any(x)

    def extra_repr(self) -> str:
        shown = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name, parameter.default)
            if value != parameter.default:
                shown.append(f"{name}={value!r}")
        return ", ".join(shown)

    def _admit(self, x: Images) -> Any:
        return admit(x, self)

    def _through(self, x: Any, warp: Warp) -> Tensor:
        """`self(x)` for admitted images, with `warp` in place of their own estimate."""
        return warp._transform(x) if isinstance(x, Tensor) else warp(x)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        """Measure a (B, C, H, W) batch and return its warp, made by `_warp`."""
        raise NotImplementedError

    def _estimate_any(self, x: Tensor) -> Warp:
        return self._estimate(inputs.fold(x))._reshape(x.shape[:-3])

    def _estimate(self, x: Tensor) -> Warp:
        return self._solve(x, find_paper(x, self.background))

    def _normalize(self, x: Tensor) -> Tensor:
        paper = find_paper(x, self.background)
        return self._solve(x, paper)._render(x, paper.colour)

    def _frame(self, x: Tensor) -> tuple[int, int]:
        return self.size or (x.shape[-2], x.shape[-1])

    def _warp(self, x: Tensor, matrix: Tensor, valid: Tensor) -> Warp:
        """The warp of `matrix`, or a plain resize where not `valid`."""
        resize = matrices.resize((x.shape[2], x.shape[3]), self._frame(x), matrix)
        return self._wrap(x, torch.where(valid[:, None, None], matrix, resize), valid)

    def _wrap(self, x: Tensor, matrix: Tensor, valid: Tensor) -> Warp:
        return Warp(
            matrix,
            self._frame(x),
            input_size=(x.shape[-2], x.shape[-1]),
            valid=valid,
            fill=self.background,
            interpolation=self.interpolation,
            antialias=self.antialias,
        )


def ink_on_grid(
    x: Tensor, paper: Paper, matrix: Tensor, grid: tuple[int, int], valid: Tensor
) -> Tensor:
    """The density (B, *grid) seen through `matrix`, to measure on. It is 0 where not `valid`."""
    seen = Warp(matrix, grid)._render(to_float(x), paper.colour)
    return torch.where(valid[:, None, None], density(seen, paper.levels, paper.clip), 0)
