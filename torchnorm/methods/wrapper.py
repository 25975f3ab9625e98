"""The base of layers that are built around a normalizer."""

from typing import Any, ClassVar

from torch import Tensor, nn

from ..reading import Images
from . import runner
from .base import Normalizer, check_normalizer
from .runner import Method


def if_given(weights: Any) -> dict[str, Any]:
    """The keyword for a call. A user's normalizer need not take it."""
    return {} if weights is None else {"weights": weights}


def _of_norm(name: str) -> Any:
    return property(
        lambda self: getattr(self.norm, name), lambda self, value: setattr(self.norm, name, value)
    )


class Wrapper(Normalizer, builtin=True):
    """It supplies `estimate`. Its options, and its way to admit and draw, are those of `norm`."""

    _checks: ClassVar = {"norm": check_normalizer}
    size, background, interpolation, antialias = map(
        _of_norm, ("size", "background", "interpolation", "antialias")
    )

    _is_fused = False

    def __init__(self, norm: Normalizer) -> None:
        nn.Module.__init__(self)
        self.norm = norm

    def forward(self, x: Images, *, weights: "Images | None" = None) -> Tensor:
        """(..., C, H, W) -> (..., C, *size). A list of images gives one stacked batch."""
        method = self._describe()
        images = method.admit(x, self.norm)
        return runner.draw_through(method, images, self.estimate(images, **if_given(weights)))

    def extra_repr(self) -> str:
        return ""

    def _check_stored(self) -> None:
        """Older pickles hold copies of `norm`'s options, which nothing reads."""

    def _describe(self) -> Method:
        return self.norm._as_method()
