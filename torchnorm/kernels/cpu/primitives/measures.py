"""The driver's measurements, on a plane of a chain."""

from numpy import float64

from ....ink.outline import Outline
from ....moments.shape import Sums
from ..demand import on_demand
from ..jit import helper
from ..memory import Plane
from ..moments import second_moments, sums_size
from ..outline import outline_points, outline_size
from ..paper import find_levels, ring_size, take_ring
from ..planes import Seen, fence
from ..scratch import mark, new_line, release
from .filters import survey


@on_demand
def plane_paper(grey: Plane) -> tuple[float, float, float]:
    start = mark(grey)
    low, high, mean = survey(grey)
    ring = take_ring(new_line(grey, ring_size(grey.height, grey.width)), grey)[0]
    levels = find_levels(grey, Seen(low, high, mean * (grey.height * grey.width)), ring)
    release(grey, start)
    return float64(levels.grey), float64(levels.sign), float64(levels.threshold)


@on_demand
def plane_moments(plane: Plane) -> Sums:
    start = mark(plane)
    fence(plane)
    scratch = new_line(plane, sums_size(plane.height, plane.width, 1))
    sums = second_moments(plane, scratch, plane.address)
    release(plane, start)
    return sums


@helper
def plane_outline(ink: Plane) -> tuple[Outline, bool]:
    fence(ink)
    xs = new_line(ink, outline_size(ink.height))
    ys = new_line(ink, outline_size(ink.height))
    return Outline(xs, ys), outline_points(ink, survey(ink).high, xs, ys)
