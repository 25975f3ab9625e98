"""Any chain as an operation, which each back end serves in one visit to each image."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .._numeric import to_float
from ..formulas import Plane, p
from .packing import Batch, Packed, like
from .serving import accelerated

#: Every fused chain by name, since an operator's arguments cannot be functions.
CHAINS: dict[str, "FusedChain"] = {}


@dataclasses.dataclass(frozen=True, eq=False)
class FusedChain:
    """A chain that is called on a batch of images. `fuse` makes one."""

    name: str
    chain: Callable
    size: Callable[..., tuple[int, int]] | None
    cell: Callable[[int, int], int] | None
    example: Callable[[Tensor], tuple[Tensor, ...]]
    #: The types of its options, by name and in order.
    options: dict[str, type]
    #: How many numbers it returns after its plane.
    numbers: int

    def __call__(self, x: Batch, given: Tensor | None = None, **options: Any) -> Any:
        """The chain's plane, (B, 1, h, w), and after it each of its numbers, (B,), if it has any.

        `given` (B, n) holds numbers that differ from image to image.
        """
        given = like(x).new_empty(0, dtype=torch.float32) if given is None else given
        planes, numbers = run_chain(x, given, **self.arguments(**options))
        if isinstance(x, Packed) and self.size is None:
            return Packed(planes, x.sizes, 1)
        return (planes, *numbers.unbind(1)) if self.numbers else planes

    def arguments(self, **options: Any) -> dict[str, Any]:
        """The keywords of `run_chain` for these options."""
        if options.keys() != self.options.keys():
            raise TypeError(f"{self.name} takes {list(self.options)}; got {list(options)}")
        return {"method": self.name, "options": tuple([1.0 * options[n] for n in self.options])}

    def typed(self, options: Sequence[float]) -> list[Any]:
        """The options of `run_chain` as the chain takes them."""
        kinds = self.options.values()
        return [k(o) if k in (int, bool) else o for k, o in zip(kinds, options, strict=True)]

    def size_for(self, height: int, width: int, options: Sequence[float]) -> tuple[int, int]:
        return self.size(height, width, *self.typed(options)) if self.size else (height, width)


def fuse(
    chain: Callable, *, size: Callable[..., tuple[int, int]] | None = None,
    cell: Callable[[int, int], int] | None = None, given: int = 0,
    example: Callable[[Tensor], tuple[Tensor, ...]] = lambda x: (x,),
) -> FusedChain:  # fmt: skip
    """Make an operation of a chain `(grey, *given, *options)`, where grey is the channels' sum.

    A chain that returns a plane alone draws an image, which is all NaN where the input is not
    finite. One that returns `(plane, *numbers)` measures, and sees such an input as zeros.

    Args:
        size: The returned plane's height and width, from the image's and the options. By default
            they are the image's own.
        cell: From the image's height and width, the side of the cells to average it over first.
            The chain then gets that height, width and side after `grey`.
        given: How many of its next arguments differ from image to image.
        example: Turns a tiny batch into the tensors of a call, on which a GPU checks itself.
    """
    signature = inspect.signature(chain)
    name = f"{chain.__module__}.{chain.__qualname__}"
    while name in CHAINS:  # A notebook's cell, run again.
        name += "'"
    rest = list(signature.parameters.values())[1 + 3 * bool(cell) + given :]
    options = {option.name: option.annotation for option in rest}
    returns = signature.return_annotation
    numbers = 0 if returns is Plane else len(typing.get_args(returns)) - 1
    if numbers < 0 or inspect.Parameter.empty in options.values() or (numbers and not size):
        raise TypeError(
            f"{name} must annotate its arguments, and return a Plane, or with a size "
            f"tuple[Plane, Number, ...]; got {signature}"
        )
    CHAINS[name] = FusedChain(name, chain, size, cell, example, options, numbers)
    return CHAINS[name]


def _shapes(x: Tensor, _: Tensor, *, method: str, options: Sequence[float]) -> tuple[Tensor, ...]:
    fused = CHAINS[method]
    empty = x.new_empty(0, dtype=torch.float32)
    size = fused.size_for(x.shape[2], x.shape[3], options)
    return empty.new_empty(x.shape[0], 1, *size), empty.new_empty(x.shape[0], fused.numbers)


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (*CHAINS[options["method"]].example(x), x.new_empty(0, dtype=torch.float32))[:2], options


@accelerated(_shapes, _example, backward=False)
def run_chain(
    x: Tensor, given: Tensor, *, method: str, options: Sequence[float]
) -> tuple[Tensor, Tensor]:
    """The planes (B, 1, h, w) and the numbers (B, n) of a fused chain on (B, C, H, W)."""
    fused = CHAINS[method]
    source = []
    grey = to_float(x)[:, 0] if x.shape[1] == 1 else to_float(x).sum(1)
    if fused.cell:
        source = [x.shape[2], x.shape[3], cell := fused.cell(x.shape[2], x.shape[3])]
        grey = p.cell_means(grey, cell, cell)
    sound = (grey.detach().amax((1, 2), True) - grey.detach().amin((1, 2), True)).isfinite()
    own = given.unbind(1) if given.ndim == 2 else ()
    result = fused.chain(torch.where(sound, grey, 0), *source, *own, *fused.typed(options))
    if fused.numbers:
        return result[0][:, None], p.vector(grey, result[1:])[:, 0]
    return torch.where(sound, result, torch.nan)[:, None], grey.new_empty(x.shape[0], 0)
