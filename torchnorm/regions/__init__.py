"""The objects of a picture: their pixels as runs, and windows about them."""

from .regions import Regions

__all__ = ["Regions"]
