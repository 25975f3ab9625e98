"""The twin of ink/edges.py. One program takes an image."""

import triton
import triton.language as tl

from ...ink import edges
from ...ink.edges import Grid
from .arithmetic import clamp, isfinite
from .images import SIZES
from .layout import place_of
from .outline import LEAST_MASS
from .planes import SPAN, Size, area, in_cells, nearest, spots, survey_within
from .sampling import store_entries

CELLS, RULE_SLOPE, FAINT, FULL, LEAST_EDGE, NOISE, INKED = map(
    tl.constexpr,
    (
        *(edges.CELLS, edges.RULE_SLOPE, edges.FAINT, edges.FULL),
        *(edges.LEAST_EDGE, edges.NOISE, edges.INKED),
    ),
)
_COLUMNS = tl.constexpr(16)


@triton.jit
def load_grid(at: tl.tensor) -> Grid:
    return Grid(
        tl.load(at), tl.load(at + 1), tl.load(at + 2), tl.load(at + 3), tl.load(at + 4),
        tl.load(at + 5),
    )  # fmt: skip


@triton.jit
def corner_steps(grey: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size) -> tuple:
    falling = nearest(grey, y + 1, x + 1, size) - nearest(grey, y, x, size)
    rising = nearest(grey, y, x + 1, size) - nearest(grey, y + 1, x, size)
    return (falling + rising) / 2, (falling - rising) / 2


@triton.jit
def _edge(grey: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size) -> tuple:
    """The step along x, and how much of it counts."""
    across, down = corner_steps(grey, y, x, size)
    return across, tl.maximum(tl.abs(across) - tl.abs(down) * RULE_SLOPE, 0.0)


@triton.jit
def _typical_edge(grey: tl.tensor, size: Size) -> tl.tensor:
    """0 if there is only noise, or a value that is not finite."""
    low, high, whole = survey_within(grey, size, 0, 0)
    brightest, first = tl.maximum(-low, high), 0
    sound = isfinite(whole + (high - low)) & (brightest >= LEAST_MASS)
    steps, squares = tl.zeros((SPAN,), tl.float32), tl.zeros((SPAN,), tl.float32)
    cubes = tl.zeros((SPAN,), tl.float32)
    while first < tl.where(sound, area(size), 0):
        _, y, x, live = spots(first, size)
        across, edge = _edge(grey, y, x, size)
        edge = tl.where(live, edge / brightest, 0.0)
        steps += tl.where(live, tl.abs(across) / brightest, 0.0)
        squares, cubes = squares + edge * edge, cubes + edge * edge * edge
        first += SPAN
    typical = tl.sum(cubes) / tl.maximum(tl.sum(squares), LEAST_MASS)
    real = (typical > LEAST_EDGE) & (typical > tl.sum(steps) / area(size) * NOISE)
    return tl.where(real, typical * brightest, 0.0)


@triton.jit
def _soft(grey: tl.tensor, y: tl.tensor, x: tl.tensor, size: Size, typical: tl.tensor) -> tl.tensor:
    across, edge = _edge(grey, y, x, size)
    edge = clamp((edge / typical - FAINT) / (FULL - FAINT), 0.0, 1.0)
    return tl.where(x < 0, 0.0, tl.where(across < 0, -edge, edge))


@triton.jit(do_not_specialize=SIZES)
def crossings_kernel(
    scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor, cells: tl.tensor,
    grids: tl.tensor,
) -> None:  # fmt: skip
    """The `Edges` of the grey planes that `shrunk` has made."""
    b = tl.program_id(0).to(tl.int64)
    place = place_of(b, scratch, table, listed, stride)
    grey, size = place.scratch, in_cells(place.size, place.cell)
    cell, typical = in_cells(size, CELLS), _typical_edge(grey, size)
    first, last, left = size.width + 0, 0 * size.width, 0
    while left < CELLS:
        row, column = tl.arange(0, CELLS)[:, None], tl.arange(0, _COLUMNS) + left
        total, dx = tl.zeros((CELLS, _COLUMNS), tl.float32), 0
        while dx < tl.where(typical > 0, cell.width, 0):
            count, along, dy = tl.zeros((CELLS, _COLUMNS), tl.float32), column * cell.width + dx, 0
            while dy < cell.height:
                y, x = row * cell.height + dy, along[None, :]
                step = _soft(grey, y, x, size, typical) - _soft(grey, y, x - 1, size, typical)
                count += tl.where((y < size.height) & (x < size.width), tl.abs(step) / 4, 0.0)
                dy += 1
            inked = tl.sum(count, 0) > INKED
            first = tl.minimum(first, tl.min(tl.where(inked, along, size.width)))
            last = tl.maximum(last, tl.max(tl.where(inked, along, 0)))
            total += count
            dx += 1
        tl.store(cells + (b * CELLS + row) * CELLS + column[None, :], total * place.cell)
        left += _COLUMNS
    scale = place.cell * 1.0
    grid = Grid(
        cell.width * scale, cell.height * scale, (first + 0.5) * scale - 0.5,
        (last + 0.5) * scale - 0.5, place.size.width * 1.0, place.size.height * 1.0,
    )  # fmt: skip
    store_entries(grids + 6 * b, grid)
