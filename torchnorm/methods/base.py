"""The base class of image normalizers."""

import contextlib
import functools
import inspect
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import CheckedOptions, a_size, one_of, optional
from ..dispatch import NotCachedError, in_kernels, is_plain_call
from ..dispatch.packing import Batch, largest, one_size, sizes_of
from ..ink.background import Background, Paper, find_paper
from ..reading import Images, admit
from ..reading.weights import admit_weights
from ..warp import matrices
from ..warp.fill import Fill
from ..warp.maps import Map, Matrix
from ..warp.resample import INTERPOLATIONS
from ..warp.warp import Warp
from ..warp.widths import Widths
from . import runner
from .runner import After, Call, Method
from .weighing import NO_PAPER, as_ink

# A module keeps prepared calls for this many shapes.
_MOST_PREPARED = 1024


class Normalizer(CheckedOptions, nn.Module):
    """The base of image normalizers: estimate a `Warp` for each image, and resample through it.

    A subclass that overrides `estimate` is followed by `forward`, `with_widths`, `Jitter` and the
    transforms alike, so its `estimate` must not call the module. docs/architecture.md shows how to
    add a method that runs in the kernels.

    Args:
        size: The output's side, its (height, width), or None for the input's.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> class Mirror(Normalizer):
    ...     def estimate(self, x):
    ...         return Warp(torch.tensor([[-1.0, 0, 2], [0, 1, 0], [0, 0, 1]]), self.size)
    >>> Mirror((1, 3))(torch.tensor([[1.0, 2.0, 3.0]])).tolist()
    [[3.0, 2.0, 1.0]]
    """

    _checks: ClassVar = {
        "size": optional(a_size),
        "background": inputs.check_colour,
        "interpolation": one_of(INTERPOLATIONS),
        "antialias": inputs.check_flag,
    }
    size: tuple[int, int] | None
    background: Background
    #: Whether the class is torchnorm's own, so that its options follow from its attributes alone.
    _is_builtin: ClassVar[bool] = True
    #: Which of `estimate` and `_solve` come from a class that is not.
    _overrides: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, builtin: bool = False, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls._is_builtin = builtin
        theirs = {name for c in cls.__mro__ if not vars(c).get("_is_builtin") for name in vars(c)}
        cls._overrides = frozenset(theirs & {"estimate", "_solve"})

    def __init__(
        self,
        size: Size | None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__()
        self.size, self.background = size, background  # type: ignore[assignment]
        self.interpolation, self.antialias = interpolation, antialias

    def forward(self, x: Images, *, weights: "Images | None" = None) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch.

        PIL images and NumPy arrays are taken as `torchnorm.read` gives them. `weights` are
        measured in the place of the ink, as in `estimate`.
        """
        if weights is not None:
            method = self._as_method()
            images = self._admit(method, x, weights)
            return runner.draw_through(method, images, self.estimate(images, weights=weights))
        return self._normalize(x)

    def estimate(self, x: Images, *, weights: "Images | None" = None) -> Warp:
        """The Warp that normalizes `x`, with one map for each image.

        Args:
            x: (..., C, H, W), or a list of images.
            weights: (..., 1, h, w), or a list: a map to measure in the place of the ink, such as
                a mask. It covers its image from edge to edge, at any resolution. Its scale does
                not matter, and values below zero count as zero. Each side of the frame shows at
                least 4.5 pixels of the image. Normalizers that look for ink, text or a sheet
                themselves refuse weights.

        >>> import torchnorm as tn
        >>> photo, mask = torch.rand(3, 80, 80), torch.zeros(1, 8, 8)
        >>> mask[:, 2:4, 5:7] = 1
        >>> warp = tn.BoxNorm(10).estimate(photo, weights=mask)
        >>> warp.inverse().boxes(torch.tensor([0.0, 0, 10, 10])).round().tolist()
        [50.0, 20.0, 70.0, 40.0]
        """
        method = self._as_method()
        if weights is None:
            return runner.estimate(method, self._admit(method, x), self.size is not None)
        if method.weigh is None:
            raise TypeError(
                f"{type(self).__name__} takes no weights. They are for the normalizers that "
                "measure only moments or an outline, such as MomentNorm and BoxNorm"
            )
        images = self._admit(method, x)
        return runner.weigh(method, images, admit_weights(weights, images))

    def extra_repr(self) -> str:
        shown = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name, parameter.default)
            if value != parameter.default:
                shown.append(f"{name}={value!r}")
        return ", ".join(shown)

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__.pop("_prepared", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_prepared"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._check_stored()

    # A method supplies one of these two.

    def _describe(self) -> Method:
        """How this normalizer admits, estimates and draws."""
        solves = "_solve" in self._overrides
        return Method(_undescribed, weigh=self._weigh_by_solve if solves else None)

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        """Measure a (B, C, H, W) batch in torch, and return its warp, made by `_warp`."""
        return self._describe().estimate(x)

    # It may call the rest.

    def _frame(self, x: Batch) -> tuple[int, int]:
        return self.size or sizes_of(x)[0]

    def _warp(self, x: Tensor, matrix: Tensor, valid: Tensor) -> Warp:
        """The warp of `matrix`, or a plain resize where not `valid`."""
        resize = matrices.resize((x.shape[2], x.shape[3]), self._frame(x), matrix)
        return self._wrap(x, valid, Matrix(torch.where(valid[:, None, None], matrix, resize)))

    def _wrap(self, x: Batch, valid: Tensor, *maps: Map, widths: Tensor | None = None) -> Warp:
        """The warp of these maps, with the normalizer's frame and defaults."""
        given = largest(sizes_of(x))
        size = self.size or given
        filled = None if widths is None else Widths(widths, size[0])
        return Warp._of(
            _maps=maps, valid=valid, size=size, input_size=given, _fill=Fill(self.background),
            _widths=filled, **self._sampling(),
        )  # fmt: skip

    def _known_paper(self) -> tuple[float, ...]:
        """`background` as operations take it."""
        return Fill(self.background).option()

    def _sampling(self) -> dict[str, Any]:
        return {"interpolation": self.interpolation, "antialias": self.antialias}

    def _estimate_by_solve(self, x: Batch) -> Warp:
        return self._solve(x := one_size(x), find_paper(x, self.background))

    def _weigh_by_solve(self, weights: Tensor, x: Tensor) -> Warp:
        return as_ink(lambda ink: self._solve(ink, find_paper(ink, NO_PAPER)), weights, x)

    def _as_method(self) -> Method:
        """The callbacks that run this normalizer, which follow a subclass's `_solve`.

        The fused path is left out if no kernel supports `interpolation`.
        """
        method = self._describe()
        if not in_kernels(self._sampling()):
            method = method._replace(draw=None)
        if "_solve" not in self._overrides:
            return method
        draw = None if method.draw_ink else functools.partial(_drawing_by_solve, self)
        weigh = None if method.weigh is None else self._weigh_by_solve
        return method._replace(
            estimate=self._estimate_by_solve, draw=draw, any_layout=False, weigh=weigh
        )

    def _admit(self, method: Method, x: Images, weights: Any = None) -> Any:
        """The images. Arrays are not copied where only this call, and no subclass, reads them."""
        maps = weights if isinstance(weights, (list, tuple)) else [weights]
        if self._is_builtin and method.admit is admit:
            return admit(x, self, not any(getattr(one, "requires_grad", False) for one in maps))
        return method.admit(x, self)

    def _normalize(self, x: Images, after: After | None = None) -> Tensor:
        """`self(x)`, by a prepared call if there is one. Only a fused method takes `after`."""
        prepared = key = None
        if self._is_builtin and is_plain_call(x):
            prepared = self.__dict__.setdefault("_prepared", {})
            key = x.shape, x.dtype, x.is_cpu or x.device, after and after[1:]  # type: ignore[union-attr]
            if (kernel := prepared.get(key)) and (y := kernel(x, after and after.data)) is not None:
                return y
        method = self._as_method()
        images = self._admit(method, x)
        if "estimate" in self._overrides:
            return runner.draw_through(method, images, self.estimate(images))
        y = runner.normalize(method, images, self.size is not None, after)
        if prepared is not None and key not in prepared:
            if len(prepared) >= _MOST_PREPARED:
                prepared.clear()
            with contextlib.suppress(NotCachedError):  # The next call tries again.
                prepared[key] = runner.prepare(method, x, after)  # type: ignore[arg-type]
        return y

    def _through(self, x: Images, warp: Warp) -> Tensor:
        """`self(x)`, with `warp` in the place of the images' own estimate."""
        method = self._as_method()
        return runner.draw_through(method, method.admit(x, self), warp)

    def _with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        method = self._as_method()
        warp = self.estimate(images := method.admit(x, self))
        return runner.draw_through(method, images, warp), warp._columns_used()

    @property
    def _is_fused(self) -> bool:
        """Whether one operation estimates and draws, and so can take the map that follows."""
        if self._is_builtin and any(self.__dict__.get("_prepared", {}).values()):
            return True
        return not self._overrides and self._as_method().draw is not None

    @property
    def _returns_ink(self) -> bool:
        """Whether the output is ink, from 0 to 1, and not the input's own colours."""
        return self._describe().draw_ink is not None


def _undescribed(x: Batch) -> Warp:
    raise NotImplementedError("a subclass of Normalizer must override estimate or _solve")


def _drawing_by_solve(norm: Normalizer, x: Batch, after: After | None) -> Call:
    def draw(x: Tensor, _: None) -> Tensor:
        paper = find_paper(x, norm.background)
        return norm._solve(x, paper)._render(x, paper.colour)

    return Call(draw, one_size(x), None, {})


def check_normalizer(name: str, value: Any) -> Normalizer:
    if not isinstance(value, Normalizer):
        raise TypeError(f"{name} must be a normalizer such as MomentNorm(28); got {value!r}")
    return value
