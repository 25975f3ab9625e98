"""What every image normalizer shares: checks, batching, ink, fallback and resampling."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import CheckedOptions, a_size, one_of, optional
from ..ink.background import Background, Paper, find_paper
from ..kernels import is_plain_call
from ..kernels.packing import Packed, pack
from ..reading import Images, admit
from ..warp import matrices
from ..warp.resample import INTERPOLATIONS
from ..warp.warp import Warp, concatenate

# Shortcuts are kept for this many shapes, of these dtypes.
_MOST_SHORTCUTS, _PLAIN = 1024, (torch.float32, torch.uint8)


class Normalizer(CheckedOptions, nn.Module):
    """The base of image normalizers. A method supplies `_solve`, or is a `MatrixNormalizer`."""

    #: Whether the output is ink, from 0 to 1, and not the input's own colours.
    _returns_ink = False
    size: tuple[int, int] | None
    background: Background

    _checks: ClassVar = {
        "size": optional(a_size),
        "background": inputs.check_colour,
        "interpolation": one_of(INTERPOLATIONS),
        "antialias": inputs.check_flag,
    }

    def __init__(
        self, size: Size | None, background: Colour, interpolation: str, antialias: bool
    ) -> None:
        super().__init__()
        self.size, self.background = size, background  # type: ignore[assignment]
        self.interpolation, self.antialias = interpolation, antialias

    def forward(self, x: Images) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch.

        PIL images and NumPy arrays are taken as `torchnorm.read` gives them.
        """
        if is_plain_call(x):
            return self._normalize_plain(x)  # type: ignore[arg-type]
        x = self._admit(x)
        return self._normalize_list(x) if isinstance(x, list) else self._normalize_any(x)

    def estimate(self, x: Images) -> Warp:
        """The Warp that normalizes `x`, with one map for each image."""
        x = self._admit(x)
        if isinstance(x, list):
            packed = self._pack(x)
            if packed and (warp := self._estimate_packed(packed)) is not None:
                return warp
            stacks, order = inputs.by_size(x)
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

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__.pop("_shortcuts", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_shortcuts"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._check_stored()

    def _normalize_plain(self, x: Tensor) -> Tensor:
        """Checks and dispatch take longer than a small image, so a shape meets them only once.

        Between large batches they drop out of the caches, and take ten times as long again.
        """
        known, key = self.__dict__.setdefault("_shortcuts", {}), (x.shape, x.dtype)
        if shortcut := known.get(key):
            return shortcut(x)
        y = self._normalize_any(self._admit(x))
        # A subclass's options may depend on more than its attributes.
        ours = type(self).__module__.startswith(__package__)
        if ours and x.numel() and x.dtype in _PLAIN and is_plain_call(x):
            if len(known) >= _MOST_SHORTCUTS:
                known.clear()
            known[key] = self._shortcut(x)
        return y

    def _shortcut(self, x: Tensor) -> Callable[[Tensor], Tensor] | None:
        """The CPU kernels for images like `x`, chained with no checks between them."""
        return None

    def _admit(self, x: Images) -> Any:
        return admit(x, self)

    def _through(self, x: Any, warp: Warp) -> Tensor:
        """`self(x)` for admitted images, with `warp` in place of their own estimate."""
        return warp._transform(x) if isinstance(x, Tensor) else warp(x)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        """Measure a (B, C, H, W) batch and return its warp, made by `_warp`."""
        raise NotImplementedError

    def _normalize_any(self, x: Tensor) -> Tensor:
        return inputs.unfold(self._normalize(inputs.fold(x)), x)

    def _normalize_list(self, images: list[Tensor]) -> Tensor:
        packed = self._pack(images)
        if packed and (y := self._normalize_packed(packed)) is not None:
            return y[:, 0] if images[0].ndim == 2 else y
        return inputs.map_images(self._normalize, images)

    def _pack(self, images: list[Tensor]) -> Packed | None:
        return pack(images) if self.size and self._packs(images) else None

    def _packs(self, images: list[Tensor]) -> bool:
        """Whether to try the two methods below, which may still give None."""
        return False

    def _normalize_packed(self, packed: Packed) -> Tensor | None:
        return None

    def _estimate_packed(self, packed: Packed) -> Warp | None:
        return None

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

    def _known_paper(self) -> tuple[float, ...]:
        """`background` as operations take it."""
        return () if self.background == "auto" else self.background

    def _wrap(self, x: Tensor | Packed | list[Tensor], matrix: Tensor, valid: Tensor) -> Warp:
        if isinstance(x, Packed):
            sizes = x.sizes
        else:
            sizes = tuple((i.shape[-2], i.shape[-1]) for i in (x if isinstance(x, list) else [x]))
        largest = max(size[0] for size in sizes), max(size[1] for size in sizes)
        return Warp(
            matrix,
            self.size or largest,
            input_size=largest,
            valid=valid,
            fill=self.background,
            interpolation=self.interpolation,
            antialias=self.antialias,
        )


def check_normalizer(name: str, value: Any) -> Normalizer:
    if not isinstance(value, Normalizer):
        raise TypeError(f"{name} must be a normalizer such as MomentNorm(28); got {value!r}")
    return value
