"""The sampler, from one plane of a chain to another."""

from numpy import float32, float64, intp

from ....warp.footprint import FAR
from ....warp.matrices import Frame
from ..demand import on_demand
from ..images import new_image
from ..inverse import plan
from ..memory import Box, Doubles, Plane, Singles, load, singles, store, view
from ..planes import fence, stage
from ..rows import sample_lines
from ..sampling import NOTES_SIZE, Source, sample_plane
from ..scratch import mark, new_line, new_plane, release
from ..vector import LANES, larger, limit, smaller, splat


@on_demand
def sample_into(plane: Plane, source: Source, out: Plane) -> None:
    """With zeros beyond the edges."""
    start = mark(plane)
    line = new_line(plane, out.height * out.width)
    flat = new_image(line.address, 1, out.height, out.width, 0, 1)
    zero = new_line(plane, LANES)
    store(zero, 0, 0, 0)
    fence(plane)
    sample_plane(plane, source, zero, flat, new_line(plane, NOTES_SIZE))
    stage(flat, 0, out)
    release(plane, start)


@on_demand
def _sample_level(plane: Plane, inverse: Singles, box: Box, out: Plane) -> None:
    """Each row of a band becomes the mean of the rows under its box, and is then sampled along."""
    start = mark(plane)
    band = new_plane(plane, out.height, plane.width)
    tall = float64(box[1])
    for v in range(band.height):
        top = inverse[5] + v * float64(inverse[4]) + (1 - tall) / 2
        first = intp(limit(top, 0, plane.height))
        last = intp(limit(top + tall + 1, 0, plane.height))
        for x in range(0, plane.width, LANES):
            line = splat(0)
            for y in range(first, last):
                line += load(plane, y, x) * (smaller(top + tall, y + 1.0) - larger(top, 1.0 * y))
            store(band, v, x, line * (1 / tall))
    fence(band)
    sample_lines(band, inverse[0], inverse[2], inverse[1], box[0], float32(0), out)
    release(plane, start)


@on_demand
def resample_plane(plane: Plane, matrix: Doubles, rows: int, columns: int, level: bool) -> Plane:
    out = new_plane(plane, rows, columns)
    frame = Frame(1.0 * plane.height, 1.0 * plane.width, 1.0 * rows, 1.0 * columns)
    inverse, wide, tall, _ = plan(matrix, frame)
    box = float32(limit(wide, 1, FAR)), float32(limit(tall, 1, FAR))
    if level:
        _sample_level(plane, singles(inverse), box, out)
    else:
        no_points = view(plane, 0, 0, 0, 0)
        sample_into(
            plane, Source(singles(inverse), no_points, no_points, box, False, no_points), out
        )
    return out
