"""The parts of `accuracy/harm`. Each gives `Finding`s for one kind of image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Finding(NamedTuple):
    """A normalizer beside the plain alternative on one set."""

    case: str
    normalizer: str
    plain: float
    ours: float
    #: The worst cases first. Each is an input and then its results.
    worst: Sequence[Sequence[Any]] = ()


def percent(flags: Any) -> float:
    return 100 * float(np.mean(flags))
