"""Images that are cluttered, or are no ink at all, with the fronts that a classifier may have."""

from pathlib import Path
from typing import NamedTuple

import data
import networks
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

import torchnorm as tn

SIDE = 28


class Task(NamedTuple):
    """Each part is images and labels. Settings are chosen on `validation`, and never on `test`."""

    train: tuple[Tensor, Tensor]
    validation: tuple[Tensor, Tensor]
    test: tuple[Tensor, Tensor]
    whole: tuple[Tensor, Tensor]  # What the tested models train on.


def clutter(digits: Tensor, generator: torch.Generator) -> Tensor:
    """Each digit somewhere in 60 pixels, among four pieces of 8 pixels from other digits."""

    def below(limit: int, count: int) -> list[int]:
        return torch.randint(limit, (count,), generator=generator).tolist()

    canvas = torch.zeros(len(digits), 1, 60, 60)
    for image, digit in zip(canvas, digits, strict=True):
        y, x = below(33, 2)
        image[:, y : y + 28, x : x + 28] = digit
        for other in below(len(digits), 4):
            (top, left), (y, x) = below(21, 2), below(53, 2)
            image[:, y : y + 8, x : x + 8] += digits[other, :, top : top + 8, left : left + 8]
    return canvas.clamp(max=1)


def digits(folder: Path | None, count: int = 10_000) -> Task:
    split, generator = data.digits(folder, count + count // 2, count), torch.Generator()
    train, test = (clutter(x, generator.manual_seed(i)) for i, x in enumerate(split[::2]))
    labels = split.train_labels
    first = train[:count], labels[:count]
    return Task(first, (train[count:], labels[count:]), (test, split.test_labels), first)


def photos(folder: Path, name: str) -> Task:
    """A fifth of the training images are held out while settings are chosen."""
    samples = data.indexed(folder / "photos" / f"{name}.zip", mode="RGB")
    x = torch.from_numpy(np.stack([image for image, _ in samples])).permute(0, 3, 1, 2) / 255
    y = torch.tensor([row["label"] for _, row in samples])
    tested = torch.tensor([row["split"] == "test" for _, row in samples])
    held = ~tested & (torch.arange(len(x)) % 5 == 0)
    parts = ~tested & ~held, held, tested, ~tested
    return Task(*((x[part].contiguous(), y[part]) for part in parts))


class Resize(tn.Normalizer):
    """The whole image, so that `Jitter` can augment it as it does the others."""

    def estimate(self, x: Tensor) -> tn.Warp:
        sx, sy = self.size[1] / x.shape[3], self.size[0] / x.shape[2]
        matrix = torch.tensor([[sx, 0, (sx - 1) / 2], [0, sy, (sy - 1) / 2], [0, 0, 1]])
        return tn.Warp(matrix.expand(len(x), 3, 3), self.size, fill="auto")


class Transformer(nn.Module):
    """A spatial transformer in plain torch, with the augmentation of `Jitter` in the same grid.

    Args:
        gain: Scales the locator's output, and so its steps.
        zoom: The share of the image that it shows at first.
        affine: Whether it may shear and turn, as well as shift and scale.
        width: The locator's channels.
    """

    def __init__(self, channels: int, gain: float, zoom: float, affine: bool, width: int) -> None:
        super().__init__()
        self.locate = networks.cnn(6, width, channels)
        nn.init.zeros_(self.locate[-1].weight)
        nn.init.zeros_(self.locate[-1].bias)
        self.start = torch.eye(2, 3) * zoom
        self.gains = gain * torch.tensor([[1.0, affine, 1], [affine, 1, 1]])

    def forward(self, x: Tensor) -> Tensor:
        small = F.interpolate(x, SIDE, mode="bilinear", antialias=True)
        theta = self.start + self.gains * self.locate(small).view(-1, 2, 3)
        if self.training:
            theta = theta @ _augmentation(len(x))
        grid = F.affine_grid(theta, [*x.shape[:2], SIDE, SIDE], False)
        return F.grid_sample(x, grid, padding_mode="border", align_corners=False)


def _augmentation(count: int) -> Tensor:
    """The inverses of `Jitter`'s random matrices, in the units of `affine_grid`."""
    turn, lean, wider, taller, dx, dy = torch.rand(6, count) * 2 - 1
    cos, sin = (turn * torch.pi / 18).cos(), (turn * torch.pi / 18).sin()
    a, d, lean, zero = (0.12 * wider).exp(), (0.12 * taller).exp(), 0.2 * lean, 0 * turn
    rows = a * cos, d * (lean * cos - sin), 0.14 * dx, a * sin, d * (lean * sin + cos), 0.14 * dy
    return torch.stack([*rows, zero, zero, zero + 1], 1).view(-1, 3, 3).inverse()
