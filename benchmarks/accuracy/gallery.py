"""The pictures of the methods in the README and the guides."""

from pathlib import Path
from typing import Any

import common
import data
import numpy as np
import torch
import torch.nn.functional as F
from matplotlib.figure import Figure
from scenes import fields
from scenes.cells import cells
from torch import Tensor
from torchvision.transforms.v2.functional import affine
from torchvision.utils import make_grid

import torchnorm as tn
from torchnorm import viz
from torchnorm.formulas import p
from torchnorm.ink.lighting import model_paper, paper_grid, unit_of

METHODS = {
    "Deskew": tn.Deskew(),
    "MomentNorm": tn.MomentNorm(28),
    '"casey"': tn.preset("casey", 28),
    "BoxNorm": tn.BoxNorm(28),
    "PrincipalAxesNorm": tn.PrincipalAxesNorm(28),
    "AffineNorm": tn.AffineNorm(28),
    "PolarNorm": tn.PolarNorm(28),
    "ProjectiveNorm": tn.ProjectiveNorm(28),
    '"nagy"': tn.preset("nagy", 28),
    "DensityNorm": tn.DensityNorm(28),
    "GlyphNorm": tn.GlyphNorm(28),
}


def panels(rows: list[list[tuple[str, Any]]], path: Path, height: float = 1.5) -> None:
    figure = Figure(figsize=(9, height * len(rows)), layout="constrained")
    for part, row in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        widths = [np.shape(image)[1] / np.shape(image)[0] for _, image in row]
        for axis, (title, image) in zip(
            part.subplots(1, len(row), squeeze=False, width_ratios=widths)[0], row, strict=True
        ):
            axis.imshow(image, cmap="gray"), axis.set_title(title, fontsize=9), axis.set_axis_off()
    figure.savefig(path, dpi=90)


def ink_stages(digit: Tensor) -> list[tuple[str, Any]]:
    """A digit in shade, on a rule and beside a speck."""
    ink = F.interpolate(F.pad(digit[None], (4,) * 4), 144, mode="bicubic")[0, 0].clamp(0, 1) ** 3
    ink[108:110], ink[30:32, 20:22] = ink[108:110].clamp(min=0.45), 0.8
    scan = torch.linspace(0.9, 0.5, 144) * (1 - 0.8 * ink) + 0.01 * torch.randn(144, 144)
    unit = unit_of(p.survey(scan[None]))
    cell, radius = paper_grid(144, 144)
    grid, sign = model_paper(scan[None], unit, cell, radius, 0.0, False, 0 * unit.scale)
    paper = p.enlarge(grid, cell, 144, 144)[0] / (unit.scale * sign) + unit.low
    found = tn.Ink(rules=True)(scan)
    return [
        ("the scan", scan),
        ("its background", paper),
        ("the difference", paper - scan),
        ("thresholded, despeckled", tn.Ink(rules=False)(scan)),
        ("without rules", found),
        ("GlyphNorm", tn.GlyphNorm(28, rules=True)(scan)),
    ]


def objects(digits: Tensor) -> list[list[tuple[str, Any]]]:
    image, labels = cells(250)
    crops = tn.PrincipalAxesNorm(64, scale=1)(image, regions=tn.Regions(labels)).float()
    large = F.interpolate(digits[[4, 0, 9, 1, 7, 2]], 70, mode="bilinear")[:, 0].numpy()
    field = fields.field(1, list(250 - 220 * large), "boxes").image
    glyphs = tn.GlyphNorm(28)(field, regions=tn.find_glyphs(field))
    return [
        [("cells", image), ("one crop for each region", make_grid(crops, 6)[0])],
        [("a comb field", field), ("find_glyphs, then GlyphNorm", make_grid(glyphs)[0])],
    ]


def rings(digit: Tensor) -> list[list[tuple[str, Any]]]:
    poses = {"as written": (0, 0), "turned": (90, 0), "turned and sheared": (200, 30)}
    x = {k: affine(F.pad(digit, (4,) * 4), a, [0, 0], 1, [s], 2) for k, (a, s) in poses.items()}
    norm = tn.PolarNorm((16, 48))
    return [[pair for k, one in x.items() for pair in ((k, one[0]), ("PolarNorm", norm(one)[0]))]]


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    x, labels = data.packaged_digits()
    x = torch.stack([x[labels == digit][1] for digit in range(10)])
    panels([ink_stages(x[5])], args.out / "ink.png", 1.8)
    panels(objects(x), args.out / "regions.png", 2)
    panels(rings(x[2]), args.out / "polar.png", 1.1)
    x = x[: 2 if args.quick else None]
    x = common.distort(x, angle=12, shear=0.3, stretch=0.1, zoom=0.85, shift=0.08)
    viz.compare(x, METHODS).savefig(args.out / "gallery.png", dpi=72)
    framed = {name: METHODS[name] for name in ("MomentNorm", "BoxNorm", "ProjectiveNorm")}
    viz.frames(x, framed).savefig(args.out / "frames.png", dpi=72)


if __name__ == "__main__":
    main()
