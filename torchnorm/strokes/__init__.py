"""Pen trajectories: padding, normalization and drawing."""

from .batch import Strokes, pad
from .contour import MomentNorm
from .formats import from_inkml, from_pen_states, from_quickdraw
from .hough import HoughNorm
from .render import render

__all__ = [
    "HoughNorm",
    "MomentNorm",
    "Strokes",
    "from_inkml",
    "from_pen_states",
    "from_quickdraw",
    "pad",
    "render",
]
