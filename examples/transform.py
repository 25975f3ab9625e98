"""A normalizer as a torchvision transform, in DataLoader workers."""

import tempfile
from pathlib import Path

import digits
import torch
from torchvision.datasets import ImageFolder
from torchvision.transforms import v2

import torchnorm as tn

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        x, y, *_ = digits.load()
        for i in range(64):
            (folder := Path(root, str(y[i].item()))).mkdir(exist_ok=True)
            v2.functional.to_pil_image(1 - x[i]).save(folder / f"{i}.png")

        transform = v2.Compose(
            [
                tn.transforms.Canonicalize(tn.MomentNorm(32)),
                v2.ToImage(),
                v2.ToDtype(torch.float32, scale=True),
            ]
        )
        loader = torch.utils.data.DataLoader(ImageFolder(root, transform), 32, num_workers=2)
        for images, labels in loader:
            print(tuple(images.shape), tuple(labels.shape))
