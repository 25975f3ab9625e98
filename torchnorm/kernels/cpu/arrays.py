"""Tensors as the arrays that kernels take, and back."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import DTypeLike
from torch import Tensor

from .jit import Array


def readable(x: Tensor) -> tuple[Tensor, int]:
    """(..., H, W) as kernels read it, and its `Image.step`. Bytes and floats are not copied if they
    are planar or interleaved."""
    if x.dtype is not torch.float32 and x.dtype is not torch.uint8:
        x = x.float()
    if x.is_neg():
        x = x.resolve_neg()
    if x.is_contiguous():
        return x, 1
    interleaved = x.ndim > 2 and x.movedim(-3, -1).is_contiguous()
    return (x, x.shape[-3]) if interleaved else (x.contiguous(), 1)


def pixels(x: Tensor) -> Array:
    """A batch as (B, planes, H, W, step, bytes of a value), so that one kernel takes every kind."""
    x, step = readable(x)
    values = x.numpy(force=True)
    values = values[..., None] if step == 1 else values.transpose(0, 2, 3, 1)[:, None]
    return values[..., None].view(np.uint8)


def singles(x: Tensor) -> Tensor:
    """Contiguous float32, for a kernel that takes its address."""
    plain = x.dtype is torch.float32 and x.is_contiguous() and not x.is_neg()
    return x if plain else x.float().resolve_neg().contiguous()


def floats(x: Tensor) -> Array:
    return np.ascontiguousarray((x if x.dtype is torch.float32 else x.float()).numpy(force=True))


def empty(*shape: int, dtype: DTypeLike = np.float32) -> Array:
    return np.empty(shape, dtype)


def aligned(shape: Sequence[int], dtype: DTypeLike) -> Array:
    """An empty array that starts a cache line, so that no vector's store straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


def fits(shape: Sequence[int]) -> bool:
    """Samplers index a padded plane of RGB with int32."""
    return 3 * (shape[-2] + 5) * (shape[-1] + 16) < 2**31
