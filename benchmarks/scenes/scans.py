"""Scans of print and of handwriting that fill their frames, in many sizes and states."""

import functools
from pathlib import Path
from typing import NamedTuple

import cv2
import data
import numpy as np
import skimage.data
from PIL import Image

from . import TEST_SEED
from .typesetting import Sheet

KINDS = "prose", "columns", "news", "index", "table", "tickets", "book", "notes"


class Scan(NamedTuple):
    image: np.ndarray  # (H, W) bytes
    middles: np.ndarray  # (N, 2, 2): the ends of each line, halfway up its small letters
    kind: str


def halftone(tone: np.ndarray, period: float, degrees: float = 45) -> np.ndarray:
    """A printer's screen of (H, W) bytes."""
    y, x = np.mgrid[: tone.shape[0], : tone.shape[1]].astype(np.float32) * (2 * np.pi / period)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    screen = (np.cos(x * cos + y * sin) + np.cos(y * cos - x * sin) + 2) * 63.7
    return np.uint8(screen < tone) * np.uint8(255)


def _illustrate(sheet: Sheet, box: tuple[float, ...], size: int) -> None:
    left, top, right, bottom = map(int, box)
    photo = getattr(skimage.data, sheet.rng.choice(["camera", "coins", "gravel", "moon"]))()
    photo = cv2.resize(photo, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
    if sheet.rng.random() < 0.5:
        photo = halftone(photo, np.clip(size * sheet.rng.uniform(0.1, 0.3), 4, 12))
    sheet.picture.paste(Image.fromarray(photo), (left, top))


def _columns(box: tuple[float, ...], count: int, gutter: float) -> list[tuple[float, ...]]:
    edges = np.linspace(box[0], box[2] + gutter, count + 1)
    return [(edges[i], box[1], edges[i + 1] - gutter, box[3]) for i in range(count)]


def _tickets(sheet: Sheet, box: tuple[float, ...], size: int, most: int) -> None:
    for left, top, right, bottom in _columns(box, most, 3 * size):
        for y in np.arange(top, bottom - 9 * size, 10 * size):
            sheet.draw.rectangle([left - size, y, right + size, y + 9 * size], outline=0)
            for scale in 1.8, 1, 1, 1.3, 1:
                y += 1.3 * (own := round(size * scale))
                text = sheet.words((right - left) * sheet.rng.uniform(0.6, 1), own)
                sheet.line(text, left, right, y, own, "centre")


def typeset(sheet: Sheet, kind: str, size: int, align: str = "") -> None:
    """Fill the sheet with one of the `KINDS`, whose body has letters of this `size`."""
    rng, (width, height) = sheet.rng, sheet.picture.size
    left, top, right, bottom = box = width * 0.07, height * 0.06, width * 0.93, height * 0.94
    leading = rng.choice([1.15, 1.2, 1.3, 1.5, 2.0])
    align = align or rng.choice(["left", "justified"])
    most = int(np.clip((right - left) / size / 18, 1, 5))
    gutter = size * rng.uniform(1.8, 4)
    if kind == "table":
        sheet.table(box, size, max(leading, 1.3), rng.random() < 0.5)
    elif kind == "tickets":
        _tickets(sheet, box, size, most)
    elif kind == "notes":
        large, middle = round(size * rng.uniform(1.5, 3)), height * rng.uniform(0.5, 0.8)
        sheet.paragraphs((left, top, right, middle), large, leading, align)
        sheet.paragraphs((left, middle + large, right, bottom), size, 1.2, align)
    else:
        if kind == "news":
            large = round(min(size * rng.uniform(3, 10), width / 9))
            sheet.line(sheet.words(right - left, large).title(), left, right, top + large, large)
            box = left, top + large * 1.45, right, bottom
        count = {"prose": 1, "book": 2}.get(kind) or rng.integers(min(2, most), most + 1)
        for i, column in enumerate(_columns(box, count, width * 0.1 if kind == "book" else gutter)):
            if kind == "news" and i == count - 1:
                end = column[1] + height * 0.25
                _illustrate(sheet, (column[0], column[1] + size, column[2], end), size)
                column = column[0], end + size, *column[2:]
            if kind == "index":
                sheet.paragraphs(column, size, leading, "left", 3)
            else:
                sheet.paragraphs(column, size, leading, align)


def _shaded(page: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    axis = rng.integers(2)
    at = np.linspace(0, 1, page.shape[axis])[:: rng.choice([-1, 1])]
    start = rng.uniform(0.3, 0.8)
    light = np.interp(at, [start, start + rng.uniform(0.05, 0.3)], [1, rng.uniform(0.18, 0.6)])
    return page * np.expand_dims(np.float32(light), 1 - axis)


def _bound(page: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    """An open book: its gutter is dark, and has flecks."""
    height, width = page.shape
    for x, y in rng.uniform([0.48, 0.1], [0.52, 0.9], (8, 2)) * [width, height]:
        axes = [max(round(size * share), 1) for share in rng.uniform(0.05, 0.22, 2)]
        cv2.ellipse(page, (int(x), int(y)), axes, 0, 0, 360, float(page.min()), -1)
    away = np.abs(np.linspace(-0.5, 0.5, width, dtype=np.float32))
    return page * (1 - rng.uniform(0.3, 0.8) * np.exp(-away / rng.uniform(0.01, 0.06)))


def _soiled(page: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Patches of fine speckle, most of them near the edges."""
    cloud = rng.random((14, 10), np.float32)
    cloud[1:-1, 1:-1] *= 0.8
    cloud = (cv2.resize(cloud, page.shape[::-1], interpolation=cv2.INTER_CUBIC) - 0.7).clip(0, 1)
    specks = cv2.GaussianBlur(rng.standard_normal(page.shape, np.float32), (0, 0), 0.8).clip(0)
    return page * (1 - rng.uniform(1, 3) * cloud * specks).clip(0)


def scanned(
    clean: np.ndarray, rng: np.random.Generator, size: int, bound: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The page through a scanner or a camera, and the (2, 3) matrix that turned it."""
    height, width = clean.shape
    matrix = cv2.getRotationMatrix2D((width / 2, height / 2), rng.normal(0, 0.7), 1)
    page = np.float32(clean) / 255
    if size > 13:  # Small print would not stay legible.
        page = cv2.GaussianBlur(page, (0, 0), rng.uniform(0.3, 0.04 * size))
    page = cv2.warpAffine(page, matrix, (width, height), flags=cv2.INTER_CUBIC, borderValue=1)
    if size > 13 and rng.random() < 0.2:
        rough = page + 0.06 * rng.standard_normal(page.shape, np.float32)
        page = np.uint8(rough > rng.uniform(0.62, 0.72)) * np.uint8(255)
        page[rng.random(page.shape) < 1e-4] = 0
        return page, matrix
    if rng.random() < 0.25:  # The other side shows through.
        page *= 1 - rng.uniform(0.04, 0.15) * (1 - cv2.blur(page[:, ::-1], (size // 6 + 1,) * 2))
    page = _soiled(page, rng) if rng.random() < 0.3 else page
    ink, paper = rng.uniform([0, 180], [80, 255])[:: -1 if rng.random() < 0.08 else 1]
    page = np.float32(ink + (paper - ink) * page)
    page = _bound(page, rng, size) if bound else page
    page = _shaded(page, rng) if rng.random() < 0.3 else page
    page += rng.uniform(0, 3) * rng.standard_normal(page.shape, np.float32)
    page = np.uint8(page.clip(0, 255))
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 96))]
    return cv2.imdecode(cv2.imencode(".jpg", page, quality)[1], 0), matrix


def printed(seed: int, kind: str = "", align: str = "", script: str = "") -> Scan:
    """From 600 to 3,500 pixels high, with 25 to 180 rows of letters that are at least 10 pixels."""
    rng, kind = np.random.default_rng(seed), kind or KINDS[seed % len(KINDS)]
    height = int(np.exp(rng.uniform(np.log(600), np.log(3500))))
    size = max(round(height / np.exp(rng.uniform(np.log(35), np.log(220)))), 10)
    if kind == "notes":
        size = max(min(size, height // 70), 10)
    sheet = Sheet(rng, (int(height * (1.4 if kind == "book" else 0.72)), height), script)
    typeset(sheet, kind, size, align)
    image, matrix = scanned(np.array(sheet.picture), rng, size, kind == "book")
    left, top, right, base = np.array(sheet.boxes).T
    y = base + 0.35 * (top - base)
    ends = np.stack([np.c_[left, y], np.c_[right, y]], 1)
    return Scan(image, ends @ matrix[:, :2].T + matrix[:, 2], kind)


@functools.cache
def _writers(folder: Path) -> list[list[list[np.ndarray]]]:
    """Each writer's words, as strokes that start at x = 0, in units of their usual height."""
    found: dict[str, list] = {}
    for row in data.unipen(folder, "words-pap") + data.unipen(folder, "words-nic"):
        strokes = [np.float32(stroke) * [1, -1] for stroke in row["strokes"] if len(stroke)]
        points = np.concatenate(strokes)
        origin = points[:, 0].min(), np.median(points[:, 1])
        found.setdefault(row["writer"], []).append([stroke - origin for stroke in strokes])
    writers = []
    for words in found.values():
        unit = np.median([np.ptp(np.concatenate(word)[:, 1]) for word in words])
        writers.append([[stroke / unit for stroke in word] for word in words])
    return writers


def written(seed: int, folder: Path) -> Scan:
    """A page of one UNIPEN writer's words. None of these people wrote a page of pages/written."""
    rng, writers = np.random.default_rng(seed), _writers(folder)
    # Writers for choosing constants and writers for figures are apart, as the seeds are.
    writers = writers[seed >= TEST_SEED :: 2]
    words = writers[rng.integers(len(writers))]
    height = int(rng.uniform(1000, 2400))
    page, width = np.full((height, int(height * 0.75)), 255, np.uint8), height * 0.75
    pitch = height / rng.uniform(14, 36)
    unit, slope = pitch * rng.uniform(0.45, 1.0), rng.normal(0, 0.012)
    # Older hands lean far over, and are wide and fine.
    lean = (
        np.array([[rng.uniform(1, 1.5), 0], [-rng.uniform(0.3, 1.1), 1]])
        if seed % 3 == 0
        else np.eye(2)
    )
    pen, middles = max(round(unit * rng.uniform(0.015, 0.06)), 1), []
    for y in np.arange(2 * pitch, height * rng.choice([0.45, 0.92, 0.92]), pitch):
        x = start = width * 0.08 + rng.normal(0, 0.15) * pitch
        last, own = width * rng.choice([0.94] * 5 + [0.55]), slope + rng.normal(0, 0.004)
        while True:
            word = [stroke @ lean for stroke in words[rng.integers(len(words))]]
            if (end := x + unit * max(stroke[:, 0].max() for stroke in word)) > last:
                break
            lines = [np.int32(16 * (s * unit + [x, y + own * (x - start)])) for s in word]
            cv2.polylines(page, lines, False, 0, pen, cv2.LINE_AA, 4)
            x = end + unit * rng.uniform(0.4, 0.8)
        if x > start:
            middles.append([[start, y], [x - 0.8 * unit, y + own * (x - start)]])
    for y in np.arange(2.2 * pitch, height, pitch) if rng.random() < 0.3 else ():
        page[int(y)] = np.minimum(page[int(y)], 170)
    image, matrix = scanned(page, rng, 14)
    return Scan(image, np.array(middles) @ matrix[:, :2].T + matrix[:, 2], "written")
