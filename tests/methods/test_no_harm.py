"""Where the evidence is weak, a normalizer does less."""

import math

import data
import pytest
import torch
from accuracy import crops
from scipy import ndimage
from support import DATA, close, cosine, digits, drawn, labels, needs_data, word

import torchnorm as tn
from torchnorm import strokes

GLYPH = tn.GlyphNorm(28)
BOLD = {
    "0": [[(4, 11), (10, 4), (16, 4), (22, 11), (22, 36), (16, 43), (10, 43), (4, 36), (4, 11)]],
    "V": [[(3, 0), (13, 44), (23, 0)]],
    "F": [[(26, 4), (4, 4), (4, 47)], [(4, 22), (21, 22)]],
    "E": [[(26, 4), (4, 4), (4, 43), (26, 43)], [(4, 24), (21, 24)]],
}


def spread(y):
    """Standard deviations in x and y."""
    mu = tn.moments.central(y, 2)[..., 0, :, :]
    return (mu[..., 2, 0] / mu[..., 0, 0]).sqrt(), (mu[..., 0, 2] / mu[..., 0, 0]).sqrt()


@pytest.mark.parametrize("name", BOLD)
@pytest.mark.parametrize("light_ink", [False, True])
def test_ink_and_the_normalizers_agree_on_bold_crops(name, light_ink, either_path):
    truth = drawn((26, 47), BOLD[name], 7, 0, 255)
    x = truth if light_ink else 255 - truth
    assert cosine(tn.Ink()(x), truth) > 0.95
    norm = tn.MomentNorm(28)
    assert cosine(norm.estimate(x)(truth, fill=0), tn.MomentNorm(28, background=0)(truth)) > 0.95


def test_the_caller_may_state_the_polarity(either_path):
    x = drawn((26, 47), BOLD["0"], 7)
    assert cosine(tn.Ink(polarity="dark")(x), 255 - x) > 0.95
    assert tn.Ink(polarity="light")(x)[0, 23, 13] == 1
    assert not tn.GlyphNorm(28, polarity="light", background=255)(x).any()


def test_a_filled_shape_stays_filled(either_path):
    y, x = torch.meshgrid(torch.linspace(-1, 1, 100), torch.linspace(-1, 1, 80), indexing="ij")
    leaf = (x.abs() <= 1 - y.abs() ** 1.5).float()[None]
    assert cosine(tn.Ink()(leaf), leaf) > 0.97
    assert GLYPH(leaf)[0, 8:20, 10:18].min() > 0.9


def test_a_trace_is_blank(either_path):
    x = torch.full((40, 1, 30, 30), 160.0)
    x[:, 0, 0, 10:14] -= 2 * torch.arange(40.0)[:, None]
    peak, drew = tn.Ink()(x).amax((1, 2, 3)), GLYPH(x).amax((1, 2, 3)) > 0
    assert not drew[:4].any() and (peak[drew] >= 0.5).all() and (peak[~drew] == 0).all()
    assert torch.equal(GLYPH.estimate(x).valid, drew)


@pytest.mark.parametrize(
    "norm", [tn.MomentNorm(28), tn.Deskew(), tn.DensityNorm(28), GLYPH], ids=str
)
@pytest.mark.parametrize("rise", [0, 1, 4, 7])
def test_a_dash_stays_flat(norm, rise, either_path):
    wide, tall = spread(
        norm(drawn((90, 90), [[(15, 45 + rise), (75, 45 - rise)]], 4, 0, 255) / 255)
    )
    assert wide > 1.5 * tall


def test_the_slant_is_bounded_smooth_and_exact_for_caseys_preset():
    slants = torch.linspace(0, 3, 61)
    y, x = torch.meshgrid(torch.arange(-40.0, 41), torch.arange(-130.0, 131), indexing="ij")
    images = torch.exp(-((x - slants[:, None, None] * y) ** 2) / 18 - y * y / 200)[:, None]
    guarded = tn.MomentNorm(28).features(images)[:, 4]
    close(guarded[:16], slants[:16], 0.005)
    assert guarded.max() < 1 and guarded.diff().abs().max() < 0.13 and guarded[-1] == 0
    matrix = tn.preset("casey", 28).estimate(images).matrix
    close(-matrix[:, 0, 1] / matrix[:, 0, 0], slants, 0.01)


@pytest.mark.parametrize("tilt", [0.25, 0.5, 0.7])
def test_the_guards_gradient_is_autograds(tilt):
    """Within the fades, which ordinary characters never reach."""
    y, x = torch.meshgrid(torch.arange(-10.0, 11), torch.arange(-14.0, 15), indexing="ij")
    image = torch.exp(-((y - tilt * x) ** 2) / 9 - x * x / 50)[None].requires_grad_()
    for norm in tn.MomentNorm(9, background=0), tn.Deskew(9, background=0):
        weight, grads = torch.randn(1, 9, 9), []
        # In float32 the reference may round a sample across a pixel's edge, where the slope jumps.
        for backend, dtype in ("numba", torch.float32), ("reference", torch.float64):
            with tn.backend(backend):
                grads += torch.autograd.grad(norm(image.to(dtype)), image, weight.to(dtype))
        close(*grads, 1e-3 * grads[1].abs().max().item())


def test_pen_strokes_keep_a_dash_flat_and_a_one_thin():
    t = torch.linspace(0, 1, 30)
    dash = torch.stack([t, 0.1 * t + 0.01 * (9 * t).sin()], 1)
    flat, thin = strokes.MomentNorm()(strokes.pad([[dash], [dash.flip(1)]])).points.std(1)
    assert flat[0] > 5 * flat[1] and thin[1] > 5 * thin[0]


def test_a_one_is_a_stroke_and_a_dot_a_dot():
    wide, tall = spread(GLYPH(digits(300)[labels(300) == 1]))
    assert (wide / tall).median() < 0.27 and tall.median() > 5.5
    for radius in 1.5, 3, 6:
        y, x = torch.meshgrid(*[torch.arange(-30.0, 30)] * 2, indexing="ij")
        assert max(spread(GLYPH((radius + 0.5 - x.hypot(y)).clamp(0, 1)[None]))) < 2.5


@pytest.mark.parametrize("zoom", [1, 1.7, 3])
def test_a_hairline_stays_connected(zoom):
    seven = [(70 * zoom, 44 * zoom), (150 * zoom, 40 * zoom), (95 * zoom, 180 * zoom)]
    glyph = GLYPH(drawn((800, 600), [seven], 1))[0]
    assert ndimage.label(glyph > 0.5, torch.ones(3, 3))[1] == 1


def test_the_pen_and_the_slant_can_stay():
    bars = drawn((90, 90), [[(15, y), (75, y)] for y in range(15, 80, 12)], 2)
    assert tn.GlyphNorm(48, width=None)(bars).sum() < 0.6 * tn.GlyphNorm(48)(bars).sum()
    slanted = drawn((60, 60), [[(35, 10), (23, 50)]], 3)
    for make in tn.GlyphNorm, tn.DensityNorm:
        ends = torch.tensor([[35.0, 10], [23, 50]])
        upright, kept = (make(28, shear=s).estimate(slanted).points(ends) for s in (True, False))
        assert abs(upright[0, 0] - upright[1, 0]) < 1.5 and kept[0, 0] - kept[1, 0] > 5


LETTERS = {
    "I": [[(22, 6), (21, 30), (22, 50), (20, 70)]],
    "J": [[(7, 7), (35, 5)], [(23, 6), (24, 56), (18, 69), (7, 60)]],
    "P": [[(9, 70), (11, 7), (27, 8), (32, 19), (26, 32), (11, 34)]],
    "/": [[(36, 6), (6, 70)]],
}


@pytest.mark.parametrize("name", LETTERS)
def test_one_letter_is_not_turned(name):
    matrix = tn.WordNorm((48, 192)).estimate(drawn((42, 76), LETTERS[name], 3)).matrix
    assert matrix[1, 0] == 0
    assert strokes.HoughNorm().estimate(strokes.pad([LETTERS[name]])).angle == 0


@pytest.mark.parametrize(
    "digit", [[(5, 12), (70, 9), (14, 68)], [(20, 16), (44, 6), (66, 10), (8, 66), (52, 68)]]
)
def test_a_long_diagonal_is_no_line_of_text(digit):
    assert tn.WordNorm((48, 192)).estimate(drawn((76, 76), [digit], 2)).matrix[1, 0] == 0


@needs_data
def test_real_digits_are_not_turned():
    assert max(crops.turned_digits(DATA, 7).values()) < 2


def test_a_long_word_is_still_turned_from_far_off_level():
    found = strokes.HoughNorm().estimate(strokes.pad([[word(40)]]))
    close(found.angle, math.radians(40), 0.02)


@pytest.mark.parametrize("pen", [2, 5, 7, 9])
@pytest.mark.parametrize("stop", [[], [[(118, 41), (121, 42)]]])
def test_a_thick_pen_or_a_full_stop_keeps_the_scale(pen, stop):
    t = torch.linspace(0, 6.5, 40)
    rings = [torch.stack([x + 13 * t.cos(), 30 + 12 * t.sin()], 1).tolist() for x in (25, 58, 91)]
    scale = tn.WordNorm((48, 192)).estimate(drawn((140, 60), rings + stop, pen)).matrix[1, 1]
    assert 9 < scale * (24 + pen) < 34  # They may be capitals, which get over half the height.


@pytest.mark.parametrize("shape", [(1, 200_000), (200_000, 2)])
def test_a_thin_image_is_never_padded_out(shape):
    class Largest(torch.utils._python_dispatch.TorchDispatchMode):
        count = 0

        def __torch_dispatch__(self, op, types, args=(), kwargs=None):
            result = op(*args, **(kwargs or {}))
            self.count = max(self.count, result.numel() if torch.is_tensor(result) else 0)
            return result

    with Largest() as largest:
        GLYPH(torch.rand(shape)), tn.Ink()(torch.rand(shape))
    assert largest.count < 10 * math.prod(shape)


@needs_data
@pytest.mark.parametrize(("name", "most"), [("written-cells", 5), ("masks", 45)])
def test_crops_from_the_field(name, most):
    found = data.crops(DATA, name)
    assert crops.misses(GLYPH(found.images), found)[0] < most
