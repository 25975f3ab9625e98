"""Tensors as the arrays that kernels take, and back."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._numeric import to_dtype
from .jit import Array


def pixels(x: Tensor) -> Array:
    """Contiguous uint8 or float32, without a copy where `x` already is."""
    if x.dtype is not torch.float32 and x.dtype is not torch.uint8:
        x = x.float()
    return np.ascontiguousarray(x.numpy(force=True))


def floats(x: Tensor) -> Array:
    return x.float().contiguous().numpy(force=True)


def empty(*shape: int, dtype: Any = np.float32) -> Array:
    return np.empty(shape, dtype)


def image(out: Array, like: Tensor) -> Tensor:
    y = torch.from_numpy(out)
    return y if y.dtype == like.dtype else to_dtype(y, like.dtype)


def fits(x: Tensor | Array) -> bool:
    """Samplers index a padded plane with int32."""
    return (x.shape[2] + 5) * (x.shape[3] + 16) < 2**31
