"""How many operations of any kind a GPU would be given."""

import pytest
import torch
from support import FUSED, each

import torchnorm as tn

record = pytest.importorskip("gpu_kernels").record
IMAGES = {
    "small": (lambda: torch.empty(5, 1, 28, 28), 1),
    "one, with a gradient": (lambda: torch.empty(128, 128, requires_grad=True), 1),
    "large": (lambda: torch.empty(2, 3, 150, 150, dtype=torch.int16), 3),
    "a photo, channels last": (lambda: torch.empty(3000, 4000, 3).bool().movedim(2, 0), 4),
}


@each(FUSED)
@pytest.mark.parametrize("images", IMAGES)
@pytest.mark.parametrize("background", ["auto", 0.5])
def test_at_most_four_launches(make, images, background):
    norm, x, most = make(32, background=background), IMAGES[images][0](), IMAGES[images][1]
    assert record(lambda: norm(x)).launches == most
    assert record(lambda: norm.estimate(x)).launches == most


@pytest.mark.parametrize("images", IMAGES)
@pytest.mark.parametrize("fill", ["auto", 0.5])
def test_a_warp_takes_at_most_four(images, fill):
    warp, x = tn.Warp(torch.eye(3), 32, fill=fill), IMAGES[images][0]()
    assert 0 < record(lambda: warp(x)).launches <= 4
