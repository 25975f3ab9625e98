import common
import pytest
import torch
import torch.nn.functional as F
from support import close, cosine, digits, labels

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
AUTO, ZERO = tn.MomentNorm(28), tn.MomentNorm(28, background=0)


def tight(image):
    rows, columns = image[0].nonzero().T
    return image[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


@pytest.mark.parametrize("binary", [False, True])
def test_tight_crops_of_either_polarity(binary):
    crops = [tight((x > 0.5).float() if binary else x) for x in digits(300)]
    wanted = ZERO(crops)
    for found in AUTO(crops), 1 - AUTO([1 - crop for crop in crops]):
        assert ((found - wanted).abs().amax((1, 2, 3)) < 1e-3).float().mean() > 0.98


def test_noisy_tight_crops():
    crops = [tight(x) for x in digits(200)]
    warp = AUTO.estimate([0.9 - 0.7 * crop + 0.02 * torch.randn_like(crop) for crop in crops])
    assert (cosine(warp(crops, fill=0), ZERO(crops)) > 0.95).float().mean() > 0.95


def test_a_shape_may_fill_most_of_the_frame():
    x = F.pad(torch.ones(1, 20, 26), (1, 1, 1, 1))
    close(AUTO(x), ZERO(x))


def test_noise_alone_is_blank():
    assert AUTO.estimate(0.8 + 0.03 * torch.randn(100, 1, 40, 40)).valid.sum() <= 2


def test_a_lighting_gradient_is_not_ink():
    x = F.pad(digits(50), (20, 4, 4, 20))
    warp = AUTO.estimate(torch.linspace(0.6, 0.9, 52) - 0.5 * x)
    assert cosine(warp(x, fill=0), ZERO(x)).median() > 0.93


def test_noise_ruins_raw_moments_but_not_these():
    x, y = F.pad(digits(600), (20, 8, 6, 22)), labels(600)
    x = x + 0.05 + 0.03 * torch.randn_like(x)
    auto, raw = (common.knn_error(z[:400], y[:400], z[400:], y[400:]) for z in (AUTO(x), ZERO(x)))
    assert auto < 12 and raw > auto + 3


def test_a_known_colour():
    paper = torch.tensor([250.0, 240, 200])[:, None, None]
    close(
        tn.MomentNorm(28, background=(250, 240, 200))(paper - 100 * digits()),
        paper - 100 * ZERO(digits()),
        0.01,
    )
