import cv2
import pytest
import skimage.measure
import torch
from support import close, digits

from torchnorm import moments

pytestmark = pytest.mark.usefixtures("either_path")


@pytest.mark.parametrize("at", [0, 1990])
def test_the_letter_l_near_and_far(at, device):
    x = torch.zeros(at + 4, at + 3, device=device)
    x[at:, at:] = torch.tensor([[1, 0, 0], [1, 0, 0], [1, 0, 0], [1, 1, 0]])
    m, mu = moments.raw(x), moments.central(x)
    close(torch.stack([m[0, 0], m[1, 0] / 5, m[0, 1] / 5]), [5, at + 0.2, at + 1.8], 2e-4)
    close(
        torch.stack([mu[2, 0], mu[1, 1], mu[0, 2], mu[3, 0], mu[0, 3]]),
        [0.8, 1.2, 6.8, 0.48, -2.88],
        1e-5,
    )


@pytest.mark.parametrize(
    ("function", "prefix"),
    [(moments.raw, "m"), (moments.central, "mu"), (moments.normalized, "nu")],
)
def test_against_opencv(function, prefix, device):
    x = digits(6).view(2, 3, 28, 28)
    found = function(x.to(device))
    assert found.shape == (2, 3, 4, 4)
    theirs = cv2.moments(x[1, 2].double().numpy())
    for p, q in ((2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)):
        assert found[1, 2, p, q].item() == pytest.approx(theirs[f"{prefix}{p}{q}"], rel=1e-4)


@pytest.mark.parametrize("order", [0, 1, 8])
def test_any_order_against_scikit_image(order):
    x = torch.rand(19, 23) ** 4 * torch.linspace(0, 1, 23)
    theirs = skimage.measure.moments_central(
        x.double().numpy(), center=skimage.measure.centroid(x.double().numpy()), order=order
    ).T
    scale = 6.0 ** (torch.arange(order + 1) + torch.arange(order + 1)[:, None])
    close(moments.central(x, order) / scale, torch.from_numpy(theirs) / scale, 1e-3, 1e-4)


def test_high_orders_of_large_images_do_not_overflow():
    eta = moments.normalized(torch.ones(600, 600), 12)
    close(eta[12, 12], (0.5**12 / 13) ** 2, 0, 1e-3)


def test_points_are_like_pixels():
    x = digits(1)[0, 0]
    points = moments.Points(x.nonzero().flip(1), x[x > 0])
    close(moments.raw(points), moments.raw(x), 0, 1e-5)
    close(moments.central(points), moments.central(x), 0.5, 1e-4)


@pytest.mark.parametrize("function", [moments.raw, moments.central, moments.normalized])
def test_blank_empty_and_bad(function):
    close(function(torch.zeros(2, 1, 5, 5, dtype=torch.uint8)), 0)
    assert function(torch.zeros(0, 3, 5, 5)).shape == (0, 3, 4, 4)
    assert torch.autograd.gradcheck(function, torch.rand(4, 5).double().requires_grad_())
    with pytest.raises(ValueError, match="order must be at least 0; got -1"):
        function(torch.zeros(5, 5), -1)
