"""Photos of a page on a desk, drawn through a pinhole camera, whose truth is known."""

import cv2
import numpy as np


def photo_of(page: np.ndarray, seed: int, focal: float = 0.78) -> tuple[np.ndarray, np.ndarray]:
    """An RGB photo of a grey page, from up to 25 degrees aside, and the page's corners in it."""
    rng, (height, width), size = np.random.default_rng(seed), page.shape, np.array([900, 1200])
    flat = np.float32([[0, 0], [width, 0], [width, height], [0, height]])
    turn = cv2.Rodrigues(np.radians(rng.uniform(-1, 1, 3) * [25, 20, 15]))[0]
    points = np.c_[flat - flat.mean(0), np.zeros(4)] @ turn.T
    points += (0, 0, max(height, width * 4 / 3) * focal * rng.uniform(1.5, 1.9))
    corners = np.float32(points[:, :2] / points[:, 2:] * focal * size.max() + (size - 1) / 2)

    matrix = cv2.getPerspectiveTransform(flat - 0.5, corners)
    sheet, cover = (cv2.warpPerspective(np.float32(x), matrix, size) for x in (page, page * 0 + 1))
    grain = cv2.resize(rng.normal(0, 5, (150, 12)), size, interpolation=cv2.INTER_CUBIC)
    desk = rng.uniform(30, 150, 3) + grain[..., None]
    light = np.linspace(1, rng.uniform(0.7, 1), size[0])[:, None]
    photo = (sheet[..., None] + desk * (1 - cover[..., None])) * light
    return np.uint8((photo + rng.normal(0, 2, photo.shape)).clip(0, 255)), corners
