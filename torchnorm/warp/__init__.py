"""Warps, their matrices and the resampler."""

from .warp import Warp

__all__ = ["Warp"]
