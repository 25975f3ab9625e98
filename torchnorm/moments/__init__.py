"""Moments of images, of their values as given."""

from .geometric import central, normalized, raw

__all__ = ["central", "normalized", "raw"]
