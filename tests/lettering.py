"""Seeded pictures of text, with each character's own pixels."""

import string
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFont

FONTS = [
    "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono", "DejaVuSerif", "DejaVuSerif-BoldItalic",
    "DejaVuSans-Oblique", "STIXGeneral", "STIXGeneralBol", "cmss10", "cmtt10",
]  # fmt: skip
ALPHABETS = string.ascii_lowercase, string.ascii_uppercase, string.digits, string.ascii_letters


class Lettering(NamedTuple):
    image: torch.Tensor  # (1, H, W) bytes
    characters: list[torch.Tensor]  # (N, 2): x and y of each one's ink
    text: str


def font(name="DejaVuSans", size=24):
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf"), size)


def lettered(text, name="DejaVuSans", size=24, margin=6, paper=230, ink=30, shade=0.0):
    """Level text. `ink` is one level or one a character, and the paper darkens by `shade`."""
    face, rows, masks = font(name, size), text.split("\n"), []
    shape = round(max(map(face.getlength, rows))) + 2 * size, size * (2 + len(rows) * 5 // 4 + 1)
    for r, row in enumerate(rows):
        for i, character in enumerate(row):
            place = size + face.getlength(row[:i]), size * (1 + 1.25 * r)
            ImageDraw.Draw(mask := Image.new("L", shape)).text(place, character, 255, face)
            masks.append(np.array(mask) / 255)
    ys, xs = np.nonzero(sum(masks) > 0.05)
    masks = np.stack(masks)[:, ys.min() : ys.max() + 1, xs.min() : xs.max() + 1]
    masks = np.pad(masks, [(0, 0), (margin, margin), (margin, margin)])
    levels = np.broadcast_to(ink, len(masks))[:, None, None] - float(paper)
    image = (paper + (masks * levels).sum(0)) * np.linspace(1, 1 - shade, masks.shape[2])
    points = [torch.tensor(np.argwhere(m > m.max() / 2)[:, ::-1].copy()) for m in masks if m.any()]
    return Lettering(torch.from_numpy(image.clip(0, 255)).byte()[None], points, text)


def any_lettering(seed, longest=12):
    """Of any font, case, length, size, tightness, polarity, contrast and shading."""
    rng = np.random.default_rng(seed)
    text = "".join(rng.choice(list(ALPHABETS[seed % 4]), rng.integers(1, longest + 1)))
    size, tones = int(rng.choice([12, 16, 24, 40, 90])), rng.uniform([0, 170], [110, 255])
    ink, paper = rng.permutation(tones)
    margin, shade = round(size * rng.choice([0, 0.1, 0.3, 1])), rng.choice([0, 0, 0.2, 0.45])
    return lettered(text, rng.choice(FONTS), size, margin, paper, ink, shade)


def printed_page(shape=(700, 540), size=13, paper=225, ink=40):
    picture, rng = Image.new("L", shape[::-1], paper), np.random.default_rng(0)
    words = ["the", "quick", "brown", "fox", "held", "over", "a", "lazy", "dog", "while", "birds"]
    face = font("DejaVuSerif", size)
    for y in range(4 * size, shape[0] - 4 * size, size * 8 // 5):
        line = " ".join(rng.choice(words, 60))
        while face.getlength(line) > shape[1] - 8 * size:
            line = line.rsplit(" ", 1)[0]
        ImageDraw.Draw(picture).text((4 * size, y), line, ink, face)
    return np.array(picture)
