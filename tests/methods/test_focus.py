"""The layer that learns its weights."""

import copy
import pickle

import cluttered
import pytest
import skimage.data
import torch
import torch.nn.functional as F
from PIL import Image
from support import NORMALIZERS, blobs, close, cosine, digits, each
from torch import nn

import torchnorm as tn

learnable = each(NORMALIZERS, "moment", "deskew", "axes", "affine", "density")


def trained(norm, channels=1):
    """A layer whose logits are not all zero."""
    layer = tn.Focus(norm, channels=channels)
    nn.init.normal_(layer.net.layers[-1].weight, std=0.1)
    return layer


@learnable
@pytest.mark.parametrize("paper", [lambda x: x, lambda x: (230 - 200 * x).byte()])
def test_untrained_it_is_the_normalizer_on_clean_ink(make, paper):
    x = paper(digits(64))
    found, wanted = (layer(x).float() - x[:, :, :1, :1] for layer in (tn.Focus(make(28)), make(28)))
    alike = cosine(found, wanted)
    assert alike.median() > 0.9999 and alike.min() > 0.9


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "camera", "brick"])
@pytest.mark.parametrize("extent", [3.5, 4.5, 6])
def test_untrained_it_is_a_resize_on_a_photo(name, extent):
    x = tn.read(getattr(skimage.data, name)())[:, :288, 112:400] / 255
    layer = tn.Focus(tn.Jitter(tn.MomentNorm(32, extent=extent)), channels=len(x)).eval()
    close(layer.estimate(x).boxes(torch.tensor([0.0, 0, 288, 288])), [0, 0, 32, 32], 0.1)
    close((layer(x) - F.avg_pool2d(x, 9)).abs().mean(), 0, 0.005)


def test_it_learns_to_look_past_clutter():
    """Told only what the picture should be, it finds the digit among the pieces."""
    norm, clean = tn.MomentNorm(14), digits(500)
    x = cluttered.clutter(clean, torch.Generator().manual_seed(0))
    layer, wanted = tn.Focus(norm), norm(clean)
    before = cosine(layer(x[400:]), wanted[400:]).mean()
    optimizer = torch.optim.Adam(layer.parameters(), 0.01)
    for batch in torch.randint(400, (80, 16)):
        optimizer.zero_grad()
        (-cosine(layer(x[batch]), wanted[batch]).mean()).backward()
        optimizer.step()
    assert before < 0.5 and cosine(layer(x[400:]), wanted[400:]).mean() > 0.65


@learnable
def test_every_parameter_gets_a_gradient(make, either_path):
    layer = trained(make(8), 3)
    layer(torch.rand(2, 3, 20, 24)).square().sum().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in layer.parameters())


def test_gradients_match_finite_differences():
    layer, x = trained(tn.MomentNorm(4)).double(), blobs(1, 12, 14).requires_grad_()
    names, values = zip(*layer.named_parameters(), strict=True)

    def call(x, *values):
        return torch.func.functional_call(layer, dict(zip(names, values, strict=True)), x)

    assert torch.autograd.gradcheck(call, (x, *values), fast_mode=True)


def test_it_is_stored_and_loaded():
    layer, x = trained(tn.MomentNorm(12)), torch.rand(3, 1, 30, 30)
    fresh = tn.Focus(tn.MomentNorm(12))
    assert (fresh(x) - layer(x)).abs().max() > 0.01
    fresh.load_state_dict(layer.state_dict())
    for other in fresh, pickle.loads(pickle.dumps(layer)), copy.deepcopy(layer):
        close(other(x), layer(x), 0)


def test_an_image_does_not_depend_on_its_company():
    layer = trained(tn.MomentNorm(12))
    images = [torch.rand(1, 30, 40), digits(1)[0], torch.zeros(1, 30, 40), torch.rand(1, 30, 40)]
    images[3][0, 5, 5] = torch.nan
    close(layer(images), torch.stack([layer(x) for x in images]), 1e-3)
    assert layer.estimate(images).valid.tolist() == [True, True, False, False]
    assert [w.shape for w in layer.weights(images)] == [x.shape for x in images]
    close(layer(images[0][0]), layer(images[0])[0], 1e-4)
    close(layer([images[0][0], images[1][0]]), layer(images[:2])[:, 0], 1e-4)
    assert layer(torch.rand(0, 1, 9, 9)).shape == (0, 1, 12, 12)


def test_bytes_and_other_precisions():
    layer, x = trained(tn.MomentNorm(12), 3), (255 * torch.rand(2, 3, 30, 30)).byte()
    wanted = layer(x / 255)
    close(layer(x) / 255, wanted, 0.01)
    close(layer(x.double() / 255).float(), wanted, 1e-3)
    with torch.autocast("cpu", torch.bfloat16):
        close((layer(x / 255) - wanted).abs().mean(), 0, 0.01)


def test_the_callers_network():
    net, x = nn.Conv2d(3, 1, 3, 4), torch.rand(2, 3, 40, 40)
    layer = tn.Focus(tn.MomentNorm(12), net)
    assert set(layer.parameters()) == set(net.parameters())
    logits = F.interpolate(net(x), 40, mode="bilinear")
    ratio = layer.weights(x) / tn.Focus(layer.norm, channels=3).weights(x) / (3 * logits).exp()
    close(ratio / ratio[..., :1, :1], 1, 1e-3)
    close(layer(x), layer.norm(x, weights=layer.weights(x)), 0)


def test_inside_and_around_jitter_and_in_a_transform():
    layer, x = trained(tn.MomentNorm(12)), torch.rand(2, 1, 30, 30)
    outer, inner, drawn = tn.Jitter(layer), tn.Focus(tn.Jitter(layer.norm), layer.net), []
    for both in outer, inner:
        torch.manual_seed(0)
        drawn.append(both(x))
    close(*drawn, 1e-5)
    assert (drawn[0] - layer(x)).abs().max() > 0.01
    close(inner.eval()(x), outer.eval()(x), 0)
    picture = Image.fromarray((255 * x[0, 0]).byte().numpy())
    moved, twin = tn.transforms.Canonicalize(layer)(picture, picture.copy())
    close(tn.read(moved), layer(picture), 0), close(tn.read(twin), layer(picture), 0)


@each(NORMALIZERS, "box", "projective", "nagy")
def test_an_outline_is_refused_with_the_reason(make):
    for norm in make(8), tn.Jitter(make(8)):
        with pytest.raises(TypeError, match=f"{type(make(8)).__name__}.*no gradient"):
            tn.Focus(norm)


def test_other_mistakes():
    norm, x = tn.MomentNorm(8), torch.rand(2, 3, 9, 9)
    for call, error, words in [
        (lambda: tn.Focus(tn.WordNorm(8)), TypeError, "takes weights; got WordNorm"),
        (lambda: tn.Focus(tn.Focus(norm)), TypeError, "takes weights; got Focus"),
        (lambda: tn.Focus(tn.MomentNorm), TypeError, "norm must be"),
        (lambda: tn.Focus(norm, 3), TypeError, "net must be"),
        (lambda: tn.Focus(norm, channels=0), ValueError, "channels"),
        (lambda: tn.Focus(norm)(x), ValueError, "channels=1, but x has 3"),
        (lambda: tn.Focus(norm, nn.Identity())(x), ValueError, "logits of shape"),
        (lambda: tn.Focus(norm)(x, weights=x[:, :1]), TypeError, "Focus takes no weights"),
    ]:
        with pytest.raises(error, match=words):
            call()


@pytest.mark.parametrize("bad", [torch.nan, torch.inf])
@pytest.mark.parametrize("make", [tn.MomentNorm, tn.PrincipalAxesNorm, tn.DensityNorm])
def test_a_broken_sample_leaves_the_parameters_gradients_alone(make, bad, either_path):
    layer, x = tn.Focus(make(12)), digits(3)
    torch.nn.init.normal_(layer.net.layers[-1].weight, std=0.1)
    x[1, 0, 9, 9] = bad
    found, wanted = (
        torch.autograd.grad(y.square().sum(), [*layer.parameters()])
        for y in (layer(x)[::2], layer(x[::2]))
    )
    for a, b in zip(found, wanted, strict=True):
        close(a, b, 1e-4, 1e-3)
    assert layer(x)[1].isnan().all()
