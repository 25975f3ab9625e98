"""The functions that the modules call, and the plain torch that the docs open with."""

import pickle
import re

import cv2
import pytest
import torch
from support import FUSED, ROOT, close, digits, each, enlarged

import torchnorm as tn
from torchnorm import functional


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("x", [digits(64), enlarged(4)[..., 9:, :]], ids=["digits", "oblong"])
def test_the_plain_torch_in_the_docs_is_moment_norm(x):
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1],
        names,
    )
    close(names["casey"](x), tn.MomentNorm(28, aspect=1.0, background=0, antialias=False)(x), 2e-4)


@pytest.mark.parametrize(
    ("function", "make", "options"),
    [
        (functional.moment_matrix, tn.MomentNorm, {}),
        (functional.moment_matrix, tn.MomentNorm, {"aspect": 1.0, "shear": False, "extent": 3}),
        (functional.moment_matrix, tn.MomentNorm, {"aspect": torch.sqrt, "background": 0}),
        (functional.deskew_matrix, tn.Deskew, {}),
        (functional.box_matrix, tn.BoxNorm, {"aspect": "sine"}),
        (functional.principal_axes_matrix, tn.PrincipalAxesNorm, {"max_angle": 30}),
        (functional.affine_matrix, tn.AffineNorm, {}),
        (functional.projective_matrix, tn.ProjectiveNorm, {"corners": "inscribed"}),
    ],
)
def test_a_matrix_is_its_modules(function, make, options):
    for x in digits(4).view(2, 2, 1, 28, 28), digits(1)[0, 0]:
        matrix, norm = function(x, (9, 12), **options), make((9, 12), **options)
        close(matrix, norm.estimate(x).matrix, 0)
        close(functional.warp(x, matrix, (9, 12)), norm(x))


def test_deskew_keeps_the_frame():
    x = digits(2)[..., 3:]
    close(functional.deskew_matrix(x), tn.Deskew().estimate(x).matrix, 0)


def test_warp_is_opencvs():
    x, matrix = digits(1)[0, 0], torch.tensor([[0.9, 0.2, 1], [-0.1, 1.1, 2], [0.004, 0, 1]])
    wanted = cv2.warpPerspective(x.numpy(), matrix.numpy(), (30, 25))
    close(functional.warp(x, matrix, (25, 30), antialias=False), wanted, 0.03)


@each(FUSED)
def test_the_modules_call_them(make, monkeypatch):
    for name in "normalize", "estimate":
        monkeypatch.setattr(functional, name, lambda *_, name=name, **__: pytest.fail(name))
    with pytest.raises(pytest.fail.Exception, match="normalize"):
        make(9)(digits())
    with pytest.raises(pytest.fail.Exception, match="estimate"):
        make(9).estimate(digits())


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("aspect", ["sine", torch.sqrt])
@pytest.mark.parametrize("shape", [(), (2, 3)])
def test_a_matrix_can_follow(aspect, shape):
    norm, x = tn.MomentNorm(20, aspect=aspect), digits(6).view(2, 3, 1, 28, 28)
    mirror = torch.tensor([[-1.0, 0, 19], [0, 1, 0], [0, 0, 1]]).expand(*shape, 3, 3)
    close(functional.normalize(x, *norm.solver(), 20, after=mirror), norm(x).flip(-1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: functional.moment_matrix([x], 9), "x must be a torch.Tensor"),
        (lambda x: functional.moment_matrix(x, 0), "size must"),
        (lambda x: functional.box_matrix(x, 9, aspect="wide"), "aspect must"),
        (lambda x: functional.affine_matrix(x, 9, background="white"), "background must"),
        (lambda x: functional.principal_axes_matrix(x, 9, max_angle=-1), "max_angle must"),
        (lambda x: functional.projective_matrix(x, 9, corners="all"), "corners must"),
        (lambda x: functional.warp(x, torch.eye(2), 9), "matrix must"),
        (lambda x: functional.normalize(x, "casey", (), 9), "solve must"),
        (lambda x: functional.normalize(x, *tn.Deskew().solver(), 9, after=x), "after must"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(digits(2))


def test_a_solve_pickles():
    solver = tn.MomentNorm(9).solver()
    assert pickle.loads(pickle.dumps(solver)) == solver
