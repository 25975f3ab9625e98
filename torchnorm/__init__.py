"""Take position, size, slant, rotation and perspective out of handwriting and shapes."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import functional, moments
from .dispatch import backend
from .ink.extract import Ink
from .ink.stroke_width import StrokeWidth
from .methods.affine import AffineNorm
from .methods.base import Normalizer
from .methods.box import BoxNorm
from .methods.density import DensityNorm
from .methods.focus import Focus
from .methods.glyph import GlyphNorm
from .methods.jitter import Jitter
from .methods.line import LineNorm
from .methods.moment import Deskew, MomentNorm
from .methods.page import PageNorm
from .methods.polar import PolarNorm
from .methods.presets import preset
from .methods.principal_axes import PrincipalAxesNorm
from .methods.projective import ProjectiveNorm
from .methods.sheet import SheetNorm
from .methods.word import WordNorm
from .pages.lines import Lines, find_lines
from .reading import read
from .regions import Regions
from .regions.glyphs import find_glyphs
from .warp import Warp

if TYPE_CHECKING:
    from . import features as features
    from . import metrics as metrics
    from . import strokes as strokes
    from . import transforms as transforms
    from . import viz as viz

__version__ = "0.3.0"

__all__ = [
    "AffineNorm",
    "BoxNorm",
    "DensityNorm",
    "Deskew",
    "Focus",
    "GlyphNorm",
    "Ink",
    "Jitter",
    "LineNorm",
    "Lines",
    "MomentNorm",
    "Normalizer",
    "PageNorm",
    "PolarNorm",
    "PrincipalAxesNorm",
    "ProjectiveNorm",
    "Regions",
    "SheetNorm",
    "StrokeWidth",
    "Warp",
    "WordNorm",
    "backend",
    "find_glyphs",
    "find_lines",
    "functional",
    "moments",
    "preset",
    "read",
]

# Imported on first use, to keep `import torchnorm` cheap.
_LAZY = ("features", "metrics", "strokes", "transforms", "viz")


def __getattr__(name: str) -> ModuleType:
    if name in _LAZY:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_LAZY])
