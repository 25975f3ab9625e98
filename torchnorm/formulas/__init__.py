"""Algebra on a few numbers an image, written once for torch, numba and Triton.

A formula is a plain function of numbers, tuples and NamedTuples. It uses operators, `m` and other
formulas. As written it runs on torch, where a number is a (B,) tensor and autograd gives the
derivative. A kernel runs the same code on scalars, with an `m` of its own.

>>> import torch
>>> @formula
... def longer(width, height):
...     return m.where(width > height, width, height)
>>> longer(torch.tensor([1.0, 5.0]), 3.0).tolist()
[3.0, 5.0]
"""

from . import arithmetic as m
from .arithmetic import Number
from .binding import formula

__all__ = ["Number", "formula", "m"]
