"""Train a small CNN alone, after MomentNorm and after Jitter, on plain and distorted digits."""

import argparse
from pathlib import Path

import digits
import torch
from torch import Tensor, nn
from torchvision.transforms import v2
from tqdm import tqdm

import torchnorm as tn
from torchnorm import viz

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--epochs", type=int, default=30)
parser.add_argument("--out", type=Path, default=Path("out/demo.png"))
args = parser.parse_args()


def distorted(x: Tensor) -> Tensor:
    spoil = v2.RandomAffine(10, (0.15, 0.15), (0.55, 1), 25, v2.InterpolationMode.BILINEAR)
    return torch.stack([spoil(image) for image in x])


torch.manual_seed(0)
x, y, test, truth = digits.load()
sets = {"plain": (x, test), "distorted": (distorted(x), distorted(test))}
errors: dict[str, list[float]] = {name: [] for name in sets}
with tqdm(total=6 * args.epochs, unit="epoch") as progress:
    for name, (train, test) in sets.items():
        for front in nn.Identity(), tn.MomentNorm(28), tn.Jitter(tn.MomentNorm(28)):
            model = nn.Sequential(front, digits.cnn())
            optimizer = torch.optim.Adam(model.parameters(), 2e-3)
            for _ in range(args.epochs):
                digits.train_epoch(model, optimizer, train, y)
                progress.update()
            errors[name].append(digits.error(model.eval(), test, truth))

print(f"{'test error':<12}{'CNN':>8}{'after MomentNorm':>20}{'after Jitter':>16}")
for name, (alone, normalized, jittered) in errors.items():
    print(f"{name:<12}{alone:>8.1%}{normalized:>20.1%}{jittered:>16.1%}")
args.out.parent.mkdir(parents=True, exist_ok=True)
shown = torch.cat([test[truth == digit][:4] for digit in (2, 4, 7)])
methods = {"MomentNorm": tn.MomentNorm(28), "Jitter": tn.Jitter(tn.MomentNorm(28))}
viz.compare(shown, methods).savefig(args.out, dpi=90)
print(f"saved {args.out}")
