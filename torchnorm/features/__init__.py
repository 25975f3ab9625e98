"""Chmielnicki and Stapor's feature vectors, and Hu's recognizer."""

from .gradient import GF, GFC
from .invariant import GMI, ZM1, ZM2
from .recognizer import HuRecognizer

__all__ = ["GF", "GFC", "GMI", "ZM1", "ZM2", "HuRecognizer"]
