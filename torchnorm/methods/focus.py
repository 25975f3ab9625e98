"""A normalizer whose weights come from a network that trains with the model."""

from typing import Any, ClassVar

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from .. import _inputs as inputs
from .._numeric import safe_divide, steps, to_float
from ..formulas.primitives.filters import ring
from ..ink.background import density, find_paper
from ..moments.guards import fade
from ..moments.shape import EXTENT
from ..reading import Images
from ..regions import Regions
from ..solves.weighing import resized
from ..warp import Warp
from .base import Normalizer, admitted, check_normalizer, takes
from .matrix import MatrixNormalizer
from .wrapper import Wrapper, innermost

# Fitted; `benchmarks accuracy/focus` measures them.
# The network sees every image at this side, which fixes its cost and field of view.
_NET_PIXELS = 40
_LOGIT_GAIN = 3.0  # It lets the weights sharpen while the model still learns fast.
_PLAIN_SHARE = 0.08  # Of the contrast, within which a pixel is plain paper.
# With these shares of such pixels an image is a photo, and then ink on paper.
_PLAIN_IN_WHOLE_SHARES = (0.62, 0.7)
_PLAIN_IN_BORDER_SHARES = (0.7, 0.8)  # Digits have more than both.

# Derived: weights stay far above the least float, since arithmetic on denormal numbers is slow.
_LEAST_LOGIT = -30.0


def _layer(channels: int, width: int, kernel: int, stride: int, gap: int = 1) -> list[nn.Module]:
    # Instance norm learns as well as batch norm, and gives an image one warp in any company.
    convolution = nn.Conv2d(channels, width, kernel, stride, kernel // 2 * gap, gap, bias=False)
    return [convolution, nn.GroupNorm(width, width), nn.ReLU()]


class Locator(nn.Module):
    """The network of a `Focus`: (B, C, H, W) -> (B, 1, 10, 10) logits, which start at zero."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.channels = channels
        last = nn.Conv2d(16, 1, 1, bias=False)
        nn.init.zeros_(last.weight)
        layers = *_layer(channels, 8, 5, 2), *_layer(8, 16, 3, 2), *_layer(16, 16, 3, 1, 2)
        self.layers = nn.Sequential(*layers, last)

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[1] != self.channels:
            raise ValueError(
                f"this Focus was made with channels={self.channels}, but x has {x.shape[1]}"
            )
        return self.layers(F.group_norm(resized(x, (_NET_PIXELS, _NET_PIXELS)).contiguous(), 1))


def _window(count: int, extent: float, like: Tensor) -> Tensor:
    """A beta density over `count` pixels, which span `extent` of its standard deviations."""
    t = (steps(count, like) + 0.5) / count
    return (4 * t * (1 - t)) ** max((extent**2 - 12) / 8, 0.0)


def _prior(x: Tensor, norm: Any) -> Tensor:
    """(B, 1, H, W): the ink, if it lies on plain paper, and else weights that leave a resize."""
    paper = find_paper(x, norm.background)
    ink = density(x, paper.levels, clip=True)[:, None]
    away = (x.sum(1) - paper.colour.sum(1)[:, None, None]).detach().abs_()
    plain = (away <= away.amax((1, 2), keepdim=True) * _PLAIN_SHARE).to(x.dtype)
    whole = fade(plain.mean((1, 2)), *_PLAIN_IN_WHOLE_SHARES)
    border = fade(ring(plain, 0).mean(1), *_PLAIN_IN_BORDER_SHARES)
    photo = torch.maximum(whole, border)[:, None, None, None]

    extent = getattr(innermost(norm), "extent", EXTENT)
    window = _window(x.shape[2], extent, x)[:, None] * _window(x.shape[3], extent, x)
    return torch.addcmul(ink * safe_divide(1 - photo, ink.amax((2, 3), True)), photo, window)


def _tents(count: int, cells: int, like: Tensor) -> Tensor:
    """(count, cells): linear interpolation as a matrix, which is far quicker than `interpolate`."""
    at = ((steps(count, like) + 0.5) * (cells / count) - 0.5).clamp(0, cells - 1)
    return (1 - (at[:, None] - steps(cells, like)).abs()).relu()


def _check_net(name: str, net: object) -> nn.Module:
    if not isinstance(net, nn.Module):
        raise TypeError(f"{name} must be a torch.nn.Module; got {net!r}")
    return net


def _check_learnable(name: str, norm: Any) -> Normalizer:
    kind = check_normalizer(name, norm)
    while isinstance(kind, Wrapper) and not isinstance(kind, Focus):
        kind = kind.norm
    if not (kind._takes_weights and takes(kind, "weights")):
        raise TypeError(f"Focus needs a normalizer that takes weights; got {type(kind).__name__}")
    if isinstance(kind, MatrixNormalizer) and kind._method()[0].measure == "outline":
        raise TypeError(
            f"Focus cannot train through {type(kind).__name__}: it measures an outline, which "
            "passes no gradient to the weights. Use one that measures moments, such as MomentNorm"
        )
    return norm


class Focus(Wrapper):
    """Learn what to measure: `norm`, with weights from a small network that trains with the model.

    The weights are p exp(3 z), for the network's logits z, enlarged to the image. The prior p is
    the ink where it lies on plain paper, and else a window whose moments leave a plain resize. The
    logits start at zero, so an untrained layer is close to `norm` on clean ink, and to a resize on
    a photo. docs/training.md says when to use it.

    Args:
        norm: A normalizer that measures moments, such as `MomentNorm(28)`.
        net: The caller's own network, from (B, C, H, W) to logits (B, 1, h, w) of any resolution.
            It gets bytes as floats from 0 to 1. Start its last layer at zero.
        channels: The images' channels, for the layer's own network.

    (..., C, H, W) -> (..., C, *size).

    >>> import torchnorm as tn
    >>> layer = Focus(tn.MomentNorm(28), channels=3)
    >>> layer(torch.rand(8, 3, 60, 60)).shape
    torch.Size([8, 3, 28, 28])
    """

    _checks: ClassVar = {"norm": _check_learnable, "net": _check_net}
    _takes_weights = False

    def __init__(
        self, norm: Normalizer, net: nn.Module | None = None, *, channels: int = 1
    ) -> None:
        super().__init__(norm)
        channels = inputs.check_int("channels", channels, 1)
        self.net = Locator(channels) if net is None else net

    def estimate(
        self, x: Images, *, weights: "Images | None" = None, regions: Regions | None = None
    ) -> Warp:
        """`norm`'s warp for the learned weights."""
        if weights is not None or regions is not None:
            raise TypeError("Focus takes no weights or regions, as it makes its own. Its norm does")
        images = admitted(self, x)
        return self.norm.estimate(images, weights=self._weights_of(images))

    def weights(self, x: Images) -> Tensor | list[Tensor]:
        """What the layer measures: (..., C, H, W) -> (..., 1, H, W), or a list for a list."""
        return self._weights_of(admitted(self, x))

    def _weights_of(self, x: Tensor | list[Tensor]) -> Tensor | list[Tensor]:
        if isinstance(x, Tensor):
            return self._weights(inputs.fold(x)).view(*x.shape[:-3], 1, *x.shape[-2:])
        stacks, order = inputs.by_size(x)
        maps = [one for _, stack in stacks for one in self._weights_of(stack)]
        return [maps[at] for at in order]

    def _weights(self, x: Tensor) -> Tensor:
        values = to_float(x)
        # One NaN would reach every parameter's gradient, even from a sample that no loss counts.
        sound = (values.detach() * 0).sum((1, 2, 3), keepdim=True) == 0
        values = torch.where(sound, values, 0)
        seen = values / 255 if x.dtype == torch.uint8 else values
        parameter = next(self.net.parameters(), seen)
        logits = inputs.check_tensor("the result of net", self.net(seen.to(parameter.dtype)))
        if logits.ndim != 4 or logits.shape[:2] != (x.shape[0], 1):
            raise ValueError(
                f"net must give logits of shape ({x.shape[0]}, 1, h, w); got {tuple(logits.shape)}"
            )
        logits = logits.to(values.dtype)
        logits = (logits - logits.detach().amax((2, 3), keepdim=True)) * _LOGIT_GAIN
        logits = logits.clamp(min=_LEAST_LOGIT)
        if logits.shape[2:] != x.shape[2:]:
            down, across = (_tents(x.shape[i], logits.shape[i], values) for i in (2, 3))
            logits = down @ logits @ across.T
        return torch.where(sound, _prior(values, self.norm) * logits.exp(), 0)
