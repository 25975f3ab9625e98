"""Contact sheets, for judging results by eye."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

_WIDTH, _GAP, _GROUND = 1500, 10, (60, 120, 60)


def _tile(image: Any, height: int) -> Image.Image:
    """From (H, W) or (C, H, W), as bytes or from 0 to 1."""
    array = np.asarray(image)
    array = array if array.dtype == np.uint8 else (array.clip(0, 1) * 255).astype(np.uint8)
    array = array if array.ndim == 2 else array[0] if len(array) == 1 else array.transpose(1, 2, 0)
    width = round(array.shape[1] * height / array.shape[0])
    return Image.fromarray(array).resize((min(max(width, 1), _WIDTH // 3), height))


def outlined(page: np.ndarray, lines: Any) -> np.ndarray:
    """A grey page with the polygons of its `lines`, as (3, H, W)."""
    picture = cv2.cvtColor(page, cv2.COLOR_GRAY2RGB)
    for i, polygon in enumerate(lines.polygons):
        colour = [(220, 0, 0), (0, 130, 0), (0, 0, 220)][i % 3]
        cv2.polylines(picture, [polygon.round().int().numpy()], True, colour, len(page) // 400 + 1)
    return picture.transpose(2, 0, 1)


def save(path: Path, cases: Sequence[Sequence[Any]], most: int = 60) -> None:
    """The images of each case stand side by side. Pages are shown larger than words."""
    if not cases:
        return
    height = 48 if min(np.shape(cases[0][0])[-2:]) < 250 else 240
    placed, x, y = [], 0, 0
    for case in cases[:most]:
        tiles = [_tile(image, height) for image in case]
        if x and x + sum(tile.width + 2 for tile in tiles) > _WIDTH:
            x, y = 0, y + height + _GAP // 2
        for tile in tiles:
            placed.append((tile, (x, y)))
            x += tile.width + 2
        x += _GAP
    sheet = Image.new("RGB", (_WIDTH, y + height), _GROUND)
    for tile, place in placed:
        sheet.paste(tile, place)
    sheet.save(path)
