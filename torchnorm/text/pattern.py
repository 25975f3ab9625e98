"""The edges that paper has without any text: its squares, and its grain."""

from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import one_if

# Fitted; `benchmarks accuracy/words` measures them.
_BARE_ROW_SHARE = 0.2  # The paper has a pattern if so many rows, above the text and below,
_ALIKE_FACTOR = 1.4  # have the weakest row's edges within this factor,
_PATTERN_SHARE = 0.6  # and those are under this share of the others'.
_PATTERN_EDGES = 6  # Such a row meets at least so many.
_STROKE_PER_PATTERN = 1.2  # A stroke's edge exceeds a pattern's by this factor,
_STROKE_PER_GRAIN = 2.2  # and the calmest row's grain by this.


@formula
def _size(edge: Number) -> Number:
    return m.abs(m.detach(edge))


@formula
def _written_row(edge: Number, busy: Number, level: Number) -> tuple[Number, ...]:
    written = one_if(edge > level)
    return written, written * edge, written * busy, busy


@chain
def paper_edges(edge: Plane, typical: Number, faint: Number) -> tuple[Number, Number]:
    """What an edge must exceed to be none of the paper's pattern, and none of its grain.

    Both show in the rows that hold no text. Strokes have `typical` edges, and no `faint` ones.
    """
    strongest = p.row_maxima(_size, (edge,), ())
    grain = p.survey(strongest).low
    strongest = p.dilate(strongest, 0, 2)
    least = p.survey(strongest).low
    planes = strongest, p.row_sums(_size, (edge,), ())
    rows = p.size(edge)[0]
    written, total, in_written, in_all = p.sums(_written_row, planes, (least * _ALIKE_FACTOR,))
    weak = (least * written < total * _PATTERN_SHARE) & (least < typical)
    outermost = m.maximum(p.item(strongest, 0, 0), p.item(strongest, 0, rows - 1))
    around = (written < rows * (1 - _BARE_ROW_SHARE)) & (outermost <= least * _ALIKE_FACTOR)
    # Text adds its edges to a pattern's. A row that only meets one strong edge has fewer.
    adds = in_written * (rows - written) > (in_all - in_written) * written * _ALIKE_FACTOR
    several = in_all - in_written > (rows - written) * least * _PATTERN_EDGES
    pattern = m.where(around & weak & adds & several, least, 0.0)
    # In a tight crop even the calmest row holds text, and says nothing of the grain.
    grain = m.where(grain < faint, grain * _STROKE_PER_GRAIN, 0.0)
    return pattern * _STROKE_PER_PATTERN, m.maximum(grain, pattern * _STROKE_PER_PATTERN)
