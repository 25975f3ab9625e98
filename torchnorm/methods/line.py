"""A line of text, straightened and of one height."""

from typing import ClassVar

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._options import a_size
from ..dispatch.packing import Batch
from ..text.line import place_line
from ..warp import Warp
from ..warp.ribbon import Ribbon
from .base import warp_of
from .text import TextNormalizer


class LineNorm(TextNormalizer):
    """Straighten a line of text, and give it one height.

    A smooth curve c(x) is fitted to the middle of the core band. The line turns by the curve's mean
    angle, each column slides by what is left of c, and one scale fits the text to the height with
    its ascenders, descenders and accents. The text starts at the left with its aspect kept, and
    paper pads the rest; a line too long for the frame is squeezed in x. No matrix expresses the
    warp. It is turned only as far as its strokes give evidence. An image with no text is only
    resized, with its aspect kept, and is not `valid`.

    Args:
        size: The output's side, or its (height, width).
        shear: Whether to remove the slant.
        background: The paper: "auto" to find it, or a value, or one for each channel.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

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

    def _estimate(self, x: Batch) -> Warp:
        rows, columns = self._frame(x)
        data, widths, valid = place_line(x, rows=rows, columns=columns, shear=self.shear)
        return warp_of(self, x, valid > 0, Ribbon(data[:, 0, 0]), widths=widths)
