"""The base of layers that are built around a normalizer."""

import copy
from typing import Any, ClassVar

from torch import Tensor, nn

from ..reading import Images
from ..warp import Warp
from .base import Normalizer, check_normalizer


def _of_norm(name: str) -> Any:
    return property(
        lambda self: getattr(self.norm, name), lambda self, value: setattr(self.norm, name, value)
    )


class Wrapper(Normalizer):
    """It supplies `estimate`. Its options, and its way to render, are those of `norm`."""

    _checks: ClassVar = {"norm": check_normalizer}
    size = _of_norm("size")
    background = _of_norm("background")
    interpolation = _of_norm("interpolation")
    antialias = _of_norm("antialias")
    _returns_ink = _of_norm("_returns_ink")

    def __init__(self, norm: Normalizer) -> None:
        nn.Module.__init__(self)
        self.norm = norm

    def render(self, x: Images, warp: Warp) -> Tensor:
        """That of `norm`."""
        return self.norm.render(x, warp)

    def extra_repr(self) -> str:
        return ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles hold copies of `norm`'s options, which must not replace its own.
        nn.Module.__setstate__(self, state)


def innermost(norm: Normalizer) -> Normalizer:
    return innermost(norm.norm) if isinstance(norm, Wrapper) else norm


def layers_of(norm: Normalizer) -> list[Normalizer]:
    """It, and all that it is built around."""
    return [norm, *layers_of(norm.norm)] if isinstance(norm, Wrapper) else [norm]


def with_innermost(norm: Normalizer, new: Normalizer) -> Normalizer:
    """The same layers round another normalizer."""
    if not isinstance(norm, Wrapper):
        return new
    outer = copy.copy(norm)
    outer._modules = norm._modules | {"norm": with_innermost(norm.norm, new)}
    return outer
