import math
from functools import partial

import cv2
import numpy as np
import pytest
import skimage.measure
import torch
from support import close, digits, polygon

from torchnorm import moments

CORNERS = np.array([(-30, -25), (35, -20), (10, 0), (20, 38), (-15, 12)], float)
TURN = 0.8 * np.array([[math.cos(1), -math.sin(1)], [math.sin(1), math.cos(1)]])
SHEAR, MIRROR = np.array([[1.3, 0.5], [-0.2, 0.7]]), np.diag([-1.0, 1])
# Each invariant, a map of its group, and the signs that mirroring gives it.
INVARIANTS = {
    "hu": (moments.hu, TURN, [1] * 6 + [-1]),
    "log": (partial(moments.hu, log=True), TURN, [1] * 6 + [-1]),
    "spread": (moments.spread_slenderness, TURN, 1),
    "orthogonal": (partial(moments.orthogonal_invariants, order=6), TURN, 1),
    "skew": (partial(moments.skew_invariants, order=6), TURN, -1),
    "affine": (moments.affine_invariants, SHEAR, 1),
    "affine skew": (moments.affine_skew_invariant, SHEAR, -1),
    "principal": (partial(moments.principal, order=4), TURN, [1, -1, 1, -1, 1]),
}


def image(matrix):
    return polygon(CORNERS @ matrix.T + 80).double()


def points(matrix):
    return moments.Points(torch.from_numpy(CORNERS @ matrix.T + 80))


@pytest.mark.parametrize("name", INVARIANTS)
@pytest.mark.parametrize(("shape", "error"), [(image, 0.12), (points, 1e-6)])
def test_each_is_invariant_under_its_group(name, shape, error):
    function, matrix, signs = INVARIANTS[name]
    before = function(shape(np.eye(2)))
    floor = 0.03 * error * before.abs().max().item()
    close(function(shape(matrix)), before, floor, error)
    close(function(shape(MIRROR)), before * torch.tensor(signs), floor, error)
    if matrix is TURN:
        assert not torch.allclose(function(shape(SHEAR)), before, rtol=error, atol=floor)


@pytest.mark.parametrize("name", INVARIANTS)
def test_blank_is_zero_and_gradients_exist(name, device):
    function = INVARIANTS[name][0]
    blank = torch.zeros(2, 1, 9, 9, device=device, requires_grad=True)
    close(function(blank), 0)
    assert torch.autograd.grad(function(blank).sum(), blank)[0].isfinite().all()
    x = (torch.rand(5, 7).double() ** 3).requires_grad_()
    assert torch.autograd.gradcheck(function, x, fast_mode=True)


def test_hu_against_opencv_and_scikit_image(either_path):
    for x, ours in zip(digits().double().numpy()[:, 0], moments.hu(digits())[:, 0], strict=True):
        close(ours, cv2.HuMoments(cv2.moments(x)).ravel(), 1e-10, 2e-3)
        eta = skimage.measure.moments_normalized(skimage.measure.moments_central(x))
        close(ours, skimage.measure.moments_hu(eta) * [1, 1, 1, 1, 1, 1, -1], 1e-10, 2e-3)


def test_the_logarithm_is_quiet_at_zero():
    close(moments.hu(torch.ones(21, 21) * 0.37, log=True)[1:], 0, 1e-2)


def test_complex_moments_are_their_definition():
    x = digits(1)[0, 0].double()
    v, u = torch.meshgrid(*[torch.arange(28.0).double()] * 2, indexing="ij")
    z = torch.complex(u, v)
    z = z - (z * x).sum() / x.sum()
    wanted = (z.conj() ** 3 * z**2 * x).sum() / x.sum() ** 3.5
    close(moments.complex_moments(x, 5)[3, 2], wanted, 1e-12)


def test_the_fourth_affine_invariant_is_hus_polynomial():
    eta = moments.normalized(digits(1)[0, 0].double())
    A, B, C, a, b, c, d = (eta[n - q, q] for n in (2, 3) for q in range(n + 1))
    wanted = (
        a * a * C**3 - 6 * a * b * B * C * C + 6 * a * c * C * (2 * B * B - A * C)
        + a * d * (6 * A * B * C - 8 * B**3) + 9 * b * b * A * C * C - 18 * b * c * A * B * C
        + 6 * b * d * A * (2 * B * B - A * C) + 9 * c * c * A * A * C - 6 * c * d * B * A * A
        + d * d * A**3
    )  # fmt: skip
    close(moments.affine_invariants(digits(1)[0, 0].double())[3], wanted, 0, 1e-9)


def test_the_orthogonal_system_is_complete_and_independent():
    x = torch.rand(9, 9).double() ** 6
    jacobian = torch.autograd.functional.jacobian(
        partial(moments.orthogonal_invariants, order=6), x
    ).flatten(1)
    # 25 moments of orders 2 to 6, less one for the rotation.
    assert (
        len(jacobian)
        == torch.linalg.matrix_rank(jacobian / jacobian.norm(dim=1, keepdim=True))
        == 24
    )
