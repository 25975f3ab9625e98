"""A CNN that wraps round, behind `PolarNorm`, reads digits at any angle."""

import digits
import torch
from torch import nn

import torchnorm as tn


def wrapped(channels: int, width: int) -> list[nn.Module]:
    """Columns are angles, so the last one is next to the first. Rows are radii, and end."""
    convolution = nn.Conv2d(channels, width, 3, stride=2, padding=(1, 0))
    return [nn.CircularPad2d((1, 1, 0, 0)), convolution, nn.BatchNorm2d(width), nn.ReLU()]


torch.manual_seed(0)
model = nn.Sequential(
    tn.Jitter(tn.PolarNorm((16, 48))),
    *wrapped(1, 16),
    *wrapped(16, 32),
    # The dense layer slides all the way round, and the best turn wins.
    *(nn.CircularPad2d((0, 11, 0, 0)), nn.Conv2d(32, 64, (4, 12)), nn.ReLU()),
    *(nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(64, 10)),
)
x, y, test, truth = digits.load()
optimizer = torch.optim.Adam(model.parameters(), 2e-3)
for _ in range(5):
    digits.train_epoch(model, optimizer, x, y)

posed = tn.Jitter(tn.Deskew(40), degrees=180, scale=(0.6, 1), shear=25)(test)
print(f"error on turned and sheared digits: {digits.error(model.eval(), posed, truth):.1%}")
