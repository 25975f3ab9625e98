"""3-NN error on MNIST after each method, and how canonical the canonical forms are."""

import argparse

import common
import data
import torch
import torch.nn.functional as F
from torch import Tensor
from tqdm import tqdm

import torchnorm as tn

METHODS = {
    "none": torch.nn.Identity(),
    "Deskew": tn.Deskew(),
    "MomentNorm": tn.MomentNorm(28),
    "DensityNorm": tn.DensityNorm(28),
    "DensityNorm, ink": tn.DensityNorm(28, density="ink"),
    "GlyphNorm": tn.GlyphNorm(28),
    "casey": tn.preset("casey", 28),
    "N7": tn.preset("N7", 28),
    "BoxNorm": tn.BoxNorm(28),
    "nagy": tn.preset("nagy", 28),
    "ProjectiveNorm": tn.ProjectiveNorm(28),
    "ProjectiveNorm, inscribed": tn.ProjectiveNorm(28, corners="inscribed"),
    "PrincipalAxesNorm, 45": tn.PrincipalAxesNorm(28, max_angle=45),
    "PrincipalAxesNorm": tn.PrincipalAxesNorm(28),
    "AffineNorm": tn.AffineNorm(28),
}


def errors(split: data.Split, norm: torch.nn.Module) -> dict:
    train, test = (torch.cat([norm(b) for b in x.split(2000)]) for x in (split.train, split.test))
    return {
        f"{count:,} digits": common.knn_error(
            train[:count], split.train_labels[:count], test, split.test_labels
        )
        for count in (len(train) // 6, len(train))
    }


def validation(args: argparse.Namespace, split: data.Split) -> None:
    """How DensityNorm's defaults were chosen: the last sixth of the training set is held out."""
    cut = len(split.train) * 5 // 6
    x, y = split.train, split.train_labels
    rows = []
    for density in ("edge", "ink"):
        rows.append({"density": density})
        for strength in (0.25, 0.4, 0.55):
            z = torch.cat(
                [tn.DensityNorm(28, density=density, strength=strength)(b) for b in x.split(2000)]
            )
            rows[-1][f"strength {strength}"] = common.knn_error(z[:cut], y[:cut], z[cut:], y[cut:])
    common.report(args, "density-validation", rows)


def agreement(x: Tensor, norm: torch.nn.Module, shear: float, stretch: float) -> float:
    """The percentage of enlarged digits whose form survives a random map, to cosine 0.95."""
    big = F.pad(F.interpolate(x, 96, mode="bilinear"), (24,) * 4)
    a, b = norm(big), norm(common.distort(big, 180, shear, stretch))
    return 100 * (F.cosine_similarity(a.flatten(1), b.flatten(1)) > 0.95).float().mean().item()


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--validate", action="store_true", help="tune DensityNorm instead")
    args = common.parse(parser)
    split = data.digits(args.data, *((120, 40) if args.quick else (60_000, 10_000)))
    if args.validate:
        return validation(args, split)
    journal = common.Journal(args, "accuracy")
    rows = [{"method": k} | journal.once(k, errors, split, n) for k, n in tqdm(METHODS.items())]
    common.report(args, "accuracy", rows)
    cases = ("PrincipalAxesNorm", 0, 0), ("AffineNorm", 0.4, 0.3)
    rows = [
        {"method": k, "same form, %": agreement(split.test[:2000], METHODS[k], *r)}
        for k, *r in cases
    ]
    common.report(args, "invariance", rows)


if __name__ == "__main__":
    main()
