"""The numba back end."""

from .operations import KERNELS

__all__ = ["KERNELS"]
