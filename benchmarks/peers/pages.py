"""Peers for sheets and for the lines of a page. They take bytes, (H, W) or (H, W, 3)."""

import importlib.metadata

import cv2
import numpy as np
import onnxruntime
from scipy import ndimage, signal

from .text import otsu


def sheet_by_contours(photo: np.ndarray) -> np.ndarray | None:
    """The usual recipe, tuned: closed Canny edges, and the largest contour with four corners."""
    scale = 500 / max(photo.shape[:2])
    small = cv2.resize(photo, None, None, scale, scale, cv2.INTER_AREA)
    edges = cv2.dilate(cv2.Canny(cv2.GaussianBlur(small, (5, 5), 0), 30, 90), np.ones((3, 3)))
    contours = cv2.findContours(edges, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    for contour in sorted(contours, key=cv2.contourArea, reverse=True)[:5]:
        corners = cv2.approxPolyDP(contour, 0.02 * cv2.arcLength(contour, True), True)[:, 0]
        if len(corners) == 4 and cv2.isContourConvex(corners):
            return clockwise(corners / scale)
    return None


def clockwise(corners: np.ndarray) -> np.ndarray:
    """From the top left."""
    x, y = (corners - corners.mean(0)).T
    corners = corners[np.argsort(np.arctan2(y, x))]
    return np.roll(corners, -corners.sum(1).argmin(), 0).astype(np.float32)


def lines_by_profile(page: np.ndarray) -> list[np.ndarray]:
    """Boxes between the valleys of the ink's row profile, with borders and rules opened away."""
    ink = otsu(cv2.morphologyEx(page, cv2.MORPH_BLACKHAT, np.ones((21, 21))) ^ 255)
    for shape in (1, 81), (81, 1):
        ink = ink & ~cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones(shape))
    profile = ndimage.gaussian_filter1d(ink.sum(1).astype(float), len(page) / 300)
    peaks = signal.find_peaks(profile, prominence=profile.max() / 12)[0]
    pitch = int(np.median(np.diff(peaks))) if len(peaks) > 1 else len(page) // 20
    boxes = []
    for before, peak, after in zip([0, *peaks], peaks, [*peaks[1:], len(page)], strict=False):
        first = max(before, peak - pitch)
        top = first + profile[first:peak].argmin()
        bottom = peak + profile[peak : min(after, peak + pitch)].argmin()
        columns = np.flatnonzero(ink[top:bottom].sum(0) > 1)
        left, right = (columns[0], columns[-1]) if len(columns) > 1 else (0, page.shape[1] - 1)
        boxes.append(np.float32([[left, top], [right, top], [right, bottom], [left, bottom]]))
    return boxes


class Detector:
    """PP-OCRv6's text detector, from `pip install --no-deps rapidocr==3.10.0`, on one thread.

    Its thresholds and its growth of the boxes are rapidocr's defaults.
    """

    def __init__(self) -> None:
        files = importlib.metadata.files("rapidocr") or []
        (model,) = (file.locate() for file in files if file.name == "PP-OCRv6_det_small.onnx")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self.session = onnxruntime.InferenceSession(model, options)

    def __call__(self, page: np.ndarray) -> list[np.ndarray]:
        """The quadrilaterals on a grey page."""
        size = [max(round(side / 32), 1) * 32 for side in page.shape[::-1]]
        x = cv2.resize(page, size).astype(np.float32) / 127.5 - 1
        score = self.session.run(None, {"x": np.broadcast_to(x, (1, 3, *x.shape))})[0][0, 0]
        found, quads = cv2.dilate(np.uint8(score > 0.3), np.ones((2, 2))), []
        for contour in cv2.findContours(found, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            centre, (width, height), degrees = cv2.minAreaRect(contour)
            left, top, wide, tall = cv2.boundingRect(contour)
            part = np.s_[top : top + tall, left : left + wide]
            if min(width, height) >= 3 and score[part][found[part] > 0].mean() > 0.5:
                growth = 1.6 * width * height / (width + height)
                quad = cv2.boxPoints((centre, (width + growth, height + growth), degrees))
                quads.append(clockwise(quad * np.divide(page.shape[::-1], size)))
        return quads
