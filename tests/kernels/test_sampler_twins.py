"""The one sampler against the reference: each form of warp, each layout, and `Jitter`."""

import functools

import kornia.augmentation as K
import pytest
import torch
from support import NORMALIZERS, close, each, served
from twins import MATRICES, papers, same

import torchnorm as tn
from torchnorm.warp.elastic import example_elastic
from torchnorm.warp.jitter import Ranges
from torchnorm.warp.quadrilateral import EXAMPLE_BILINEAR
from torchnorm.warp.resample import Form, resample
from torchnorm.warp.ribbon import EXAMPLE_RIBBON

SIZE = 11, 19
LAYOUTS = {
    "planar": lambda x: x,
    "interleaved": lambda x: x.contiguous(memory_format=torch.channels_last),
    "a window": lambda x: torch.cat([x, x], 3)[..., : x.shape[3]],
}


def matrices(name, step=1.0):
    """Two, whose inverses take steps that are so many times as long."""
    inverse = torch.tensor([MATRICES[name]] * 2)
    inverse[:, :, :2] *= step
    inverse[1, :2, 2] += 1.37
    return inverse.inverse().triu() if name.startswith("rows") else inverse.inverse()


@pytest.mark.parametrize("name", [*MATRICES, "points"])
@pytest.mark.parametrize(
    ("interpolation", "antialias", "step"),
    [
        ("nearest", True, 1), ("bilinear", False, 1), ("bilinear", True, 1),
        ("area", True, 0.43), ("bilinear", True, 2.37), ("bilinear", True, 30.3),
    ],
)  # fmt: skip
def test_sampling(fast, name, interpolation, antialias, step):
    def draw(x, source, fill):
        form = Form(None, source, None, "points") if name == "points" else Form(source)
        return resample(x, form, SIZE, interpolation, antialias, fill)

    x = torch.rand(2, 1, 3, 4) if step > 9 else torch.rand(2, 1 + (step > 2), 19, 21)
    if name == "points":
        source = torch.rand(2, 2, *SIZE) * 5 - 3
        source[:, 0] += 1.1 * step * torch.arange(SIZE[1])
        source[:, 1] += 0.9 * step * torch.arange(SIZE[0])[:, None]
    else:
        source = matrices(name, step)
    tensors = [t.to(fast[1]) for t in (x, source, torch.rand(x.shape[:2]))]
    same(fast[0], draw, *tensors, error=1e-3, declines=interpolation == "nearest")


@pytest.mark.parametrize("name", ["nearly level", "nearly level, shrunk"])
@pytest.mark.parametrize("width", [5, 15, 30, 70])
@pytest.mark.parametrize("shift", [-90.3, -20.3, 0.4, 27.9])
def test_nearly_level_rows_that_leave_the_image(name, width, shift):
    matrix = matrices(name)
    matrix[0, 0, 2] += shift
    matrix[1, 1, 2] += shift
    x = torch.rand(2, 1, 23, width)
    same("numba", lambda: tn.Warp(matrix, (37, 45), fill=0.3)(x))


@pytest.mark.parametrize("layout", ["planar", "interleaved"])
@pytest.mark.parametrize("step", [0.7, 2.6])
@pytest.mark.parametrize("name", ["rows, halved", "turned", "tilted"])
def test_a_crop_of_bytes_gets_its_paper_once_it_reaches_any_edge(layout, step, name):
    """The paper is not looked for while the crop stays inside."""
    x = LAYOUTS[layout](torch.randint(190, 210, (1, 3, 90, 90), dtype=torch.uint8))
    matrix = matrices(name, step)[0]
    slides = torch.arange(-55, 55, 0.37)
    moves = torch.eye(3).repeat(2, len(slides), 1, 1)
    moves[..., :2, 2] = -45
    moves[0, :, 0, 2] = moves[1, :, 1, 2] = slides - 45
    warp = tn.Warp(matrix @ moves.flatten(0, 1), 6, fill="auto")
    same("numba", lambda: warp(x))


@pytest.mark.parametrize("curve", ["", "elastic", "ribbon", "bilinear", "polar", "log-polar"])
@pytest.mark.parametrize(
    "after", ["none", "matrices", "uniform numbers", "as torchvision's", "those of text"]
)
def test_every_form(fast, curve, after):
    def draw(x, before):
        form = Form(before, fields[curve], afters[after], curve, ranges.get(after, ()))
        return resample(x, form, SIZE, "bilinear", True)

    x, on = papers(19, 21, 2)[1::2].to(fast[1]), functools.partial(torch.tensor, device=fast[1])
    fields = {"": None, "elastic": example_elastic(SIZE, x).repeat(2, 1, 1, 1)}
    fields |= {"ribbon": on([EXAMPLE_RIBBON] * 2), "bilinear": on([EXAMPLE_BILINEAR] * 2)}
    fields |= {"polar": None, "log-polar": None}
    ranges = {
        "uniform numbers": Ranges(0.4, lean=0.2, stretch=0.1, shift=0.1),
        "as torchvision's": Ranges(
            0.2, 0.1, 0.0, 0.1, 0.2, 0.3, -0.1, zoom=0.1, mid_zoom=1.2, move_x=0.1
        ),
        "those of text": Ranges(text=1.0),
    }
    afters = dict.fromkeys(ranges, torch.rand(2, 6, device=fast[1]))
    afters |= {"none": None, "matrices": matrices("tilted").to(fast[1])}
    same(fast[0], draw, x, matrices("nearly level, shrunk").to(fast[1]), error=1e-3)


@pytest.mark.long_without_gpu
def test_boxes_that_pile_up_after_a_curve(fast):
    x = torch.rand(1, 30, 30, device=fast[1])
    tilt = torch.tensor([[1, 0, 0], [0, 1, 0], [0, 1 / 29.001, 1]], device=fast[1])
    with tn.backend("reference"):
        warp = tn.Warp(tilt, 30) @ tn.DensityNorm(30, background=0).estimate(x)
    same(fast[0], lambda: warp(x), error=2e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
@pytest.mark.parametrize(
    ("channels", "name", "step"),
    [(3, "turned", 0.9), (3, "tilted", 2.1), (3, "rows, halved", 1.5), (5, "turned", 1.3)],
)
def test_each_layout_is_drawn(fast, layout, dtype, channels, name, step):
    def draw(x, matrix):
        y = tn.Warp(matrix, SIZE, fill="auto")(LAYOUTS[layout](x))
        assert y.is_contiguous()
        return y

    x = (200 * papers(19, 21, channels)[1::2]).to(fast[1], dtype)
    same(fast[0], draw, x, matrices(name, step).to(fast[1]), error=1e-3)


@pytest.mark.long_without_gpu
@each(NORMALIZERS, "moment", "box", "density", "glyph", "page")
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
def test_interleaved_images_are_measured(fast, make, dtype):
    norm, x = make((9, 12)), (200 * papers(21, 37, 3)[1::2]).to(fast[1], dtype)
    same(fast[0], lambda x: norm(LAYOUTS["interleaved"](x)), x, error=5e-3)
    mixed = [LAYOUTS["interleaved"](x)[0], x[1, :, 2:]]
    same(fast[0], lambda: norm(mixed), error=5e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 2), (3, 2), (4, 3), (2, 7)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "area"])
def test_images_that_are_smaller_than_a_window(shape, dtype, interpolation):
    x = LAYOUTS["interleaved"]((255 * torch.rand(2, 3, *shape)).to(dtype))
    for step in 0.4, 1.7:
        matrix = matrices("turned", step)
        matrix[:, :2, 2] = 3.3
        warp = tn.Warp(matrix, 9, fill=(9, 70, 200), interpolation=interpolation)
        same("numba", lambda warp=warp: warp(x))


@pytest.mark.long_without_gpu
@each(NORMALIZERS)
def test_jitter(fast, make):
    same(fast[0], tn.Jitter(make((12, 14))), papers(21, 25)[::2].to(fast[1]), error=5e-3)


@pytest.mark.long_without_gpu
@each(NORMALIZERS, "moment", "density", "glyph")
def test_jitter_of_a_list_and_with_kornia(fast, make):
    x = papers(21, 25)[::2].to(fast[1])
    same(fast[0], lambda: tn.Jitter(make(12))([x[0], x[1, :, 3:]]), error=5e-3)
    same(fast[0], tn.Jitter(make(12), K.RandomPerspective(0.3, p=1)), x, error=5e-3)


@pytest.mark.long_without_gpu
@pytest.mark.parametrize("background", ["auto", 0.1])
def test_jitter_of_images_that_programs_share(fast, background, share):
    if fast[0] == "triton":
        share(2000)
    layer = tn.Jitter(tn.MomentNorm((17, 18), background=background))
    same(fast[0], layer, LAYOUTS["interleaved"](papers(67, 37, 3)[1::2]).to(fast[1]), error=5e-3)


@each(NORMALIZERS, "moment", "affine", "density", "glyph")
def test_jitter_is_one_operation_and_a_prepared_call_draws_the_same(make):
    layer, x = tn.Jitter(make(12)), papers(21, 25)
    with served("numba") as records:
        torch.manual_seed(0)
        wanted = layer(x)
    assert len(records) == 1
    for _ in range(2):
        torch.manual_seed(0)
        close(layer(x), wanted, 0)


def test_interleaved_pixels_are_read_where_they_lie(monkeypatch):
    from torchnorm.kernels.cpu import calls

    def part(self, shared, first, last):
        sources.append(shared[0])
        plain(self, shared, first, last)

    sources, plain, array = [], calls.Prepared._part, (255 * torch.rand(20, 30, 3)).byte().numpy()
    monkeypatch.setattr(calls.Prepared, "_part", part)
    array.flags.writeable = False
    for function in tn.MomentNorm(9), tn.Jitter(tn.DensityNorm(9)), tn.Warp(torch.eye(3), 9):
        assert function(array).is_contiguous()
    assert sources == [array.ctypes.data] * 3


def test_an_array_may_change_before_the_backward_pass():
    array, mask, found = torch.rand(20, 30, 3).numpy(), papers(9, 9)[0], []
    for changes in False, True:
        weights = mask.clone().requires_grad_()
        y = tn.MomentNorm(9)(own := array.copy(), weights=weights)
        own *= not changes
        found.append(torch.autograd.grad(y.square().sum(), weights)[0])
    assert found[1].abs().sum() > 0 and torch.equal(*found)
