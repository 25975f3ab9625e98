"""What a normalizer made of an image: its validity, its map, and why it may have done nothing."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import to_dtype
from ..methods.base import Normalizer
from ..methods.page import PageNorm, skew_of
from ..methods.sheet import SheetNorm
from ..methods.text import TextNormalizer
from ..pages.lines import LEAST_COVERAGE_SHARE
from ..pages.orientation import find_orientation
from ..pages.skew import place_page

_ONE_COLOUR, _NO_INK = "it is all of one colour", "no ink was found in it"
_NO_LINES = "no line of text was found in it"
_MISSED = "much of its text lies in no line. Give it a PAGE or ALTO file, as from a detector"
_LEVELLED = "which way is up could not be told"
_SIDEWAYS = "its lines run up and down, so it seems to lie on its side. Try --upright"
_NO_GLYPH = "no character was found, but fine writing may have been missed. Try --method page"
# An image with sides this long may be a page, whose faint strokes vanish as it shrinks to a glyph.
_PAGE_SIDE = 500


class Outcome(NamedTuple):
    valid: bool
    reason: str | None = None
    matrix: list[list[float]] | None = None
    angle: float | None = None
    coverage: float | None = None
    notes: list[str] | None = None

    @property
    def verdict(self) -> str:
        """What became of an image that has a reason. People discard what is called blank."""
        if self.reason in (_ONE_COLOUR, _NO_INK):
            return "blank"
        others = {_NO_GLYPH: "came out empty", _NO_LINES: "without lines", _MISSED: "cut in part"}
        others |= dict.fromkeys((_LEVELLED, _SIDEWAYS), "only levelled")
        return others.get(self.reason or "", "left alone")

    def fields(self) -> dict:
        """Those that it has, as stamps and reports hold them."""
        return {key: value for key, value in self._asdict().items() if value is not None}


def normalize(images: list[Tensor], norm: Normalizer) -> list[tuple[Tensor, Outcome]]:
    """Each image's output, on the CPU, and its outcome."""
    matrices = [None] * len(images)
    if norm._returns_ink:
        y = norm(images)
        y, valid = to_dtype(y * 255, torch.uint8), y.flatten(1).any(1)
    else:
        warp = norm.estimate(images)
        y = warp(images)
        valid = warp.valid
        if warp.is_matrix:
            matrices = warp.matrix.tolist()
    return [
        (
            pixels,
            Outcome(
                is_valid, _caution(x, norm) if is_valid else _reason(x, norm), *_geometry(matrix)
            ),
        )
        for x, pixels, is_valid, matrix in zip(
            images, y.cpu(), valid.tolist(), matrices, strict=True
        )
    ]


def _is_one_colour(x: Tensor) -> bool:
    pixels = x.numpy(force=True)
    return bool((pixels == pixels[:, :1, :1]).all())


def of_lines(x: Tensor, count: int, coverage: float | None) -> Outcome:
    """For a page that gave so many lines."""
    figure = None if coverage is None else round(coverage, 3)
    if coverage is not None and coverage < LEAST_COVERAGE_SHARE:
        return Outcome(False, _MISSED, coverage=figure)
    if count:
        return Outcome(True, coverage=figure)
    return Outcome(False, _ONE_COLOUR if _is_one_colour(x) else _NO_LINES, coverage=figure)


def _caution(x: Tensor, norm: Normalizer) -> str | None:
    """What is worth saying of `x` although it is valid."""
    if not isinstance(norm, PageNorm) or norm.upright:
        return None
    if not place_page(pages := x[None], rows=0, columns=0, most=0.0)[2]:
        return None
    # The sheet's edges or a table's rules may be what runs up and down, so ask the writing too.
    return _SIDEWAYS if find_orientation(pages, skew_of(norm.estimate(pages)))[0] else None


def _reason(x: Tensor, norm: Normalizer) -> str:
    """Why `x` is not valid."""
    if _is_one_colour(x):
        return _ONE_COLOUR
    if norm._returns_ink:
        return _NO_INK if min(x.shape[1:]) < _PAGE_SIDE else _NO_GLYPH
    if isinstance(norm, SheetNorm):
        return "no sheet with a background round it was found, so it was left whole"
    if not isinstance(norm, PageNorm):
        sought = "text" if isinstance(norm, TextNormalizer) else "shape to measure"
        return f"no {sought} was found, so it was only resized"
    if norm.upright and PageNorm().estimate(x).valid:
        return _LEVELLED
    return "no direction of lines stands out, so it was not turned"


def _geometry(matrix: list[list[float]] | None) -> tuple:
    """The matrix, and the angle of the source's direction that it makes level.

    With perspective no one direction is.
    """
    if matrix is None or not all(math.isfinite(value) for row in matrix for value in row):
        return None, None
    # Nine digits hold a float32, and adding zero drops the sign of -0.0.
    matrix = [[float(f"{value:.9g}") + 0.0 for value in row] for row in matrix]
    _, (c, d, _), (g, h, _) = matrix
    return matrix, None if g or h else round(math.degrees(math.atan2(-c, d)), 4) + 0.0
