"""A normalizer among other layers, such as `Sequential(Ink(), MomentNorm(28))`."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from ..ink.extract import Ink
from ..methods.base import Normalizer, check_normalizer, if_given
from ..methods.wrapper import Wrapper
from ..reading import Images, admit
from ..regions import Regions
from ..warp import Warp


def _layers(module: nn.Module) -> list[nn.Module]:
    if not isinstance(module, nn.Sequential):
        return [module]
    return [layer for child in module for layer in _layers(child)]


def has_one_normalizer(value: object) -> bool:
    is_sequence = isinstance(value, nn.Sequential)
    return is_sequence and sum(isinstance(one, Normalizer) for one in _layers(value)) == 1  # type: ignore[arg-type]


def check_steps(name: str, value: object) -> Any:
    if isinstance(value, nn.Sequential) and not has_one_normalizer(value):
        raise TypeError(f"{name} must hold exactly one normalizer; got {value!r}")
    return value if isinstance(value, nn.Sequential) else check_normalizer(name, value)


def _through(layers: Sequence[nn.Module], x: Any) -> Any:
    if isinstance(x, (list, tuple)):
        return [_through(layers, image) for image in x]
    for layer in layers:
        x = x if isinstance(layer, Ink) else admit(x)
        y = layer(x)
        if isinstance(x, Tensor) and y.shape[-2:] != x.shape[-2:]:
            raise ValueError(f"only the normalizer may change the size, but {layer!r} does")
        x = y
    return x


class Steps(Wrapper):
    """Such a sequence as one normalizer. Its other layers must leave each pixel in its place."""

    def __init__(self, sequence: nn.Sequential) -> None:
        layers = _layers(sequence)
        at, norm = next((i, one) for i, one in enumerate(layers) if isinstance(one, Normalizer))
        super().__init__(norm)
        self.before, self.after = layers[:at], layers[at + 1 :]

    @property
    def _returns_ink(self) -> bool:  # type: ignore[override]
        return self.norm._returns_ink or any(
            isinstance(one, Ink) for one in self.before + self.after
        )

    def forward(self, x: Images, **keywords: Any) -> Tensor:
        return _through(self.after, self.norm(_through(self.before, x), **keywords))

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        return self.norm.estimate(_through(self.before, x), **if_given(weights, regions))

    def render(self, x: Images, warp: Warp) -> Tensor:
        return _through(self.after, self.norm.render(_through(self.before, x), warp))


def as_normalizer(norm: Any) -> Any:
    return Steps(norm) if has_one_normalizer(norm) else norm
