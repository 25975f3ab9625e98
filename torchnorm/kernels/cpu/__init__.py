"""The numba back end."""

from . import demand, openmp
from .operations import KERNELS

__all__ = ["KERNELS", "compile_the_rest"]


def compile_the_rest() -> None:
    """What the kernels so far would compile for a rare image, or for a second thread."""
    demand.fill_all()
    openmp.member()
