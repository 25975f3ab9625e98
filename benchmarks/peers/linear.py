"""Methods that are one matrix."""

import math

import cv2
import numpy as np
from scipy import ndimage

Image = np.ndarray


def shape(m: dict) -> tuple[float, ...]:
    """Centroid and covariance from OpenCV's moments."""
    mass = m["m00"]
    xx, yy = m["mu20"] / mass + 1 / 12, m["mu02"] / mass + 1 / 12
    return m["m10"] / mass, m["m01"] / mass, xx, m["mu11"] / mass, yy


def about(a: float, b: float, c: float, d: float, x: float, y: float, size: int) -> np.ndarray:
    middle = (size - 1) / 2
    return np.array([[a, b, middle - a * x - b * y], [c, d, middle - c * x - d * y]])


def casey_matrix(m: dict, size: int) -> np.ndarray:
    x, y, xx, xy, yy = shape(m)
    slant = xy / yy
    width, height = 4.5 * math.sqrt(xx - slant * xy), 4.5 * math.sqrt(yy)
    short = size * math.sqrt(math.sin(math.pi / 2 * min(width, height) / max(width, height)))
    sx, sy = (size / width, short / height) if width > height else (short / width, size / height)
    return about(sx, -sx * slant, 0, sy, x, y, size)


def moment(image: Image, size: int) -> Image:
    return cv2.warpAffine(image, casey_matrix(cv2.moments(image), size), (size, size))


def lean_loop(images: np.ndarray, size: int) -> np.ndarray:
    """The "casey" preset on (B, H, W), with one allocation and no matrix to invert."""
    results = np.empty((len(images), size, size), images.dtype)
    step, middle = 4.5 / size, (size - 1) / 2
    for image, result in zip(images, results, strict=False):
        m = cv2.moments(image)
        mass = m["m00"]
        xx, xy, yy = m["mu20"] / mass + 1 / 12, m["mu11"] / mass, m["mu02"] / mass + 1 / 12
        across, down = step * (xx - xy * xy / yy) ** 0.5, step * yy**0.5
        lean, x, y = down * xy / yy, m["m10"] / mass, m["m01"] / mass
        back = np.array(
            [[across, lean, x - (across + lean) * middle], [0, down, y - down * middle]]
        )
        cv2.warpAffine(image, back, (size, size), result, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    return results


def moment_scipy(image: Image, size: int) -> Image:
    rows, columns = image.sum(1), image.sum(0)
    y, x, mass = np.arange(len(rows)), np.arange(len(columns)), rows.sum()
    m = {"m00": mass, "m10": columns @ x, "m01": rows @ y}
    x, y = x - m["m10"] / mass, y - m["m01"] / mass
    m |= {"mu20": columns @ x**2, "mu02": rows @ y**2, "mu11": y @ image @ x}
    inverse = np.linalg.inv(np.vstack([casey_matrix(m, size), [0, 0, 1]]))
    return ndimage.affine_transform(
        image,
        inverse[[1, 0]][:, [1, 0, 2]],
        output_shape=(size, size),
        order=1,
        mode="grid-constant",
    )


def deskew(image: Image, size: int) -> Image:
    x, y, _, xy, yy = shape(cv2.moments(image))
    scale = size / max(image.shape)
    return cv2.warpAffine(image, about(scale, -scale * xy / yy, 0, scale, x, y, size), (size, size))


def strong(image: Image) -> Image:
    return (image > 0.3 * image.max()).view(np.uint8)


def box(image: Image, size: int) -> Image:
    x, y, width, height = cv2.boundingRect(strong(image))
    scale = size / max(width, height)
    matrix = about(scale, 0, 0, scale, x + (width - 1) / 2, y + (height - 1) / 2, size)
    return cv2.warpAffine(image, matrix, (size, size))


def axes(image: Image, size: int) -> Image:
    """Hu's rule alone, with no provision for symmetric shapes."""
    x, y, xx, xy, yy = shape(m := cv2.moments(image))
    angle = math.atan2(2 * xy, xx - yy) / 2
    c, s = math.cos(angle), math.sin(angle)
    skew = m["mu30"] * c**3 + 3 * c * s * (m["mu21"] * c + m["mu12"] * s) + m["mu03"] * s**3
    scale = math.copysign(size / 4.5, skew) / math.sqrt(xx * c * c + 2 * xy * c * s + yy * s * s)
    return cv2.warpAffine(
        image, about(scale * c, scale * s, -scale * s, scale * c, x, y, size), (size, size)
    )


FOLDS, EVIDENCE = np.array([1, 3, 2, 4, 5, 6]), np.array([1, 0.6, 0.4, 0.3, 0.2, 0.15])
SAYS = np.array(
    [0.75 + 0.09j, 0.25 - 0.05j, 0.2 + 0.1j, 0.1 + 0.07j, 0.003 + 0.002j, 0.01 + 0.007j]
)


def affine(image: Image, size: int) -> Image:
    x, y, xx, xy, yy = shape(cv2.moments(image))
    a, d = 1 / math.sqrt(xx - xy * xy / yy), 1 / math.sqrt(yy)
    across, down = complex(a), complex(-a * xy / yy, d)
    rows, columns = np.nonzero(image)
    z, weight = ((columns - x) * across + (rows - y) * down) / math.sqrt(2), image[rows, columns]
    z2, r2 = z * z, (z * z.conj()).real
    z3 = z2 * z
    c = np.array([z * r2, z3, z2 * r2, z2 * z2, z3 * z2, z3 * z3]) @ weight / weight.sum()
    lead = np.argmax(abs(c) * EVIDENCE)
    turns = (np.angle(c[lead]) + np.pi * (lead == 3) + 2 * np.pi * np.arange(6)) / FOLDS[lead]
    angle = turns[np.argmax((np.exp(-1j * turns[:, None] * FOLDS) @ (c * SAYS)).real)]
    u, v = (w * size / 4.5 * np.exp(-1j * angle) for w in (across, down))
    return cv2.warpAffine(image, about(u.real, v.real, u.imag, v.imag, x, y, size), (size, size))


DIAGONALS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
NEXT, LAST = [1, 2, 3, 0], [3, 0, 1, 2]


def projective(image: Image, size: int) -> Image:
    """Slope corners, with no provision for triangles."""
    hull = cv2.convexHull(cv2.findNonZero(strong(image))).reshape(-1, 2)
    reach = DIAGONALS @ hull.T
    tied = reach == reach.max(1, keepdims=True)
    corners = tied @ hull / tied.sum(1, keepdims=True) + DIAGONALS / 2
    sides = corners[NEXT] - corners
    normals = sides[:, ::-1] * [1, -1]
    offset, before = ((normals @ hull.T).max(1) + abs(normals).sum(1) / 2)[:, None], sides[LAST]
    frame = (offset * before - offset[LAST] * sides) / (before * normals).sum(1, keepdims=True)
    matrix = cv2.getPerspectiveTransform(
        np.float32(frame), np.float32((DIAGONALS + 1) * size / 2 - 0.5)
    )
    return cv2.warpPerspective(image, matrix, (size, size))
