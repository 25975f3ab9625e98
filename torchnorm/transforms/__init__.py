"""Normalizers as torchvision transforms."""

from .canonicalize import Canonicalize
from .collate import Collate

__all__ = ["Canonicalize", "Collate"]
