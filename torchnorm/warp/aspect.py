"""Aspect-ratio adaptive scaling (Chmielnicki and Stapor, table 5)."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from .._inputs import check_choice, check_number

Aspect = str | float | Callable[[Tensor], Tensor]

_FUNCTIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "preserve": lambda ratio: ratio,
    "sqrt": torch.sqrt,
    "cbrt": lambda ratio: ratio ** (1 / 3),
    "sine": lambda ratio: torch.sin(math.pi / 2 * ratio).sqrt(),
}


def check_aspect(aspect: Aspect) -> Aspect:
    if isinstance(aspect, str):
        return check_choice("aspect", aspect, _FUNCTIONS)
    return aspect if callable(aspect) else check_number("aspect", aspect, 1)


def fit(
    width: Tensor, height: Tensor, size: tuple[int, int], aspect: Aspect
) -> tuple[Tensor, Tensor]:
    """Scales in x and y that fit a `width` by `height` box into the frame.

    The side that is longer, as a share of the frame, fills it. The other fills aspect(ratio) of
    it, where ratio in (0, 1] is the shorter share over the longer.
    """
    across, down = width / size[1], height / size[0]
    wide = across > down
    ratio = torch.where(wide, down / across, across / down)
    function = _FUNCTIONS[aspect] if isinstance(aspect, str) else aspect
    share = function(ratio) if callable(function) else function
    one = torch.ones_like(ratio)
    return torch.where(wide, one, share) / across, torch.where(wide, share, one) / down
