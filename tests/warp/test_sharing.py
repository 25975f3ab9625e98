"""Many warps of one image."""

import pytest
import torch
from support import NORMALIZERS, close, each, enlarged

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")


def warps(*shape, **options):
    matrix = torch.eye(3) + torch.randn(*shape, 3, 3) * torch.tensor([0.2, 0.2, 5.0])
    matrix[..., 2, :] = torch.tensor([0.0, 0, 1.5])
    return tn.Warp(matrix, (7, 9), **options)


@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "area", "bicubic"])
@pytest.mark.parametrize(("images", "shape"), [((), (5,)), ((2, 1), (2, 3)), ((2,), (3, 2))])
def test_they_equal_those_of_its_copies(interpolation, images, shape):
    warp, x = (
        warps(*shape, fill="auto", interpolation=interpolation),
        torch.rand(*images, 2, 30, 34),
    )
    x[..., 1, 29, 20] = torch.nan
    expanded = x.expand(*shape, -1, -1, -1)
    wanted = warp(expanded.contiguous())
    assert wanted[..., 1, :, :].isnan().all()
    close(warp(x), wanted), close(warp(expanded), wanted)


@each(NORMALIZERS, "nagy", "density", "polar", "line", "page")
def test_so_do_curved_ones_and_those_that_follow_them(make):
    x = enlarged(3, 40, 6)
    warp = make(10).estimate(x)
    for own in warp, tn.Warp(torch.eye(3), 9) @ warp:
        close(own(x[0]), own(x[:1].repeat(3, 1, 1, 1)), 1e-3)


def test_gradients_reach_the_image_and_the_matrices():
    x, matrix = torch.rand(1, 30, 34).double(), warps(3).matrix.double()
    tensors = x.requires_grad_(), matrix.requires_grad_()
    assert torch.autograd.gradcheck(lambda x, m: tn.Warp(m, 4)(x), tensors, fast_mode=True)


def test_one_image_takes_as_many_masks_as_it_has_channels():
    norm, x, masks = tn.PrincipalAxesNorm(16), torch.rand(3, 64, 64), enlarged(3, 40, 12)
    close(norm(x, weights=masks), torch.stack([norm(x, weights=mask) for mask in masks]))
