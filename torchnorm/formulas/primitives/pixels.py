"""Primitives that apply a formula to each pixel.

The formula gets the pixel of each of `planes`, and then `numbers`. A vector among the planes stands
for every row, and an `upright` one for every column. A truth value that it returns becomes 0 or 1.
"""

from collections.abc import Callable
from typing import Any

from torch import Tensor

from ..arithmetic import Number
from .planes import Plane

Planes = tuple[Plane, ...]


def _for_planes(number: object, like: Tensor) -> Any:
    if isinstance(number, Tensor):
        return number.to(like.dtype)[:, None, None]
    if isinstance(number, tuple):
        items = [_for_planes(item, like) for item in number]
        return tuple(items) if type(number) is tuple else type(number)(*items)
    return number


def _apply(formula: Callable, planes: Planes, numbers: tuple) -> Any:
    return formula(*planes, *_for_planes(numbers, planes[0]))


def _whole(value: Number, planes: Planes) -> Plane:
    value = value if isinstance(value, Tensor) else planes[0].new_full((1, 1, 1), value)
    height, width = max([p.shape[1] for p in planes]), max([p.shape[2] for p in planes])
    return value.to(planes[0].dtype).expand(-1, height, width)


def each(formula: Callable, planes: Planes, numbers: tuple) -> Plane:
    """A new plane of the formula's values."""
    return _whole(_apply(formula, planes, numbers), planes)


def update(formula: Callable, planes: Planes, numbers: tuple) -> Plane:
    """`each`, which a kernel writes over the first plane. Use only the result from then on.

    That plane has the result's size, and shares no memory with the others.
    """
    return each(formula, planes, numbers)


def sums(formula: Callable, planes: Planes, numbers: tuple) -> tuple[Number, ...]:
    """The sum over the pixels of each value in the tuple that the formula returns."""
    return tuple([_whole(v, planes).sum((1, 2)) for v in _apply(formula, planes, numbers)])


def maximum(formula: Callable, planes: Planes, numbers: tuple) -> Number:
    """The greatest of the formula's values."""
    return each(formula, planes, numbers).amax((1, 2))


def column_sums(formula: Callable, planes: Planes, numbers: tuple) -> Plane:
    """A vector with the sum of the formula's values in each column."""
    return each(formula, planes, numbers).sum(1, keepdim=True)


def row_sums(formula: Callable, planes: Planes, numbers: tuple) -> Plane:
    """A vector with the sum of the formula's values in each row."""
    return each(formula, planes, numbers).sum(2)[:, None]


def row_maxima(formula: Callable, planes: Planes, numbers: tuple) -> Plane:
    """A vector with the greatest of the formula's values in each row."""
    return each(formula, planes, numbers).amax(2)[:, None]
