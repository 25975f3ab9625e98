"""The base class of image normalizers."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import has_free_size
from .._options import CheckedOptions, a_size, check_stored, one_of, optional
from ..dispatch.packing import Batch, largest, one_size, sizes_of
from ..ink.background import Background, Paper, find_paper
from ..reading import Images, admit, admit_grey
from ..reading.door import refuse_free_size
from ..regions import Regions
from ..solves.weighing import NO_PAPER, as_ink
from ..warp import matrices
from ..warp.fill import Fill
from ..warp.jitter import After
from ..warp.maps import Map, Matrix
from ..warp.resample import INTERPOLATIONS
from ..warp.warp import Warp, assemble
from ..warp.widths import Widths
from .batches import Admitted, estimate_each, weigh_each

#: Gives the maps that follow, from a batch's shape, its frame and its device.
Augment = Callable[[Sequence[int], tuple[int, int], torch.device], After]


class Normalizer(CheckedOptions, nn.Module):
    """The base of image normalizers: `norm(x)` is `norm.render(x, norm.estimate(x))`.

    A subclass overrides `estimate`, and `render` if it does more than resample. `Jitter`,
    `with_widths` and the transforms all follow those two, so neither may call the module.
    docs/architecture.md shows how to add a method that runs in the kernels.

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
    _takes_weights = True
    #: Whether a list's frames may differ in size, and are padded to the largest.
    _pads = False
    #: Whether the output is ink, from 0 to 1, and not the input's own colours.
    _returns_ink = False
    #: Whether its exported program may take images of any height and width.
    _exports_any_size = False

    def __init__(
        self,
        size: Size | None,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__()
        self.size = size  # type: ignore[assignment]
        self.background = background  # type: ignore[assignment]
        self.interpolation = interpolation
        self.antialias = antialias

    def forward(
        self,
        x: Images,
        *,
        weights: "Images | None" = None,
        regions: Regions | None = None,
        isolate: bool = True,
    ) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch.

        PIL images and NumPy arrays are taken as `torchnorm.read` gives them.

        Args:
            x: (..., C, H, W), or a list of images.
            weights: A map to measure in the place of the ink, as in `estimate`.
            regions: The images' objects. The result is then (N, C, *size), one for each.
            isolate: Whether all but the object becomes paper in its crop.
        """
        if regions is not None:
            from .objects import crops_of  # It builds on this class.

            return crops_of(self, x, weights, regions, isolate)
        if weights is None and (y := self._fuse(x)) is not None:
            return y
        images = admitted(self, x, weights)
        return self.render(images, self.estimate(images, **if_given(weights)))

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """The Warp that normalizes `x`, with one map for each image.

        Args:
            x: (..., C, H, W), or a list of images.
            weights: (..., 1, h, w), or a list: a map to measure in the place of the ink, such as
                a mask. It covers its image from edge to edge, at any resolution. Its scale does
                not matter, and values below zero count as zero. Each side of the frame shows at
                least 4.5 pixels of the image. Normalizers that look for ink, text or a sheet
                themselves refuse weights. One image may have several maps.
            regions: The images' objects. The warp is then (N,), from each one's image. An object's
                mask is measured, as its weights would be.

        >>> import torchnorm as tn
        >>> photo, mask = torch.rand(3, 80, 80), torch.zeros(1, 8, 8)
        >>> mask[:, 2:4, 5:7] = 1
        >>> warp = tn.BoxNorm(10).estimate(photo, weights=mask)
        >>> warp.inverse().boxes(torch.tensor([0.0, 0, 10, 10])).round().tolist()
        [50.0, 20.0, 70.0, 40.0]
        """
        weighs = weights is not None or regions is not None
        if weighs and not self._takes_weights:
            raise TypeError(
                f"{type(self).__name__} takes no {'weights' if regions is None else 'regions'}. "
                "They are for the normalizers that measure only moments or an outline, such as "
                "MomentNorm and BoxNorm"
            )
        images = admitted(self, x)
        if weighs:
            on_ink = functools.partial(_by_solve, self, background=NO_PAPER)
            return weigh_each(functools.partial(as_ink, on_ink), images, weights, regions)
        of_batch = self._estimate
        if type(self)._solve is not Normalizer._solve:
            of_batch = functools.partial(_by_solve, self, background=self.background)
        return estimate_each(of_batch, images, self.size is not None, self._pads)

    def render(self, x: Images, warp: Warp) -> Tensor:
        """The output for images whose warp is known. That is `warp(x)`, but for `GlyphNorm`.

        Args:
            x: (..., C, H, W), or a list of images.
            warp: One map for each image, or one for all.

        >>> import torchnorm as tn
        >>> norm, x = tn.GlyphNorm(28), torch.eye(40)
        >>> mirror = Warp(torch.tensor([[-1.0, 0, 27], [0, 1, 0], [0, 0, 1]]), 28)
        >>> y = norm.render(x, mirror @ norm.estimate(x))
        >>> torch.allclose(y, norm(x).flip(-1), atol=0.01)
        True
        """
        return warp(x)

    def extra_repr(self) -> str:
        shown = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name, parameter.default)
            if value != parameter.default:
                shown.append(f"{name}={value!r}")
        return ", ".join(shown)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        check_stored(self)

    def _estimate(self, x: Batch) -> Warp:
        """`estimate` of (B, C, H, W) or a packed list, in the built-in methods."""
        raise NotImplementedError("a subclass of Normalizer must override estimate or _solve")

    def _fuse(self, x: Images, augment: Augment | None = None) -> Tensor | None:
        """`forward`, and the maps of `augment`, in one operation if the method has one."""
        return None

    # Released docs showed subclasses that override `_solve`, and call `_frame` and `_warp`.

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        return self._estimate(x)

    def _frame(self, x: Batch) -> tuple[int, int]:
        return self.size or sizes_of(x)[0]

    def _warp(self, x: Tensor, matrix: Tensor, valid: Tensor) -> Warp:
        """The warp of `matrix`, or a plain resize where not `valid`."""
        resize = matrices.resize((x.shape[2], x.shape[3]), self._frame(x), matrix)
        return warp_of(self, x, valid, Matrix(torch.where(valid[:, None, None], matrix, resize)))


def _by_solve(norm: Normalizer, x: Batch, background: Background) -> Warp:
    batch = one_size(x)
    return norm._solve(batch, find_paper(batch, background)).replace(fill=norm.background)


def warp_of(
    norm: Normalizer,
    x: Batch,
    valid: Tensor,
    *maps: Map,
    widths: Tensor | None = None,
    of_page: bool = False,
) -> Warp:
    """The warp of these maps of `x`, with the normalizer's frame and its ways of sampling."""
    given = largest(sizes_of(x))
    size = norm.size or given
    fill = Fill(norm.background, of_page)
    filled = None if widths is None else Widths(widths, size[0])
    return assemble(maps, valid, size, given, fill, filled, norm.interpolation, norm.antialias)


def is_builtin(norm: Normalizer) -> bool:
    """Whether no user's code runs in it, so that its options follow from its attributes alone."""
    return type(norm).__module__.startswith("torchnorm.") and "norm" not in norm._modules


def keeps_hooks(norm: Normalizer, owner: type[Normalizer]) -> bool:
    """Whether it estimates and renders as the class `owner` does, whose short cuts then hold."""
    kind = type(norm)
    return kind is owner or (
        kind.estimate is owner.estimate
        and kind.render is owner.render
        and kind._solve is owner._solve
    )


def admitted(norm: Normalizer, x: Images, weights: object = None) -> Admitted:
    """The images, checked. Arrays are not copied unless a user's code or autograd may keep them."""
    if weights is not None and isinstance(x, Tensor) and has_free_size(x):
        refuse_free_size(norm)
    if norm._returns_ink:
        return admit_grey(x, norm)
    if isinstance(x, Tensor) or not is_builtin(norm):
        return admit(x, norm)
    maps = weights if isinstance(weights, (list, tuple)) else [weights]
    return admit(x, norm, borrow=not any(getattr(one, "requires_grad", False) for one in maps))


def if_given(weights: object, regions: object = None) -> dict[str, Any]:
    """The keywords for a call. A user's normalizer need not take them."""
    given = {} if weights is None else {"weights": weights}
    return given if regions is None else given | {"regions": regions}


def takes(norm: Normalizer, keyword: str) -> bool:
    """Whether its `estimate` has this argument."""
    parameters = inspect.signature(norm.estimate).parameters.values()
    return any(one.name == keyword or one.kind is one.VAR_KEYWORD for one in parameters)


def check_normalizer(name: str, value: object) -> Normalizer:
    if not isinstance(value, Normalizer):
        hint = ". Wrap the normalizer alone, as in Sequential(Ink(), Jitter(norm))"
        hint *= isinstance(value, nn.Sequential)
        raise TypeError(f"{name} must be a normalizer such as MomentNorm(28); got {value!r}{hint}")
    return value
