"""Pen trajectories: padding, normalization and drawing."""

from .batch import Strokes, pad
from .contour import MomentNorm
from .hough import HoughNorm
from .render import render

__all__ = ["HoughNorm", "MomentNorm", "Strokes", "pad", "render"]
