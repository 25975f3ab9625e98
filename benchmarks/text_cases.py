"""Words, lines and pages, as written and spoilt. Images are (H, W) bytes, dark on light."""

from pathlib import Path

import cv2
import data
import numpy as np

Case = list[tuple[np.ndarray, str]]


def paper(image: np.ndarray) -> int:
    return int(np.median(image))


def turned(image: np.ndarray, degrees: float, fill: int | None = None) -> np.ndarray:
    """Turned from +x toward +y, on a canvas that holds all of it."""
    height, width = image.shape
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), -degrees, 1)
    size = np.ceil(np.abs(matrix[:, :2]) @ (width, height)).astype(int)
    matrix[:, 2] += (size - (width, height)) / 2
    return cv2.warpAffine(image, matrix, size, borderValue=paper(image) if fill is None else fill)


def bent(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Tilted by up to 4 degrees, and bowed by up to half the height."""
    height, width = image.shape
    x = np.arange(width)
    drop = np.tan(np.radians(rng.uniform(-4, 4))) * x
    drop = drop + rng.uniform(-0.5, 0.5) * height * np.sin(np.pi * x / width)
    rows = np.arange(height + np.ceil(np.ptp(drop)))[:, None] - (drop - drop.min())
    source = np.dstack(np.broadcast_arrays(x, rows)).astype(np.float32)
    return cv2.remap(image, source, None, cv2.INTER_LINEAR, borderValue=paper(image))


def masked(image: np.ndarray, polygon: list) -> np.ndarray:
    inside = cv2.fillPoly(np.zeros_like(image), [np.rint(polygon).astype(np.int32)], 1)
    return np.where(inside, image, paper(image)).astype(np.uint8)


def cases(folder: Path, held_out: bool = False) -> dict[str, Case]:
    """The first 300 words, every third modern line and the old lines, or else the next such."""
    rng, start = np.random.default_rng(int(held_out)), int(held_out)
    words = data.indexed(folder / "text/words.zip", slice(300 * start, 300 * start + 300))
    found = {
        "words, as written": [(x, row["text"]) for x, row in words],
        "words, tilted": [(turned(x, rng.uniform(-12, 12)), row["text"]) for x, row in words],
    }
    for name, part in ("modern", slice(start, None, 3)), ("old", slice(None)):
        lines = data.indexed(folder / f"text/{name}-lines.zip", part)
        level = [(masked(x, row["polygon"]), row["text"]) for x, row in lines]
        found[f"{name} lines, level"] = level
        found[f"{name} lines, bent"] = [(bent(x, rng), text) for x, text in level]
        found[f"{name} lines, unmasked"] = [(x, row["text"]) for x, row in lines]
    return found
