"""The kernels that serve many objects, against the reference."""

import pytest
import torch
from support import NORMALIZERS, close, each, served
from twins import papers, same

import torchnorm as tn


def objects(device):
    x = papers(24, 50, 3)[1:3]
    labels = (papers(24, 50)[[0, 0], 0] > 0.3) * torch.arange(50).div(25).floor().add(1)
    labels[1, :, 25:] = 0
    return x.to(device), tn.Regions(labels.to(device))


@each(NORMALIZERS, "moment", "box", "axes", "polar", "density")
@pytest.mark.parametrize("isolate", [True, False])
@pytest.mark.long_without_gpu
def test_crops(fast, make, isolate):
    (x, regions), layer = objects(fast[1]), tn.Jitter(make((6, 7)))
    same(fast[0], lambda x: layer(x, regions=regions, isolate=isolate), x, error=5e-3)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.uint16, torch.bool, torch.half])
def test_dtypes_and_strides(fast, dtype):
    x, regions = objects(fast[1])
    x = (x > 0.5 if dtype is torch.bool else 200 * x.clamp(0, 1)).to(dtype)
    x = x.contiguous(memory_format=torch.channels_last)
    same(fast[0], lambda: tn.MomentNorm(5)(x, regions=regions[1:]), error=5e-3)


@each(NORMALIZERS, "moment", "box", "axes", "density")
def test_a_list_with_weights_stays_packed(fast, make):
    images = [torch.rand(2, 14 + i, 19 - i, device=fast[1]) for i in range(3)]
    masks = [(papers(*image.shape[1:])[0] > 0.3).to(fast[1]) for image in images]
    same(fast[0], lambda: make(6)(images, weights=masks), error=5e-3)
    with served(fast[0]) as records:
        make(6)(images, weights=masks)
    assert len(records) == 2


@pytest.mark.parametrize(
    "norm", [tn.MomentNorm(9, scale=0.7), tn.PolarNorm((5, 70), log=True, scale=0.3)], ids=str
)
def test_a_scale(fast, norm):
    same(fast[0], norm, papers(17, 19, 3)[1:3].to(fast[1]), error=1e-3)


@pytest.mark.parametrize("shape", [(3, 2), (40, 37)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "area"])
def test_rings_of_any_box(shape, dtype, interpolation):
    x = (200 * torch.rand(2, 3, *shape) ** 4).to(dtype, memory_format=torch.channels_last)
    same("numba", lambda: tn.PolarNorm((7, 5), background=0, interpolation=interpolation)(x))


def test_a_hot_pixel_across_programs(fast, share):
    if fast[0] == "triton":
        share(500)
    x = torch.full((2, 1, 40, 40), 100.0, device=fast[1])
    x[..., 34:38, 33:39], x[..., 3, 31] = 900, 4095
    x[1] = 5000 - x[1]
    with served(fast[0]):
        warp = tn.BoxNorm(12, aspect=1.0, background=100).estimate(x[:1])
        dark = tn.BoxNorm(12, aspect=1.0).estimate(x[1:])
    for found in warp, dark:
        close(found.inverse().boxes(x.new_tensor([0, 0, 12, 12])), [33, 34, 39, 38], 1e-3)
