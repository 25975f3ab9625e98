"""The connected pieces of a row's ink, and the characters that they make."""

import itertools
from typing import NamedTuple

import numpy as np
import torch

from ..formulas.common import pen_width
from .runs import ranges, runs_of

# Fitted on training writers; `benchmarks accuracy/fields` measures them. Heights are those of the
# row's characters.
_STEEPEST_SLANT = 0.6  # dx/dy
_SMALL_HEIGHTS = 0.25  # A piece with no longer side is a speck, a dot or a crumb of a stroke.
_REACH_HEIGHTS = 0.15  # It belongs to a character that comes so near,
_DOT_HEIGHTS = 0.5  # or so near below it.
_POINT_SQUARE_PENS = 0.9  # On the baseline, one of this area is a full stop.
_PART_HEIGHTS = 0.45  # A lower piece may be part of a neighbour
_PART_REACH_HEIGHTS = 0.25  # that comes so near.
_OVERLAP_SHARE = 0.5  # Of the narrower's width. Pieces that share so much are one character,
_WIDEST_HEIGHTS = 1.1  # unless both are tall and that would be wider than this.
_CRACK_SHARE = 0.3  # Of the row's usual gap. A narrower one lies within a character.


def components(mask: np.ndarray) -> np.ndarray:
    """(H, W): from 1 up, the number of each pixel's piece. Corners connect."""
    runs = runs_of(torch.from_numpy(np.ascontiguousarray(mask))[None])
    pitch = mask.shape[1] + 2
    start, stop = runs.row * pitch + runs.start, runs.row * pitch + runs.stop
    first = np.searchsorted(stop, start - pitch)
    lower, upper = ranges(first, np.maximum(np.searchsorted(start, stop - pitch, "right"), first))
    root = np.arange(len(start))
    while (root[lower] != root[upper]).any():
        ends = np.sort([root[lower], root[upper]], 0)
        np.minimum.at(root, ends[1], ends[0])
        while (root[root] != root).any():
            root = root[root]
    labels = np.zeros(mask.shape, np.int32)
    labels[mask] = np.repeat(np.unique(root, return_inverse=True)[1] + 1, stop - start)
    return labels


class Piece(NamedTuple):
    """Some pixels. `u` is their x once the row's slant is out."""

    x: np.ndarray
    y: np.ndarray
    u: np.ndarray

    @property
    def height(self) -> int:
        return int(np.ptp(self.y)) + 1

    @property
    def width(self) -> float:
        return float(np.ptp(self.u)) + 1

    def joined(self, other: "Piece") -> "Piece":
        return Piece(*map(np.concatenate, zip(self, other, strict=True)))

    def distance(self, other: "Piece") -> float:
        """Between their nearest pixels, of at most a few hundred each."""
        a, b = (np.stack([p.x, p.y], 1)[:: len(p.x) // 300 + 1] for p in (self, other))
        return float(np.sqrt(((a[:, None] - b) ** 2).sum(2).min()))


class Row(NamedTuple):
    pieces: list[Piece]  # From the left.
    height: float
    slant: float  # dx/dy
    pen: float


def _weighted_median(values: list[float], weights: list[int]) -> float:
    order = np.argsort(values)
    total = np.cumsum(np.take(weights, order))
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def _slant(mask: np.ndarray) -> float:
    """The shear under which the ink stands in the longest columns."""
    y, x = np.nonzero(mask)
    y, x = (values[:: len(values) // 20_000 + 1] for values in (y, x))
    slants = sorted(np.linspace(-_STEEPEST_SLANT, _STEEPEST_SLANT, 13), key=abs)
    return max(slants, key=lambda s: (np.bincount((x - s * y + len(mask)).astype(int)) ** 2).sum())


def row_of(mask: np.ndarray) -> Row:
    """Of a mask that is not empty."""
    labels = components(mask)
    y, x = np.nonzero(labels)
    order = np.argsort(labels[y, x], kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[y, x][order])) + 1)
    areas = [len(group) for group in groups]
    height = _weighted_median([np.ptp(y[group]) + 1.0 for group in groups], areas)
    slant = _slant(mask)
    outline = sum(np.diff(mask, axis=axis, prepend=False, append=False).sum() for axis in (0, 1))
    pieces = [Piece(x[group], y[group], x[group] - slant * y[group]) for group in groups]
    pieces.sort(key=lambda piece: piece.u.mean())
    return Row(pieces, height, slant, float(pen_width(len(x), int(outline))))


def _overlap(a: Piece, b: Piece) -> float:
    """The columns that they share. A gap is negative."""
    return min(a.u.max(), b.u.max()) - max(a.u.min(), b.u.min()) + 1


def without_specks(row: Row) -> Row:
    """Each small piece joins a character, is a full stop, or is dropped."""
    is_small = [max(p.height, p.width) < row.height * _SMALL_HEIGHTS for p in row.pieces]
    large = [piece for piece, small in zip(row.pieces, is_small, strict=True) if not small]
    kept, middles = list(large), np.array([piece.u.mean() for piece in large])
    for speck in (piece for piece, small in zip(row.pieces, is_small, strict=True) if small):
        near = np.argsort(np.abs(middles - speck.u.mean()))[:3]
        apart, at = min((speck.distance(large[i]), i) for i in near)
        host, is_whole = large[at], len(speck.x) > row.pen**2 / 2
        over = _overlap(speck, host) > -row.pen and speck.y.max() < host.y.min() and is_whole
        on_line = abs(speck.y.mean() - host.y.max()) < row.height * _REACH_HEIGHTS
        is_round = len(speck.x) > max(speck.height, speck.width) ** 2 / 2
        is_point = on_line and is_round and len(speck.x) > row.pen**2 * _POINT_SQUARE_PENS
        is_clear = all(_overlap(speck, large[i]) < row.pen / 2 for i in near)
        if is_point and middles.min() < speck.u.mean() < middles.max() and is_clear:
            kept.append(speck)
        elif apart < row.height * (_DOT_HEIGHTS if over else _REACH_HEIGHTS):
            kept[at] = kept[at].joined(speck)
    return row._replace(pieces=sorted(kept, key=lambda piece: piece.u.mean()))


def _strain(a: Piece, b: Piece, height: float, gap: float) -> float:
    """Under 1 if two neighbours are one character, and the lower the surer."""
    shared = _overlap(a, b) / min(a.width, b.width)
    is_part = min(a.height, b.height) < height * _PART_HEIGHTS
    is_wide = a.width + b.width - _overlap(a, b) > height * _WIDEST_HEIGHTS
    stacked = max(a.y.min(), b.y.min()) > min(a.y.max(), b.y.max()) - height * _SMALL_HEIGHTS
    if shared > _OVERLAP_SHARE and (is_part or stacked or not is_wide):
        return -shared
    flat, other = sorted((a, b), key=lambda piece: piece.height)
    is_level = abs(flat.y.mean() - other.y.mean()) < height * _SMALL_HEIGHTS
    is_dash = is_part and is_level and flat.width > 2 * flat.height and shared < 0
    is_point = max(flat.height, flat.width) < height * _SMALL_HEIGHTS  # No other speck is left.
    if (is_wide and not is_part) or is_dash or is_point:
        return np.inf
    reach = max(height * _PART_REACH_HEIGHTS * is_part, gap * _CRACK_SHARE)
    return a.distance(b) / min(reach, height * _SMALL_HEIGHTS)


def characters(row: Row) -> list[Piece]:
    """The row's pieces, with those of each character joined."""
    found = list(row.pieces)
    gap = float(np.median([a.distance(b) for a, b in itertools.pairwise(found)] or [1]))
    strains = [_strain(a, b, row.height, gap) for a, b in itertools.pairwise(found)]
    while strains and min(strains) < 1:
        at = int(np.argmin(strains))
        found[at : at + 2] = [found[at].joined(found[at + 1])]
        near = found[max(at - 1, 0) : at + 2]
        strains[max(at - 1, 0) : at + 2] = [
            _strain(*two, row.height, gap) for two in itertools.pairwise(near)
        ]
    return found
