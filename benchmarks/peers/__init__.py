"""What people write instead of torchnorm: mostly one image at a time, in OpenCV or SciPy.

Each function takes a float32 (H, W) image on a zero background, unless it says otherwise, and does
the work of the normalizer that it is named after. Tests use them as independent references.
"""

from .batched import moment_grid_sample, moment_kornia
from .linear import affine, axes, box, deskew, lean_loop, moment, moment_scipy, projective
from .nonlinear import density, glyph, recipe, word
from .training import jitter_loop, mask_loop, region_loop

__all__ = [
    "affine",
    "axes",
    "box",
    "density",
    "deskew",
    "glyph",
    "jitter_loop",
    "lean_loop",
    "mask_loop",
    "moment",
    "moment_grid_sample",
    "moment_kornia",
    "moment_scipy",
    "projective",
    "recipe",
    "region_loop",
    "word",
]
