"""The longer chains. They leave out torchnorm's provisions for rare input, never a main step."""

import math

import cv2
import numpy as np

from .linear import Image, casey_matrix, shape, strong

CELLS = 24
KNOTS = np.linspace(0, 1, CELLS + 1)
CROSS, SQUARE = (cv2.getStructuringElement(k, (3, 3)) for k in (cv2.MORPH_CROSS, cv2.MORPH_RECT))


def recipe(grey: Image, size: int = 28) -> Image:
    """The usual way from a dark-on-light uint8 scan: Otsu, crop, fit in 20 px, centre by mass."""
    ink = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    x, y, width, height = cv2.boundingRect(ink)
    if not width:
        return np.zeros((size, size), np.float32)
    fit = [max(1, round(side * size * 20 / 28 / max(width, height))) for side in (width, height)]
    small = cv2.resize(ink[y : y + height, x : x + width], fit, interpolation=cv2.INTER_AREA)
    m = cv2.moments(small)
    dx, dy = ((size - 1) / 2 - m[key] / max(m["m00"], 1) for key in ("m10", "m01"))
    return cv2.warpAffine(small, np.float32([[1, 0, dx], [0, 1, dy]]), (size, size)) / np.float32(
        255
    )


def hats(position: np.ndarray) -> np.ndarray:
    side = np.clip(2 * position - 1, -1, 1)
    return np.array([np.maximum(-side, 0), 1 - abs(side), np.maximum(side, 0)])


STRIPS = hats((np.arange(CELLS) + 0.5) / CELLS)


def density(image: Image, size: int, strength: float = 0.4) -> Image:
    matrix = casey_matrix(cv2.moments(image), CELLS)
    shrink = 1 / min(matrix[0, 0], matrix[1, 1])
    if shrink > 1.5:
        image = cv2.blur(image, (round(shrink) | 1,) * 2)
    seen, at, tables = (
        cv2.warpAffine(image, matrix, (CELLS, CELLS)),
        (np.arange(size) + 0.5) / size,
        [],
    )
    for view in (seen, seen.T):
        edges = abs(np.diff(view, prepend=0, append=0))
        profile = STRIPS @ (edges[:, 1:] + edges[:, :-1]) + 1e-3
        share = strength * profile / profile.sum(1, keepdims=True) + (1 - strength) / CELLS
        tables.append(
            np.array([np.interp(at, np.append(0, row), KNOTS) for row in share.cumsum(1)])
        )
    y = tables[1].T @ hats(at)
    x = (hats(y) * tables[0][:, None]).sum(0)
    source = cv2.transform(
        np.float32(np.dstack([x, y]) * CELLS - 0.5), cv2.invertAffineTransform(matrix)
    )
    return cv2.remap(image, source, None, cv2.INTER_LINEAR)


def ink(grey: Image) -> Image:
    """From a dark-on-light uint8 scan."""
    dark = cv2.normalize(255 - grey, None, 0, 1, cv2.NORM_MINMAX, cv2.CV_32F)
    cell = max(1, round(max(grey.shape) / 24))
    cells = cv2.resize(dark, None, fx=1 / cell, fy=1 / cell, interpolation=cv2.INTER_AREA)
    paper = cv2.dilate(cv2.morphologyEx(cells, cv2.MORPH_OPEN, np.ones((9, 9), np.uint8)), SQUARE)
    paper = cv2.resize(paper, grey.shape[::-1])
    marks = (dark - paper) / np.maximum(1 - paper, 0.35)
    soft = cv2.GaussianBlur(marks, (3, 3), 0)
    floor = 0.03 + 2.5 * float(np.median(abs(np.diff(soft[::4]))))
    clear = np.maximum(soft - floor, 0)
    weight = clear * clear
    gain = float(weight.sum() / (weight * soft).sum())
    marks = np.clip((marks * gain - 0.25) / 0.7, 0, 1) * np.minimum(clear * (2 / floor), 1)
    outline = cv2.norm(np.diff(marks), cv2.NORM_L1) + cv2.norm(np.diff(marks, axis=0), cv2.NORM_L1)
    pen = min(max(8 / math.pi * float(marks.sum()) / outline, 2), 2 * cell)
    near = cv2.boxFilter(marks, -1, (3 * cell, 3 * cell), normalize=False)
    return marks * np.clip((near / pen**2 - 0.35) * 4, 0, 1)


def grown(x: Image, count: int) -> list[Image]:
    result = [x]
    for step in range(count):
        result.append(cv2.dilate(result[-1], SQUARE if step % 2 else CROSS))
    return result[1:]


def glyph(grey: Image, size: int) -> Image:
    """From a dark-on-light uint8 scan."""
    x, pen = density(ink(grey), size, 0.3), 0.13 * size
    reach = 2 * math.ceil(pen / 4 + 0.25)
    x = np.clip(2 * x / np.maximum(grown(x, reach)[-1], 0.4 * x.max()) - 0.5, 0, 1)
    depth = x - 1.5 - reach - sum(grown(-x, math.ceil(2 * pen))) + sum(grown(x, reach + 1))
    ridge, gap = grown(depth, reach)[-1], grown(-depth, reach)[-1]
    field = depth + np.minimum(
        pen / 2 - np.clip(ridge, 0, 2 * depth[depth > 0].sum() / x.sum()),
        np.maximum(gap - 0.5, 0) / 2,
    )
    return cv2.GaussianBlur(np.clip(field + 0.5, 0, 1), (3, 3), 0)


ANGLES, BINS = np.radians(np.arange(-16, 17, 2)), np.arange(-12, 13) * 0.3


SLANTS = np.arange(-30, 31) / 10


def bump(x: np.ndarray) -> np.ndarray:
    return np.maximum(1 - (x / 0.7) ** 2, 0) ** 2


def word(image: Image, size: tuple[int, int]) -> Image:
    x, y, xx, xy, yy = shape(cv2.moments(image))
    rough = math.atan2(2 * xy, max(xx - yy / 2, xx / 2)) / 2
    c, s = math.cos(rough), math.sin(rough)
    unit = math.sqrt(xx * s * s - 2 * xy * s * c + yy * c * c)
    hull = cv2.convexHull(cv2.findNonZero(strong(image))).reshape(-1, 2) - [x, y]
    along = hull @ [c, s]
    start, column, row = along.min() - 1, (np.ptp(along) + 2) / 128, unit * 6.4 / 48
    linear = np.array([[c / column, s / column], [-s / row, c / row]])
    grid = np.c_[linear, [-start / column - 0.5, 23.5] - linear @ [x, y]]
    seen = cv2.warpAffine(cv2.blur(image, (round(column) | 1, round(row) | 1)), grid, (128, 48))
    mask = strong(seen)
    near = np.pad(cv2.dilate(mask, np.ones((1, 11), np.uint8)), ((3, 3), (0, 0)))
    points, votes = [], []
    for past, behind in ((near[2:-4], near[6:]), (near[4:-2], near[:-6])):
        found = mask & behind & ~past
        v, u = np.nonzero(found[:, 1:] > found[:, :-1])
        points.append((start + (u + 2) * column) / unit + 1j * (v - 23.5) * row / unit)
        rho = (points[-1] * np.exp(-1j * ANGLES)[:, None]).imag
        votes.append(np.exp(-(((rho[..., None] - BINS) / 0.42) ** 2)).sum(1))
    best = np.argmax(0.6 * votes[0].max(1) + votes[1].max(1))
    angle, lines = ANGLES[best], [BINS[vote[best].argmax()] for vote in votes]
    for _ in range(2):
        rise, run, means = 0, 1, []
        for z, line, trust in zip(points, lines, (0.6, 1), strict=True):
            z = z * np.exp(-1j * angle)
            w = trust * np.exp(-(((z.imag - line) / 0.65) ** 2))
            means.append(w @ z / (w.sum() + 1e-6))
            z = z - means[-1]
            rise, run = rise + w @ (z.real * z.imag), run + w @ z.real**2
        angle, lines = angle + math.atan(rise / run), [m.imag - m.real * rise / run for m in means]

    seen = cv2.GaussianBlur(seen, (3, 3), 0)
    gx, gy = cv2.Sobel(seen, -1, 1, 0), cv2.Sobel(seen, -1, 0, 1) * np.float32(-column / row)
    c, s = math.cos(angle), math.sin(angle)
    dx, dy = (gy * c + gx * s).ravel(), (gx * c - gy * s).ravel()
    slope, w = dx / (dy + 1e-9), abs(dy) * np.hypot(dx, dy)
    histogram = np.bincount(np.rint(np.clip(slope, -3, 3) * 10).astype(int) + 30, w, 61)
    peak = SLANTS[np.argmax(np.convolve(histogram, bump(SLANTS), "same") * (1 - SLANTS**2 / 4))]
    w *= bump(slope - peak)
    slant = w @ slope / w.sum()

    c, s, core = (
        math.cos(rough + angle),
        math.sin(rough + angle),
        max(lines[1] - lines[0], 1) * unit,
    )
    across, down = np.array([c + slant * s, s - slant * c]), np.array([-s, c])
    along, margin, sy = hull @ across, size[0] / 16, size[0] / 4 / core
    sx = min(sy, (size[1] - 2 * margin) / (np.ptp(along) + 1))
    linear = np.array([sx * across, sy * down])
    shift = [
        margin - 0.5 - sx * (along.min() - 0.5),
        (size[0] - 1) / 2 - sy * (lines[1] * unit - core / 2),
    ]
    return cv2.warpAffine(image, np.c_[linear, shift - linear @ [x, y]], size[::-1])
