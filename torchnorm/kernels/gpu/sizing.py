"""How much scratch memory a chain takes on Triton, which the host must know before the launch.

The chain runs once in Python, with planes that are only sizes and numbers that are unknown. Every
`p.maybe` that hangs on data is taken, so the result holds for any image of that size.
"""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...formulas import m, p
from ...formulas.binding import Dialect, rebind
from ...formulas.common import cells_along
from ...moments.shape import Sums
from .primitives.loops import HEADER


class _Unknown:
    """A number that depends on the pixels. So does whatever is made of it."""

    def __getitem__(self, _: int) -> "_Unknown":
        return self

    def __bool__(self) -> bool:
        raise TypeError("a chain may branch on data only through p.maybe")


UNKNOWN = _Unknown()
for _name in "add sub mul truediv and or".split():  # noqa: SIM905
    for _side in "", "r":
        setattr(_Unknown, f"__{_side}{_name}__", lambda self, _: self)
for _name in "lt le gt ge eq ne neg invert".split():  # noqa: SIM905
    setattr(_Unknown, f"__{_name}__", lambda self, *_: self)


class _Arena:
    used = most = HEADER.value


class Plane(NamedTuple):
    height: int
    width: int
    arena: _Arena


def _new(like: Plane, height: int, width: int, spare: int = 0) -> Plane:
    """A new plane, by a primitive that takes so many more of that size while it works."""
    arena = like.arena
    arena.used += height * width
    arena.most = max(arena.most, arena.used + spare * height * width)
    return Plane(height, width, arena)


def _like(spare: int = 0) -> Callable[..., Plane]:
    return lambda plane, *_: _new(plane, plane.height, plane.width, spare)


def _joint(planes: tuple[Plane, ...]) -> Plane:
    heights, widths, arenas = zip(*planes, strict=True)
    return Plane(max(heights), max(widths), arenas[0])


def _cells(plane: Plane, tall: int, wide: int = 1) -> Plane:
    return _new(plane, cells_along(plane.height, tall), cells_along(plane.width, wide))


def _sized(plane: Plane, *arguments: Any) -> Plane:
    return _new(plane, arguments[-2], arguments[-1])


def _unknown(*_: object) -> _Unknown:
    return UNKNOWN


def _survey(*_: object) -> p.Survey:
    return p.Survey(UNKNOWN, UNKNOWN, UNKNOWN)


def _sums(formula: Callable, planes: tuple[Plane, ...], numbers: tuple) -> tuple:
    return formula(*[UNKNOWN] * len(planes), *numbers)


def _turned(plane: Plane) -> Plane:
    return Plane(plane.width, plane.height, plane.arena)


def _row_fold(_: Callable, planes: tuple[Plane, ...], __: tuple) -> Plane:
    return _new(planes[0], 1, _joint(planes).height)


def _outline(plane: Plane) -> tuple[_Unknown, _Unknown]:
    _new(plane, 2, plane.height)
    return UNKNOWN, UNKNOWN


#: What each primitive returns, and the memory that it takes.
PRIMITIVES = SimpleNamespace(
    size=lambda plane: plane[:2],
    maybe=lambda condition: condition is UNKNOWN or condition,
    mark=lambda plane: plane.arena.used,
    release=lambda plane, used: setattr(plane.arena, "used", used),
    steps=lambda like, count: _new(like, 1, count),
    vector=lambda like, numbers: _new(like, 1, len(numbers)),
    upright=_turned,
    transpose=_turned,
    crop=lambda plane, top, left, height, width: Plane(height, width, plane.arena),
    padded=_sized,
    extended=_sized,
    stack=lambda upper, lower: _new(upper, upper.height + lower.height, upper.width),
    row=lambda plane, y: Plane(1, plane.width, plane.arena),
    item=_unknown,
    each=lambda _, planes, __: _like()(_joint(planes)),
    update=lambda _, planes, __: planes[0],
    sums=_sums,
    maximum=_unknown,
    column_sums=lambda _, planes, __: _new(planes[0], 1, _joint(planes).width),
    row_sums=_row_fold,
    row_maxima=_row_fold,
    survey=_survey,
    border=_survey,
    outline=_unknown,
    smooth=_like(),
    dilate=_like(1),
    erode=_like(1),
    window_sums=_like(),
    cell_sums=_cells,
    cell_means=_cells,
    cell_slopes=_cells,
    cell_minima=_cells,
    repeat=_sized,
    enlarge=_sized,
    flood=_like(2),
    bridge=_like(4),
    path_opening=lambda plane, length, *_: _like(2 * length)(plane),
    octagon=_like(2),
    octagon_within=_like(2),
    octagon_distance=_like(2),
    argmax=_unknown,
    sort=lambda plane: _new(plane, 1, plane.height * plane.width),
    running_sum=_like(),
    running_minimum=_like(),
    product=lambda left, right: _new(left, left.height, right.width),
    interpolate=lambda vector, places: _like()(places),
    quantiles=lambda shares, count: _new(shares, shares.height, count + 1),
    histogram=lambda index, weights, bins: _new(index, index.height, bins),
    slanted_sums=lambda plane, shifts, length: _new(plane, shifts.height, length),
    plane_paper=lambda _: (UNKNOWN,) * 3,
    plane_moments=lambda _: Sums(*[UNKNOWN] * len(Sums._fields)),
    plane_outline=_outline,
    resample_plane=lambda plane, _, rows, columns, __: _new(plane, rows, columns),
)


class _Arithmetic:
    """`m`, whose result is unknown if an argument is."""

    def __getattr__(self, name: str) -> Callable:
        known = getattr(m, name)

        def function(*given: object) -> Any:
            return UNKNOWN if _Unknown in map(type, given) else known(*given)

        setattr(self, name, function)
        return function


_M = _Arithmetic()


@functools.cache
def _bind(function: Callable) -> Callable:
    return rebind(function, Dialect(_M, lambda: PRIMITIVES, _bind))


@functools.lru_cache(2**14)
def scratch_for(chain: Callable, height: int, width: int, arguments: tuple) -> int:
    """In floats, with the first plane. An argument that is None is unknown."""
    grey = _new(Plane(0, 0, _Arena()), height, width)
    _bind(chain)(grey, *[UNKNOWN if value is None else value for value in arguments])
    return grey.arena.most
