"""Photos of one sheet, and scans that only seem to have one."""

import functools
from pathlib import Path
from typing import NamedTuple

import cv2
import data
import numpy as np

from . import grounds, scans
from .typesetting import Sheet, font

TRAPS = "panel", "frame", "label", "picture", "shaded rows", "card", "plain"


class Photo(NamedTuple):
    image: np.ndarray  # (H, W, 3) bytes
    corners: np.ndarray  # (4, 2), clockwise from the top left
    kind: str


@functools.cache
def _real_pages(folder: Path) -> list[np.ndarray]:
    return [page for page, _ in data.indexed(folder / "text/pages.zip")]


def _page(rng: np.random.Generator, folder: Path | None) -> np.ndarray:
    """A real written page, or print in the shape of a page, a receipt or a card."""
    if folder and rng.random() < 0.35:
        return (pages := _real_pages(folder))[rng.integers(len(pages))]
    size = [(640, 900)] * 4 + [(330, 900), (900, 560)]
    sheet = Sheet(rng, size[rng.integers(len(size))])
    scans.typeset(sheet, rng.choice(scans.KINDS[:-2]), int(rng.integers(11, 20)))
    page = np.array(sheet.picture)
    page[int(len(page) * rng.choice([0.3, 0.6, 1, 1])) :] = 255
    return page


def _pose(rng: np.random.Generator, shape: tuple[int, ...], size: np.ndarray) -> np.ndarray:
    """The corners of a page through a phone's camera. One may lie a little outside the photo."""
    flat = np.float32([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * shape[::-1] / max(shape) / 2
    turn = cv2.Rodrigues(np.radians(rng.normal(0, [15, 10, 12]).clip(-30, 30)))[0]
    points = np.c_[flat, np.zeros(4)] @ turn.T + [0, 0, 1.3]
    corners = points[:, :2] / points[:, 2:]
    corners -= corners.min(0)
    corners *= (size / corners.max(0)).min() * rng.uniform(0.55, 1.02)
    return np.float32(corners + (size - corners.max(0)) * rng.uniform(0.2, 0.8, 2))


def photo(seed: int, folder: Path | None = None) -> Photo:
    rng, kind = np.random.default_rng(seed), grounds.KINDS[seed % len(grounds.KINDS)]
    page = _page(rng, folder)
    size = np.array([900, 1200])[:: 1 if rng.random() < 0.75 else -1]
    corners = _pose(rng, page.shape, size)
    picture = grounds.ground(rng, kind, tuple(size.tolist()))
    for _ in range(rng.integers(3)):
        grounds.clutter(picture, rng, corners)

    height, width = page.shape
    flat = np.float32([[0, 0], [width, 0], [width, height], [0, height]]) - 0.5
    layers = np.dstack(
        [cv2.blur(page, (1 + height // 1000,) * 2), np.full_like(page, 255)]
    ) / np.float32(255)
    if rng.random() < 0.4:  # Paper curls, so its sides bow.
        y, x = np.mgrid[:height, :width].astype(np.float32)
        bow = np.sin(np.pi * y / height) * rng.uniform(0, 0.015) * (2 * x - width)
        layers = cv2.remap(layers, np.float32(x + bow), y, cv2.INTER_LINEAR)
    layers = cv2.warpPerspective(layers, cv2.getPerspectiveTransform(flat, corners), size.tolist())
    shadow = np.roll(cv2.blur(layers[..., 1], (7, 7)), rng.integers(-4, 5, 2), (0, 1))[..., None]
    picture *= (1 - layers[..., 1:]) * (1 - rng.uniform(0.1, 0.6) * shadow)
    picture += (0.15 * layers[..., 1:] + 0.85 * layers[..., :1]) * grounds.colour(rng, 228, 250, 6)
    if rng.random() < 0.15:  # A thumb holds it.
        place = np.int32(corners[0] + (corners[3] - corners[0]) * rng.uniform(0.3, 0.9)).tolist()
        cv2.ellipse(
            picture, place, (70, 35), float(rng.uniform(-30, 30)), 0, 360, (205, 150, 125), -1
        )
    return Photo(grounds.lit(picture, rng), corners, kind)


def full_frame(seed: int) -> scans.Scan:
    """A scan with writing all over it, and one of the `TRAPS`: a shape that a sheet might have."""
    rng, kind = np.random.default_rng(seed), TRAPS[seed % len(TRAPS)]
    if kind == "label":
        size = int(rng.integers(16, 50))
        sheet = Sheet(rng, (size * int(rng.integers(7, 14)), size * int(rng.integers(3, 8))))
        width, height = sheet.picture.size
        text = "\n".join(
            sheet.words(width * rng.uniform(0.4, 0.75), size) for _ in range(height // size // 2)
        )
        place, face = (width / 2, height / 2), font(sheet.face, size)
        sheet.draw.text(place, text.upper(), 0, face, "mm", align="center", stroke_width=seed % 2)
        page = np.array(sheet.picture)
        return scans.Scan(255 - page if rng.random() < 0.7 else page, np.zeros((0, 2, 2)), kind)

    sheet, size = Sheet(rng, (800, 1100)), int(rng.integers(12, 22))
    left, top, right, bottom = np.int32(rng.uniform([30, 130, 500, 600], [250, 400, 770, 980]))
    sparse = rng.random() < 0.5  # A form may have only a heading outside its box.
    sheet.paragraphs((60, 30, 740, 30 + 2 * size if sparse else top - size), size, 1.4, "left")
    if not sparse:
        sheet.paragraphs((60, bottom + size, 740, 1070), size, 1.4, "left")
    box = left + size, top + size, right - size, bottom - size
    sheet.table(box, size, 1.8, True) if rng.random() < 0.5 else sheet.paragraphs(
        box, size, 1.5, "left"
    )
    page = np.array(sheet.picture, np.float32)
    inner = page[top:bottom, left:right]
    if kind == "panel":
        inner[:] = inner * rng.uniform(0.55, 0.9) if rng.random() < 0.6 else 255 - 0.85 * inner
    elif kind == "frame":
        cv2.rectangle(
            page, (int(left), int(top)), (int(right), int(bottom)), 0, int(rng.integers(2, 30))
        )
    elif kind == "picture":
        inner[:] = grounds.ground(rng, "room", inner.shape[::-1]).mean(2) * rng.uniform(0.5, 1.2)
    elif kind == "shaded rows":
        inner[np.arange(len(inner)) // int(size * rng.uniform(2, 9)) % 2 == 0] *= rng.uniform(
            0.6, 0.9
        )
    elif kind == "card":  # A white box on a tinted form.
        own, page = inner.copy(), page * rng.uniform(0.6, 0.9)
        page[top:bottom, left:right] = own
    return scans.Scan(
        scans.scanned(np.uint8(page.clip(0, 255)), rng, size)[0], np.zeros((0, 2, 2)), kind
    )
