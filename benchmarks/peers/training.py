"""The calls that training makes, as loops in OpenCV. None finds the paper or antialiases."""

import math

import cv2
import numpy as np

_BACKWARDS = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


def jitter_loop(images: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """`lean_loop` of (B, H, W), with a random affine map in the same resampling."""
    results = np.empty((len(images), size, size), images.dtype)
    step, middle, reach = 4.5 / size, (size - 1) / 2, 0.07 * size
    draws = rng.uniform(-1, 1, (len(images), 6)) * (0.17, 0.2, 0.12, 0.12, reach, reach)
    for image, result, draw in zip(images, results, draws.tolist(), strict=True):
        m, (angle, shear, wider, taller, u, v) = cv2.moments(image), draw
        mass = m["m00"]
        xx, xy, yy = m["mu20"] / mass + 1 / 12, m["mu11"] / mass, m["mu02"] / mass + 1 / 12
        across, down = step * (xx - xy * xy / yy) ** 0.5, step * yy**0.5
        cos, sin, sx, sy = math.cos(angle), math.sin(angle), math.exp(wider), math.exp(taller)
        c, d = down * sx * sin, down * sy * (shear * sin + cos)
        a, b = across * sx * cos + c * xy / yy, across * sy * (shear * cos - sin) + d * xy / yy
        x, y, u, v = m["m10"] / mass, m["m01"] / mass, middle + u, middle + v
        back = np.array([[a, b, x - a * u - b * v], [c, d, y - c * u - d * v]])
        cv2.warpAffine(image, back, (size, size), result, _BACKWARDS)
    return results


def mask_loop(photos: np.ndarray, masks: np.ndarray, size: int, turn: bool) -> np.ndarray:
    """Bytes (B, H, W, 3), centred and scaled by their masks (B, H, W), and perhaps turned."""
    results, middle = np.empty((len(photos), size, size, 3), np.uint8), (size - 1) / 2
    for photo, mask, result in zip(photos, masks, results, strict=True):
        m = cv2.moments(mask)
        mass = m["m00"]
        xx, xy, yy = m["mu20"] / mass, m["mu11"] / mass, m["mu02"] / mass
        step = 4.5 / size * ((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)) ** 0.5
        angle = math.atan2(2 * xy, xx - yy) / 2 if turn else 0.0
        a, c = step * math.cos(angle), step * math.sin(angle)
        x, y = m["m10"] / mass - (a - c) * middle, m["m01"] / mass - (a + c) * middle
        cv2.warpAffine(photo, np.array([[a, -c, x], [c, a, y]]), (size, size), result, _BACKWARDS)
    return results


def region_loop(image: np.ndarray, labels: np.ndarray, size: int, scale: float) -> np.ndarray:
    """Each object of a label map alone, centred and with its long axis level."""
    from skimage.measure import regionprops

    found = regionprops(labels)
    results = np.empty((len(found), size, size), image.dtype)
    for region, result in zip(found, results, strict=True):
        m = cv2.moments(region.image.view(np.uint8), binaryImage=True)
        centre = m["m10"] / m["m00"], m["m01"] / m["m00"]
        degrees = math.degrees(math.atan2(2 * m["mu11"], m["mu20"] - m["mu02"])) / 2
        matrix = cv2.getRotationMatrix2D(centre, degrees, scale)
        matrix[:, 2] += (size - 1) / 2 - np.array(centre)
        cv2.warpAffine(image[region.slice] * region.image, matrix, (size, size), result)
    return results
