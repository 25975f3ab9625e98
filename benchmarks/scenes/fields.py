"""Form fields: single characters pasted in a row, spaced, touching or in a printed comb."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

COMBS = "boxes", "ticks", "separate boxes", "dividers", "dashed boxes"


class Field(NamedTuple):
    image: np.ndarray  # (H, W) bytes
    labels: np.ndarray  # Each character's own ink, from 1 up.


def _cut_out(grey: np.ndarray) -> np.ndarray:
    """A dark character's darkness, from 0 to 1, in its box."""
    dark = (1 - grey / np.median(grey)).clip(0, 1)
    y, x = np.nonzero(dark > dark.max() * 0.3)
    return dark[y.min() : y.max() + 1, x.min() : x.max() + 1]


def _comb(rng: np.random.Generator, kind: str, count: int, cell: tuple[int, int]) -> np.ndarray:
    (height, pitch), pen = cell, int(rng.integers(1, 4))
    lines = np.zeros((height + 40, pitch * count + 40), np.float32)
    gap = int(pitch * 0.12) if kind == "separate boxes" else 0
    for left in range(20, 20 + pitch * count, pitch):
        right, bottom = left + pitch - gap, 20 + height
        top = bottom - height // 4 if kind == "ticks" else 20
        lines[top : bottom + pen, [*range(left, left + pen), *range(right, right + pen)]] = 1
        for y in {"ticks": [bottom], "dividers": []}.get(kind, [top, bottom]):
            lines[y : y + pen, left:right] = 1
    if kind == "dashed boxes":
        lines *= np.indices(lines.shape).sum(0) % 8 < 5
    return lines * rng.uniform(0.45, 1)


def field(seed: int, characters: Sequence[np.ndarray], kind: str) -> Field:
    """`kind` is "spaced", "overlapping" (boxes), "touching" (ink), or one of COMBS."""
    rng, marks = np.random.default_rng(seed), list(map(_cut_out, characters))
    height = int(max(len(mark) for mark in marks) * rng.uniform(1.05, 1.4))
    pitch = int(max(height * 0.7, max(mark.shape[1] for mark in marks) * rng.uniform(1.05, 1.4)))
    dark = np.zeros((height + 40, (pitch + 30) * len(marks) + 40), np.float32)
    labels, right = np.zeros(dark.shape, np.uint8), 20
    for number, mark in enumerate(marks, 1):
        (rows, columns), inked = mark.shape, mark > mark.max() * 0.3
        top = 20 + int((height - rows) * rng.uniform(0.2, 0.8))
        if kind in COMBS:
            left = 20 + pitch * (number - 1) + int((pitch * 0.95 - columns) * rng.uniform(0.1, 0.9))
        else:
            left = right + int(
                rng.integers(-4, 0) if kind == "overlapping" else rng.integers(4, 25)
            )
        # It slides left until it is a pixel into its neighbour's ink, or a quarter in its box.
        while kind == "touching" and number > 1 and left > max(right - columns // 4, 1):
            left -= 1
            if (labels[top : top + rows, left + 1 : left + columns + 1] * inked).any():
                break
        place = np.s_[top : top + rows, left : left + columns]
        labels[place][inked & (mark > dark[place])] = number
        dark[place], right = np.maximum(dark[place], mark), left + columns
    if kind in COMBS:
        lines = _comb(rng, kind, len(marks), (height, pitch))
        right = lines.shape[1] - 20
        dark[:, : right + 20] = np.maximum(dark[:, : right + 20], lines)
    size = right + 20, len(dark)
    turn = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.uniform(-2, 2) * (seed % 2), 1)
    dark = cv2.warpAffine(dark, turn, size)
    for _ in range(rng.integers(0, 4)):
        cv2.circle(dark, [int(rng.integers(side)) for side in size], 1, rng.uniform(0.4, 0.9), -1)
    light = rng.uniform(200, 250) * np.linspace(1, rng.uniform(0.8, 1), size[0])
    image = light * (1 - dark) + rng.normal(0, rng.uniform(0, 3), dark.shape)
    labels = cv2.warpAffine(labels, turn, size, flags=cv2.INTER_NEAREST)
    return Field(image.clip(0, 255).astype(np.uint8), labels)
