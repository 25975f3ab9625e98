"""A slide of cells, with its label map."""

import cv2
import numpy as np


def cells(side: int = 1024, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A 16-bit picture of eggs in any pose, 306 at the usual `side`, and their int32 ids."""
    rng, labels = np.random.default_rng(seed), np.zeros((side, side), np.int32)
    rows, columns = (range(35, side - 35, step) for step in (58, 56))
    for number, centre in enumerate([(x, y) for y in rows for x in columns], 1):
        axes = rng.integers((16, 7), (28, 13)).tolist()
        cv2.circle(labels, centre, axes[1], number, cv2.FILLED)
        cv2.ellipse(labels, centre, axes, rng.uniform(0, 360), -90, 90, number, cv2.FILLED)
    return rng.normal(2000 + 28_000 * (labels > 0), 200).astype(np.uint16), labels
