"""Baseline, core height and slant of word images."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Images, Size
from .._numeric import constant, to_float
from ..ink import filters
from ..ink.background import Paper, density, find_paper
from ..ink.outline import outline, row_spans
from ..moments.lines import SLOTS, compact, dominant_slant, fit_lines, rough_frame, turned
from ..moments.shape import measure_shape
from ..warp import Warp, matrices
from .base import Normalizer

# The ink is measured on a grid of this size, which spans the word's length and this many units.
_ALONG, _ACROSS, _SPAN = 128, 48, 6.4
# An extremum leads for this many columns each way, and the ink falls this many units within more.
_LEAD, _REACH, _FALL = 2, 5, 0.15
_WINDOW = 16


def _extrema(ink: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Columns and rows (B, 2, SLOTS) of the tops and bottoms of (B, along, across) ink."""
    levels = constant([1, 0], ink).expand(ink.shape[0], 2)
    spans = row_spans(ink[:, None], levels, clip=False)
    inked = spans[:, 1:] >= 0
    height = torch.where(inked, spans * constant([[-1], [1]], ink), -2 * _ACROSS)

    def highest(values: Tensor, radius: int, beyond: float) -> Tensor:
        return filters.running_max(F.pad(values, (radius, radius), value=beyond), radius, -1)

    leads = inked & (height >= highest(height, _LEAD, -2 * _ACROSS))
    leads = leads & (height + highest(-height, _REACH, 2 * _ACROSS) > _FALL * _ACROSS / _SPAN)
    # A level run is one extremum, which counts at its first column.
    column, real = compact(leads & ~F.pad(leads[..., :-1], (1, 0)), SLOTS)
    return column.to(ink.dtype), spans.gather(2, column), real.to(ink.dtype)


class WordNorm(Normalizer):
    """Level a word image, fix its core band and remove its slant.

    The tops and bottoms of the ink vote for the baseline and the core line, as in
    `strokes.HoughNorm`. The band between them is centred and takes `core` of the output's height.
    The word starts at the left with its aspect kept, and paper pads the rest; a word too long for
    the frame is squeezed in x alone. `shear=False` keeps the slant. A shape with no baseline, such
    as a dot or one letter, is levelled by nothing and fitted by its own height.

    (..., C, H, W) -> (..., C, *size).

    >>> word = torch.zeros(1, 40, 100); word[:, 15:25, 10:90:8] = 1
    >>> image, width = WordNorm((30, 200)).with_widths(word)
    >>> image.shape, 60 < width.item() < 90
    (torch.Size([1, 30, 200]), True)
    """

    def __init__(
        self,
        size: Size,
        *,
        core: float = 0.3,
        shear: bool = True,
        background: Colour = "auto",
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        super().__init__(inputs.check_size(size), background, interpolation, antialias)
        self.core = inputs.check_number("core", core, 1)
        self.shear = inputs.check_flag("shear", shear)

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """The normalized images, and how many columns (...,) each word uses, for CTC."""
        if isinstance(x, list | tuple):
            stacks, order = inputs.by_size(inputs.check_list(x))
            images, widths = zip(*(self.with_widths(stack) for _, stack in stacks), strict=True)
            return torch.cat(images)[order], torch.cat(widths)[order]
        x = inputs.check_images(x)
        batch = inputs.fold(x)
        paper = find_paper(batch, self.background)
        warp, widths = self._place(batch, paper)
        return inputs.unfold(warp._render(batch, paper.colour), x), widths.reshape(x.shape[:-3])

    def _solve(self, x: Tensor, paper: Paper) -> Warp:
        return self._place(x, paper)[0]

    def _place(self, x: Tensor, paper: Paper) -> tuple[Warp, Tensor]:
        shape, (height, width) = measure_shape(x, paper), self._frame(x)
        xs, ys, valid = outline(x, paper)
        xs, ys, valid = xs - shape.centre[:, :1], ys - shape.centre[:, 1:], valid & shape.valid
        rough, unit = rough_frame(*shape.covariance())
        along = turned(xs, ys, rough)[0]
        start, column = along.amin(1) - 1, (along.amax(1) - along.amin(1) + 2) / _ALONG
        row = unit * (_SPAN / _ACROSS)

        # The grid is transposed, so that each column's top and bottom are a row's span.
        cos, sin = rough.cos(), rough.sin()
        middle = torch.stack([cos, sin], 1) * (start + column * _ALONG / 2)[:, None] + shape.centre
        grid = _ALONG, _ACROSS
        to_grid = matrices.centred(
            (-sin / row, cos / row, cos / column, sin / column), middle, grid
        )
        seen = Warp(to_grid, grid)._render(to_float(x), paper.colour)
        ink = torch.where(valid[:, None, None], density(seen, paper.levels, paper.clip), 0)

        u, v, real = _extrema(ink.detach())
        u = (start[:, None, None] + (u + 0.5) * column[:, None, None]) / unit[:, None, None]
        v = (v - (_ACROSS - 1) / 2) * (_SPAN / _ACROSS)
        lines = fit_lines(u[..., None], v[..., None], real, rough, _WINDOW, "vertical")
        angle = (rough + lines.angle) * lines.valid
        along, across = turned(xs, ys, angle)
        top = torch.where(lines.valid, lines.offsets[:, 1] * unit, across.amin(1) - 0.5)
        base = torch.where(lines.valid, lines.offsets[:, 2] * unit, across.amax(1) + 0.5)
        slant = self._slant(ink, column, row, lines.angle) * lines.valid

        along = along - slant[:, None] * (across - ((top + base) / 2)[:, None])
        length = along.amax(1) - along.amin(1) + 1
        margin = min(height / 16, width / 8)
        sy = self.core * height / (base - top)
        sx = torch.minimum(sy, (width - 2 * margin) / length)
        # The point of the input that lands in the middle of the frame.
        anchor = turned(along.amin(1) - 0.5 + (width / 2 - margin) / sx, (top + base) / 2, -angle)
        cos, sin = angle.cos(), angle.sin()
        linear = sx * (cos + slant * sin), sx * (sin - slant * cos), -sy * sin, sy * cos
        matrix = matrices.centred(linear, torch.stack(anchor, 1) + shape.centre, (height, width))
        used = torch.where(valid, (length * sx + 2 * margin).detach().round(), width)
        return self._warp(x, matrix, valid), used.long().clamp(1, width)

    def _slant(self, ink: Tensor, column: Tensor, row: Tensor, angle: Tensor) -> Tensor:
        """Edges run along the strokes, so the ink's gradient, turned a quarter, is a tangent."""
        if not self.shear:
            return torch.zeros_like(angle)
        ink = ink[..., ::2] + ink[..., 1::2]
        ink = ink / (ink.abs().amax((1, 2), keepdim=True) + 1e-12)
        across, along = ink[..., 1:] - ink[..., :-1], ink[:, 1:] - ink[:, :-1]
        dx = (across[:, 1:] + across[:, :-1]).flatten(1) * (-column / (2 * row))[:, None]
        dy = (along[..., 1:] + along[..., :-1]).flatten(1)
        return dominant_slant(*turned(dx, dy, angle))
