import cv2
import numpy as np
import pytest
import torch
from scipy import ndimage
from support import blobs, close, digits

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")


def circle(size, radius, pen):
    fine = np.zeros((4 * size, 4 * size), np.float32)
    cv2.circle(fine, (2 * size, 2 * size), 4 * radius, 1, 4 * pen)
    return torch.from_numpy(cv2.resize(fine, (size, size), interpolation=cv2.INTER_AREA))


@pytest.mark.parametrize(
    ("size", "pen"), [(64, 1), (64, 3), (64, 7), (64, 14), (256, 5), (256, 44)]
)
def test_any_pen_becomes_the_one_asked_for(size, pen, device):
    radius = size * 5 // 16
    y = tn.StrokeWidth(0.1)(circle(size, radius, pen).to(device))
    assert y.sum().item() / (2 * np.pi * radius) == pytest.approx(0.1 * size, rel=0.17)


def test_a_small_loop_stays_open():
    x = circle(64, 3, 1)
    y = tn.StrokeWidth(0.15)(x)
    assert y.sum() > 5 * x.sum() and ndimage.label(y < 0.5)[1] == 2


def test_digits_keep_their_loops():
    x = digits(300)
    loops = 0
    for before, after in zip(x[:, 0], tn.StrokeWidth(0.13)(x)[:, 0], strict=True):
        regions, count = ndimage.label(before < 0.5)
        for region in (regions == i for i in range(2, count + 1)):
            if before[region].min() < 0.1:
                loops += 1
                assert after[region].min() < 0.5
    assert loops > 80


def test_units_do_not_matter_and_blank_stays_blank():
    x = (255 * digits()).byte()
    close(tn.StrokeWidth()(x), tn.StrokeWidth()(x / 255))
    close(tn.StrokeWidth()(torch.zeros(2, 1, 20, 20)), 0)


def test_gradients():
    assert torch.autograd.gradcheck(tn.StrokeWidth(0.2), blobs(1).requires_grad_(), fast_mode=True)
