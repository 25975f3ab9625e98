"""Hu's recognizer, which learns one sample at a time and may answer "I do not know"."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from .._inputs import check_number, check_tensor
from .._options import CheckedOptions, optional, up_to

_MEMORY = "labels", "centres", "radii", "counts"


def _check_alpha(name: str, value: Any) -> float:
    if check_number(name, value) <= 1:
        raise ValueError(f"{name} must be above 1; got {value}")
    return float(value)


class HuRecognizer(CheckedOptions, nn.Module):
    """Classes as spheres in feature space (Hu 1962, V-A and V-C).

    By default (V-C) a class's centre is the mean of its N samples, and its radius grows from
    `radius` to hold each new one. Of the spheres that hold a query, the least distance / N wins.

    With `alpha` above 1 (V-A), every radius stays `radius`, each sample moves its centre 1 / alpha
    of the way to itself, and the nearest centre wins.

    Features are (B, D), such as `moments.hu(x)[:, 0]`. A query in no sphere gets `UNKNOWN`, -1.

    Args:
        radius: Of a new class's sphere.
        alpha: The inverse of the rate at which a centre moves, for method V-A.

    >>> model = HuRecognizer(radius=1).learn(torch.tensor([[0.0], [5.0]]), torch.tensor([3, 8]))
    >>> model(torch.tensor([[0.5], [4.5], [20.0]])).tolist()
    [3, 8, -1]
    """

    UNKNOWN = -1
    labels: Tensor
    centres: Tensor
    radii: Tensor
    counts: Tensor

    _checks: ClassVar = {
        "radius": up_to(math.inf, zero=True),
        "alpha": optional(_check_alpha),
    }

    def __init__(self, radius: float = 0.0, *, alpha: float | None = None) -> None:
        super().__init__()
        self.radius, self.alpha = radius, alpha
        self.register_buffer("labels", torch.zeros(0, dtype=torch.long))
        self.register_buffer("centres", torch.zeros(0, 0))
        self.register_buffer("radii", torch.zeros(0))
        self.register_buffer("counts", torch.zeros(0, dtype=torch.long))

    @torch.no_grad()
    def learn(self, features: Tensor, labels: Tensor) -> "HuRecognizer":
        """Take in samples (B, D) with labels (B,), in order."""
        features = self._check(features)
        if check_tensor("labels", labels).is_floating_point():
            raise TypeError(f"labels must be integers; got {labels.dtype}")
        if labels.shape != features.shape[:1] or bool((labels < 0).any()):
            raise ValueError(f"labels must be ({len(features)},) and not negative; got {labels}")
        if not features.isfinite().all():
            raise ValueError("features must be finite; got NaN or infinity")
        rows = {label: row for row, label in enumerate(self.labels.tolist())}
        for sample, label in zip(features, labels.tolist(), strict=True):
            if label not in rows:
                rows[label] = len(rows)
                self._add(label, sample)
            row = rows[label]
            self.counts[row] += 1
            self.centres[row] += (sample - self.centres[row]) / (self.alpha or self.counts[row])
            if self.alpha is None:
                reach = self._distances(sample[None])[0, row]
                self.radii[row] = torch.maximum(self.radii[row], reach)
        return self

    def forward(self, features: Tensor) -> Tensor:
        """(B, D) -> labels (B,)."""
        features = self._check(features)
        if not len(self.labels):
            return self.labels.new_full(features.shape[:1], self.UNKNOWN)
        distance = self._distances(features)
        inside = distance <= self.radii
        score = torch.where(inside, distance if self.alpha else distance / self.counts, torch.inf)
        return torch.where(inside.any(1), self.labels[score.argmin(1)], self.UNKNOWN)

    def extra_repr(self) -> str:
        return f"radius={self.radius}, alpha={self.alpha}"

    def _check(self, features: Tensor) -> Tensor:
        width = self.centres.shape[1] if len(self.labels) else "D"
        if check_tensor("features", features).ndim != 2 or width not in ("D", features.shape[1]):
            raise ValueError(f"features must be (B, {width}); got {tuple(features.shape)}")
        return features.to(self.centres)

    def _distances(self, features: Tensor) -> Tensor:
        return torch.linalg.vector_norm(features[:, None] - self.centres, dim=2)

    def _add(self, label: int, sample: Tensor) -> None:
        self.centres = torch.cat([self.centres.view(len(self.labels), len(sample)), sample[None]])
        for name, value in (("labels", label), ("radii", self.radius), ("counts", 0)):
            old = getattr(self, name)
            setattr(self, name, torch.cat([old, old.new_tensor([value])]))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: object) -> None:
        # The memory's size is part of what was learnt.
        for name in _MEMORY:
            if prefix + name in state:
                setattr(self, name, getattr(self, name).new_empty(state[prefix + name].shape))
        super()._load_from_state_dict(state, prefix, *args)
