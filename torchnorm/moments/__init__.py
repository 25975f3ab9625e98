"""Moments of images, of their values as given, and the invariants built on them."""

from .geometric import Points, central, normalized, raw
from .invariants import (
    affine_invariants,
    affine_skew_invariant,
    complex_moments,
    hu,
    orthogonal_invariants,
    principal,
    skew_invariants,
    spread_slenderness,
)
from .polar import zernike, zernike_complex, zernike_orders, zernike_reconstruct

__all__ = [
    "Points",
    "affine_invariants",
    "affine_skew_invariant",
    "central",
    "complex_moments",
    "hu",
    "normalized",
    "orthogonal_invariants",
    "principal",
    "raw",
    "skew_invariants",
    "spread_slenderness",
    "zernike",
    "zernike_complex",
    "zernike_orders",
    "zernike_reconstruct",
]
