import cv2
import numpy as np
import pytest
import torch
from support import close, digits

import torchnorm as tn
from torchnorm import features

LENGTHS = {
    features.GMI: 98,
    features.ZM1: 47,
    features.ZM2: 23,
    features.GF: 192,
    features.GFC: 202,
}


@pytest.mark.parametrize("make", LENGTHS)
def test_shapes_blanks_and_independence(make, device):
    x = digits(4).to(device)
    wanted = make()(x)
    x[1], x[2, 0, 3, 3] = 0, torch.nan
    found = make()(x)
    assert found.shape == (4, LENGTHS[make]) and make()(x[:0]).shape == (0, LENGTHS[make])
    assert (found[1] == 0).all() and found[2].isnan().any()
    close(found[::3], wanted[::3], 1e-6)
    assert make()(x.to("meta")).shape == found.shape
    with pytest.raises(ValueError, match=r"\(B, 1, H, W\)"):
        make()(x.expand(-1, 3, -1, -1))


def test_gmi_against_opencv():
    x = torch.rand(30, 30) ** 5
    found = features.GMI()(x).view(14, 7)
    for row, zone in ((0, x), (2, x[:15, 15:]), (12, x[20:, 10:20])):
        close(found[row], cv2.HuMoments(cv2.moments(zone.double().numpy())).ravel(), 1e-9, 1e-2)


def test_zernike_vectors_pick_the_papers_orders():
    every = dict(
        zip(tn.moments.zernike_orders(12), tn.moments.zernike(digits(1)[0, 0], 12), strict=True)
    )
    close(features.ZM1()(digits(1))[0, [0, -1]], [every[2, 0], every[12, 12]], 1e-7)
    close(
        features.ZM2()(digits(1))[0, [0, 2, 13, -1]],
        [every[k] for k in ((0, 0), (3, 1), (8, 4), (12, 0))],
        1e-7,
    )


def test_gf_against_opencv():
    x = torch.rand(32, 32)
    gx, gy = (
        cv2.Sobel(x.numpy(), -1, *d, borderType=cv2.BORDER_REPLICATE) for d in ((1, 0), (0, 1))
    )
    size, sector = np.hypot(gx, gy), np.degrees(np.arctan2(gy, gx)) % 360 // 30
    hits = (sector[..., None] == np.arange(12)) & (size >= size.mean())[..., None]
    close(features.GF()(x), hits.reshape(4, 8, 4, 8, 12).mean((1, 3)).ravel())


def test_crossings_of_a_letter_e():
    x = torch.zeros(32, 32)
    x[4:28, 6:9] = x[4:7, 6:26] = x[15:18, 6:26] = x[25:28, 6:26] = 1
    assert features.GFC()(x)[192:].tolist() == [1, 1, 1, 1, 1, 3, 3, 3, 3, 3]
