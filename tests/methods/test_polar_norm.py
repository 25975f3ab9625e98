"""`PolarNorm`."""

import math

import cv2
import hypothesis
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from support import close, cosine, digits, enlarged, regular

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
few = hypothesis.settings(max_examples=8)


def moved(x, linear):
    matrix = torch.eye(3)
    matrix[:2, :2], matrix[:2, 2] = linear, 99.5 - linear.sum(1) * (x.shape[-1] - 1) / 2
    return tn.Warp(matrix, 200)(x)


def turn(angle):
    return torch.tensor([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


@pytest.mark.parametrize(("whiten", "log"), [(True, False), (False, False), (True, True)])
@few
@hypothesis.given(columns=st.integers(0, 47), index=st.integers(0, 7))
def test_a_turn_shifts_the_columns(whiten, log, columns, index):
    norm, x = tn.PolarNorm((16, 48), whiten=whiten, log=log), enlarged(8)[index]
    assert cosine(norm(moved(x, turn(columns * math.tau / 48))), norm(x).roll(columns, -1)) > 0.998


@few
@hypothesis.given(angle=st.floats(-3, 3), wide=st.floats(0.6, 1.4), lean=st.floats(-0.6, 0.6))
def test_so_does_any_affine_map_but_a_mirror(angle, wide, lean):
    norm, x = tn.PolarNorm((16, 96)), enlarged(8)
    linear = turn(angle) @ torch.tensor([[wide, lean], [0, 1.0]])
    wanted = norm(x)

    def best(y):
        return torch.stack([cosine(y.roll(s, -1), wanted) for s in range(96)]).amax(0)

    assert best(norm(moved(x, linear))).min() > 0.99
    assert best(norm(moved(x.flip(-1), linear))).min() < 0.9


def test_the_points_are_those_of_the_formula():
    x = digits(1)[0]
    m = cv2.moments(x[0].numpy())
    spread = np.array([[m["mu20"], m["mu11"]], [m["mu11"], m["mu02"]]]) / m["m00"] + np.eye(2) / 12
    for log, r in (False, 5.5 / 8), (True, 16 ** (5.5 / 8 - 1)):
        wanted = 2.4 * r * sqrtm(spread) @ [math.cos(math.tau / 6), math.sin(math.tau / 6)]
        back = tn.PolarNorm((8, 24), log=log).estimate(x).inverse()
        close(
            back.points(torch.tensor([4.0, 5])), wanted + np.array([m["m10"], m["m01"]]) / m["m00"]
        )


def test_with_a_scale_it_draws_what_opencv_does():
    x = F.avg_pool2d(enlarged(1), 5, 1, 2)[0]
    norm = tn.PolarNorm((30, 64), whiten=False, scale=0.5, antialias=False)
    centre = tn.Deskew().features(x)[:2].tolist()
    fine = cv2.warpPolar(x[0].numpy(), (60, 64), centre, 60, cv2.INTER_LINEAR)
    close(norm(x)[0], fine.T[1::2].copy(), 0.02)


def test_a_shape_that_passes_through_a_tie_does_not_jump():
    x = torch.stack([regular(5, stretch=((s, 0), (0, 1 / s))) for s in np.linspace(0.95, 1.05, 11)])
    x[..., 60:70, 75:85] = 0

    def greatest_step(norm):
        return norm(x).diff(dim=0).abs().mean((1, 2, 3)).max()

    assert (
        greatest_step(tn.PolarNorm((16, 48)))
        < 0.01
        < 0.03
        < greatest_step(tn.PrincipalAxesNorm(28))
    )


def test_sparse_rings_are_antialiased_and_dense_ones_stay_sharp():
    y, x = torch.meshgrid(*[torch.arange(401.0) - 200] * 2, indexing="ij")
    norm, flat = tn.PolarNorm((100, 24), scale=0.5), torch.ones(1, 1, 1)
    stripes = (x % 6 < 3).float()[None]
    assert (norm(stripes, weights=flat)[0, 30:85] - 0.5).abs().max() < 0.1
    spot = norm((x.hypot(y) < 6).float()[None], weights=flat)[0]
    assert spot[:2].min() > 0.95 and spot[4:].max() < 0.05
    norm.antialias = False
    assert (norm(stripes, weights=flat)[0, 30:85] - 0.5).abs().max() > 0.4


@pytest.mark.parametrize("log", [False, True])
def test_the_inverse_has_no_seam_and_no_hole(log):
    warp = tn.PolarNorm((24, 64), log=log).estimate(x := enlarged(4))
    assert cosine(warp.inverse()(warp(x)), x).min() > 0.9
    rows = warp.points(torch.cartesian_prod(*[torch.arange(144.0)] * 2).flip(1))[..., 1]
    back = warp.inverse()(torch.ones(4, 1, 24, 64), fill=0, antialias=False)
    close(back.flatten(1)[rows < 23], 1)


def test_jitter_acts_before_the_polar_map():
    norm, x = tn.PolarNorm((16, 48)), enlarged(3)
    layer = tn.Jitter(norm, degrees=(90, 90), translate=(0, 0), scale=(1, 1), shear=0)
    for y in layer(x), layer(list(x)), layer(x, weights=x), layer.estimate(x)(x):
        close(y, norm(x).roll(12, -1), 1e-3)
