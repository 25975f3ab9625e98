import math

import numpy as np
import peers
import pytest
import torch
from support import (
    blobs,
    close,
    cosine,
    digits,
    enlarged,
    needs_second_derivatives,
    polygon,
    regular,
)

import torchnorm as tn


def covariance(image):
    mu = tn.moments.central(image.double(), 2)[..., 0, :, :]
    return (mu[..., i, j] / mu[..., 0, 0] for i, j in ((2, 0), (1, 1), (0, 2)))


@pytest.mark.parametrize("slant", [-0.6, 0.6])
def test_caseys_theorem(slant, device, either_path):
    x = regular(5, 10, 25, ((1.4, slant), (0, 0.9))).to(device)
    norm = tn.MomentNorm(90, aspect=1.0, extent=6)
    xx, xy, yy = covariance(norm(x))
    close(torch.stack([xx, xy, yy]), [225, 0, 225], 1.5)
    matrix = norm.estimate(x).matrix
    assert matrix[1, 0] == 0 and matrix[0, 0] > 0 and matrix[1, 1] > 0
    assert matrix[0, 1] * slant < 0


@pytest.mark.parametrize(("sides", "degrees"), [(90, 0), (4, 45), (3, 90)])
def test_ellipses_parallelograms_and_triangles_become_regular(sides, degrees):
    norm, drawn = (
        tn.preset("casey", 160, extent=7),
        regular(sides, degrees, 30, ((1.6, 0.7), (0, 0.8))),
    )
    # A regular polygon of radius r has variance r^2 (2 + cos(2 pi / n)) / 12.
    radius = 160 / 7 / math.sqrt((2 + math.cos(2 * math.pi / sides)) / 12)
    assert cosine(norm(drawn), regular(sides, degrees, radius)) > 0.99


@pytest.mark.parametrize(
    ("aspect", "share"),
    [
        ("preserve", 0.25), ("sqrt", 0.5), ("cbrt", 0.25 ** (1 / 3)), (0.9, 0.9),
        ("sine", math.sqrt(math.sin(math.pi / 8))), (lambda r: 3 * r, 0.75),
    ],
)  # fmt: skip
def test_aspect_functions(aspect, share, either_path):
    x = torch.zeros(60, 60)
    x[10:50, 20:30] = 1
    norm = tn.MomentNorm(32, aspect=aspect, extent=math.sqrt(12))
    close(norm.estimate(x).matrix.diagonal()[:2], [3.2 * share, 0.8])
    close(norm.estimate(x.T).matrix.diagonal()[:2], [0.8, 3.2 * share])


def test_preserve_is_isotropic_in_an_oblong_frame():
    matrix = tn.MomentNorm((24, 50), aspect="preserve").estimate(digits()).matrix
    close(matrix[:, 0, 0], matrix[:, 1, 1])


@pytest.mark.parametrize(
    ("make", "peer"),
    [(tn.MomentNorm, peers.moment), (tn.MomentNorm, peers.moment_scipy), (tn.Deskew, peers.deskew)],
)
def test_against_opencv_and_scipy(make, peer, either_path):
    x = digits(20)
    close(make(32, antialias=False)(x)[:, 0], np.stack([peer(a[0].numpy(), 32) for a in x]), 0.04)


def test_caseys_preset_against_the_lean_loop(either_path):
    x = digits(20)
    y = tn.preset("casey", 32, antialias=False)(x)
    close(y[:, 0], peers.lean_loop(x[:, 0].numpy(), 32), 0.04)


def test_deskew_keeps_size_and_mass():
    x = enlarged(4)
    y = tn.Deskew()(x)
    assert y.shape == x.shape
    close(y.sum((1, 2, 3)), x.sum((1, 2, 3)), 0, 1e-3)
    (_, xy, yy), (*_, before) = covariance(y), covariance(x)
    close(xy, 0, 0.1)
    close(yy, before, 0.3)
    with pytest.raises(ValueError, match="Give the module a size"):
        tn.Deskew()([x[0], x[1, :, 3:]])


def test_features_are_what_was_removed(either_path):
    x = polygon([(40, 30), (70, 30), (100, 90), (70, 90)])
    xx, xy, yy = 75 + 300 / 4, 150, 300
    wanted = [
        70,
        60,
        math.sqrt(75),
        math.sqrt(300),
        0.5,
        np.linalg.eigvalsh([[xx, xy], [xy, yy]])[0],
    ]
    norm = tn.MomentNorm(28)
    close(norm.features(1 - x), wanted, 0.01, 0.015)
    assert norm.features(x[0]).shape == (6,) and norm.features([x, x[:, 1:]]).shape == (2, 6)
    assert norm.features([x[0]] * 3).shape == (3, 6)
    close(norm.features(torch.zeros(2, 1, 9, 9)), 0)


@pytest.mark.parametrize("make", [tn.MomentNorm, tn.Deskew])
@pytest.mark.parametrize("background", [0, "auto"])
@needs_second_derivatives
def test_first_and_second_derivatives(make, background):
    norm, x = make(5, background=background), blobs(1).requires_grad_()
    assert torch.autograd.gradcheck(norm, x)
    assert torch.autograd.gradgradcheck(norm, x, fast_mode=True)


@pytest.mark.parametrize(
    "option", [{"aspect": "cos"}, {"aspect": 1.5}, {"extent": 0}, {"shear": "no"}]
)
def test_bad_options(option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        tn.MomentNorm(28, **option)
