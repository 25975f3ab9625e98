"""Every way through a normalizer follows a subclass's `estimate`."""

import pickle

import pytest
import torch
from kornia.augmentation import RandomAffine
from support import NORMALIZERS, close, digits, each

import torchnorm as tn
from torchnorm.moments.shape import measure_shape
from torchnorm.warp import matrices

MIRROR = tn.Warp(torch.tensor([[-1.0, 0, 19], [0, 1, 0], [0, 0, 1]]), 20)


class Mirrors:
    def estimate(self, x):
        return MIRROR @ super().estimate(x)


class Mirrored(Mirrors, tn.MomentNorm):
    pass


def mirrored(make):
    norm = make(20)
    norm.__class__ = type("Mirrored", (Mirrors, type(norm)), {})
    return norm


@each(NORMALIZERS)
@pytest.mark.parametrize("backend", ["auto", "reference"])
def test_the_module_follows(make, backend):
    x, norm = digits(3), mirrored(make)
    with tn.backend(backend):
        for images in x, x, x[0], [x[0], x[1, :, 2:]]:  # A shape's second call may be prepared.
            close(norm(images), make(20)(images).flip(-1), 0.01)


@each(NORMALIZERS)
def test_jitter_follows_in_training_and_out_of_it(make):
    x, norm = digits(3), mirrored(make)
    jitter = tn.Jitter(norm, RandomAffine(0, p=1))
    close(jitter(x), norm(x), 0.01)
    close(jitter.eval()(x), norm(x))


@pytest.mark.parametrize("make", [tn.WordNorm, tn.LineNorm])
def test_with_widths_follows(make):
    x, norm = digits(3), mirrored(make)
    close(norm.with_widths(x)[0], norm(x))


def test_a_pickled_subclass_follows():
    close(pickle.loads(pickle.dumps(Mirrored(20)))(digits()), tn.MomentNorm(20)(digits()).flip(-1))


def test_the_base_class_says_what_it_lacks():
    with pytest.raises(NotImplementedError, match="estimate or _solve"):
        tn.Normalizer(9)(digits())


@each(NORMALIZERS)
def test_every_way_follows_render(make):
    class Negates:
        def render(self, x, warp):
            assert warp.points(torch.zeros(2)).isfinite().all()
            return -super().render(x, warp)

    x, norm = digits(3), make(20)
    norm.__class__ = type("Negated", (Negates, type(norm)), {})
    for layer in norm, norm, tn.Jitter(norm, RandomAffine(0, p=1)), tn.Jitter(norm).eval():
        close(layer(x), -make(20)(x), 0.01)
    assert tn.Jitter(norm)(x).max() <= 0


class CentreNorm(tn.Normalizer):
    """As the docs of 0.1.0 to 0.3.0 had it."""

    def _solve(self, x, paper):
        shape = measure_shape(x, paper)
        one = torch.ones_like(shape.centre[:, 0])
        matrix = matrices.centred((one, 0 * one, 0 * one, one), shape.centre, self._frame(x))
        return self._warp(x, matrix, shape.valid)


class Shifted(tn.Normalizer):
    def _solve(self, x, paper):
        return tn.Warp(torch.tensor([[1.0, 0, 5], [0, 1, 0], [0, 0, 1]]).expand(len(x), 3, 3), 28)


def test_a_released_solve_hook_keeps_working():
    assert CentreNorm(3)(torch.eye(9)[:1]).argmax() == 4
    assert CentreNorm(3)([torch.eye(9)[:1], torch.eye(5)[2:3]]).flatten(1).argmax(1).tolist() == [
        4,
        4,
    ]
    close(Shifted(28)(1 - digits(2))[..., :5], 1)


@each(NORMALIZERS, "moment", "glyph")
def test_render_needs_a_warp_for_each_image(make):
    norm, x = make(20), digits(3)
    for images in x, list(x):
        with pytest.raises(ValueError, match="must"):
            norm.render(images, norm.estimate(x[:2]))
