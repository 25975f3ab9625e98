"""A normalizer as the first layer of a model, which then needs no preprocessing."""

import digits
import torch
import torch.nn.functional as F
from torch import nn

import torchnorm as tn

torch.manual_seed(0)
x, y, test, truth = digits.load()
model = nn.Sequential(tn.MomentNorm(28), digits.cnn())
optimizer = torch.optim.Adam(model.parameters(), 2e-3)
for _ in range(3):
    digits.train_epoch(model, optimizer, x, y)

larger = F.pad(F.interpolate(test, (70, 56), mode="bilinear"), (40, 0, 5, 25))
print(f"error on larger, off-centre digits: {digits.error(model, larger, truth):.1%}")
