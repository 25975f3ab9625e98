"""Peers for words, lines and pages. They take (H, W) bytes, dark on light."""

import cv2
import numpy as np


def otsu(image: np.ndarray) -> np.ndarray:
    return cv2.threshold(image, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]


def kraken(image: np.ndarray, height: int = 48) -> np.ndarray:
    """kraken's centre-line normalizer, from `pip install --no-deps kraken`."""
    from kraken.lib.lineest import CenterNormalizer

    normalizer = CenterNormalizer(height)
    normalizer.measure(otsu(image).astype(np.float32))
    return normalizer.normalize(image.astype(np.float32), cval=float(np.median(image)))


def rectangle(image: np.ndarray) -> np.ndarray:
    """The least rotated rectangle about the ink, cut out with a small margin."""
    centre, (width, height), degrees = cv2.minAreaRect(cv2.findNonZero(otsu(image)))
    if width < height:
        width, height, degrees = height, width, degrees + 90
    size = np.ceil(np.add((width, height), 0.1 * height + 1)).astype(int)
    matrix = cv2.getRotationMatrix2D(centre, (degrees + 90) % 180 - 90, 1)
    matrix[:, 2] += (size - 1) / 2 - centre
    return cv2.warpAffine(image, matrix, size, borderValue=int(np.median(image)))
