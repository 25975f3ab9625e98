"""GlyphNorm on crops from the field, beside a plain resize, with contact sheets of its worst cases.

The error is that of the nearest neighbour in L2 among the characters of other groups.
"""

import math
from pathlib import Path

import common
import data
import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor
from torchvision.utils import save_image

import torchnorm as tn
from torchnorm import strokes

SETS = "plates", "printed-cells", "written-cells", "masks", "symbols"
MINUS = "31"


def resized(images: list[Tensor]) -> Tensor:
    pictures = [Image.fromarray(x[0].numpy()).resize((28, 28), Image.BILINEAR) for x in images]
    x = torch.from_numpy(np.stack(pictures))[:, None].float()
    return (x - x.mean((2, 3), keepdim=True)) / (x.std((2, 3), keepdim=True) + 1e-6)


def misses(y: Tensor, crops: data.Crops) -> tuple[float, list[tuple[int, int]]]:
    """The error in percent, and each miss with its neighbour, the furthest from its class first."""
    labels, groups = np.array(crops.labels), np.array(crops.groups)
    at = np.flatnonzero(labels != "blank")
    distance = torch.cdist(y[at].flatten(1), y[at].flatten(1)).numpy()
    distance[groups[at, None] == groups[at]] = np.inf
    nearest = at[distance.argmin(1)]
    to_class = np.where(labels[at, None] == labels[at], distance, np.inf).min(1)
    wrong = [i for i in np.argsort(-to_class) if labels[at[i]] != labels[nearest[i]]]
    return 100 * len(wrong) / len(at), [(at[i], nearest[i]) for i in wrong]


def contact_sheet(path: Path, crops: data.Crops, y: Tensor, worst: list[tuple[int, int]]) -> None:
    """Each case is the crop, its ink, its glyph, and the glyph that it was taken for."""
    tiles = [
        F.interpolate(tile[None], 56, mode="area")[0]
        for i, j in worst[:72]
        for tile in (crops.images[i] / 255, tn.Ink()(crops.images[i]), y[i], y[j])
    ]
    if tiles:
        save_image(tiles, path, nrow=24, pad_value=0.5)


def percent(flags: Tensor | list) -> float:
    return 100 * torch.as_tensor(flags).float().mean().item()


def is_inverted(dark_ink: Tensor) -> bool:
    ink = tn.Ink()(dark_ink)
    return bool(ink[dark_ink < 128].mean() < ink[dark_ink >= 128].mean())


def narrowest_minus(crops: data.Crops, y: Tensor) -> float:
    mu = tn.moments.central(y[[label == MINUS for label in crops.labels]], 2)[:, 0]
    return (mu[:, 2, 0] / mu[:, 0, 2]).sqrt().min().item()


def turned_digits(folder: Path, stride: int) -> dict[str, float]:
    digits = strokes.pad([row["strokes"] for row in data.unipen(folder, "digits-syn")[::stride]])
    images = strokes.render(digits, 64, y_up=True)
    rows = torch.cat([tn.WordNorm((48, 192)).estimate(x).matrix[:, 1] for x in images.split(256)])
    angles = {
        "HoughNorm": strokes.HoughNorm(y_up=True).estimate(digits).angle,
        "WordNorm": torch.atan2(rows[:, 0], rows[:, 1]),
    }
    return {
        f"digits that {name} turns by over 20°, %": percent(angle.abs() > math.radians(20))
        for name, angle in angles.items()
    }


def main() -> None:
    parser = common.parser(__doc__)
    args = common.parse(parser)
    if args.data is None:
        parser.error("--data is needed")
    rows, checks, stride = [], {}, 17 if args.quick else 1
    for name in SETS:
        crops = data.Crops(*(field[::stride] for field in data.crops(args.data, name)))
        found = {"resize": resized(crops.images)}
        norms = {"GlyphNorm": tn.GlyphNorm(28)}
        if "cells" in name:
            norms["rules=True"] = tn.GlyphNorm(28, rules=True)
        rows.append({"1-NN error, %": name, "resize": misses(found["resize"], crops)[0]})
        for method, norm in norms.items():
            y = found[method] = torch.cat(
                [norm(crops.images[i : i + 512]) for i in range(0, len(crops.images), 512)]
            )
            rows[-1][method], worst = misses(y, crops)
            contact_sheet(args.out / f"crops-{name}-{method}.png", crops, y, worst)

        if name == "plates":
            checks["plates inverted, %"] = percent([is_inverted(x) for x in crops.images])
        elif name == "symbols":
            checks["least width over height of a minus sign"] = narrowest_minus(crops, y)
        elif "cells" in name:
            empty, blank = (
                y.flatten(1).amax(1) == 0,
                torch.tensor(np.array(crops.labels) == "blank"),
            )
            checks[f"{name}, rules=True: blanks that are empty, %"] = percent(empty[blank])
            checks[f"{name}, rules=True: digits that are empty, %"] = percent(empty[~blank])
    common.report(args, "crops", rows)
    checks |= turned_digits(args.data, stride)
    common.report(args, "crops-checks", [{"check": k, "result": v} for k, v in checks.items()])


if __name__ == "__main__":
    main()
