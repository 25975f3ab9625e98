"""One formula on every back end, and what a new method gets for nothing."""

import dataclasses
import importlib.util
import math
import re
import warnings

import numpy as np
import pytest
import torch
from scipy import ndimage
from support import ROOT, close, digits

import torchnorm as tn
from torchnorm.dispatch import choice as dispatch
from torchnorm.formulas import formula, m, p
from torchnorm.formulas.binding import fingerprint, with_globals
from torchnorm.methods.matrix import MatrixNormalizer
from torchnorm.methods.solve import solve
from torchnorm.solves.solve import SOLVES, Solve


class Method(MatrixNormalizer):
    def __init__(self, solve, *options):
        super().__init__(8, 0, "bilinear", True)
        self.method = solve, options

    def _method(self):
        return self.method


def example(folder, name):
    """The snippet of the architecture page that defines this name, as a user's file."""
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)
    (path := folder / f"{name}.py").write_text(next(code for code in snippets if name in code))
    spec = importlib.util.spec_from_file_location(name, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return getattr(module, name)


def test_the_chain_in_the_docs_runs_fused(tmp_path, fast, monkeypatch):
    find_marks, x = example(tmp_path, "find_marks"), digits(2)[..., 3:, 1:] + torch.rand(25, 27) / 9
    monkeypatch.setattr(p, "erode", lambda *_: pytest.fail("the chain ran on torch"))
    with tn.backend(fast[0]):
        found = find_marks(x.to(fast[1]), radius=2)
    for marks, grey in zip(found[:, 0], x[:, 0].numpy(), strict=True):
        slope = sum(abs(np.diff(grey, axis=axis)).sum() for axis in (0, 1)) / grey.size
        close(marks, (ndimage.white_tophat(grey, 5, mode="nearest") - slope).clip(0))


def test_the_method_in_the_docs_runs_fused(tmp_path, fast, monkeypatch):
    norm, x = example(tmp_path, "RadiusNorm")(40, 0.2), digits(2).to(fast[1]).requires_grad_()
    with tn.backend("reference"):
        wanted = norm(x)
    with tn.backend(fast[0]), monkeypatch.context() as patch:
        patch.setattr(Solve, "__call__", lambda *_: pytest.fail("the solve ran on torch"))
        y, warp = norm(x), norm.estimate(x)
        close(warp(x), wanted)
    close(y, wanted)
    close(*(torch.autograd.grad(z.square().sum(), x)[0] for z in (y, wanted)), 2e-3)
    eta = tn.moments.central(y.detach(), 2) / y.detach().sum((2, 3))[..., None, None]
    close((eta[..., 2, 0] + eta[..., 0, 2]).sqrt(), 0.2 * 40, 0.1)


@solve("moments")
def every_function(ink, frame):
    """Of the centroid's offset from (4, 4), with the results for a matrix."""
    x, y = ink.cx - 4, ink.cy - 4
    size = m.sqrt(m.abs(x) + 1) + m.exp(y / 4) + m.log(y + 5)
    kind = m.where(m.isfinite(1 / x) & ~(y < 0), 1.0, 2.0)
    return (
        m.atan2(y, x), m.round(x / 2), size, m.sin(x) + m.tan(y / 4),
        m.cos(m.detach(y)) + m.atan(x), m.clamp(x, -1.0, 2.0), m.minimum(x, y),
        m.maximum(x, 0.5), kind,
    )  # fmt: skip


def test_the_arithmetic_is_numpys(fast):
    x, y = np.array([[0, 0], [3, 1], [1, 4], [-1, 2], [-3, 0], [-4, -3], [0, -2], [2, -2]]).T
    images = torch.zeros(len(x), 1, 9, 9)
    images[range(len(x)), 0, y + 4, x + 4] = 1
    wanted = [
        *(np.arctan2(y, x), np.round(x / 2), np.sqrt(abs(x) + 1) + np.exp(y / 4) + np.log(y + 5)),
        *(np.sin(x) + np.tan(y / 4), np.cos(y) + np.arctan(x)),
        *(x.clip(-1, 2), np.minimum(x, y), np.maximum(x, 0.5)),
        np.where((x != 0) & (y >= 0), 1, 2),
    ]
    for backend in fast[0], "reference":
        with tn.backend(backend):
            found = Method(every_function).estimate(images.to(fast[1])).matrix
        close(found.flatten(1), np.array(wanted).T, 2e-6)


@pytest.mark.parametrize(
    "norm",
    [tn.Deskew(9), *(tn.MomentNorm((7, 9), aspect=a) for a in ("sine", "cbrt", "preserve", 0.7))],
    ids=str,
)
def test_the_derivative_by_hand_is_autograds(norm, monkeypatch):
    x = torch.cat([digits(6), digits(6).mT]).requires_grad_()
    weight, by_hand = torch.randn_like(norm(x)), norm._method()[0]
    wanted = torch.autograd.grad(norm(x), x, weight)[0]
    plain = dataclasses.replace(by_hand, name=by_hand.name + " by autograd", gradient=None)
    monkeypatch.setitem(SOLVES, plain.name, plain)
    options = norm._method()[1]
    monkeypatch.setattr(norm, "_method", lambda: (plain, options))
    close(torch.autograd.grad(norm(x), x, weight)[0], wanted, 1e-3 * wanted.abs().max().item())


@solve("moments")
def on_torch_alone(ink, frame):
    return ink.xx.clamp(1, 1), 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0


def test_a_formula_that_will_not_compile_keeps_to_itself(monkeypatch):
    monkeypatch.setattr(dispatch, "_failed", set())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            close(Method(on_torch_alone)(digits()), digits()[..., :8, :8])
    assert sum("on_torch_alone" in str(warning.message) for warning in caught) == 1
    assert dispatch._failed == {("numba", on_torch_alone.name)}


@pytest.mark.parametrize("base", [tn.MomentNorm, tn.BoxNorm, tn.AffineNorm, tn.ProjectiveNorm])
def test_a_subclass_keeps_its_own_solve(base):
    class Mirrored(base):
        def _solve(self, x, paper):
            mirror = tn.Warp(torch.tensor([[-1.0, 0, 8], [0, 1, 0], [0, 0, 1]]), 9)
            return mirror @ super()._solve(x, paper)

    x = digits(3)
    close(Mirrored(9)(x), base(9)(x).flip(-1))
    close(Mirrored(9).estimate(x[0])(x[0]), base(9)(x[0]).flip(-1))


FACTOR = math.pi


@formula
def inner(x):
    return x * FACTOR


@formula
def outer(x):
    return inner(x) + 1


def test_caches_see_a_change_deep_in_a_formula():
    def with_factor(factor):
        changed = formula(with_globals(inner, {"FACTOR": factor}, ""))
        return fingerprint(formula(with_globals(outer, {"inner": changed}, "")))

    assert with_factor(math.pi) == fingerprint(outer) != with_factor(3.0)
