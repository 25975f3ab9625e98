"""Warnings for batches that are laid out like one image."""

import math
import os
import sys
import warnings
import weakref
from typing import Any

import torch
from torch import Tensor

_MNIST = 28 * 28
# What each module has looked into already: a width, or None for the channels.
_checked: "weakref.WeakKeyDictionary[Any, set]" = weakref.WeakKeyDictionary()
_LIBRARIES = tuple(os.path.dirname(file) for file in (os.path.dirname(__file__), torch.__file__))


def _is_news(module: object, question: int | None) -> bool:
    asked = _checked.setdefault(module, set())
    news = question not in asked
    asked.add(question)
    return news


def warn(message: str) -> None:
    """Point at the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame = frame.f_back
        level = level + 1
    warnings.warn(f"torchnorm: {message}", stacklevel=level)


def _rows_are_images(x: Tensor, side: int) -> bool:
    """In an image a pixel is like the one below. In a flattened one, that is `side` further on."""
    usual = x.shape[1] == _MNIST
    if len(x) < 2 or not x.is_cpu:
        return usual
    rows = x[max(0, len(x) // 2 - 32) :][:64].detach().float()
    below, further = rows.diff(dim=0).abs().mean(), (rows[:, side:] - rows[:, :-side]).abs().mean()
    return not 0 < below < 0.7 * further if usual else bool(further < 0.8 * below)


def warn_of_channels(x: Tensor, module: object) -> None:
    if _is_news(module, None):
        warn(
            f"x is {tuple(x.shape)}, which is taken for one image of {len(x)} channels, with one "
            "warp for all. If it is a batch of grey images, pass x[:, None]. If it is one image, "
            "x[None] says so"
        )


def warn_of_rows(x: Tensor, module: object) -> None:
    side = math.isqrt(x.shape[1])
    square = side >= 8 and side * side == x.shape[1] != len(x)
    if square and _is_news(module, side) and _rows_are_images(x, side):
        warn(
            f"x is {tuple(x.shape)}, which is taken for one image. If each row is a flattened "
            f"image, pass torch.as_tensor(x).reshape(-1, 1, {side}, {side}). If it is one image, "
            "a channel axis says so"
        )
