"""How many operations of any kind a GPU would be given."""

import pytest
import torch
from support import FUSED, NORMALIZERS, each

import torchnorm as tn

gpu_kernels = pytest.importorskip("gpu_kernels")
record = gpu_kernels.record
SIZES = pytest.importorskip("torchnorm.kernels.gpu.images").SIZES
IMAGES = {
    "small": (lambda: torch.empty(5, 1, 28, 28), 1),
    "one, with a gradient": (lambda: torch.empty(128, 128, requires_grad=True), 1),
    "large": (lambda: torch.empty(2, 3, 150, 150, dtype=torch.int16), 3),
    "a photo, channels last": (lambda: torch.empty(3000, 4000, 3).bool().movedim(2, 0), 3),
}


@each(FUSED)
@pytest.mark.parametrize("images", IMAGES)
@pytest.mark.parametrize("background", ["auto", 0.5])
def test_at_most_four_launches(make, images, background):
    norm, x, most = make(32, background=background), IMAGES[images][0](), IMAGES[images][1]
    assert record(lambda: norm(x)).launches == most
    assert record(lambda: norm.estimate(x)).launches == most


@pytest.mark.parametrize("images", IMAGES)
@pytest.mark.parametrize("fill", ["auto", 0.5])
def test_a_warp_takes_at_most_four(images, fill):
    warp, x = tn.Warp(torch.eye(3), 32, fill=fill), IMAGES[images][0]()
    assert 0 < record(lambda: warp(x)).launches <= 4


@pytest.mark.parametrize("images", ["small", "large"])
@pytest.mark.parametrize(
    ("make", "most"),
    [(tn.DensityNorm, 5), (tn.GlyphNorm, 8), (tn.WordNorm, 5), (tn.LineNorm, 8), (tn.PageNorm, 10)],
)
def test_methods_of_several_passes(make, most, images):
    x = IMAGES[images][0]()
    assert record(lambda: make(32)(x)).launches <= most


@pytest.mark.parametrize(
    ("make", "most"), [(tn.GlyphNorm, 16), (tn.LineNorm, 8), (tn.PageNorm, 10)]
)
def test_methods_that_shrink_a_photo_first(make, most):
    x = torch.empty(4, 3000, 4000, 3, dtype=torch.bool).movedim(3, 1)
    assert record(lambda: make(32)(x)).launches <= most


@pytest.mark.parametrize("make", [tn.DensityNorm, tn.WordNorm])
def test_the_others_measure_and_sample_it_in_tiles(make):
    x = torch.empty(1, 3, 3000, 4000, dtype=torch.uint8, device="meta")
    recorder = record(lambda: make(32)(x))
    names = [kernel.__name__ for kernel, _, _ in recorder.kernels]
    assert {"moments_kernel", "drive"} <= set(names) and "chain_kernel" not in names


@each(NORMALIZERS)
@pytest.mark.parametrize(("channels", "width"), [(1, 150), (3, 2500)])
def test_a_list_takes_as_many_however_many_sizes_it_has(make, channels, width, monkeypatch):
    monkeypatch.setattr(torch.Tensor, "is_cpu", False, raising=False)
    lists = ([torch.empty(channels, 20 + i, width - i) for i in range(n)] for n in (2, 30))
    few, many = (record(lambda x=x: make(32)(x)).launches for x in lists)
    assert few == many <= 24


@pytest.mark.parametrize("side", [60, 600])
def test_forward_and_backward_through_weights(side):
    norm, x = tn.MomentNorm(32), torch.empty(5, 3, side, side)
    weights, grad = torch.empty(5, 1, 15, 15, requires_grad=True), torch.empty(5, 3, 32, 32)
    step = record(lambda: torch.autograd.grad(norm(x, weights=weights), weights, grad))
    assert step.launches <= (6 if side == 60 else 8)


def test_estimate_has_the_derivative_by_hand():
    x, grad = torch.empty(5, 1, 28, 28, requires_grad=True), torch.empty(5, 3, 3)
    step = record(lambda: torch.autograd.grad(tn.MomentNorm(32).estimate(x).matrix, x, grad))
    assert step.launches == 2


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(("make", "most"), [(tn.AffineNorm, 130), (tn.DensityNorm, 200)])
def test_a_compiler_fuses_what_autograd_differentiates(make, most):
    assert 3 < gpu_kernels.record_compiled(make(32), torch.empty(64, 1, 28, 28)).launches <= most


def test_a_photo_is_shrunk_by_many_programs():
    warp, x = tn.Warp(torch.eye(3)[None], 32), torch.empty(1, 1, 3000, 4000)
    recorder = record(lambda: warp(x))
    assert recorder.kernels[-1][2]["COUNT"] == 8 and recorder.bytes < 2.1 * x.nbytes


@each(FUSED)
@pytest.mark.parametrize("channels", [1, 3])
def test_a_matrix_method_under_jitter(make, channels):
    x = torch.empty(64, 28, 28, channels).movedim(3, 1)
    assert record(lambda: tn.Jitter(make(32))(x)).launches == 2


@each(NORMALIZERS)
def test_jitter_adds_only_its_draw(make):
    norm, x = make(32), torch.empty(64, 1, 28, 28)
    alone, jittered = (record(lambda f=f: f(x)).launches for f in (norm, tn.Jitter(norm)))
    assert jittered == alone + 1 <= 6


@pytest.mark.parametrize(("side", "most"), [(28, 2), (128, 2), (129, 5), (3000, 5)])
def test_forward_and_backward_at_any_size(side, most):
    norm, x = tn.MomentNorm(32), torch.empty(2, 1, side, side)
    assert record(gpu_kernels.with_backward(norm, x)).launches == most
    assert record(gpu_kernels.with_backward(tn.Jitter(norm), x)).launches == most + 1


@each(NORMALIZERS | {"ink": lambda _: tn.Ink(), "pen": lambda _: tn.StrokeWidth()})
@pytest.mark.parametrize("shape", [(1, 1, 1100, 1000), (600, 1, 1100, 1000), (1, 3, 6000, 8000)])
def test_no_program_gets_over_a_million_values(make, shape):
    module, x = make(32), torch.empty(shape, dtype=torch.uint8, device="meta")
    if isinstance(module, tn.StrokeWidth):
        x = x[:, :1]
    recorder = record(lambda: module(x))
    for (kernel, arguments, constants), programs in zip(
        recorder.kernels, recorder.programs, strict=True
    ):
        # These read only a few samples of an image, or cells that others have made.
        shrunk = constants.get("SOURCE") and constants.get("CHAIN")
        if kernel.__name__ != "colour_kernel" and not shrunk:
            assert arguments[0].numel() <= 10**6 * programs, kernel


@pytest.mark.parametrize(("count", "chained"), [(1, False), (2, False), (16, True)])
def test_few_large_planes_are_left_to_torch(count, chained):
    x = torch.empty(count, 1, 900, 900, device="meta")
    assert any("CHAIN" in kernel[2] for kernel in record(lambda: tn.Ink()(x)).kernels) == chained


@each(NORMALIZERS)
def test_sizes_make_no_variants(make):
    def variants(side):
        kernels = record(lambda: make(32)(torch.empty(1, side, side))).kernels
        for kernel, arguments, _ in kernels:
            whole = {n for n, a in zip(kernel.arg_names, arguments, strict=False) if type(a) is int}
            assert whole <= set(SIZES)
        return str([constants for _, _, constants in kernels])

    assert len(set(map(variants, range(8, 129, 3)))) == 1


@each(NORMALIZERS | {"ink": lambda _: tn.Ink()})
@pytest.mark.parametrize("side", [128, 256])
def test_scratch_does_not_grow_with_the_batch(make, side):
    x = torch.empty(4096, 1, side, side, dtype=torch.uint8, device="meta")
    kernels = record(lambda: make(28)(x)).kernels
    own = [t for _, arguments, _ in kernels for t in arguments[1:] if torch.is_tensor(t)]
    assert max(t.nbytes for t in own) <= 2**29


def test_a_pages_colour_and_its_sampling_share_one_copy_of_a_list():
    pages = [torch.empty(1, 20 + i, 40) for i in range(3)]
    _, colour, sampling = record(lambda: tn.PageNorm(32)(pages)).kernels
    assert colour[1][0] is sampling[1][0]


@each(NORMALIZERS, "moment", "box", "axes", "affine", "projective", "polar")
@pytest.mark.parametrize("isolate", [True, False])
def test_any_number_of_objects_takes_at_most_eight(make, isolate):
    x, layer, counts = torch.empty(1, 512, 512, dtype=torch.uint16), tn.Jitter(make(32)), set()
    for side in 64, 16:
        cell = torch.arange(512) // side
        regions = tn.Regions(
            (cell[:, None] * 512 + cell) * (torch.arange(512) % side < cell % 7 + 5)
        )
        counts.add(record(lambda r=regions: layer(x, regions=r, isolate=isolate)).launches)
    assert len(counts) == 1 and counts.pop() <= 8
