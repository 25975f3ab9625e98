"""An assigned option is checked as the constructor checks it."""

import inspect
import pickle

import pytest
import torch
from support import NORMALIZERS, close, digits, each

import torchnorm as tn
from torchnorm.dispatch import choice as dispatch

MAKERS = {name: lambda make=make: make(9) for name, make in NORMALIZERS.items()} | {
    "ink": tn.Ink,
    "pen": tn.StrokeWidth,
    "warp": lambda: tn.Warp(torch.eye(3), 9),
    "contour": tn.strokes.MomentNorm,
    "hough": tn.strokes.HoughNorm,
    "gmi": tn.features.GMI,
    "recognizer": tn.features.HuRecognizer,
}
VALUES = [None, True, -1, 0, 0.25, 32, 400.0, [32, 16], (1, 2, 3), "auto", "nearest", "dark", "ink"]


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (TypeError, ValueError) as error:
        return repr(error)


@each(MAKERS)
def test_assigning_is_like_constructing(make):
    kind = type(make())
    needed = {"matrix": torch.eye(3), "size": 9}
    names = inspect.signature(kind).parameters.keys()

    def constructed(name, value):
        return getattr(
            kind(**{n: v for n, v in needed.items() if n in names} | {name: value}), name
        )

    def assigned(name, value):
        thing = make()
        before = getattr(thing, name)
        try:
            setattr(thing, name, value)
        except (TypeError, ValueError):
            assert getattr(thing, name) == before
            raise
        return getattr(thing, name)

    for name in names - {"matrix", "valid"}:
        found = [outcome(assigned, name, value) for value in VALUES]
        assert found == [outcome(constructed, name, value) for value in VALUES]
        assert any(f"Error('{name} must" in str(f).replace('"', "'") for f in found), name


@each(NORMALIZERS)
@pytest.mark.parametrize("size", [12, [12, 12]])
def test_an_assigned_option_takes_effect(make, size):
    norm, x = make(9), 1 - digits(2)
    norm(x), norm(x)
    norm.size, norm.background = size, 1
    close(norm(x), make(12, background=1)(x), 0)
    assert not dispatch._failed


def test_options_that_exclude_each_other():
    for norm, name, value in (
        (tn.GlyphNorm(9, rules=True), "background", 0),
        (tn.GlyphNorm(9, background=0), "rules", True),
    ):
        with pytest.raises(ValueError, match="rules=True needs"):
            setattr(norm, name, value)


def test_a_pickle_with_an_unchecked_option_opens():
    norm = tn.MomentNorm(9)
    vars(norm).update(size=[12, 12])
    close(pickle.loads(pickle.dumps(norm))(digits()), tn.MomentNorm(12)(digits()), 0)
    vars(norm).update(extent="wide")
    assert pickle.loads(pickle.dumps(norm)).extent == "wide"


@pytest.mark.parametrize("wrap", [list, lambda numbers: (*map(torch.tensor, numbers),)])
def test_odd_options_of_a_subclass_retire_nothing(wrap):
    class Odd(tn.MomentNorm):
        def _method(self):
            solve, numbers = super()._method()
            return solve, wrap(numbers)

    close(Odd(9)(digits()), tn.MomentNorm(9)(digits()))
    assert not dispatch._failed


def test_the_options_of_a_jitter_are_its_normalizers():
    layer = tn.Jitter(tn.MomentNorm(9))
    layer.size = 12
    assert layer(digits()).shape[2:] == layer.eval()(digits()).shape[2:] == layer.size == (12, 12)
    with pytest.raises(TypeError, match="size must"):
        layer.size = None
    with pytest.raises(TypeError, match="augmentation must"):
        layer.augmentation = torch.nn.ReLU()


@pytest.mark.parametrize("wrap", [tn.Jitter, tn.transforms.Canonicalize, tn.transforms.Collate])
def test_a_wrapper_takes_only_a_normalizer(wrap):
    with pytest.raises(TypeError, match="norm must"):
        wrap(tn.MomentNorm(9)).norm = tn.MomentNorm
