"""Every way through a normalizer follows a subclass's `estimate`."""

import pickle

import pytest
import torch
from kornia.augmentation import RandomAffine
from support import NORMALIZERS, close, digits, each

import torchnorm as tn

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
