"""Small formulas that many chains use."""

import math

from .._numeric import LEAST_MASS
from . import arithmetic as m
from .arithmetic import Flag, Number
from .binding import formula

#: Black-and-white images put many values exactly on a threshold, where rounding would decide, and
#: differently on each back end. Such a threshold moves by this share, which rounding never spans.
TIE = 1e-4
# |dx| + |dy| overstates an outline by 4 / pi, and a stroke's outline is twice its length.
_PEN_OF_OUTLINE = 8 / math.pi


@formula
def same(x: Number) -> Number:
    return x


@formula
def second(a: Number, b: Number) -> Number:
    return b


@formula
def times(a: Number, b: Number) -> Number:
    return a * b


@formula
def plus(a: Number, b: Number) -> Number:
    return a + b


@formula
def minus(a: Number, b: Number) -> Number:
    return a - b


@formula
def with_square(x: Number) -> tuple[Number, Number]:
    return x, x * x


@formula
def nearness(a: Number, b: Number, reach: Number) -> Number:
    """A Gaussian of a - b with a peak of 1, kept from denormals, which are slow."""
    x = (a - b) / reach
    return m.exp(m.maximum(x * x * -0.5, -30.0))


@formula
def one_if(condition: Flag) -> Number:
    return m.where(condition, 1.0, 0.0)


@formula
def quotient(a: Number, b: Number) -> Number:
    """a / b, and 0 with a gradient of 0 where b is next to nothing."""
    small = m.abs(b) < LEAST_MASS
    return m.where(small, 0.0, a / m.where(small, 1.0, b))


@formula
def root(x: Number) -> Number:
    """The square root, and 0 with a gradient of 0 where x is not positive."""
    return m.where(x <= 0, 0.0, m.sqrt(m.where(x <= 0, 1.0, x)))


@formula
def cells_along(length: int, cell: int) -> int:
    """How many cells cover a length. The last may be shorter."""
    return (length + cell - 1) // cell


@formula
def rounded_ratio(a: int, b: int) -> int:
    """round(a / b) in whole numbers, since every back end must arrive at the same size."""
    up = (2 * a + b) // (2 * b)
    return up - m.where((2 * a + b) % (2 * b) == 0, up % 2, 0)


@formula
def pen_width(area: Number, outline: Number) -> Number:
    """The width of strokes with this area, and this sum of |dx| + |dy|."""
    return quotient(area * _PEN_OF_OUTLINE, outline)
