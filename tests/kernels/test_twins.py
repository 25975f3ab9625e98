"""Every kernel against the reference, in output and gradient."""

import functools

import pytest
import torch
import torch.nn.functional as F
from lettering import printed_page
from support import FUSED, NORMALIZERS, close, digits, each, needs_second_derivatives, served
from twins import MATRICES, papers, same

import torchnorm as tn
from torchnorm.ink.background import estimate_paper
from torchnorm.ink.extract import extract_ink, ink_options
from torchnorm.ink.stroke_width import with_pen
from torchnorm.moments.geometric import ink_moments


@pytest.mark.parametrize(
    ("norm", "shape"),
    [
        (tn.MomentNorm(16), (27, 29)),
        (tn.MomentNorm((9, 13), aspect="cbrt", shear=False), (33, 17, 3)),
        (tn.MomentNorm(7, aspect="sqrt", antialias=False), (40, 40)),
        (tn.MomentNorm((20, 5), aspect=0.8, interpolation="area"), (9, 15)),
        (tn.MomentNorm(11, aspect="preserve", extent=6), (15, 9, 2)),
        (tn.MomentNorm(15, background=-0.1), (13, 16)),
        (tn.MomentNorm(9, background=0), (12, 24)),
        (tn.Deskew(), (15, 17)),
        (tn.Deskew((6, 9), background=(1, 1, 1.5)), (13, 14, 3)),
        (tn.MomentNorm(14, antialias=False), (49, 65)),
        (tn.MomentNorm(6, interpolation="nearest"), (11, 12)),
        (tn.MomentNorm(6, background=(0, 0.1, 0, 0.1, 0.2)), (9, 9, 5)),
        (tn.AffineNorm(9, background=0), (12, 16)),
        (tn.BoxNorm(9, background=(0.1, 0, 0.2, 0)), (12, 16, 4)),
    ],
    ids=str,
)
def test_the_fused_method(fast, norm, shape):
    x = papers(*shape).to(fast[1])
    # Nearest has no backward kernel, and Triton takes at most four different fills.
    many = fast[0] == "triton" and len(norm.background) > 4
    if many:
        with served(fast[0], declines=True) as records:
            norm(x)
        assert records[0][2:] == ("reference", "the kernel declines")
    same(fast[0], norm, x, error=1e-3, declines=many or norm.interpolation == "nearest")
    by_autograd = norm._method()[0].gradient is None
    same(fast[0], lambda x: norm.estimate(x).matrix, x[:2], declines=many or by_autograd)


@pytest.mark.parametrize(
    ("norm", "cells"),
    [
        (tn.MomentNorm(9), (7, 9)),
        (tn.MomentNorm((9, 6), aspect=1.0, background=0.3), (35, 40)),
        (tn.Deskew(8), (5, 17)),
    ],
    ids=str,
)
def test_weights(fast, norm, cells):
    x, weights = torch.rand(4, 2, 21, 26), papers(*cells) ** 3
    weights[1], weights[2] = weights[0] * 1e36, weights[2] - 0.05
    weights[3] = 1e-5 * weights[3] + (weights[3] == weights[3].max())  # The zoom is limited.
    for part in slice(0, 4, 2), slice(1, 2), slice(3, 4):
        pair = x[part].to(fast[1]), weights[part].to(fast[1])
        same(fast[0], lambda x, weights: norm(x, weights=weights), *pair, error=1e-3)


@pytest.mark.parametrize("interpolation", ["bilinear", "area"])
def test_the_gradient_of_a_matrix_alone(fast, interpolation):
    x, matrix = papers(23, 24, 2)[2:].to(fast[1]), torch.tensor([MATRICES["tilted"]] * 2).inverse()
    matrix[1, :2] *= 0.3
    warp = functools.partial(tn.Warp, size=(7, 9), fill="auto", interpolation=interpolation)
    same(fast[0], lambda matrix: warp(matrix)(x), matrix.to(fast[1]), error=1e-3)


@pytest.mark.long_without_gpu
@each(FUSED, "moment", "box", "affine", "projective")
def test_an_image_that_programs_share(fast, make, share):
    if fast[0] == "triton":
        share(2000)
    norm, x = make((17, 18)), papers(67, 37, 2)[1::2].to(fast[1])
    same(fast[0], norm, x, error=5e-3)
    by_autograd = make(9)._method()[0].gradient is None
    same(fast[0], lambda x: norm.estimate(x).matrix, x[:1], error=1e-3, declines=by_autograd)
    same(fast[0], norm.estimate(x), x)


@pytest.mark.long_without_gpu
@pytest.mark.parametrize("fill", [0, "auto", (0.2, 0.7)])
@pytest.mark.parametrize("interpolation", ["nearest", "bilinear", "area"])
@pytest.mark.parametrize("scale", [1, 1e-20])
def test_given_matrices(fast, fill, interpolation, scale):
    def warp(x, matrix):
        return tn.Warp(matrix * scale, (7, 9), fill=fill, interpolation=interpolation)(x)

    matrix = torch.tensor([MATRICES["turned"], MATRICES["tilted"]]).inverse()
    x, options = papers(13, 14, 2)[2:], {"error": 1e-3, "declines": interpolation == "nearest"}
    if scale == 1:
        same(fast[0], warp, x.to(fast[1]), matrix.to(fast[1]), **options)
    else:
        same(fast[0], lambda x: warp(x, matrix), x.to(fast[1]), **options)


@pytest.mark.parametrize("width", [1, 5, 6, 14, 29, 70])
@pytest.mark.parametrize("step", [0.13, 0.61, 0.997])
@pytest.mark.parametrize("shift", [-9.31, 0.23, 3.71])
def test_gradients_of_level_rows_that_leave_the_image(width, step, shift):
    def warp(x, matrix):
        return tn.Warp(matrix, (19, 37), fill=0.3)(x)

    inverse = torch.tensor([[step, -0.0413, shift], [0, 0.713, -2.37], [0, 0, 1]])
    x, matrix = torch.rand(2, 2, 9, width), inverse.inverse().triu().expand(2, 3, 3)
    same("numba", warp, x, matrix, error=1e-3)
    same("numba", functools.partial(warp, x), matrix, error=1e-3)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_paper(channels):
    x = papers(15, 17, channels)
    x = torch.cat([x, x[:1] + 0.3 * torch.rand_like(x[0]) ** 3])  # The floor is capped here.
    same("numba", lambda x: torch.cat([estimate_paper(x)[0], estimate_paper(x)[1][:, 1:]], 1), x)


@pytest.mark.parametrize(
    "dtype",
    [torch.uint8, torch.float16, torch.bfloat16, torch.bool, torch.int16, torch.uint16, torch.int8],
)
@pytest.mark.parametrize("make", [tn.MomentNorm, tn.BoxNorm])
def test_dtypes(fast, dtype, make):
    same(fast[0], make(15), (120 * papers(17, 19)[:2]).to(dtype).to(fast[1]), error=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (4, 8), (6, 7)])
@pytest.mark.parametrize("background", ["auto", 0])
def test_degenerate_samples(fast, shape, background):
    x = torch.zeros(5, 1, *shape, device=fast[1])
    x[1], x[2, 0, 0, -1], x[3, 0, -1, 0], x[4, 0, 0, 0] = 0.5, 1, torch.nan, torch.inf
    norm, found = tn.MomentNorm((3, 5), background=background), []
    for backend in fast[0], "reference":
        with served(backend):
            found.append((norm(x), norm.estimate(x).valid))
            assert torch.autograd.grad(norm(x.requires_grad_()).sum(), x)[0][:3].isfinite().all()
        x = x.detach()
    for a, b in zip(*found, strict=True):
        close(a, b)


@pytest.mark.parametrize("order", [0, 2, 6])
@pytest.mark.parametrize(("shape", "clip"), [((5, 3), False), ((37, 70, 2), True)])
def test_moments(fast, order, shape, clip):
    def scaled(x, levels):
        centre, mu = ink_moments(x, levels, order=order, clip=clip)
        unit = (max(shape) / 4) ** torch.arange(order + 1, device=x.device)
        return torch.cat([centre, (mu / unit / unit[:, None]).flatten(1)], 1)

    x, levels = papers(*shape)[:2], torch.tensor([[1, 0.05], [-1, -0.87 * shape[-1] ** clip]])
    same(fast[0], scaled, x.to(fast[1]), levels.to(fast[1]))


@pytest.mark.long_without_gpu
@each(NORMALIZERS)
def test_every_normalizer(fast, make):
    same(fast[0], make((12, 14)), papers(21, 25)[::2].to(fast[1]), error=5e-3)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (35, 34), (97, 61), (50, 300)])
def test_ink_and_pen(shape):
    x = torch.cat([papers(*shape), torch.rand(1, 1, *shape), torch.ones(2, 1, *shape)])
    x[-1, 0, 0, 0] = torch.nan
    for polarity, rules in ("auto", "auto"), ("dark", True), ("light", False):
        options = ink_options(polarity, rules)
        same("numba", lambda x, options=options: extract_ink(x.detach(), **options), x)
    same("numba", lambda x: with_pen(x.detach(), pen=3.3), x)


@pytest.mark.parametrize("side", [30, 62, 94, 150, 230])
def test_ink_that_overflows_the_frame(side):
    x = F.interpolate(digits(4), side, mode="bilinear") + 0.03 * torch.rand(4, 1, side, side)
    for density in "ink", "edge":
        same("numba", lambda d=density: tn.DensityNorm(20, density=d, background=0)(x), error=1e-3)


def test_a_long_strip():
    x = torch.rand(1, 1, 2, 20_000)
    same("numba", lambda: tn.Ink()(x))


@pytest.mark.parametrize("rules", ["auto", True])
def test_ties_fall_the_same_way(rules):
    """Black and white alone gives cells that are exactly half ink, and lines of equal strength."""
    x = F.interpolate(digits(200), (61, 47), mode="bilinear") < 0.4
    x[:, :, :2], x[::2, :, :, -3:], x[::3, :, -5:-3] = False, False, False
    x, ink = (255 * x).byte(), tn.Ink(rules=rules)
    with tn.backend("reference"):
        wanted = ink(x.double()).float()
        close(ink(x), wanted, 1e-3)
    close(ink(x), wanted, 1e-3)


@pytest.mark.long_without_gpu
@pytest.mark.parametrize(("polarity", "rules"), [("auto", "auto"), ("dark", True)])
@pytest.mark.parametrize("shape", [(33, 30), (21, 70)])
def test_ink_among_rules(fast, polarity, rules, shape):
    x = 0.9 - 0.8 * F.interpolate(F.pad(digits(4), (4,) * 4), shape, mode="bilinear")
    x[0, 0, -4:-2] = x[0, 0, :, 1:3] = x[1, 0, 12] = 0.4
    x[2, 0, 8:14, :2], x[3, 0, 3, 3] = 0.1, torch.nan
    ink = tn.Ink(polarity=polarity, rules=rules)
    same(fast[0], lambda x: ink(x.detach()), x.to(fast[1]), error=1e-3)


@pytest.mark.long_without_gpu
def test_ink_on_a_stained_page(fast):
    x = tn.read(printed_page((128, 257), 9)) * torch.linspace(0.5, 1, 257) ** 3
    same(fast[0], lambda x: tn.Ink(rules=False)(x.detach()), x[None].to(fast[1]), error=1e-3)


@pytest.mark.long_without_gpu
@each(NORMALIZERS, "moment", "projective", "nagy", "density", "glyph")
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
def test_a_list_of_sizes(fast, make, dtype):
    images = [
        (200 * papers(*size, 3)[i].clamp(0, 1))
        for i, size in enumerate([(21, 33), (17, 15), (30, 18)])
    ]
    norm, images = make((9, 12)), [image.to(fast[1], dtype) for image in images]
    same(fast[0], lambda: norm(images), error=5e-3)
    same(fast[0], lambda: norm.estimate(images)(images), error=5e-3)


@pytest.mark.long_without_gpu
def test_a_great_shrinking(fast):
    x, warp = (
        papers(140, 130)[2:3].to(fast[1]),
        tn.Warp(torch.diag(torch.tensor([0.03, 0.031, 1])), 4),
    )
    same(fast[0], lambda x: warp(x.detach()), x)


@needs_second_derivatives
def test_second_derivatives_pass_through_the_kernels(fast):
    def penalty(x):
        y = tn.MomentNorm(9)(x).square().sum()
        return torch.autograd.grad(y, x, create_graph=True)[0].square().sum()

    x, found = papers(12, 13)[2:].to(fast[1]).requires_grad_(), []
    for backend in fast[0], "reference":
        with served(backend):
            found.append(torch.autograd.grad(penalty(x), x)[0])
    close(*found, 1e-3 * found[1].abs().max().item())


def test_a_batch_past_65535(device):
    x = torch.rand(7, 1, 3, 3, device=device).repeat(10_000, 1, 1, 1)
    close(tn.MomentNorm(2, background=0)(x)[-7:], tn.MomentNorm(2, background=0)(x[:7]))


@pytest.mark.long_without_gpu
@each(NORMALIZERS, *(name for name in NORMALIZERS if name != "glyph"))
def test_a_broken_channel_spoils_no_other(fast, make):
    x = papers(11, 13, 3)[2].repeat(4, 1, 1, 1).to(fast[1])
    x[0, 1, 0, 0] = x[1, 1, 5, -1] = x[2, 1, 1, 4] = x[3, 1, 5, 6] = torch.nan
    x = torch.cat([x, x.nan_to_num(torch.inf), x.nan_to_num(-torch.inf)])
    x = x[::5] if fast == ("triton", "cpu") else x  # The interpreter takes seconds an image.
    found = []
    for backend in fast[0], "reference":
        with served(backend):
            found.append(y := make(20)(x))
        assert y[:, 1].isnan().all() and y[:, ::2].isfinite().all()
    close(*found)
