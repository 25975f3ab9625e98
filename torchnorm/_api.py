"""The top-level names. They need torch, so the package imports them on first use."""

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
