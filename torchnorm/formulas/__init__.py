"""Formulas and chains: code that is written once, and that torch, numba and Triton all run.

A formula is algebra on a few numbers or on one pixel. It uses operators, `m` and other formulas. As
written it runs on torch, where a number is a (B,) tensor and autograd gives the derivative. A
kernel runs the same code on one image, with an `m` of its own.

>>> import torch
>>> @formula
... def darker(grey, level):
...     return m.where(grey < level, 1.0, 0.0)

A chain also calls the primitives of `p`, which are passes over planes of pixels.

>>> @chain
... def below_mean(grey: Plane) -> Plane:
...     return p.each(darker, (grey,), (p.survey(grey).mean,))
>>> below_mean(torch.tensor([[[1.0, 5.0, 2.0]]])).tolist()
[[[1.0, 0.0, 1.0]]]
"""

from . import arithmetic as m
from . import primitives as p
from .arithmetic import Flag, Number
from .binding import chain, formula, primitive
from .primitives import Plane

__all__ = ["Flag", "Number", "Plane", "chain", "formula", "m", "p", "primitive"]
