"""The paper of a large image with thin strokes, such as a page. It can be followed more closely
than a character's, into stains and dark edges."""

from typing import NamedTuple

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import quotient
from ..moments.guards import fade

# An image may be a page from this side on. Its fine grid has this many cells to that side.
_LEAST_SIDE, _FINE_CELLS, _LEAST_CELL = 256, 100, 4
# Detail is all edges, and then thin strokes, at these skews. A lone hairline has 1.
_EDGES, _STROKES = 0.12, 0.3
# A stain is wider than this many cells each way from one.
_RADIUS = 2
# A wide mark is a stain, and then ink, at these multiples of the thin strokes' strength.
_STAIN, _BLOT = 1.0, 1.3


class Detail(NamedTuple):
    """What is finer than the fine grid, in the grey's range."""

    sign: Number  # Toward 1 for thin light strokes and -1 for dark ones, and 0 for neither.
    strength: Number


@formula
def fine_cell(side: int) -> int:
    """The fine grid's cell in pixels, or 0 if the image is too small to have one."""
    return m.where(side < _LEAST_SIDE, 0, m.maximum(side // _FINE_CELLS, _LEAST_CELL))


@formula
def _powers(mean: Number, grey: Number, scale: Number) -> tuple[Number, Number, Number]:
    detail = (grey - mean) * scale
    square = detail * detail
    return square, square * detail, square * m.abs(detail)


@chain
def read_detail(grey: Plane, means: Plane, cell: int, scale: Number) -> Detail:
    """An edge leaves as much above the cells' `means` as below, and a thin stroke does not."""
    (height, width), start = p.size(grey), p.mark(grey)
    squares, signed, cubes = p.sums(
        _powers, (p.enlarge(means, cell, height, width), grey), (scale,)
    )
    p.release(grey, start)
    skew = quotient(signed, cubes)
    sign = fade(skew, -_STROKES, -_EDGES) * -1 + fade(-skew, -_STROKES, -_EDGES)
    return Detail(sign, quotient(cubes, squares))


@formula
def _signed(mean: Number, low: Number, gain: Number) -> Number:
    return (mean - low) * gain


@formula
def _stained(paper: Number, opened: Number, share: Number, gain: Number) -> Number:
    """What is as strong as the strokes stays ink, however wide it is: a heading, or a marker."""
    wide = opened - paper
    return paper + wide * share * fade(wide * gain, _STAIN, _BLOT)


@chain
def with_stains(
    paper: Plane, means: Plane, cell: int, low: Number, gain: Number, share: Number, detail: Detail
) -> Plane:
    """This `share` of the way from `paper` to the opening of the fine cells, written over `paper`.

    `low` and `gain` bring their `means` to its range and sign.
    """
    (height, width), start = p.size(paper), p.mark(paper)
    cells = p.each(_signed, (means,), (low, gain))
    opened = p.dilate(p.erode(cells, _RADIUS, _RADIUS), _RADIUS, _RADIUS)
    planes = paper, p.enlarge(opened, cell, height, width)
    paper = p.update(_stained, planes, (share, quotient(1.0, detail.strength)))
    p.release(paper, start)
    return paper
