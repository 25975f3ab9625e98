"""Tensors as the arrays that kernels take, and back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._numeric import to_dtype
from .jit import Array


def as_bytes(images: Array) -> Array:
    """(B, C, H, W) uint8 or float32 with an axis of bytes, so that one kernel takes both."""
    return images[..., None].view(np.uint8)


def pixels(x: Tensor) -> Array:
    """`as_bytes` of a batch, without a copy if it is contiguous and has either dtype."""
    return as_bytes(
        np.ascontiguousarray(x.numpy(force=True)) if x.dtype is torch.uint8 else floats(x)
    )


def floats(x: Tensor) -> Array:
    return np.ascontiguousarray((x if x.dtype is torch.float32 else x.float()).numpy(force=True))


def empty(*shape: int, dtype: Any = np.float32) -> Array:
    return np.empty(shape, dtype)


def aligned(shape: Sequence[int], dtype: Any) -> Array:
    """An empty array that starts a cache line, so that no vector's store straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


def image(out: Array, like: Tensor) -> Tensor:
    y = torch.from_numpy(out)
    return y if y.dtype is like.dtype else to_dtype(y, like.dtype)


def fits(shape: Sequence[int]) -> bool:
    """Samplers index a padded plane with int32."""
    return (shape[-2] + 5) * (shape[-1] + 16) < 2**31
