"""No matrix costs more than a constant times the pixels. Taps are counted, and nothing is timed."""

import hypothesis
import pytest
import torch
from hypothesis import strategies as st
from support import close

import torchnorm as tn
from torchnorm.warp import matrices
from torchnorm.warp.footprint import OVERLAP, central_footprint, plan, plan_points
from torchnorm.warp.maps import pull_back
from torchnorm.warp.sampler import pixel_grid

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:triton")


def horizon(side):
    return torch.tensor([[1, 0, 0], [0, 1, 0], [0, 1 / (side / 2 + 0.01), 1]])


def taps_a_pixel(matrix, side):
    """The area of the image under all the boxes, for each pixel of one frame."""
    inverse, box = plan(matrix[None], source=(side, side), size=(side, side))
    at = torch.stack(matrices.apply(inverse[0], *pixel_grid((side, side), inverse)), 1) + 0.5
    half = box.clamp(min=1) / 2
    return ((at + half).clamp(0, side) - (at - half).clamp(0, side)).prod(1).nansum() / side**2


@pytest.mark.parametrize("side", [100, 400, 800])
def test_a_horizon_near_the_centre(side):
    assert 1 < taps_a_pixel(horizon(side), side) < 2.5 * OVERLAP


@hypothesis.settings(max_examples=150)
@hypothesis.given(
    st.lists(st.sampled_from([0, 0, 1, -1, 1e-3, -5e-3, 70, -300, 1e5]), min_size=9, max_size=9)
)
def test_any_matrix(inverse):
    matrix = matrices.invert(torch.tensor(inverse).view(3, 3) + 1e-3 * torch.eye(3))
    assert taps_a_pixel(matrix, 200) < 2.5 * OVERLAP


@pytest.mark.parametrize("source", [(3000, 4000), (60, 4000), (9, 9)])
@pytest.mark.parametrize("scale", [1e-3, 0.05, 0.5])
@pytest.mark.parametrize("turn", [0, 0.8])
def test_a_plain_shrinking_keeps_its_box(source, scale, turn):
    cos, sin = scale * torch.tensor(turn).cos(), scale * torch.tensor(turn).sin()
    matrix = torch.tensor([[[cos, -sin, 50], [sin, cos, 20], [0, 0, 1]]])
    wanted = torch.stack(central_footprint(matrix.inverse().flatten(1).unbind(1), 400, 400), 1)
    close(plan(matrix, source=source, size=(400, 400))[1], wanted, 0, 1e-5)


@pytest.mark.parametrize("backend", ["numba", "triton"])
def test_the_back_ends_draw_the_picture_beside_a_horizon(backend):
    pytest.importorskip(backend)
    device = "cuda" if backend == "triton" and torch.cuda.is_available() else "cpu"
    x = torch.linspace(0.5, 1, 30, device=device).expand(1, 30, 30)
    found = []
    for name in backend, "reference":
        matrix = horizon(30).to(device).requires_grad_()
        with tn.backend(name):
            y = tn.Warp(matrix, 30)(x)
            found.append((y, torch.autograd.grad(y[:, :8].sum(), matrix)[0]))
    close(found[0][0], found[1][0])
    close(found[0][1], found[1][1], 1e-2 * found[1][1].abs().max().item())
    close(y[0, 6, 8], 0.5 + 0.5 * (8 / (1 - 6 / 15.01)) / 29, 1e-3)


def test_a_horizon_after_a_curved_warp():
    x = torch.eye(100)
    tilt = tn.Warp(torch.tensor([[1, 0, 0], [0, 1, 0], [0, 1 / 99.001, 1]]), 100)
    warp = (tilt @ tn.DensityNorm(100).estimate(x)).reshape((1,))
    box = plan_points(pull_back(warp.maps, warp.size), (100, 100))
    assert OVERLAP < box.clamp(max=100).prod() < 10 * OVERLAP
