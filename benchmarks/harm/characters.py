"""Single characters and shapes."""

from collections.abc import Iterator
from pathlib import Path

import common
import data
import numpy as np
import torch
from accuracy import crops
from torch import Tensor

import torchnorm as tn

from . import Finding, percent


def _glyphs(images: list[Tensor], **options: object) -> Tensor:
    norm = tn.GlyphNorm(28, **options)
    return torch.cat([norm(images[i : i + 512]) for i in range(0, len(images), 512)])


def _crops(folder: Path, name: str, stride: int) -> data.Crops:
    return data.Crops(*(field[::stride] for field in data.crops(folder, name)))


def field_crops(folder: Path, stride: int) -> Iterator[Finding]:
    for name in *crops.SETS, "scene-characters":
        found, options = _crops(folder, name, stride), {"rules": True} if "cells" in name else {}
        plain = crops.misses(crops.resized(found.images), found)[0]
        ours, misses = crops.misses(y := _glyphs(found.images, **options), found)
        worst = [(found.images[i], y[i], y[j]) for i, j in misses]
        yield Finding(
            f"{name}, 1-NN error, %",
            "GlyphNorm" + ", rules=True" * len(options),
            plain,
            ours,
            worst,
        )


def blanks(folder: Path, stride: int) -> Iterator[Finding]:
    images = _crops(folder, "scene-characters", stride).images
    blank = (_glyphs(images).flatten(1).amax(1) == 0).numpy()
    worst = [(images[i],) for i in np.flatnonzero(blank)]
    yield Finding("scene characters that come out blank, %", "GlyphNorm", 0, percent(blank), worst)


def hanzi(folder: Path, stride: int) -> Iterator[Finding]:
    """The ink is dark, so a cell is inverted if it is nearer to what light ink would give."""
    cells = data.indexed(folder / "crops/hanzi-cells.zip", slice(0, None, stride))
    images = [torch.from_numpy(x)[None] for x, _ in cells]
    y, dark, light = (_glyphs(images, rules=True, polarity=p) for p in ("auto", "dark", "light"))
    inverted = ((y - light).abs().sum((1, 2, 3)) < (y - dark).abs().sum((1, 2, 3))).numpy()
    worst = [(images[i], y[i]) for i in np.flatnonzero(inverted)]
    yield Finding("hanzi cells inverted, %", "GlyphNorm, rules=True", 0, percent(inverted), worst)


def _photos(path: Path, stride: int) -> data.Split:
    found = data.indexed(path, slice(0, None, stride))
    labels = np.unique([row["label"] for _, row in found], return_inverse=True)[1]
    train = np.array([row["split"] == "train" for _, row in found])
    parts = [
        ([found[i][0] for i in np.flatnonzero(at)], torch.tensor(labels[at]))
        for at in (train, ~train)
    ]
    return data.Split(*parts[0], *parts[1])


def _grey(image: object) -> Tensor:
    if isinstance(image, Tensor):
        return (image * 255).byte()
    return tn.read(image if isinstance(image, np.ndarray) else image.convert("L"))


def split_sets(folder: Path, stride: int) -> Iterator[Finding]:
    splits = {
        "MNIST": data.mnist(folder, 5000 // stride, 2000 // stride),
        "scanned-digits": data.scans(folder),
        "omniglot": data.omniglot(folder),
        "street-characters": _photos(folder / "photos/street-characters.zip", stride),
    }
    for name, split in splits.items():
        train, test = ([_grey(x) for x in images] for images in (split.train, split.test))
        plain, ours = (
            common.knn_error(f(train), split.train_labels, f(test), split.test_labels)
            for f in (crops.resized, _glyphs)
        )
        yield Finding(f"{name}, 3-NN error, %", "GlyphNorm", plain, ours)
