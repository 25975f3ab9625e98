"""`find_glyphs`."""

import warnings

import numpy as np
import torch

from .._inputs import check_int, fold
from ..ink.extract import Ink
from ..reading import Images, admit_grey
from .combs import find_comb
from .cuts import cut_into
from .eager import eager
from .pieces import Piece, Row, characters, row_of, without_specks
from .regions import Regions

# Fitted on training writers; `benchmarks accuracy/fields` measures them.
_LEAST_INK = 0.05  # A faint line or pen still holds together above this.
_ASTRIDE_SHARE = 0.3  # A piece with so much of it in a second cell is two characters that touch.
_TWO_HEIGHTS = 1.4  # So is one this wide, where a count says that one is missing or spare.
_CRUMB_HEIGHTS = 0.2  # Of the comb's. With no larger piece, only crumbs of its lines are left.

_INK = Ink(rules=False)


def _by_cell(row: Row, cells: np.ndarray) -> list[Piece]:
    found: dict[int, Piece] = {}
    for piece in row.pieces:
        own = cells[piece.y, piece.x]
        areas = np.bincount(own)
        shared = np.flatnonzero(areas >= areas.max() * _ASTRIDE_SHARE / (1 - _ASTRIDE_SHARE))
        own = shared[np.abs(own[:, None] - shared).argmin(1)]
        for cell in shared.tolist():
            part = Piece(*(values[own == cell] for values in piece))
            found[cell] = found[cell].joined(part) if cell in found else part
    return [found[cell] for cell in sorted(found)]


def _characters(ink: np.ndarray, count: int | None) -> list[Piece]:
    mask = ink > _LEAST_INK
    mask, cells, height = (mask.any() and find_comb(mask)) or (mask, None, 0)
    if not mask.any():
        return []
    row = row_of(mask)
    if max(max(piece.height, piece.width) for piece in row.pieces) < height * _CRUMB_HEIGHTS:
        return []
    row = without_specks(row)
    if cells is not None:
        return _by_cell(row, cells)
    found = characters(row)
    is_plain = max(piece.width for piece in found) < row.height * _TWO_HEIGHTS
    return (
        found if count is None or (len(found) == count and is_plain) else cut_into(row, ink, count)
    )


@eager
def find_glyphs(image: Images, *, count: int | None = None) -> Regions:
    """The characters in one row of a field, from the left, as `Regions`.

    It takes the pieces of `Ink`, joins those of one character, and drops specks. It removes a rule
    under the row, and in a comb field the dividers too: each cell that is not empty is then one
    character. It is for characters that are written apart, and not for cursive.

    Args:
        image: One row, level to about 4 degrees, as any image that `Ink` takes. A batch or a list
            gives the characters of all, and `images` says whose each is.
        count: How many characters a row has. Those that touch are then cut apart, along the seams
            that cross least ink and leave the likeliest pieces. It warns where it finds too little
            ink for so many, or a comb with another number of filled cells.

    >>> from PIL import Image, ImageDraw
    >>> import torchnorm as tn
    >>> field = Image.new("L", (200, 60), "white")
    >>> ImageDraw.Draw(field).text((10, 5), "4 0 9 i 7", font_size=40)
    >>> tn.GlyphNorm(28)(field, regions=find_glyphs(field)).shape
    torch.Size([5, 1, 28, 28])
    """
    count = None if count is None else check_int("count", count, 1)
    images = admit_grey(image, _INK)
    maps = []
    for batch in images if isinstance(images, list) else [images]:
        for ink in _INK(fold(batch).detach())[:, 0]:
            if ink.isnan().any():
                raise ValueError("the image holds NaN or infinite values")
            found = _characters(ink.float().cpu().numpy(), count)
            if count not in (None, len(found)):
                message = f"torchnorm: found {len(found)} characters, where count is {count}"
                warnings.warn(message, stacklevel=3)
            labels = np.zeros(ink.shape, np.int32)
            for number, piece in enumerate(found, 1):
                labels[piece.y, piece.x] = number
            maps.append(torch.from_numpy(labels))
    return Regions(maps or torch.zeros(0, 1, 1)).to(batch.device)
