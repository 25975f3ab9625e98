"""Photographed words, printed tokens, and handwritten words and lines."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import data
import numpy as np
import text_cases
import torch
from recognizer import HEIGHT, Recognizer, edits

import torchnorm as tn

from . import Finding, percent

SIZE = 32, 128
NORMS = {
    "WordNorm": tn.WordNorm(SIZE),
    "WordNorm, core=None": tn.WordNorm(SIZE, core=None),
    "LineNorm": tn.LineNorm(SIZE),
}


def resized(image: np.ndarray) -> np.ndarray:
    width = np.clip(round(image.shape[1] * SIZE[0] / image.shape[0]), 1, SIZE[1])
    shrinks = image.shape[0] > SIZE[0]
    return cv2.resize(image, (width, SIZE[0]), None, 0, 0, cv2.INTER_AREA if shrinks else 1)


def cropped(norm: tn.WordNorm | tn.LineNorm, images: list[np.ndarray]) -> list[np.ndarray]:
    return [y[0, :, :width].numpy() for y, width in zip(*norm.with_widths(images), strict=True)]


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def scene_words(folder: Path, stride: int) -> Iterator[Finding]:
    read, rng = Recognizer(), np.random.default_rng(0)
    level, rows = zip(*data.indexed(folder / "text/scene-words.zip", slice(0, 600, stride)))  # noqa: B905
    tilted = [text_cases.turned(x, rng.uniform(-15, 15)) for x in level]

    def wrong(images: list[np.ndarray]) -> list[bool]:
        return [_plain(read(x)) != _plain(r["text"]) for x, r in zip(images, rows, strict=True)]

    for case, images in ("level", list(level)), ("tilted", tilted):
        plain = wrong([resized(x) for x in images])
        for name, norm in NORMS.items():
            ours = wrong(results := cropped(norm, images))
            worst = [(images[i], results[i]) for i in np.flatnonzero(np.greater(ours, plain))]
            title = f"scene words wrong, {case}, %"
            yield Finding(title, name, percent(plain), percent(ours), worst)


def lost_characters(folder: Path, stride: int) -> Iterator[Finding]:
    """A character is lost if the middle of its box is outside the columns in use."""
    images, rows = zip(*data.indexed(folder / "text/scene-words.zip", slice(0, None, stride)))  # noqa: B905
    middles = [torch.tensor(r["boxes"]).float().view(-1, 2, 2).mean(1) - 0.5 for r in rows]
    for name, norm in NORMS.items():
        worst, results = [], cropped(norm, list(images))
        for x, y, warp, points in zip(images, results, norm.estimate(images), middles, strict=True):
            moved = warp.points(points) + 0.5
            if ((moved < 0) | (moved > torch.tensor(y.shape[::-1]))).any():
                worst.append((x, y))
        yield Finding(
            f"scene words that lose a character, of {len(rows)}", name, 0, len(worst), worst
        )


def turns(norm: tn.Normalizer, images: list[np.ndarray]) -> np.ndarray:
    """By how many degrees the middle of each image's centre row is turned."""
    rows = [[[w * 0.3, h / 2], [w * 0.7, h / 2]] for h, w in map(np.shape, images)]
    dx, dy = norm.estimate(images).points(torch.tensor(rows)).diff(dim=1)[:, 0].T
    return torch.atan2(dy, dx).rad2deg().abs().numpy()


def receipt_tokens(folder: Path, stride: int) -> Iterator[Finding]:
    images = [
        x for x, _ in data.indexed(folder / "text/receipt-tokens.zip", slice(0, None, stride))
    ]
    for name, norm in NORMS.items():
        degrees, results = turns(norm, images), cropped(norm, images)
        worst = [(images[i], results[i]) for i in np.argsort(-degrees) if degrees[i] > 5]
        yield Finding(
            "level receipt tokens turned by over 5°, %", name, 0, percent(degrees > 5), worst
        )


def handwriting(folder: Path, stride: int) -> Iterator[Finding]:
    """A third of the texts of `accuracy/text`."""
    read, cases = Recognizer(), text_cases.cases(folder)
    for case in "words, as written", "modern lines, level", "old lines, level":
        images, texts = zip(*cases[case][:: 3 * stride], strict=True)
        norm = (tn.WordNorm if case.startswith("words") else tn.LineNorm)((HEIGHT, 2048))
        results = cropped(norm, list(images))
        plain, ours = (np.array(list(map(edits, map(read, xs), texts))) for xs in (images, results))
        worst = [(images[i], results[i]) for i in np.argsort(plain - ours) if ours[i] > plain[i]]
        rates = (100 * float(errors.sum()) / sum(map(len, texts)) for errors in (plain, ours))
        yield Finding(f"{case}, character error, %", type(norm).__name__, *rates, worst)
