"""The one door: files, PIL images and NumPy arrays become upright tensors here."""

from .door import Images, admit, admit_grey, is_foreign, read

__all__ = ["Images", "admit", "admit_grey", "is_foreign", "read"]
