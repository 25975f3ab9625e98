import cv2
import kornia
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from support import blobs, close, digits

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
TILT = torch.tensor([[1.21, 0.33, -2.17], [-0.18, 1.37, 1.43], [0.004, -0.006, 1]])


def shrink(factor, size, **options):
    shift = (1 / factor - 1) / 2
    return tn.Warp(
        torch.tensor([[1 / factor, 0, shift], [0, 1 / factor, shift], [0, 0, 1]]), size, **options
    )


@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "bicubic"])
def test_against_kornia(interpolation, device):
    x, matrix = torch.rand(2, 3, 17, 21, device=device), TILT.to(device).expand(2, 3, 3)
    y = tn.Warp(matrix, (24, 30), interpolation=interpolation, antialias=False)(
        x, fill=[0.1, 0.5, 2]
    )
    fill = x.new_tensor([0.1, 0.5, 2])[:, None, None]
    close(y, kornia.geometry.warp_perspective(x - fill, matrix, (24, 30), interpolation) + fill)


@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic", "area"])
def test_stripes_shrink_to_their_mean(interpolation, device):
    x = torch.zeros(256, 256, device=device)
    x[:, ::8] = 1
    close(shrink(8, 32)(x, interpolation=interpolation), 0.125)
    close(shrink(8, 32)(x, antialias=False), 0)


def test_turned_stripes_shrink_to_their_mean():
    x = torch.zeros(512, 512)
    x[:, ::4] = 1
    matrix = cv2.getRotationMatrix2D((0, 0), 45, 1 / 8)
    matrix[:, 2] = 12 - matrix[:, :2] @ [256, 256]
    close(tn.Warp(torch.from_numpy(np.vstack([matrix, [0, 0, 1]])), 24)(x), 0.25, 0.01)


def test_shrinking_is_opencvs_area_mapping():
    x = torch.rand(70, 70)
    close(shrink(2.8, 25)(x), cv2.resize(x.numpy(), (25, 25), interpolation=cv2.INTER_AREA))


@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic"])
@pytest.mark.parametrize("factor", [1, 2, 3])
def test_antialiasing_is_continuous_in_scale(interpolation, factor):
    x = torch.rand(30, 30)
    below, above = (shrink(factor + d, 9)(x, interpolation=interpolation) for d in (-1e-4, 1e-4))
    close(below, above, 5e-3)


def test_antialiasing_is_per_sample_and_spares_magnification():
    x, warps = torch.rand(2, 1, 40, 40), (shrink(0.7, 10), shrink(4, 10))
    y = tn.Warp(torch.stack([warp.matrix for warp in warps]), 10)(x)
    close(y[0], warps[0](x[0], antialias=False))
    close(y[1], F.avg_pool2d(x[1], 4))


def test_a_photo_keeps_its_hairlines():
    x = torch.full((1500, 2000), 230.0)
    x[200:1300, 700] = x[200:1300, 1311] = x[733, 700:1311] = 30
    ink = 230 - tn.MomentNorm(28)(x)
    assert (ink[8:20, :14].amax(1) > 2).all() and (ink[8:20, 14:].amax(1) > 2).all()
    assert (ink[:, 10:18].amax(0) > 2).all() and ink.min() == 0


def test_nearest_keeps_labels_whole(device):
    mask = torch.randint(2**40, 2**40 + 5, (17, 21), device=device)
    y = tn.Warp(TILT, 24)(mask, interpolation="nearest", fill=-1)
    assert y.dtype == torch.int64 and set(y.unique().tolist()) == {-1, *mask.unique().tolist()}


def test_integers_saturate():
    x = (digits() > 0.5).byte() * 255
    warp = shrink(0.4, 70, interpolation="bicubic")
    close(warp(x).float(), warp(x.float()).clamp(0, 255), 0.501)


@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "bicubic", "area"])
def test_a_nan_between_the_samples_stays_visible(interpolation):
    x = torch.zeros(2, 1, 32, 32)
    x[0, 0, 0, 0] = torch.nan
    y = shrink(8, 4)(x, interpolation=interpolation, antialias=False)
    assert y[0].isnan().all() and (y[1] == 0).all()


@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic", "area"])
def test_gradients_reach_pixels_and_matrix(interpolation):
    matrix = TILT.double() * torch.tensor([[0.47], [0.59], [1]])
    arguments = blobs(1).requires_grad_(), matrix.requires_grad_()
    assert torch.autograd.gradcheck(
        lambda x, m: tn.Warp(m, 5)(x, interpolation=interpolation), arguments
    )
