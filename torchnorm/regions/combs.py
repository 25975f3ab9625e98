"""The printed lines of a comb field: its rules, and the dividers between its cells."""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike

from .pieces import components
from .regions import Regions
from .runs import ranges, runs_of

# Fitted; `benchmarks accuracy/fields` measures them. Heights are that of all the field's ink.
_STEEPEST_SLOPE = 0.07
_SPECK_PIXELS = 30  # A smaller piece sets no extent.
_DASH_HEIGHTS = 0.08  # A line may have gaps of this length.
_CELL_HEIGHTS = 0.35  # No cell is narrower,
_RULE_HEIGHTS = 1.5  # and no character's bar is as long as this.
_RULE_SHARE = 0.75  # Of the ink's width, which a rule covers,
_THIN_SHARE = 0.5  # and is no thicker than a gap for so much of it.
_TRACED_SHARE = 0.62  # Of each side of its bounds, which a box with round corners runs along.
_TICK_HEIGHTS = 0.1  # A divider rises so far from its rule,
_WHOLE_SHARE = 0.9  # or so much of the way to the other one.
_STRAIGHT_SHARE = 0.75  # Of the rows in which the usual divider is a thin line.
_PITCH_SHARE = 0.07  # Dividers lie so near to even steps.
_OTHER_HEIGHTS = 0.03  # They are so much taller or shorter than the writing.
_LEAST_STEPS, _SURE_DIVIDERS = 2, 5
_WRITING_SHARE = 0.1  # Of the ink. With less between the lines, they are the characters.


class Comb(NamedTuple):
    writing: np.ndarray  # (H, W): the mask without the lines.
    cells: np.ndarray | None  # (H, W): each pixel's cell, or None if there is only a rule.
    height: int


def _spans(flags: ArrayLike) -> np.ndarray:
    """(N, 2): where each stretch of True starts, and the place past its end."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _run_lengths(mask: np.ndarray) -> np.ndarray:
    """For each pixel, the length of the stretch of its row that it lies in."""
    runs = runs_of(torch.from_numpy(np.ascontiguousarray(mask))[None])
    lengths = np.zeros(mask.shape, np.int32)
    lengths[mask] = np.repeat(runs.stop - runs.start, runs.stop - runs.start)
    return lengths


def _along_rows(mask: np.ndarray, gap: float) -> np.ndarray:
    """The mask a row thicker each way, with its gaps closed. Its own border is bare."""
    thick = mask | np.roll(mask, 1, 0) | np.roll(mask, -1, 0)
    between = (
        np.logical_or.accumulate(thick, 1) & np.logical_or.accumulate(thick[:, ::-1], 1)[:, ::-1]
    )
    return thick | (between & (_run_lengths(~thick) <= gap))


def _levelled(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's row and column after two shears, which level the lines and lose no pixel."""
    reach = int(min(_STEEPEST_SLOPE * mask.shape[1], mask.shape[0]))
    slopes = sorted(np.linspace(-reach, reach, 2 * min(reach, 60) + 1) / mask.shape[1], key=abs)
    # Upper edges and left ones, by which a thin line counts as much as a bold stroke.
    edges = (np.nonzero(mask & np.diff(mask, axis=axis, prepend=False)) for axis in (0, 1))
    (y, x), (v, u) = ([values[:: len(values) // 20_000 + 1] for values in edge] for edge in edges)

    def sharpness(at: np.ndarray) -> int:
        return int((np.bincount((at + reach + 0.5).astype(int)) ** 2).sum())

    slope = max(slopes, key=lambda s: sharpness(y - s * x) + sharpness(u + s * v))
    down, across = np.indices(mask.shape)
    row = down - np.rint(slope * across).astype(int)
    column = across + np.rint(slope * row).astype(int)
    return row - row.min() + 2, column - column.min() + 2


def _erased(mask: np.ndarray, lines: np.ndarray, pens: ArrayLike = 0) -> np.ndarray:
    """Without the `lines` that run along its rows, but for where a stroke makes them thicker.

    A line is as thick as the usual one, or as `pens` says for its rows.
    """
    if not (mask & lines).any():
        return mask
    thickness = _run_lengths(mask.T).T
    usual = np.median(thickness[mask & lines]) + 1
    return mask & ~(lines & (thickness <= np.maximum(usual, pens)))


def _even_steps(spans: np.ndarray, left: int, right: int, height: int) -> np.ndarray:
    """The most of the `spans` that follow one another evenly, all the way from left to right."""
    middles = spans.mean(1)
    best: list[int] = []
    for first, second in itertools.combinations(range(min(len(spans), 8)), 2):
        pitch = middles[second] - middles[first]
        slack = pitch * _PITCH_SHARE + 1
        if pitch < height * _CELL_HEIGHTS or middles[first] > left + pitch + slack:
            continue
        chosen = [first, second]
        while (misses := np.abs(middles - middles[chosen[-1]] - pitch)).min() < slack:
            chosen.append(int(misses.argmin()))
        if middles[chosen[-1]] > right - pitch - slack and len(chosen) > max(
            len(best), _LEAST_STEPS
        ):
            best = chosen
    return spans[best]


def _thinned(spans: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """Each as wide as the usual one, where it has most `fill`. A stroke beside it is no part."""
    width = int(np.median(np.diff(spans))) if len(spans) else 1
    sums = np.convolve(fill, np.ones(width), "valid")
    firsts = [a + sums[a : b - width + 1].argmax() if b - a > width else a for a, b in spans]
    return np.stack([firsts, np.minimum(spans[:, 1], np.add(firsts, width))], 1).astype(int)


def _widened(spans: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """A bold divider fills more columns from rule to rule than the usual one's span has."""
    spans = spans.copy()
    for first, last in _spans(fill == 1):
        own = (spans[:, 0] < last) & (spans[:, 1] > first)
        spans[own & (spans[:, 1] - spans[:, 0] < last - first + 2)] = first - 1, last + 1
    return spans


def _are_printed(between: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Which spans hold a thin or an unbroken line. A tall character nears both rules too."""
    across = _run_lengths(between)
    widths = np.array([across[:, first:last].max(1) for first, last in spans])
    fine = ((widths > 0) & (widths <= np.median(widths[widths > 0]) + 1)).mean(1)
    return (fine >= np.median(fine) * _STRAIGHT_SHARE) | widths.all(1)


def _dividers(mask: np.ndarray, rules: np.ndarray, height: int) -> tuple[np.ndarray, bool]:
    """Their spans of columns, and whether they are beyond doubt. `rules` is a mask too."""
    lengths = _run_lengths(_along_rows(mask.T, height * _DASH_HEIGHTS)).T
    bands, inked = _spans(rules.any(1)), np.flatnonzero(mask.any(0))
    if not len(bands):
        tall = _spans(lengths.max(0) > height * _WHOLE_SHARE)
        even = _even_steps(_thinned(tall, mask.sum(0)), inked[0], inked[-1], height)
        # With one at each end, more 1s than this would hardly stand so evenly.
        closed = (
            len(even) >= _SURE_DIVIDERS and np.ptp(even) > np.ptp(inked) - height * _DASH_HEIGHTS
        )
        return even, bool(closed)
    top, bottom = bands[0].sum() // 2, bands[-1].sum() // 2
    if bottom - top > height / 2:
        fill = mask[top:bottom].mean(0)
        whole = _thinned(_spans(lengths[(top + bottom) // 2] >= bottom - top), fill)
        whole = _widened(whole, fill)
        if len(whole) > _LEAST_STEPS:
            even = _even_steps(whole, inked[0], inked[-1], height)
            if len(even) > len(whole) * _RULE_SHARE:
                return even, True
            is_even = np.isin(whole[:, 0], even[:, 0])
            return whole[is_even | _are_printed(mask[top:bottom], whole)], True
    reach = lengths[slice(*bands[-1])].max(0)
    ticks = _spans(reach > np.median(reach[rules[bottom]]) + max(height * _TICK_HEIGHTS, 2))
    ticks = _thinned(ticks, mask[max(bottom - int(2 * height * _TICK_HEIGHTS), 0) : bottom].sum(0))
    stretches = _spans(rules[slice(*bands[-1])].any(0))
    if len(stretches) > _LEAST_STEPS and len(ticks):  # Cells that stand apart have one at each end.
        misses = np.abs(ticks.mean(1) - stretches.reshape(-1, 1))
        if misses.min(1).max() < height * _DASH_HEIGHTS + 2:
            return ticks[np.unique(misses.argmin(1))], True
    return _even_steps(ticks, stretches[0, 0], stretches[-1, 1], height), False


def _rules(mask: np.ndarray) -> tuple[np.ndarray, int, bool]:
    """A mask of them, the height of all the ink, and whether one is longer than a letter's bar."""
    pieces = components(mask)
    marks = mask & (np.bincount(pieces.ravel())[pieces] > _SPECK_PIXELS)
    marks = marks if marks.any() else mask
    height, width = (int(np.ptp(np.flatnonzero(marks.any(axis)))) + 1 for axis in (1, 0))
    gap = height * _DASH_HEIGHTS
    lengths = _run_lengths(_along_rows(mask, gap))
    thin = _along_rows(mask & (gap + 2 >= _run_lengths(mask.T).T), gap)
    rules = lengths > height * _CELL_HEIGHTS
    rules &= rules.sum(1, keepdims=True) > width * _RULE_SHARE
    rules &= (rules & thin).sum(1, keepdims=True) > width * _THIN_SHARE
    return rules, height, bool(lengths[rules].max(initial=0) > height * _RULE_HEIGHTS)


def _without_dividers(
    mask: np.ndarray, dividers: np.ndarray, rules: np.ndarray, height: int
) -> tuple[np.ndarray, bool, float]:
    """The writing, whether the dividers have their own height, and the share that it touches."""
    columns = np.zeros(mask.shape[1], bool)
    columns[ranges(*dividers.T)[1]] = True
    rows = np.mean([mask[:, first:last].any(1) for first, last in dividers], 0) > 0.5
    rows |= np.roll(rows, 1) | np.roll(rows, -1)
    writing = _erased(mask.T, columns[:, None] & rows, _run_lengths(columns[None]).T - 1).T
    own = (mask[:, columns].any(1) & rows & ~rules.any(1)).sum()
    written = (writing.sum(1) > 2 * len(dividers) // 3).sum()
    inner = writing[rows & ~np.convolve(rules.any(1), np.ones(5), "same").astype(bool)]
    touched = np.mean([inner[:, max(first - 1, 0) : last + 1].any() for first, last in dividers])
    return writing, bool(abs(own - written) > height * _OTHER_HEIGHTS + 1), float(touched)


def _frame_of(piece: np.ndarray, thickest: float) -> np.ndarray | None:
    """The part of a piece that is a thin box round its own bounds, with corners of any shape."""
    sides = piece, piece[::-1], piece.T, piece.T[::-1]
    depth = int(thickest) + 2
    traced = [side[: depth // 2 + 1].any(0) for side in sides]
    if min(piece.shape) < 3 * depth or min(flags.mean() for flags in traced) < _TRACED_SHARE:
        return None
    if max(side[depth].mean() for side in sides) > 1 - _TRACED_SHARE:
        return None
    pen = min(int(np.median(side[:depth].sum(0))) for side in sides)
    y, x = (np.minimum(at, at.max() - at) for at in np.indices(piece.shape))
    radius = 2 * max(int(flags.argmax()) for flags in traced)
    return piece & ((np.minimum(x, y) <= pen + 1) | (x + y <= radius + 2 * pen))


def _separate_cells(mask: np.ndarray, height: int) -> tuple[np.ndarray, list[float]]:
    """The mask without its separate boxes or underlines, and the middle of each of those."""
    pieces, writing, middles = components(mask), mask.copy(), []
    boxes = Regions(pieces).boxes.tolist()
    lowest = max((bottom for *_, bottom in boxes), default=0) - height * _DASH_HEIGHTS - 2
    for number, (left, top, right, bottom) in enumerate(boxes, 1):
        if right - left < height * _CELL_HEIGHTS:
            continue
        place = np.s_[top:bottom, left:right]
        piece = pieces[place] == number
        is_tall = bottom - top > height * _WHOLE_SHARE
        line = (
            piece
            if top >= lowest
            else _frame_of(piece, height * _DASH_HEIGHTS)
            if is_tall
            else None
        )
        if line is not None:
            writing[place] &= ~line
            middles.append((left + right) / 2)
    return writing, sorted(middles)


def find_comb(mask: np.ndarray) -> Comb | None:
    """The lines in the mask of one row's ink, if it has any."""
    row, column = _levelled(mask)
    level = np.zeros((row.max() + 3, column.max() + 3), bool)
    level[row, column] = mask
    rules, height, is_long = _rules(level)
    unruled = _erased(level, rules | np.roll(rules, 1, 0) | np.roll(rules, -1, 0))
    least = level.sum() * _WRITING_SHARE
    dividers, is_sure = _dividers(level, rules, height)
    if len(dividers):
        writing, is_own_height, touched = _without_dividers(unruled, dividers, rules, height)
        # 1s and the stems of letters stand evenly too, but they are as tall as the rest of the
        # writing, or are parts of it.
        is_free = touched < (_WHOLE_SHARE if is_long else _RULE_SHARE)
        if (is_sure or is_own_height) and is_free and (is_long or writing.sum() > least):
            return Comb(writing[row, column], np.searchsorted(dividers.mean(1), column), height)
    writing, middles = _separate_cells(level, height)
    if len(middles) > _LEAST_STEPS:
        between = np.convolve(middles, [0.5, 0.5], "valid")
        if np.ptp(middles) < np.median(np.diff(middles)) * (len(middles) - 0.5):  # None is missing.
            return Comb(writing[row, column], np.searchsorted(between, column), height)
    is_rule = is_long and (unruled.sum() > least or rules.sum(1).max() > len(mask) * _RULE_HEIGHTS)
    return Comb(unruled[row, column], None, height) if is_rule else None
