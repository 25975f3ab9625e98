"""Train a small CNN with and without MomentNorm, on plain and on distorted digits."""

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
parser.add_argument("--epochs", type=int, default=12)
parser.add_argument("--out", type=Path, default=Path("out/demo.png"))
args = parser.parse_args()


def distorted(x: Tensor) -> Tensor:
    jitter = v2.RandomAffine(10, (0.15, 0.15), (0.55, 1), 25, v2.InterpolationMode.BILINEAR)
    return torch.stack([jitter(image) for image in x])


torch.manual_seed(0)
x, y, test, truth = digits.load()
sets = {"plain": (x, test), "distorted": (distorted(x), distorted(test))}
errors: dict[str, list[float]] = {name: [] for name in sets}
with tqdm(total=4 * args.epochs, unit="epoch") as progress:
    for name, (train, test) in sets.items():
        for front in nn.Identity(), tn.MomentNorm(28):
            model = nn.Sequential(front, digits.cnn())
            optimizer = torch.optim.Adam(model.parameters(), 2e-3)
            for _ in range(args.epochs):
                digits.train_epoch(model, optimizer, train, y)
                progress.update()
            errors[name].append(digits.error(model, test, truth))

print(f"{'test error':<12}{'CNN':>8}{'MomentNorm + CNN':>20}")
for name, (without, with_norm) in errors.items():
    print(f"{name:<12}{without:>8.1%}{with_norm:>20.1%}")
args.out.parent.mkdir(parents=True, exist_ok=True)
shown = torch.cat([test[truth == digit][:4] for digit in (2, 4, 7)])
viz.compare(shown, {"MomentNorm": tn.MomentNorm(28)}).savefig(args.out, dpi=90)
print(f"saved {args.out}")
