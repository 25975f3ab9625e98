"""The steps of `equalize` in solves/equalization.py, for the drivers that have it."""

from numpy import float32, intp

from ...moments import shape
from ...solves import equalization
from ...solves.equalization import CELLS
from ...warp import matrices
from ...warp.footprint import FAR
from ...warp.matrices import Frame
from .after import matrix_after
from .demand import on_demand
from .fields import ELASTIC, curve_points, plan_points, points_size
from .formulas import bind
from .inverse import plan
from .jit import inline_source
from .job import Job, box_of, frame_of, output_frame
from .memory import Plane, doubles, load, singles, store
from .moments import second_moments
from .planes import clear, fence
from .rows import sample_lines
from .sampling import Source
from .scratch import new_line, new_plane
from .vector import LANES, larger, limit, smaller, splat

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
placement, onto_grid = bind(equalization.placement), bind(equalization.onto_grid)
or_stretch, equalizing_shifts = bind(matrices.or_stretch), bind(equalization.equalizing_shifts)


@inline_source
def place_ink(density: Plane, outline: float, following: int, scratch: Plane, job: Job) -> tuple:
    """The moment step's matrix, whether it is valid, and how far to equalize the ink."""
    sums, frame = second_moments(density, scratch, following), frame_of(density, job)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    placed, bare = placement(ink, frame, sums.mass, outline, job.glyph, job.shear)
    return doubles(singles(or_stretch(placed, valid, frame))), valid, 1 - bare if valid else 0.0


@on_demand
def _mean_rows(plane: Plane, first: float, step: float, box: float, band: Plane) -> None:
    """Row v of the band becomes the mean of the plane under a box about first + v step."""
    for v in range(band.height):
        top = first + v * step + (1 - box) / 2
        start, end = intp(limit(top, 0, plane.height)), intp(limit(top + box + 1, 0, plane.height))
        for x in range(0, plane.width, LANES):
            line = splat(0)
            for y in range(start, end):
                line += load(plane, y, x) * (smaller(top + box, y + 1.0) - larger(top, 1.0 * y))
            store(band, v, x, line * (1 / box))


@inline_source
def find_shifts(
    plane: Plane, matrix: tuple, gain: float, sign: float, threshold: float, arena: Plane, job: Job
) -> Plane:
    """The (8, KNOTS) data of the `Elastic`. The density is sign * plane - threshold."""
    cells, frame = new_plane(arena, CELLS, CELLS), frame_of(plane, job)
    if gain > 0:
        grid = Frame(frame.height, frame.width, 1.0 * CELLS, 1.0 * CELLS)
        band = new_plane(arena, CELLS, plane.width)
        m, wide, tall, _ = plan(onto_grid(matrix, frame), grid)
        _mean_rows(plane, m[5], m[4], limit(tall, 1, FAR), band)
        fence(band)
        step, shear, x = singles(m)[:3]
        sample_lines(band, step, x, shear, float32(limit(wide, 1, FAR)), float32(0), cells)
    else:
        clear(cells)
        threshold = 0.0  # That of an image which is not finite is NaN.
    return equalizing_shifts(
        cells, sign, threshold, gain, job.frame_rows, job.frame_columns, job.edge, job.strength
    )[0]


@inline_source
def bent_source(
    plane: Plane, matrix: tuple, shifts: Plane, after: int, b: int, arena: Plane, job: Job
) -> Source:
    """Of image b, whose grey is `plane`, through its matrix, its shifts and what follows them."""
    memory, then = new_line(arena, points_size(job.rows, job.columns)), matrix_after(after, b, job)
    xs, ys = curve_points(matrix, ELASTIC, shifts, after != 0, then, job.rows, job.columns, memory)
    wide, tall, _ = plan_points(xs, ys, output_frame(plane, job))
    return Source(singles(matrix), xs, ys, box_of(wide, tall, job), job.nearest)
