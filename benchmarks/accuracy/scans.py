"""GlyphNorm on real scans, beside the usual recipe, with 3-NN and a small CNN."""

from collections.abc import Callable

import common
import data
import networks
import numpy as np
import peers
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor, nn
from torchvision.transforms.functional import to_pil_image
from torchvision.utils import save_image
from tqdm import tqdm

import torchnorm as tn


def by_picture(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[list], Tensor]:
    return lambda pictures: torch.stack(
        [torch.from_numpy(function(np.array(p.convert("L"))))[None] for p in pictures]
    )


def after_ink(*steps: nn.Module) -> Callable[[list], Tensor]:
    return lambda pictures: nn.Sequential(*steps)([tn.Ink()(picture) for picture in pictures])


def resized(grey: np.ndarray) -> np.ndarray:
    return 1 - np.array(Image.fromarray(grey).resize((28, 28), Image.BILINEAR), np.float32) / 255


METHODS = {
    "resize": by_picture(resized),
    "recipe": by_picture(peers.recipe),
    "Ink, MomentNorm": after_ink(tn.MomentNorm(28, background=0)),
    "Ink, DensityNorm": after_ink(tn.DensityNorm(28, background=0)),
    "Ink, DensityNorm (ink)": after_ink(tn.DensityNorm(28, density="ink", background=0)),
    "Ink, MomentNorm, StrokeWidth": after_ink(
        tn.MomentNorm(28, background=0), tn.StrokeWidth(0.13)
    ),
    "GlyphNorm": tn.GlyphNorm(28),
}


def main() -> None:
    parser = common.parser(__doc__)
    args = common.parse(parser)
    if args.data is None:
        parser.error("--data is needed")
    scans, digits = data.scans(args.data), data.mnist(args.data, 300 if args.quick else 10_000, 1)
    on_paper = [to_pil_image(1 - x) for x in digits.train]
    sets = {
        "scans": scans,
        "MNIST to scans": data.Split(
            on_paper, digits.train_labels, scans.train + scans.test,
            torch.cat([scans.train_labels, scans.test_labels]),
        ),
        "Omniglot": data.omniglot(args.data),
    }  # fmt: skip
    rows, stride = [], 20 if args.quick else 1
    for name, method in tqdm(METHODS.items()):
        rows.append({"method": name})
        for task, split in sets.items():
            x, y, test, truth = (part[::stride] for part in split)
            x, test = method(x), method(test)
            torch.manual_seed(0)
            model = networks.train(networks.cnn(int(y.max()) + 1), x, y, 3 if args.quick else 600)
            rows[-1][f"{task}, 3-NN"] = common.knn_error(x, y, test, truth)
            rows[-1][f"{task}, CNN"] = networks.error(model, test, truth)
    common.report(args, "scans", rows)

    words = [tn.Ink()(word)[None] for word in data.photo_words(args.data)]
    save_image(
        torch.cat([F.interpolate(w, (100, 220), mode="area") for w in words]),
        args.out / "ink.png",
        nrow=6,
        pad_value=0.5,
    )


if __name__ == "__main__":
    main()
