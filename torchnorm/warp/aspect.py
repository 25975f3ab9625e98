"""Aspect-ratio adaptive scaling (Chmielnicki and Stapor, table 5)."""

import math
from collections.abc import Callable
from typing import Any

from torch import Tensor

from .._inputs import check_choice, check_number
from ..formulas import Number, formula, m

Aspect = str | float | Callable[[Tensor], Tensor]

# Formulas take numbers, so each named function has one. A fixed share is positive.
_PRESERVE, _SQRT, _CBRT, SINE = -1.0, -2.0, -3.0, -4.0
_NAMED = {"preserve": _PRESERVE, "sqrt": _SQRT, "cbrt": _CBRT, "sine": SINE}
_QUARTER_TURN = math.pi / 2


def check_aspect(name: str, aspect: Aspect) -> Aspect:
    if isinstance(aspect, str):
        return check_choice(name, aspect, _NAMED)
    return aspect if callable(aspect) else check_number(name, aspect, 1)


def as_option(aspect: Aspect) -> Any:
    """`aspect` as the formulas below take it."""
    return _NAMED[aspect] if isinstance(aspect, str) else aspect


@formula
def _share(ratio: Number, aspect: Number) -> Number:
    if aspect == SINE:
        share = m.sqrt(m.sin(ratio * _QUARTER_TURN))
    elif aspect == _SQRT:
        share = m.sqrt(ratio)
    elif aspect == _CBRT:
        share = m.exp(m.log(ratio) / 3)
    elif aspect == _PRESERVE:
        share = ratio
    else:
        share = m.evaluate(aspect, ratio)
    return share


@formula
def share_exponent(ratio: Number, aspect: Number) -> Number:
    """d log(share) / d log(ratio), for a derivative by hand."""
    if aspect == SINE:
        angle = ratio * _QUARTER_TURN
        exponent = angle / 2 * m.cos(angle) / m.sin(angle)
    elif aspect == _SQRT:
        exponent = 1 / 2
    elif aspect == _CBRT:
        exponent = 1 / 3
    elif aspect == _PRESERVE:
        exponent = 1.0
    else:
        exponent = 0.0
    return exponent


@formula
def fit(across: Number, down: Number, aspect: Number) -> tuple[Number, Number]:
    """Scales in x and y for a box that now takes these shares of the frame's width and height.

    The greater share becomes 1. The lesser becomes aspect(ratio), where ratio in (0, 1] is the
    lesser over the greater.
    """
    wide = across > down
    sx = 1 / across
    sy = 1 / down
    share = _share(m.where(wide, down * sx, across * sy), aspect)
    return m.where(wide, sx, sx * share), m.where(wide, sy * share, sy)


@formula
def fit_in_part(
    across: Number, down: Number, aspect: Number, kept: Number
) -> tuple[Number, Number]:
    """`fit`, blended by `kept` toward the scales that preserve the box's own aspect."""
    sx, sy = fit(across, down, aspect)
    same = 1 / m.maximum(across, down)
    return sx + (same - sx) * kept, sy + (same - sy) * kept
