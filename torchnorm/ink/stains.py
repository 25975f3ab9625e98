"""The paper of a large image with thin strokes, such as a page. It can be followed more closely
than a character's, into stains and dark edges."""

from typing import NamedTuple

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import quotient
from ..moments.guards import fade

# Fitted; `benchmarks accuracy/harm` measures them.
_PAGE_PIXELS = 256  # An image with such a side may be a page.
_FINE_CELLS = 100  # To that side.
_LEAST_CELL_PIXELS = 4
_EDGE_SKEW = 0.12  # Detail with this skew is all edges,
_STROKE_SKEW = 0.3  # and with this thin strokes. A lone hairline has 1.
_STAIN_RADIUS_CELLS = 2  # A stain is wider.
_STAIN_PER_STROKE = 1.0  # A wide mark of this strength is a stain,
_BLOT_PER_STROKE = 1.3  # and one of this is ink.


class Detail(NamedTuple):
    """What is finer than the fine grid, in the grey's range."""

    sign: Number  # Toward 1 for thin light strokes and -1 for dark ones, and 0 for neither.
    strength: Number


@formula
def fine_cell(side: int) -> int:
    """The fine grid's cell in pixels, or 0 if the image is too small to have one."""
    return m.where(side < _PAGE_PIXELS, 0, m.maximum(side // _FINE_CELLS, _LEAST_CELL_PIXELS))


@formula
def _powers(mean: Number, grey: Number, scale: Number) -> tuple[Number, Number, Number]:
    detail = (grey - mean) * scale
    square = detail * detail
    return square, square * detail, square * m.abs(detail)


@chain
def read_detail(grey: Plane, means: Plane, cell: int, scale: Number) -> Detail:
    """An edge leaves as much above the cells' `means` as below, and a thin stroke does not."""
    height, width = p.size(grey)
    start = p.mark(grey)
    squares, signed, cubes = p.sums(
        _powers, (p.enlarge(means, cell, height, width), grey), (scale,)
    )
    p.release(grey, start)
    skew = quotient(signed, cubes)
    sign = fade(skew, -_STROKE_SKEW, -_EDGE_SKEW) * -1 + fade(-skew, -_STROKE_SKEW, -_EDGE_SKEW)
    return Detail(sign, quotient(cubes, squares))


@formula
def _signed(mean: Number, low: Number, gain: Number) -> Number:
    return (mean - low) * gain


@formula
def _stained(paper: Number, opened: Number, share: Number, gain: Number) -> Number:
    """What is as strong as the strokes stays ink, however wide it is: a heading, or a marker."""
    wide = opened - paper
    return paper + wide * share * fade(wide * gain, _STAIN_PER_STROKE, _BLOT_PER_STROKE)


@chain
def with_stains(
    paper: Plane, means: Plane, cell: int, low: Number, gain: Number, share: Number, detail: Detail
) -> Plane:
    """This `share` of the way from `paper` to the opening of the fine cells, written over `paper`.

    `low` and `gain` bring their `means` to its range and sign.
    """
    height, width = p.size(paper)
    start = p.mark(paper)
    cells = p.each(_signed, (means,), (low, gain))
    eroded = p.erode(cells, _STAIN_RADIUS_CELLS, _STAIN_RADIUS_CELLS)
    opened = p.dilate(eroded, _STAIN_RADIUS_CELLS, _STAIN_RADIUS_CELLS)
    planes = paper, p.enlarge(opened, cell, height, width)
    paper = p.update(_stained, planes, (share, quotient(1.0, detail.strength)))
    p.release(paper, start)
    return paper
