"""The fastest way: collate bytes, move them to the device, and normalize whole batches there."""

import digits
import torch

import torchnorm as tn

device = "cuda" if torch.cuda.is_available() else "cpu"
x, y, *_ = digits.load()
dataset = torch.utils.data.TensorDataset((255 * x).byte(), y)
norm = tn.MomentNorm(32)

for images, _ in torch.utils.data.DataLoader(dataset, 1000, pin_memory=device == "cuda"):
    images = images.to(device, non_blocking=True)
    # What was removed (centroid, size, slant, thinness) may still tell classes apart.
    print(tuple((norm(images) / 255).shape), tuple(norm.features(images).shape))
