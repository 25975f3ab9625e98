"""The way from a picture's stored pixels to its upright ones. It needs no PIL to be named."""

from typing import NamedTuple

from torch import Tensor


class Turn(NamedTuple):
    size: tuple[int, int]  # (height, width), as stored
    upright_size: tuple[int, int]
    matrix: Tensor  # (3, 3)
