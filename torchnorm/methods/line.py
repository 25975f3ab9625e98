"""A line of text, straightened and of one height."""

from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import a_size
from ..kernels.packing import Packed
from ..warp import Warp
from ..warp.ribbon import Ribbon
from ..warp.warp import with_maps
from .line_placing import place_line, place_lines
from .text import Placed, TextNormalizer


class LineNorm(TextNormalizer):
    """Straighten a line of text, and give it one height.

    A smooth curve c(x) is fitted to the middle of the core band. The line turns by the curve's mean
    angle, each column slides by what is left of c, and one scale fits the text to the height with
    its ascenders, descenders and accents. The text starts at the left with its aspect kept, and
    paper pads the rest; a line too long for the frame is squeezed in x. `shear=True` also removes
    the slant. No matrix expresses the warp. An image with no text is only resized, and not `valid`.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> line = torch.zeros(1, 90, 400)
    >>> for x in range(10, 390, 8):
    ...     line[:, 20 + x // 10 : 32 + x // 10, x] = 1
    >>> image, width = LineNorm((32, 512)).with_widths(line)
    >>> image.shape, image[0, :8].max().item(), 300 < width.item() < 500
    (torch.Size([1, 32, 512]), 0.0, True)
    """

    _checks: ClassVar = {
        "size": a_size,
        "shear": inputs.check_flag,
    }

    def __init__(
        self,
        size: Size,
        *,
        shear: bool = False,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(size, background, interpolation, antialias)
        self.shear = shear

    def _placing(self) -> tuple[Callable[..., Placed], dict[str, Any]]:
        return place_line, {"size": self.size, "shear": self.shear}

    def _place_batches(self, batches: list[Tensor]) -> Placed:
        return place_lines(batches, **self._placing()[1])

    def _wrap(self, x: Tensor | Packed | list[Tensor], data: Tensor, valid: Tensor) -> Warp:
        # A Warp is made from matrices, which the ribbon then replaces.
        return with_maps(super()._wrap(x, data.new_empty(data.shape[0], 3, 3), valid), Ribbon(data))
