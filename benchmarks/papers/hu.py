"""Hu's 26 capitals in the spread-slenderness plane, recognized after turning and scaling."""

import string
from pathlib import Path

import common
import matplotlib
import numpy as np
import torch
import torch.nn.functional as F
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor

from torchnorm import features, moments


def capitals() -> Tensor:
    path = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans-Bold.ttf"
    font, letters = ImageFont.truetype(path, 88), []
    for letter in string.ascii_uppercase:
        picture = Image.new("L", (128, 128))
        ImageDraw.Draw(picture).text((64, 64), letter, 255, font, anchor="mm")
        letters.append(torch.from_numpy(np.array(picture)))
    return torch.stack(letters)[:, None] / 255


def digitized(x: Tensor, size: int) -> Tensor:
    """The paper's visual field: five grey levels."""
    return (4 * F.adaptive_avg_pool2d(x, size)).round() / 4


def plane(x: Tensor) -> Tensor:
    return moments.spread_slenderness(x)[:, 0]


def six(x: Tensor) -> Tensor:
    """The six absolute invariants, each by the root that makes it a first power of a moment."""
    h = moments.hu(x)[:, 0, :6]
    return h.sign() * h.abs() ** (1 / torch.tensor([1, 2, 2, 2, 4, 3]))


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    letters, labels, trials = capitals(), torch.arange(26), 2 if args.quick else 40
    zooms = torch.linspace(0.7, 1, trials).tolist()
    turned = torch.cat([common.distort(letters, 180, 0, 0, zoom, 0.02) for zoom in zooms])
    truth, rows = labels.repeat(trials), []
    for size in (16, 32, 64):
        row = {"field": f"{size} x {size}"}
        for name, describe in (("spread and slenderness", plane), ("six invariants", six)):
            model = features.HuRecognizer(0.05, alpha=2).learn(
                describe(digitized(letters, size)), labels
            )
            guess = model(describe(digitized(turned, size)))
            row[f"{name}, % right"] = 100 * (guess == truth).float().mean().item()
        rows.append(row)
    common.report(args, "hu", rows)

    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axis = figure.subplots()
    axis.scatter(*plane(digitized(turned, 64)).T, s=3, c=truth, cmap="tab20")
    for letter, point in zip(string.ascii_uppercase, plane(digitized(letters, 64)), strict=True):
        axis.annotate(letter, point.tolist(), (3, 3), textcoords="offset points")
    axis.set(xlabel="spread", ylabel="slenderness", title="Capitals, turned and scaled, at 64 x 64")
    figure.savefig(args.out / "hu.png", dpi=90)


if __name__ == "__main__":
    main()
