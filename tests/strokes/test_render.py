import cv2
import numpy as np
import torch
import torch.nn.functional as F
from support import close, cosine, word

from torchnorm import strokes


def test_against_opencv(device):
    points = word(10) * 7 + torch.tensor([8, 25])
    fine = np.zeros((64 * 8, 128 * 8), np.uint8)
    cv2.polylines(fine, [((points.numpy() + 0.5) * 8).astype(np.int32)], False, 255, 24)
    ours = strokes.render(strokes.pad([[points]]).to(device), (64, 128), width=3, fit=False)
    assert cosine(ours.cpu(), F.avg_pool2d(torch.from_numpy(fine)[None] / 255, 8)) > 0.995


def test_lifts_leave_gaps_and_dots_are_drawn():
    batch = strokes.pad([[[[0, 1], [1, 1]], [[4, 1]]], [], [[[-1e6, 0], [1e6, 0]]]])
    y = strokes.render(batch, (3, 6), width=1, fit=False)[:, 0]
    close(y[0], [[0] * 6, [1, 1, 0, 0, 1, 0], [0] * 6])
    close(y[1], 0)
    close(y[2, 0], 1, 0.1)


def test_fit_ignores_units_and_y_up_flips():
    a, b = (strokes.pad([[points]]) for points in (word(), word() * 300 + 7000))
    close(strokes.render(a, (32, 96)), strokes.render(b, (32, 96)), 2e-3)
    close(strokes.render(a, (32, 96), y_up=True), strokes.render(a, (32, 96)).flip(-2), 1e-3)
    assert strokes.render(a, (32, 96))[..., [0, -1]].max() == 0


def test_gradients():
    points = (torch.rand(4, 2).double() * 8).requires_grad_()
    assert torch.autograd.gradcheck(lambda p: strokes.render(strokes.pad([[p]]), 10), points)
