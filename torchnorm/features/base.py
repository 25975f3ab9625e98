"""What the feature vectors share."""

import torch
from torch import Tensor, nn

from .._inputs import fold
from .._numeric import to_float
from ..reading import Images, admit


class Features(nn.Module):
    """(..., 1, H, W) light-on-dark images -> (..., D), in float32 or wider."""

    def forward(self, x: Images) -> Tensor:
        x = admit(x)
        if not isinstance(x, Tensor):
            return torch.stack([self(image) for image in x])
        batch = fold(x)
        if batch.shape[1] != 1 or min(batch.shape[2:]) < 4:
            raise ValueError(f"x must be (B, 1, H, W), with H, W >= 4; got {tuple(x.shape)}")
        features = self._features(to_float(batch))
        return features.reshape(*x.shape[:-3], features.shape[1])

    def _features(self, x: Tensor) -> Tensor:
        raise NotImplementedError


def zones(x: Tensor, count: int) -> list[Tensor]:
    """The image cut into count x count parts, as equal as can be, row by row."""
    return [zone for row in x.tensor_split(count, -2) for zone in row.tensor_split(count, -1)]
