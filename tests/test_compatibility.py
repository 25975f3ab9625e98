"""What was released keeps working. Fixtures are never remade: a release only adds to them."""

import inspect
import re

import pytest
import torch
from support import ROOT, close, cosine

import torchnorm as tn

FIXTURES = ROOT / "tests" / "fixtures"
REFERENCE = sorted((ROOT / "docs" / "reference").glob("*.md"))


def plain(function):
    signature = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


PACKAGES = tn, tn.moments, tn.features, tn.strokes, tn.transforms, tn.metrics, tn.viz, tn.functional


def public_api():
    for module in PACKAGES:
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.ismodule(thing):
                continue
            yield f"{module.__name__}.{name}{plain(thing)}"
            ours = [
                c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith("torchnorm")
            ]
            for member in sorted({m for c in ours for m in vars(c)} - {"extra_repr"}):
                value = getattr(thing, member, None)
                if not member.startswith("_") or member in (
                    "__call__",
                    "__matmul__",
                    "__getitem__",
                ):
                    arguments = plain(value) if inspect.isroutine(value) else ""
                    yield f"{module.__name__}.{name}.{member}{arguments}"


def test_the_public_signatures_are_pinned():
    assert list(public_api()) == (FIXTURES / "signatures.txt").read_text().splitlines()


@pytest.mark.parametrize("module", PACKAGES, ids=lambda module: module.__name__)
def test_a_docstring_has_every_argument_and_an_example(module):
    for thing in filter(callable, (getattr(module, name) for name in module.__all__)):
        text = inspect.getdoc(thing)
        described = re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+):", text, re.M)))
        takes_none = getattr(thing, "__init__", None) is torch.nn.Module.__init__
        wanted = [] if takes_none else list(inspect.signature(thing).parameters)
        assert sorted(described) == sorted(wanted) and ">>> " in text, thing


def test_the_reference_has_every_name():
    listed = set(re.findall(r"^::: (\S+)", "".join(p.read_text() for p in REFERENCE), re.M))
    for module in PACKAGES:
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        assert {f"{module.__name__}.{name}" for name in names} <= listed


def test_what_0_4_0_stored_still_works():
    stored = torch.load(FIXTURES / "0.4.0.pt", weights_only=False)
    for thing, x, keywords, wanted in stored["calls"]:
        torch.manual_seed(0)
        close(thing(x, **keywords), wanted, 2e-3)
        assert repr(thing)
    assert stored["regions"].ids.tolist() == [3, 700] and stored["lines"].coverage > 0.9


def test_what_0_3_0_stored_still_works():
    stored = torch.load(FIXTURES / "0.3.0.pt", weights_only=False)
    for thing, x, wanted in stored["calls"]:
        close(thing(x / 255 if x.dtype is torch.uint8 else x), wanted, 2e-3)
        assert repr(thing)

    layer, (_, x, wanted) = tn.Focus(tn.MomentNorm(16)).eval(), stored["calls"][0]
    layer.load_state_dict(stored["focus"])
    close(layer(x), wanted, 2e-3)

    (lines, boxes, means), page = stored["lines"], stored["calls"][6][1][0].rot90(-1, (1, 2))
    assert len(lines) == 10 and lines.boxes.equal(boxes)
    assert [crop.float().mean() for crop in lines.crops(page)] == pytest.approx(means, abs=0.5)


def test_what_0_2_0_stored_still_works():
    stored = torch.load(FIXTURES / "0.2.0.pt", weights_only=False)
    for thing, x, wanted in stored["calls"]:
        close(thing(x), wanted, 2e-3)
        assert repr(thing)


@pytest.fixture(scope="module")
def stored():
    return torch.load(FIXTURES / "0.1.0.pt", weights_only=False)


def test_pickled_modules_still_work(stored):
    for module, x, wanted in stored["calls"]:
        found = module(x)
        if not isinstance(
            module, tn.WordNorm
        ):  # It wrongly turned these, which are single letters.
            close(getattr(found, "points", found), wanted, 2e-3)
        assert repr(module)


def test_a_word_norm_of_0_1_0_gives_its_words():
    module, x, wanted = torch.load(FIXTURES / "0.1.0-words.pt", weights_only=False)
    assert cosine(module(x), wanted).median() > 0.97


def test_a_state_dict_still_loads(stored):
    model = torch.nn.Sequential(tn.GlyphNorm(12), tn.features.ZM2(), tn.features.HuRecognizer())
    model.load_state_dict(stored["state_dict"])
    assert model(stored["images"]).tolist() == [4, 7]
