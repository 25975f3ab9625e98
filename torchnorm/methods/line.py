"""A line of text, straightened and of one height."""

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant, safe_sqrt, steps, to_float
from ..geometry.centre_line import Text, find_text
from ..geometry.hough import dominant_slant
from ..ink import filters
from ..ink.edges import CELLS, Edges, coarsened, corner_steps, find_edges
from ..moments.guards import fade
from ..warp import Warp
from ..warp.ribbon import Ribbon
from ..warp.warp import with_maps
from .text import TextNormalizer, columns_used, span

# In units of the text's size: the frame goes this far above the curve and below it, or further to
# hold the ink, with this to spare, but no further than this.
_FRAME, _SPARE, _FARTHEST = [1.55, 1.25], 0.02, 2.6
# The margin at each end, as a share of the height.
_MARGIN = 0.2
# A text has at least this much stroke, as a share of the image's height and in pixels.
_LEAST_TEXT, _LEAST_PIXELS = 0.15, 4
# A line is in place already if no part would move up or down by this share of the height. That
# fades out at the second value. The same goes for this many times as much along it.
_IN_PLACE, _ALONG = (0.08, 0.11), 5


def _stroke_angle(x: Tensor) -> Tensor:
    """(B,): the arctangent of the strokes' commonest dx/dy, of which a line's tilt is a part.

    Edges run along the strokes, so the gradient, turned a quarter, is a tangent.
    """
    grey = to_float(coarsened(x)[0]).sum(1).nan_to_num(0, 0, 0)
    # Differences of a hairline say little about its direction until it is blurred.
    across, down = (step.flatten(1) for step in corner_steps(filters.smooth(grey)))
    return dominant_slant(-down, across, safe_sqrt(across * across + down * down)).atan()


def _resize(scales: Tensor, like: Tensor) -> Tensor:
    """The data of the `Ribbon` that only stretches, by (B, 2) input pixels an output pixel."""
    (sx, sy), zero = scales.split(1, 1), torch.zeros_like(like[:, :1])
    head = (sx - 1) / 2, (sy - 1) / 2, sx, zero, zero, sy
    return torch.cat([*head, like[:, 6:8], torch.zeros_like(like[:, 8:])], 1)


def _left_in_place(
    data: Tensor, used: Tensor, edges: Edges, size: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """A line that has the frame's height, and that the ribbon would hardly move, stays as it is.

    That saves a blur, and keeps a second pass from changing the first one's result.
    """
    u = used[:, None] * (steps(9, data) / 8)
    top, bottom = (Ribbon(data).backward(u, 0 * u + v) for v in (0, size[0] - 1))
    moves = (
        top[1],
        bottom[1] - (size[0] - 1),
        (top[0] - u)[:, :1] / _ALONG,
        (bottom[0] - top[0]) / 2,
    )
    still = fade(torch.cat(moves, 1).abs().amax(1) / size[0], *_IN_PLACE)
    still = still * (edges.size[:, 1] == size[0]) * (edges.size[:, 0] <= size[1])
    data = torch.lerp(data, _resize(torch.ones_like(edges.size), data), still[:, None])
    return data, torch.lerp(used, edges.ends[:, 1] + _MARGIN * size[0], still)


class LineNorm(TextNormalizer):
    """Straighten a line of text, and give it one height.

    A smooth curve c(x) is fitted to the middle of the core band. The line turns by the curve's mean
    angle, each column slides by what is left of c, and one scale fits the text to the height with
    its ascenders, descenders and accents. The text starts at the left with its aspect kept, and
    paper pads the rest; a line too long for the frame is squeezed in x. `shear=True` also removes
    the slant. No matrix expresses the warp. An image with no text is only resized, and not `valid`.

    (..., C, H, W) -> (..., C, *size).

    >>> line = torch.zeros(1, 90, 400)
    >>> for x in range(10, 390, 8):
    ...     line[:, 20 + x // 10 : 32 + x // 10, x] = 1
    >>> image, width = LineNorm((32, 512)).with_widths(line)
    >>> image.shape, image[0, :8].max().item(), 300 < width.item() < 500
    (torch.Size([1, 32, 512]), 0.0, True)
    """

    def __init__(
        self,
        size: Size,
        *,
        shear: bool = False,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        self.shear = inputs.check_flag("shear", shear)

    def _place(self, batches: list[Tensor]) -> tuple[Warp, Tensor]:
        size, edges = self._frame(batches[0]), find_edges(batches)
        text = find_text(edges)
        valid = text.strokes > (_LEAST_TEXT * edges.size[:, 1]).clamp(min=_LEAST_PIXELS)
        slant = torch.cat([_stroke_angle(x) for x in batches]) if self.shear else None
        data, used = _ribbon(edges, text, slant, size)
        if any(x.shape[2] == size[0] for x in batches):
            data, used = _left_in_place(data, used, edges, size)
        plain = _resize(edges.size / constant([size[1], size[0]], data), data)
        data = torch.where(valid[:, None], data, plain)
        warp = self._wrap(batches[0], data.new_zeros(data.shape[0], 3, 3), valid)
        warp.input_size = max(x.shape[2] for x in batches), max(x.shape[3] for x in batches)
        return with_maps(warp, Ribbon(data)), columns_used(used, valid, size[1])


def _ribbon(
    edges: Edges, text: Text, slant: Tensor | None, size: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """The data of the `Ribbon` that brings the text into the frame, and the columns it takes."""
    wide, tall = edges.cell.split(1, 1)
    tan = (text.slope[:, None] * tall / wide).clamp(-2, 2)
    cos = (1 + tan * tan).rsqrt()
    sin, unit = tan * cos, text.unit[:, None]
    # Slant is measured in the image, where the line's tilt is part of it.
    lean = 0 * tan if slant is None else (slant[:, None] + tan.atan()).tan().clamp(-2, 2)

    reach = torch.minimum(
        torch.stack([text.above, text.below], 1) + _SPARE * unit, _FARTHEST * unit
    )
    above, below = (torch.maximum(reach, unit * constant(_FRAME, unit)) * tall * cos).split(1, 1)
    step = (above + below) / size[0]  # Input pixels for each output row.

    # The ends of a tilted or sheared text reach a little further along it than along x.
    spill = (above + below) / 3 * (sin.abs() + lean.abs())
    first, last = edges.ends.split(1, 1)
    length = (last - first).clamp(min=1) / cos + 2 * spill
    scale, margin, used = span(length, 1 / step, _MARGIN * size[0], size[1])

    xs, ys = (steps(CELLS, wide) + 0.5) * wide - 0.5, (text.rows + 0.5) * tall - 0.5
    left = first - (spill + (margin - 0.5) / scale) * cos
    slides = (ys - (xs - left) * tan) * cos  # Across the straight line through (left, 0).
    nearest = ((left + used / 2 / scale * cos) / wide).detach().long().clamp(0, CELLS - 1)
    middle = slides.gather(1, nearest)
    down = (lean * cos - sin) * step, (lean * sin + cos) * step
    row = above / step - 0.5
    origin = left - row * down[0], middle / cos - row * down[1]
    knots = (xs[:, :1] - left) / cos * scale, wide / cos * scale
    head = *origin, cos / scale, sin / scale, *down, *knots
    return torch.cat([*head, (slides - middle) / step], 1), used[:, 0]
