"""The small CNN that the experiments train."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor, nn


def cnn(outputs: int = 10, width: int = 16, channels: int = 1) -> nn.Sequential:
    """For 28 x 28 images."""
    return nn.Sequential(
        *(nn.Conv2d(channels, width, 5, 2, 2), nn.BatchNorm2d(width), nn.ReLU()),
        *(nn.Conv2d(width, 2 * width, 3, 2, 1), nn.BatchNorm2d(2 * width), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(2 * width * 49, 4 * width), nn.ReLU()),
        nn.Linear(4 * width, outputs),
    )


def pooled(outputs: int = 10, channels: int = 1) -> nn.Sequential:
    """Fully convolutional, with a global maximum, so that it finds its object at any place."""
    return nn.Sequential(
        *(nn.Conv2d(channels, 16, 5, 2, 2), nn.BatchNorm2d(16), nn.ReLU()),
        *(nn.Conv2d(16, 32, 3, 2, 1), nn.BatchNorm2d(32), nn.ReLU()),
        *(nn.Conv2d(32, 64, 3, 1, 1), nn.BatchNorm2d(64), nn.ReLU()),
        *(nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(64, outputs)),
    )


def _wrapped(channels: int, width: int, kernel: int = 3, stride: int = 1) -> list[nn.Module]:
    half = kernel // 2
    convolution = nn.Conv2d(channels, width, kernel, stride, (half, 0))
    return [nn.CircularPad2d((half, half, 0, 0)), convolution, nn.BatchNorm2d(width), nn.ReLU()]


def rings(width: int = 16) -> nn.Sequential:
    """`cnn` for polar pictures of 16 x 48. Its dense layer slides round, and the best turn wins."""
    return nn.Sequential(
        *_wrapped(1, width, 5, 2),
        *_wrapped(width, 2 * width, 3, 2),
        *(nn.CircularPad2d((0, 11, 0, 0)), nn.Conv2d(2 * width, 4 * width, (4, 12)), nn.ReLU()),
        *(nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(4 * width, 10)),
    )


class OverShifts(nn.Sequential):
    """In `eval()`, the sum over the four shifts of the columns that two strides of 2 tell apart."""

    def forward(self, x: Tensor) -> Tensor:
        scores = super().forward
        return scores(x) if self.training else sum(scores(x.roll(k, -1)) for k in range(4))


def deep_rings(width: int = 32) -> nn.Sequential:
    """Likewise, with five convolutions before that."""
    return OverShifts(
        *_wrapped(1, width // 2, 5),
        *_wrapped(width // 2, width, 3, 2),
        *_wrapped(width, width),
        *_wrapped(width, 2 * width, 3, 2),
        *_wrapped(2 * width, 2 * width),
        *(nn.CircularPad2d((0, 7, 0, 0)), nn.Conv2d(2 * width, 4 * width, (4, 8))),
        *(nn.BatchNorm2d(4 * width), nn.ReLU()),
        *(nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(4 * width, 10)),
    ).to(memory_format=torch.channels_last)


class SpatialTransformer(nn.Module):
    """A learned affine warp that starts as the identity."""

    def __init__(self) -> None:
        super().__init__()
        self.locate = cnn(6, width=8)
        nn.init.zeros_(self.locate[-1].weight)
        nn.init.zeros_(self.locate[-1].bias)

    def forward(self, x: Tensor) -> Tensor:
        # The small factor keeps the first steps from throwing the digit out of the frame.
        theta = torch.eye(2, 3) + 0.2 * self.locate(x).view(-1, 2, 3)
        return F.grid_sample(x, F.affine_grid(theta, list(x.shape), False), align_corners=False)


def train(
    model: nn.Module,
    x: Tensor,
    y: Tensor,
    steps: int,
    augment: Callable | None = None,
    smoothing: float = 0.0,
) -> nn.Module:
    optimizer = torch.optim.AdamW(model.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=steps)
    epochs = steps * 64 // len(x) + 1
    order = torch.cat([torch.randperm(len(x)) for _ in range(epochs)])
    for batch in order[: steps * 64].split(64):
        optimizer.zero_grad()
        scores = model(augment(x[batch]) if augment else x[batch])
        F.cross_entropy(scores, y[batch], label_smoothing=smoothing).backward()
        optimizer.step()
        schedule.step()
    return model.eval()


@torch.no_grad()
def error(model: nn.Module, x: Tensor, y: Tensor) -> float:
    guess = torch.cat([model(batch).argmax(1) for batch in x.split(250)])
    return 100 * (guess != y).float().mean().item()
