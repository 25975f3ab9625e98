"""Any chain as an operation, which each back end serves in one visit to each image."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._numeric import to_float
from ..formulas import Flag, Plane, p
from .choice import Options
from .packing import Batch, Packed, like
from .serving import accelerated

#: Every fused chain by name, since an operator's arguments cannot be functions.
CHAINS: dict[str, "FusedChain"] = {}


class Field(NamedTuple):
    """Where one of a chain's results lies among the numbers of `run_chain`."""

    start: int
    length: int  # That of a tuple, and otherwise 0.
    is_flag: bool

    def within(self, numbers: Tensor) -> Tensor:
        if self.length:
            return numbers.narrow(1, self.start, self.length)
        values = numbers.select(1, self.start)
        return values.bool() if self.is_flag else values


@dataclasses.dataclass(frozen=True, eq=False)
class FusedChain:
    """A chain that is called on a batch of images. `fuse` makes one."""

    name: str
    chain: Callable
    size: Callable[..., tuple[int, int]] | None
    cell: Callable[[int, int], int] | None
    blank: str | None
    example: Callable[[Tensor], tuple[Tensor, ...]]
    example_options: Mapping[str, float]
    #: The types of its options, by name and in order.
    options: dict[str, type]
    #: The named tuple that it returns, if any.
    result: type | None
    fields: tuple[Field, ...]
    #: How many numbers those hold.
    numbers: int

    def __call__(self, x: Batch, given: Tensor | None = None, **options: object) -> Any:
        """The chain's result. Its plane is (B, 1, h, w), a number (B,) and a tuple of n (B, n).

        `given` (B, n) holds numbers that differ from image to image.
        """
        given = like(x).new_empty(0, dtype=torch.float32) if given is None else given
        planes, numbers = run_chain(x, given, **self.arguments(**options))
        if isinstance(x, Packed) and self.size is None:
            return Packed(planes, x.sizes, 1)
        if not self.fields:
            return planes
        values = planes, *[field.within(numbers) for field in self.fields]
        return values if self.result is None else self.result(*values)

    def arguments(self, **options: Any) -> Options:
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

    def blank_for(self, options: Sequence[float]) -> float:
        return options[list(self.options).index(self.blank)] if self.blank else 0.0

    def for_example(self, options: Sequence[float]) -> tuple[float, ...]:
        named = dict(zip(self.options, options, strict=True))
        return self.arguments(**named | dict(self.example_options))["options"]


def _fields_of(kinds: Sequence[Any]) -> tuple[Field, ...]:
    fields, start = [], 0
    for kind in kinds:
        length = len(typing.get_args(kind)) if typing.get_origin(kind) is tuple else 0
        fields.append(Field(start, length, kind == Flag))
        start += max(length, 1)
    return tuple(fields)


def fuse(
    chain: Callable,
    *,
    size: Callable[..., tuple[int, int]] | None = None,
    cell: Callable[[int, int], int] | None = None,
    given: int = 0,
    blank: str | None = None,
    example: Callable[[Tensor], tuple[Tensor, ...]] = lambda x: (x,),
    example_options: Mapping[str, float] | None = None,
) -> FusedChain:
    """Make an operation of a chain `(grey, *given, *options)`, where grey is the channels' sum.

    A chain that returns a plane alone makes an image, which is all NaN where the input is not
    finite. One that returns a tuple, named or not, measures, and sees such an input as blank. The
    tuple has a plane, and then numbers, flags and tuples of numbers.

    Args:
        size: The returned plane's height and width, from the image's and the options. By default
            they are the image's own.
        cell: From the image's height and width, the side of the cells to average it over first.
            The chain then gets that height, width and side after `grey`.
        given: How many of its next arguments differ from image to image.
        blank: The name of the option that holds a blank image's grey, unless that is 0.
        example: Turns a tiny batch into the tensors of a call, on which a GPU checks itself.
        example_options: Those that the check takes in place of the caller's.
    """
    signature = inspect.signature(chain)
    name = f"{chain.__module__}.{chain.__qualname__}"
    while name in CHAINS:  # A notebook's cell, run again.
        name += "'"
    rest = list(signature.parameters.values())[1 + 3 * bool(cell) + given :]
    options = {option.name: option.annotation for option in rest}
    returns = signature.return_annotation
    result = returns if hasattr(returns, "_fields") else None
    kinds = [*returns.__annotations__.values()] if result else typing.get_args(returns) or [returns]
    fields = _fields_of(kinds[1:])
    annotated = inspect.Parameter.empty not in options.values()
    if kinds[0] is not Plane or not annotated or (fields and not size):
        raise TypeError(
            f"{name} must annotate its arguments, and return a Plane, or with a size "
            f"tuple[Plane, Number, ...]; got {signature}"
        )
    numbers = sum(max(field.length, 1) for field in fields)
    checked = example, example_options or {}
    CHAINS[name] = FusedChain(
        name, chain, size, cell, blank, *checked, options, result, fields, numbers
    )
    return CHAINS[name]


def _shapes(x: Tensor, _: Tensor, *, method: str, options: Sequence[float]) -> tuple[Tensor, ...]:
    fused = CHAINS[method]
    empty = x.new_empty(0, dtype=torch.float32)
    size = fused.size_for(x.shape[2], x.shape[3], options)
    return empty.new_empty(x.shape[0], 1, *size), empty.new_empty(x.shape[0], fused.numbers)


def _example(x: Tensor, *, method: str, options: Sequence[float]) -> tuple[tuple, Options]:
    fused = CHAINS[method]
    tensors = (*fused.example(x), x.new_empty(0, dtype=torch.float32))[:2]
    return tensors, {"method": method, "options": fused.for_example(options)}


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
    grey = torch.where(sound, grey, fused.blank_for(options))
    result = fused.chain(grey, *source, *own, *fused.typed(options))
    if fused.fields:
        numbers = [n for value in result[1:] for n in (value if type(value) is tuple else (value,))]
        return result[0][:, None], p.vector(grey, tuple(numbers))[:, 0]
    return torch.where(sound, result, torch.nan)[:, None], grey.new_empty(x.shape[0], 0)
