"""A cold cache: when the reference serves, when a kernel compiles, and what the cache survives."""

import ast
import collections
import io
import shutil
import time
import tokenize

import pytest
import torch
from support import ROOT, close, digits, python

import torchnorm as tn
from torchnorm.dispatch import Kernel, choice, compiling
from torchnorm.kernels.cpu import digest
from torchnorm.solves.fused import normalize

NORM = tn.MomentNorm(12)


@pytest.fixture
def compiled(monkeypatch):
    """Makes `normalize` seem uncached. The list gets each of its kernels that is then compiled."""
    done, table = [], choice.kernels_of("numba")

    def cold(way, kernel):
        def call(*arguments, **options):
            if way not in done:
                if not compiling.is_allowed():
                    raise compiling.NotCachedError
                done.append(way)
            with compiling.allowed():
                return kernel(*arguments, **options)

        return call

    warm = table[normalize]
    kernel = Kernel(cold("forward", warm.forward), cold("backward", warm.backward), lists=True)
    monkeypatch.setitem(table, normalize, kernel)
    for name, value in (
        ("_permits", []),
        ("_calls", collections.Counter()),
        ("_pixels", collections.Counter()),
    ):
        monkeypatch.setattr(compiling, name, value)
    return done


def test_the_reference_serves_small_jobs(compiled):
    x, norm = digits(4).requires_grad_(), tn.MomentNorm(12)
    found = norm(x.detach()), norm([*x.detach()]), torch.autograd.grad(norm(x).square().sum(), x)[0]
    assert not compiled and not choice._failed
    with tn.backend("numba"):
        wanted = norm(x), norm(x), torch.autograd.grad(norm(x).square().sum(), x)[0]
    assert compiled == ["forward", "backward"]
    for a, b in zip(found, wanted, strict=True):
        close(a, b, 1e-3)


@pytest.mark.parametrize(
    ("shape", "calls"), [((9, 9), 200), ((2, 1, 300, 300), 94), ((512, 1, 9, 9), 1)]
)
def test_it_compiles_once_the_work_will_pay(compiled, shape, calls):
    norm, x = tn.MomentNorm(2), torch.zeros(shape)
    for _ in range(calls):
        assert not compiled
        norm(x)
    assert compiled


def test_a_long_list_compiles_at_once(compiled):
    NORM([torch.zeros(1, 5, 5 + i % 7) for i in range(512)])
    assert compiled


@pytest.mark.parametrize(
    ("module", "name"),
    [(torch, "are_deterministic_algorithms_enabled"), (torch.utils.data, "get_worker_info")],
)
def test_workers_and_determinism_compile_at_once(compiled, module, name, monkeypatch):
    monkeypatch.setattr(module, name, lambda: True)
    tn.MomentNorm(12)(digits(1))
    assert compiled


def test_a_checkpoint_outlasts_the_change_of_path(compiled):
    x = digits(2).requires_grad_()
    y = torch.utils.checkpoint.checkpoint(NORM, x, use_reentrant=False)
    NORM(digits(512).requires_grad_())
    assert compiled and torch.autograd.grad(y.sum(), x)[0].any()


def test_the_notice_is_given_once_and_needs_no_terminal(capsys, monkeypatch):
    monkeypatch.setattr(compiling, "_told", set())
    compiling.announce("CPU"), compiling.announce("CPU")
    assert capsys.readouterr().err.count("compiling kernels") == 1


def test_a_slow_first_launch_on_a_gpu_is_explained(capsys, monkeypatch):
    device = pytest.importorskip("torchnorm.kernels.gpu.launch")

    class Slow(collections.defaultdict):
        fn = "slow"

    monkeypatch.setattr(compiling, "_told", set())
    monkeypatch.setattr(device, "_PATIENCE", 0)
    monkeypatch.setattr(device.triton.knobs.runtime, "interpret", False)
    device.launch(Slow(lambda: lambda x: time.sleep(0.3)), 1, torch.zeros(1))
    assert "compiling kernels for this GPU" in capsys.readouterr().err


def test_the_cache_key_leaves_out_prose_and_nothing_else():
    def code(source):
        tokens = list(tokenize.tokenize(io.BytesIO(source).readline))
        words = [t for t in tokens if t.string.strip() and t.type != tokenize.COMMENT]
        return [t.string for t in words if not t.line.lstrip().startswith('"""')]

    for file in digest.sources():
        source = file.read_bytes()
        assert code(kept := digest.code_of(source)) == code(source), file
        assert b'"""' not in kept
        # Text in triple quotes that is no docstring would be left out too.
        nodes = list(ast.walk(ast.parse(source)))
        prose = [n for n in nodes if isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant)]
        assert source.count(b'"""') == 2 * len(prose), file


def test_a_first_look_compiles_nothing(tmp_path):
    code = """import torch, torchnorm as tn
x = torch.eye(28)
for norm in tn.MomentNorm(28), tn.GlyphNorm(28), tn.WordNorm(28):
    norm(x), norm(x), norm([x, x[1:]]), norm(x.clone().requires_grad_()).sum().backward()
print(tn.dispatch.compiling._told, tn.dispatch.choice._failed)"""
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "set() set()"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_after_warm_nothing_compiles_even_if_prose_is_edited(tmp_path):
    package = shutil.copytree(
        ROOT / "torchnorm", tmp_path / "torchnorm", ignore=shutil.ignore_patterns("__pycache__")
    )
    assert "ready" in python("-m", "torchnorm", "warm", cwd=tmp_path, NUMBA_CACHE_DIR="")
    for file in package.rglob("*.py"):
        file.write_text(file.read_text().replace('."""\n', '.\n\nAnd more."""\n'))
    code = """import torch, torchnorm as tn
tn.dispatch.compiling.at_once()
torch.set_num_threads(2)
x = torch.rand(700, 3, 33, 45) ** 9
for norm in tn.GlyphNorm(9, rules=True), tn.LineNorm(9, shear=True), tn.PageNorm(upright=True):
    norm(x[:2].repeat(1, 1, 30, 20)), norm(x[:2])
tn.preset("N5", 50)(x), tn.Focus(tn.Deskew(), channels=3)(x).sum().backward()
print(tn.dispatch.compiling._told, tn.__file__)"""
    assert python("-c", code, cwd=tmp_path, NUMBA_CACHE_DIR="").startswith(f"set() {package}")


def test_one_images_random_numbers_are_a_small_job():
    assert compiling.if_it_pays(pytest.fail, object(), torch.rand(6), forced=False) is None
