import common
import numpy as np
import peers
import pytest
import torch
from support import close, cosine, digits, labels

import torchnorm as tn


def test_no_strength_is_the_moment_step():
    close(tn.DensityNorm(28, strength=0)(digits()), tn.MomentNorm(28)(digits()), 1e-3)


def test_against_numpy_and_opencv(either_path):
    x = digits(20)
    theirs = torch.from_numpy(np.stack([peers.density(a[0].numpy(), 32) for a in x]))[:, None]
    assert cosine(tn.DensityNorm(32)(x), theirs).min() > 0.995


@pytest.mark.parametrize("density", ["ink", "edge"])
def test_crowded_strokes_spread_out(density):
    x = torch.zeros(80, 80)
    columns = torch.tensor([12, 23, 34, 67])
    x[15:65, columns] = x[15:65, columns + 1] = 1
    points = torch.stack([columns + 0.5, torch.full((4,), 40.0)], 1)
    gaps = tn.DensityNorm(32, density=density, strength=0.8).estimate(x).points(points)[:, 0].diff()
    assert gaps.max() / gaps.min() < 2.4  # It was 3.


def test_the_map_never_folds():
    warp = tn.DensityNorm(40, strength=0.95).estimate(digits(50))
    grid = torch.stack(torch.meshgrid(*[torch.linspace(-5, 45, 101)] * 2, indexing="xy"), -1)
    source = warp.inverse().points(grid.view(-1, 2).double()).view(50, 101, 101, 2)
    a, b = source.diff(dim=2)[:, 1:], source.diff(dim=1)[:, :, 1:]
    assert (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0] > 0).float().mean() > 0.995
    close(warp.points(source.flatten(1, 2)), grid.view(-1, 2), 1e-3)


def test_each_step_helps_a_classifier():
    x, y = digits(5000), labels(5000)
    steps = x, tn.MomentNorm(28)(x), tn.DensityNorm(28)(x)
    raw, moment, density = (common.knn_error(z[:1000], y[:1000], z[1000:], y[1000:]) for z in steps)
    assert density < moment < raw / 2
