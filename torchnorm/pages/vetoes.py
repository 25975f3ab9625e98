"""Which quadrilaterals are no sheet: those that cut writing off, and those that are made of it."""

from typing import NamedTuple

from torch import Tensor

from .._numeric import constant, safe_divide, steps
from ..formulas import p

# Fitted; `benchmarks accuracy/sheets` measures them.
CELL_PIXELS = 3  # Of the coarse copy.
_RIM_CELLS = 1.5  # What lies so near to a side is that side.
_MARGIN_CELLS = 3.5  # A surface is judged by what lies so near.
_ROUGH_SHARE = 0.35  # A sheet's margin has fewer marks and edges.
_SAME_TONE_SHARE = 0.08
_EVEN_SHARE = 0.12  # A surface whose tone varies more is a pattern, and no paper.
_PAPER_SHARES = 0.95, 0.85  # Of the sheet's lightness, which more paper has beside it and in shade.
WORD_CELLS = 12.0
_STRAY_CELLS = 60.0  # Of writing, which any photo seems to have.
_LEAST_KEPT_SHARE = 0.15  # Of the rest. The keys of a keyboard may outweigh a short note.
_SQUARE_SINE = 0.04  # A printed box has right angles within this,
_LEVEL_SINE = 0.06  # and is level within this. A camera is seldom held so.


class Cells(NamedTuple):
    """A photo as planes (B, h, w) from 0 to 1, and the size of the copy that they cover."""

    writing: Tensor
    rough: Tensor
    light: Tensor
    size: tuple[int, int]


class Vetoes(NamedTuple):
    """For each of (B, K) quadrilaterals."""

    refused: Tensor
    is_printed: Tensor  # It is a box on a written page, so the image is a scan.
    kept: Tensor  # The cells of writing inside it.


def _outside(cells: Cells, sides: Tensor) -> Tensor:
    """(B, K, 4, h, w): how many cells lie between each one and each side, negative within."""
    (height, width), (rows, columns) = cells.size, cells.light.shape[1:]
    x = (steps(columns, sides) + 0.5) * CELL_PIXELS - width / 2
    y = (steps(rows, sides)[:, None] + 0.5) * CELL_PIXELS - height / 2
    outward = sides * constant([-1, 1, 1, -1], sides)[:, None] / CELL_PIXELS
    cos, sin, offset = outward[..., None, None].unbind(3)
    return x * cos - offset + y * sin


def _mean(values: Tensor, where: Tensor) -> Tensor:
    where = where.to(values.dtype)
    return safe_divide((where * values).sum((-2, -1), True), where.sum((-2, -1), True))


def _surround(light: Tensor, each: Tensor, inside: Tensor) -> Tensor:
    """(B, K, h, w): where the surface that lies round each quadrilateral goes on."""
    light = light[:, None, None]
    facing = (each >= each.amax(2, True)) & (each > _RIM_CELLS)
    margin = facing & (each < _MARGIN_CELLS)
    paper, tone = _mean(light, inside[:, :, None]), _mean(light, margin)
    off = (light - tone).abs()
    more_paper = (tone > paper * _PAPER_SHARES[0]) & (light > paper * _PAPER_SHARES[1])
    even = _mean(off, margin) < tone * _EVEN_SHARE
    return (((off < tone * _SAME_TONE_SHARE) | more_paper) & facing & even).any(2)


def vetoes(cells: Cells, sides: Tensor) -> Vetoes:
    """For the top, right, bottom and left (B, K, 4, 3) of each."""
    each = _outside(cells, sides)
    outside = each.amax(2)
    inside, writing = outside < -1, cells.writing[:, None]
    kept = (inside * writing).sum((2, 3))

    normals = sides[..., :2]
    square = (normals * normals.roll(1, 2)).sum(3).abs().amax(2) < _SQUARE_SINE
    square = square & (normals[:, :, 0, 0].abs() < _LEVEL_SINE)
    is_printed = square & (((outside > _RIM_CELLS) * writing).sum((2, 3)) > WORD_CELLS)

    # Writing on another thing, such as a keyboard, spreads by a cell onto the desk round it.
    cut = _surround(cells.light, each, inside) * p.erode(cells.writing, 1, 1)[:, None]
    rough = _mean(cells.rough[:, None], inside & (outside > -_MARGIN_CELLS))[..., 0, 0]
    empty = kept < (writing.sum((2, 3)) - _STRAY_CELLS) * _LEAST_KEPT_SHARE
    refused = is_printed | (cut.sum((2, 3)) > WORD_CELLS / 2) | (rough > _ROUGH_SHARE) | empty
    return Vetoes(refused, is_printed, kept)
