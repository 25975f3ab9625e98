"""What a sheet may lie on, and the things beside it. Pictures are (H, W, 3) floats up to 255."""

import cv2
import numpy as np
import skimage.data

KINDS = "plain", "pale", "wood", "checks", "speckle", "texture", "tiles", "room"


def _noise(
    rng: np.random.Generator, shape: tuple[int, int], tall: float, wide: float
) -> np.ndarray:
    """(H, W, 1), with blobs of about this size."""
    coarse = rng.standard_normal((int(shape[0] / tall) + 2, int(shape[1] / wide) + 2), np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)[..., None]


def colour(rng: np.random.Generator, low: float, high: float, tint: float = 20) -> np.ndarray:
    return np.float32(rng.uniform(low, high) + rng.uniform(-tint, tint, 3))


def _pattern(rng: np.random.Generator, kind: str, side: int) -> np.ndarray:
    shape, period = (side, side), rng.uniform(0.02, 0.09) * side
    y, x = np.ogrid[:side, :side]
    if kind == "plain":
        return colour(rng, 20, 170) + 4 * _noise(rng, shape, 200, 200)
    if kind == "pale":
        return colour(rng, 185, 215, 8) + 2 * _noise(rng, shape, 100, 100)
    if kind == "wood":
        joints = (x % (period * 3) < 4)[..., None] * rng.choice([0, 0.5])
        grain = 1 + 0.12 * _noise(rng, shape, 300, rng.uniform(4, 20)) - joints
        return np.float32([1, 0.75, 0.5]) * rng.uniform(90, 210) * grain
    if kind == "checks":
        stripes = x // period % 2 + y // period % 2 * (rng.random() < 0.75)
        return colour(rng, 180, 230, 6) - stripes[..., None] * colour(rng, 30, 80, 25)
    if kind == "speckle":
        size = rng.uniform(2, 10)
        return colour(rng, 80, 185, 10) + rng.uniform(15, 45) * _noise(rng, shape, size, size)
    if kind == "tiles":
        joints = (x % (period * 4) < 7) | (y % (period * 4) < 7)
        return colour(rng, 120, 205, 12) * (1 - joints[..., None] * rng.uniform(0.2, 0.6))
    if kind == "texture":
        grey = cv2.resize(getattr(skimage.data, rng.choice(["brick", "grass", "gravel"]))(), shape)
        return grey[..., None] * colour(rng, 0.6, 1.3, 0.15)
    room = getattr(skimage.data, rng.choice(["astronaut", "coffee", "chelsea"]))()
    return np.float32(cv2.resize(room, shape)) * 0.8


def ground(rng: np.random.Generator, kind: str, size: tuple[int, int]) -> np.ndarray:
    """Of this width and height, seen at any angle."""
    side = int(np.hypot(*size))
    turn = cv2.getRotationMatrix2D((side / 2, side / 2), rng.choice([0, 90]) + rng.normal(0, 15), 1)
    turn[:, 2] -= (side - np.array(size)) / 2
    return cv2.warpAffine(np.float32(_pattern(rng, kind, side)), turn, size)


def _box(
    picture: np.ndarray, centre: np.ndarray, size: tuple, degrees: float, fill: np.ndarray
) -> None:
    corners = cv2.boxPoints((tuple(map(float, centre)), tuple(map(float, size)), float(degrees)))
    cv2.fillConvexPoly(picture, np.int32(corners), fill.tolist())


def keyboard(
    picture: np.ndarray, rng: np.random.Generator, centre: np.ndarray, degrees: float
) -> None:
    key = len(picture) * rng.uniform(0.035, 0.055)
    body, keys = (
        (colour(rng, 190, 225, 3), colour(rng, 235, 245, 3))
        if rng.random() < 0.7
        else (colour(rng, 20, 40, 3), colour(rng, 45, 60, 3))
    )
    _box(picture, centre, (15 * key, 5.6 * key), degrees, body)
    axes = cv2.getRotationMatrix2D((0, 0), degrees, key)[:, :2]
    for place in np.mgrid[-6.5:7, -2:3].reshape(2, -1).T @ axes + centre:
        _box(picture, place, (key * 0.9,) * 2, degrees, body * 0.6)
        _box(picture, place, (key * 0.8,) * 2, degrees, keys)
        letter = np.int32(place + key * rng.uniform(-0.15, 0.15, (4, 2)))
        cv2.polylines(picture, [letter], False, (110,) * 3, 2)


def clutter(picture: np.ndarray, rng: np.random.Generator, corners: np.ndarray) -> None:
    """Lay one thing beside the sheet that will have these corners."""
    side = rng.integers(4)
    along = corners[side] - corners[side - 1]
    out = np.array([along[1], -along[0]]) / np.linalg.norm(along) * len(picture)
    middle = corners[side - 1] + along * rng.uniform(0.3, 0.7)
    degrees = np.degrees(np.arctan2(along[1], along[0])) + rng.normal(0, 8)
    thing = rng.choice(["keyboard", "phone", "cup", "pen"])
    if thing == "keyboard":
        keyboard(picture, rng, middle + out * rng.uniform(0.14, 0.2), degrees)
    elif thing == "phone":
        size = np.array([0.3, 0.15]) * len(picture)
        _box(picture, middle + out * 0.11, size, degrees, colour(rng, 15, 120))
    elif thing == "cup":
        place = np.int32(middle + out * 0.1).tolist()
        for share, tone in (0.085, 235), (0.07, 50):
            cv2.circle(picture, place, int(len(picture) * share), (tone,) * 3, -1)
    else:
        size = np.array([0.35, 0.018]) * len(picture)
        _box(picture, middle + out * 0.04, size, degrees, colour(rng, 40, 200, 40))


def lit(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Under uneven light, at times with the shadow of a phone, and as a camera saves it."""
    shape = picture.shape[:2]
    light = 1 - 0.07 * np.abs(_noise(rng, shape, 700, 700) + 1)
    if rng.random() < 0.35:
        shadow = np.zeros((*shape, 1), np.float32)
        place, size = (
            rng.uniform([0, 0.6], 1) * shape[::-1],
            rng.uniform(0.25, 0.7, 2) * len(picture),
        )
        _box(shadow, place, size, rng.uniform(0, 90), np.ones(1))
        softness = int(rng.uniform(8, 80))
        light = light * (
            1 - rng.uniform(0.15, 0.5) * cv2.blur(shadow, (softness, softness))[..., None]
        )
    picture = cv2.GaussianBlur(
        picture * light * colour(rng, 0.75, 1, 0.05), (0, 0), rng.uniform(0.4, 1.2)
    )
    picture += rng.uniform(1, 4) * rng.standard_normal((*shape, 1), np.float32)
    return cv2.imdecode(cv2.imencode(".jpg", np.uint8(picture.clip(0, 255)))[1], 1)
