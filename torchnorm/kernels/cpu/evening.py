"""The twin of `even` in methods/evening.py."""

from numpy import float32, intp

from ..._numeric import LEAST_MASS
from ...methods import evening as k
from ...moments import shape
from ...warp import matrices
from ...warp.elastic import KNOTS
from ...warp.footprint import FAR
from ...warp.matrices import Frame
from .formulas import bind
from .inverse import plan
from .jit import chapter, helper
from .job import Job, frame_of
from .memory import Plane, doubles, load, peek, poke, singles, store, view, within, write
from .moments import second_moments
from .planes import clear, plane_size, take_fenced
from .rows import sample_lines
from .vector import (
    LANES,
    clamp,
    greater,
    lanes,
    larger,
    limit,
    magnitude,
    smaller,
    splat,
    total,
    where,
)

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
placement, onto_grid, or_stretch = map(bind, (k.placement, k.onto_grid, matrices.or_stretch))
CELLS = k.CELLS


def evening_scratch(width: int) -> int:
    return plane_size(CELLS, width) + plane_size(CELLS, CELLS) + plane_size(6, CELLS)


@chapter
def place_ink(density: Plane, outline: float, following: int, scratch: Plane, job: Job) -> tuple:
    """The moment step's matrix, whether it is valid, and how far to even the ink out."""
    sums, frame = second_moments(density, scratch, following), frame_of(density, job)
    valid = is_measurable(sums.mass, sums.xx, sums.xy, sums.yy)
    ink = of_squares(sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, None)
    placed, bare = placement(ink, frame, sums.mass, outline, job.glyph, job.shear)
    return doubles(singles(or_stretch(placed, valid, frame))), valid, 1 - bare if valid else 0.0


@helper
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


@helper
def _profiles(cells: Plane, sign: float, bias: float, edge: bool, strips: Plane) -> None:
    """From the samples in `cells`, set the profiles of three strips along x, and then along y."""
    mass = splat(0)
    for y in range(CELLS):
        for x in range(0, cells.pitch, LANES):  # Sampling has spilled into the margin.
            ink = where(within(cells, x), greater(load(cells, y, x) * sign + bias, 0), 0)
            mass += ink
            store(cells, y, x, ink)
    scale = 1 / total(mass) if total(mass) >= LEAST_MASS else 0.0
    for y in range(CELLS):
        side = (2 * y + 1) / CELLS - 1
        first = middle = last = splat(0)
        for x in range(0, CELLS, LANES):
            sides = (lanes() + (x + 0.5)) * (2 / CELLS) - 1
            across = down = here = load(cells, y, x)
            if edge:
                across = magnitude(load(cells, y, x + 1) - here) + magnitude(
                    load(cells, y, x - 1) - here
                )
                down = magnitude(load(cells, y + 1, x) - here) + magnitude(
                    load(cells, y - 1, x) - here
                )
            across, down, outer = (
                where(within(cells, x), across * scale, 0),
                down * scale,
                2 * (side > 0),
            )
            store(strips, outer, x, load(strips, outer, x) + across * abs(side))
            store(strips, 1, x, load(strips, 1, x) + across * (1 - abs(side)))
            first, last = first + down * greater(0 - sides, 0), last + down * greater(sides, 0)
            middle += down * (1 - magnitude(sides))
        poke(strips, 3, y, total(first))
        poke(strips, 4, y, total(middle))
        poke(strips, 5, y, total(last))


@helper
def _shifts(strips: Plane, strength: float, gain: float, length: int, out: Plane) -> None:
    """Set the (4, KNOTS) table of one axis, from its three profiles."""
    whole = splat(0)
    for i in range(0, 3 * strips.pitch, LANES):
        whole += load(strips, 0, i)
    least = k.REGULAR * total(whole) / (3 * CELLS) + k.TRACE
    for x in range(0, KNOTS, LANES):
        write(out, 0, x, (lanes() + x) * (length / CELLS) - 0.5)
    for strip in range(3):
        whole = splat(0)
        for x in range(0, CELLS, LANES):
            whole += load(strips, strip, x)
        scale = strength / (total(whole) + CELLS * least)
        for x in range(0, CELLS, LANES):
            store(
                strips, strip, x, (load(strips, strip, x) + least) * scale + (1 - strength) / CELLS
            )
        for x in range(0, KNOTS, LANES):
            knots = left = (lanes() + x) * (1 / CELLS)
            passed = splat(0)
            for i in range(CELLS):
                share = peek(strips, strip, i)
                passed, left = passed + clamp(left * (float32(1) / share), 0, 1), left - share
            shift = (passed * (1 / CELLS) - knots) * (gain * length)
            write(out, strip + 1, x, where(within(strips, x), shift, 0))


@chapter
def find_shifts(
    plane: Plane, matrix: tuple, gain: float, sign: float, bias: float, scratch: Plane, job: Job,
    out: Plane,
) -> None:  # fmt: skip
    """Set the (8, KNOTS) data of the `Elastic`. The density is sign * plane + bias."""
    band, rest = take_fenced(scratch, CELLS, plane.width, 1)
    cells, rest = take_fenced(rest, CELLS, CELLS, 1)
    strips, side = take_fenced(rest, 6, CELLS, 1)[0], float(CELLS)
    clear(strips)
    if gain > 0:
        frame = frame_of(plane, job)
        m, wide, tall, _ = plan(
            onto_grid(matrix, frame), Frame(frame.height, frame.width, side, side)
        )
        _mean_rows(plane, m[5], m[4], limit(tall, 1, FAR), band)
        step, shear, x = singles(m)[:3]
        sample_lines(band, step, x, shear, float32(limit(wide, 1, FAR)), float32(0), cells)
        _profiles(cells, sign, bias, job.edge, strips)
    _shifts(
        view(strips, 0, 0, 3, CELLS), job.strength, gain, job.columns, view(out, 0, 0, 4, KNOTS)
    )
    _shifts(view(strips, 3, 0, 3, CELLS), job.strength, gain, job.rows, view(out, 4, 0, 4, KNOTS))
