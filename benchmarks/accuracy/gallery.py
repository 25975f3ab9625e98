"""The pictures in docs/methods.md."""

import common
import data
import torch

import torchnorm as tn
from torchnorm import viz

METHODS = {
    "Deskew": tn.Deskew(),
    "MomentNorm": tn.MomentNorm(28),
    '"casey"': tn.preset("casey", 28),
    "BoxNorm": tn.BoxNorm(28),
    "PrincipalAxesNorm": tn.PrincipalAxesNorm(28),
    "AffineNorm": tn.AffineNorm(28),
    "ProjectiveNorm": tn.ProjectiveNorm(28),
    '"nagy"': tn.preset("nagy", 28),
    "DensityNorm": tn.DensityNorm(28),
    "GlyphNorm": tn.GlyphNorm(28),
}


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    x, labels = data.packaged_digits()
    x = torch.stack([x[labels == digit][1] for digit in range(2 if args.quick else 10)])
    x = common.distort(x, angle=12, shear=0.3, stretch=0.1, zoom=0.85, shift=0.08)
    viz.compare(x, METHODS).savefig(args.out / "gallery.png", dpi=72)
    framed = {name: METHODS[name] for name in ("MomentNorm", "BoxNorm", "ProjectiveNorm")}
    viz.frames(x, framed).savefig(args.out / "frames.png", dpi=72)


if __name__ == "__main__":
    main()
