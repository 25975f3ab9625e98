"""Shapes in any pose: a normalizer that picks one, against a polar picture that picks none."""

import argparse
import statistics
import time
from collections.abc import Callable

import common
import data
import networks
import torch
import torch.nn.functional as F
from torch import Tensor, nn

import torchnorm as tn

POLAR = tn.PolarNorm((16, 48))
#: A model, its steps of 64, and its label smoothing.
MODELS: dict[str, tuple[Callable[[], list[nn.Module]], int, float]] = {
    "PrincipalAxesNorm": (lambda: [tn.Jitter(tn.PrincipalAxesNorm(28)), networks.cnn()], 1500, 0),
    "AffineNorm": (lambda: [tn.Jitter(tn.AffineNorm(28)), networks.cnn()], 1500, 0),
    "PolarNorm": (lambda: [tn.Jitter(POLAR), networks.rings()], 1500, 0),
    "PolarNorm, a deeper network": (
        lambda: [tn.Jitter(POLAR, translate=(0.03, 0.03)), networks.deep_rings()],
        6000,
        0.1,
    ),
}


def posed(
    x: Tensor, degrees: float, side: int = 28, shear: float = 0, scale: float = 0, shift: float = 0
) -> Tensor:
    """Square images, stretched, sheared, turned and shifted at random, in a frame of `side`."""
    turn, lean, wide, tall, *moves = torch.rand(6, len(x)) * 2 - 1
    cos, sin = (turn * degrees).deg2rad().cos(), (turn * degrees).deg2rad().sin()
    wide, tall, lean = 1 + scale * wide, 1 + scale * tall, shear * lean
    linear = torch.stack(
        [cos * wide, (cos * lean - sin) * tall, sin * wide, (sin * lean + cos) * tall], 1
    )
    matrix = torch.eye(3).repeat(len(x), 1, 1)
    matrix[:, :2, :2] = linear = linear.view(-1, 2, 2)
    centre = linear.sum(2) * (x.shape[-1] - 1) / 2
    matrix[:, :2, 2] = (side - 1) / 2 + shift * torch.stack(moves, 1) - centre
    return tn.Warp(matrix, side)(x)


def any_pose(split: data.Split, name: str, most: int, seed: int) -> list[float]:
    """The errors on turned digits and under any affine map, and the minutes of training."""
    torch.manual_seed(seed)
    train, tests = (
        posed(split.train, 180),
        [posed(split.test, 180), posed(split.test, 180, 40, 0.5, 0.3, 4)],
    )
    layers, steps, smoothing = MODELS[name]
    start = time.perf_counter()
    model = networks.train(
        nn.Sequential(*layers()), train, split.train_labels, min(steps, most), None, smoothing
    )
    minutes = (time.perf_counter() - start) / 60
    return [*(networks.error(model, x, split.test_labels) for x in tests), minutes]


def mild_pose(split: data.Split, name: str, most: int, seed: int) -> list[float]:
    """Trained on upright digits, and tested on such maps as affNIST has."""
    torch.manual_seed(seed)

    def mild(x: Tensor) -> Tensor:
        return posed(x, 20, 40, 0.2, 0.2, 6)

    plain = name == "augmentation"
    front = nn.Upsample(28, mode="bilinear") if plain else tn.Jitter(tn.MomentNorm(28))
    model = nn.Sequential(front, networks.cnn())
    networks.train(model, *split[:2], min(1500, most), mild if plain else None)
    return [networks.error(model, mild(split.test), split.test_labels)]


def leaves(args: argparse.Namespace) -> list[dict]:
    """1-NN error with each leaf left out in turn. Polar pictures meet at their best shift."""
    images, names, _ = data.crops(args.data, "masks")
    labels = torch.tensor([sorted(set(names)).index(name) for name in names])
    side = max(max(image.shape) for image in images)
    sides = [(side - image.shape[2], side - image.shape[1]) for image in images]
    padded = [
        F.pad(x, (w // 2, w - w // 2, h // 2, h - h // 2))
        for x, (w, h) in zip(images, sides, strict=True)
    ]
    x, rows = posed(torch.stack(padded) / 255, 180, side * 3 // 2), []
    methods = {
        "PrincipalAxesNorm(32)": tn.PrincipalAxesNorm(32),
        "PolarNorm((16, 64))": tn.PolarNorm((16, 64)),
        "the same, whiten=False": tn.PolarNorm((16, 64), whiten=False),
    }
    for name, norm in methods.items():
        y = norm(x)
        shifts = range(y.shape[-1] if isinstance(norm, tn.PolarNorm) else 1)
        apart = torch.stack([torch.cdist(y.flatten(1), y.roll(s, -1).flatten(1)) for s in shifts])
        nearest = apart.amin(0).fill_diagonal_(torch.inf).argmin(1)
        rows.append(
            {"leaves": name, "error, %": 100 * (labels[nearest] != labels).float().mean().item()}
        )
    return rows


def main() -> None:
    args = common.parse(common.parser(__doc__))
    split = data.digits(args.data, *((100, 50) if args.quick else (12_000, 10_000)))
    journal, most = common.Journal(args, "poses"), 3 if args.quick else 10**6

    def row(run: Callable, name: str, columns: list[str]) -> dict:
        runs = [journal.once(f"{name} {s}", run, split, name, most, s) for s in range(3)]
        spreads = [(statistics.mean(v), statistics.stdev(v)) for v in zip(*runs, strict=True)]
        return {"error, %": name} | {
            c: "{:.2f} ± {:.2f}".format(*s) for c, s in zip(columns, spreads, strict=True)
        }

    if args.data:
        common.report(args, "poses-leaves", leaves(args))
    mild = [row(mild_pose, name, ["mild affine maps"]) for name in ("augmentation", "MomentNorm")]
    common.report(args, "poses-mild", mild)
    columns = ["turned", "any affine map", "minutes"]
    common.report(args, "poses", [row(any_pose, name, columns) for name in MODELS])


if __name__ == "__main__":
    main()
