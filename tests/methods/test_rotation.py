"""PrincipalAxesNorm and AffineNorm."""

import common
import numpy as np
import peers
import pytest
import torch
from support import close, cosine, digits, enlarged, polygon, regular

import torchnorm as tn


def turn(norm, x):
    matrix = norm.estimate(x).matrix
    return torch.atan2(matrix[..., 0, 1], matrix[..., 0, 0]).rad2deg()


def wedge(degrees):
    z = np.array([50, -30 + 14j, -30 - 14j]) * np.exp(1j * np.radians(degrees)) + 80 + 80j
    return polygon(np.c_[z.real, z.imag])


@pytest.mark.parametrize(
    ("norm", "shear", "stretch"), [(tn.PrincipalAxesNorm(28), 0, 0), (tn.AffineNorm(28), 0.4, 0.3)]
)
def test_digits_have_one_form(norm, shear, stretch):
    x = enlarged(300)
    moved = common.distort(x, 180, shear, stretch)
    assert (cosine(norm(x), norm(moved)) > 0.95).float().mean() >= 0.98
    assert (torch.linalg.det(norm.estimate(moved).matrix) > 0).all()


@pytest.mark.parametrize(
    ("make", "peer"), [(tn.PrincipalAxesNorm, peers.axes), (tn.AffineNorm, peers.affine)]
)
def test_against_opencv(make, peer, either_path):
    x = digits(50)
    theirs = torch.from_numpy(np.stack([peer(a[0].numpy(), 32) for a in x]))[:, None]
    # The peers have no rule for nearly symmetric shapes.
    assert (cosine(make(32)(x), theirs) > 0.999).float().mean() > 0.8


@pytest.mark.parametrize("degrees", [0, 44.5, 45, 45.5, 90, 135, -45, -170])
def test_third_moments_settle_the_half_turn(degrees):
    close(turn(tn.PrincipalAxesNorm(28), wedge(degrees)), degrees, 0.3)


def test_a_limit_takes_the_nearest_axis():
    x = torch.stack([wedge(degrees) for degrees in (20, 70, 200, -100)])
    close(turn(tn.PrincipalAxesNorm(28, max_angle=45), x), [20, -20, 20, -10], 0.3)
    close(turn(tn.PrincipalAxesNorm(28, max_angle=15), x), [15, -15, 15, -10], 0.3)
    close(turn(tn.PrincipalAxesNorm(28, max_angle=90), x), [20, 70, 20, 80], 0.3)


def test_the_limit_keeps_six_and_nine_apart():
    six = enlarged(40)
    nine = six.flip(-1, -2)
    free, limited = tn.PrincipalAxesNorm(28), tn.PrincipalAxesNorm(28, max_angle=45)
    assert cosine(free(six), free(nine)).median() > 0.99
    assert cosine(limited(six), limited(nine).flip(-1, -2)).median() > 0.99


@pytest.mark.parametrize("make", [tn.PrincipalAxesNorm, tn.AffineNorm])
@pytest.mark.parametrize("sides", [3, 4, 5, 6])
def test_symmetric_shapes_take_a_higher_moment(make, sides):
    y = make(48)(torch.stack([regular(sides, degrees) for degrees in (0, 13, 37, 101)]))
    close(y, y[0], 0.25)


def test_weak_evidence_turns_nothing():
    discs = [regular(90), regular(90, 0, 9), regular(90, stretch=((1, 0.02), (0.02, 1)))]
    discs.append(regular(90) * (1 + 0.1 * torch.randn(160, 160)))
    close(turn(tn.PrincipalAxesNorm(28), torch.stack(discs)), 0)
