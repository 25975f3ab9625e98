import collections
import os
import pickle
import threading
import types
import warnings
from unittest import mock

import pytest
import torch
from support import FUSED, NORMALIZERS, close, digits, each, served

import torchnorm as tn
from torchnorm.dispatch import binaries, serving, verify
from torchnorm.dispatch import choice as dispatch
from torchnorm.ink.extract import example_ruled
from torchnorm.kernels.cpu import calls as cpu
from torchnorm.kernels.cpu import openmp
from torchnorm.kernels.cpu.threads import share_out
from torchnorm.solves.fused import normalize

NORM = tn.MomentNorm(12)


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    monkeypatch.setattr(dispatch, "_failed", set())
    vars(NORM).pop("_prepared", None)
    monkeypatch.setattr(serving, "_verified", set())
    monkeypatch.setattr(binaries, "_checked", set())
    monkeypatch.setattr(binaries, "_mismatches", collections.Counter())


def spy(monkeypatch, package, name, change=lambda y: y):
    calls, kernel = [], getattr(package, name)

    def wrapper(*args, **kwargs):
        calls.append(threading.current_thread())
        return change(kernel(*args, **kwargs))

    monkeypatch.setattr(package, name, wrapper)
    return calls


def spoil(monkeypatch, backend, way, change=lambda y: y):
    """The same for the "forward" or the "backward" kernel of a matrix method."""
    table = dispatch.kernels_of(backend)
    kernel = types.SimpleNamespace(**table[normalize]._asdict())
    calls = spy(monkeypatch, kernel, way, change)
    monkeypatch.setitem(table, normalize, dispatch.Kernel(**vars(kernel)))
    return calls


def test_auto_takes_numba_where_it_can(monkeypatch):
    calls = spy(monkeypatch, cpu.Prepared, "_part")
    NORM(digits()), NORM((255 * digits()).byte())
    NORM(digits().double())
    with tn.backend("reference"):
        NORM(digits())
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("backend", "call", "words"),
    [
        ("numba", lambda: NORM(digits().double()), "float64"),
        ("numba", lambda: NORM(digits().to("meta")), "meta"),
        ("numba", lambda: tn.MomentNorm(9, interpolation="bicubic")(digits()), "bicubic"),
        ("numba", lambda: torch.vmap(NORM)(digits()), "vmap"),
        ("triton", lambda: NORM(digits()), "TRITON_INTERPRET"),
    ],
)
def test_a_forced_back_end_that_cannot_run_raises(backend, call, words, monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with tn.backend(backend), pytest.raises(RuntimeError, match=words):
        call()


def test_the_log_says_which_path_served_and_why():
    with served() as records:
        NORM(digits()), NORM(digits())
        NORM(digits().requires_grad_()).sum().backward()
    forward, backward = (("normalize", way, "numba", "it can") for way in ("forward", "backward"))
    assert records == [forward] * 3 + [backward]
    with served() as records:
        NORM(digits().double())
    assert {record[2] for record in records} == {"reference"} and "float64" in records[0][3]


def test_a_twin_whose_kernel_declines_fails(monkeypatch):
    spoil(monkeypatch, "numba", "forward", lambda _: None)
    with pytest.raises(AssertionError, match="declines"), served("numba"):
        NORM(digits())


def test_an_unknown_back_end():
    with pytest.raises(ValueError, match="'triton'; got 'cuda'"), tn.backend("cuda"):
        pass


def test_a_bad_call_does_not_retire_the_back_end():
    with pytest.raises(ValueError, match="background has 2 values"):
        tn.MomentNorm(9, background=(0, 1))(digits())
    assert not dispatch._failed


@pytest.fixture
def threads(request):
    torch.set_num_threads(request.param)
    yield request.param
    torch.set_num_threads(1)


@pytest.mark.parametrize("threads", [1, 2, 3], indirect=True)
@pytest.mark.parametrize("pool", ["torch's", "our own", "one that skips parts"])
def test_torchs_thread_count_is_obeyed(threads, pool, monkeypatch):
    x = digits(2000)
    wanted, calls = (
        torch.cat([NORM(part) for part in x.split(20)]),
        spy(monkeypatch, cpu.Prepared, "_part"),
    )
    if pool != "torch's":
        monkeypatch.setattr(openmp, "run_parts", lambda *_: pool != "our own")
    assert torch.equal(NORM(x), wanted) and len(calls) == threads
    here = calls.count(threading.current_thread())
    assert here == (threads if pool == "one that skips parts" else 1)
    if pool == "torch's" and openmp._runtime(os.getpid()):
        assert not any(thread.name.startswith("torchnorm") for thread in calls)


@pytest.mark.parametrize("threads", [2], indirect=True)
def test_an_error_on_another_thread_is_raised(threads):
    def run(first, last):
        if first:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        share_out(run, 2, 10**7)


def test_a_backward_kernel_that_fails_falls_back(monkeypatch):
    x = digits(2).requires_grad_()
    wanted, y = torch.autograd.grad(NORM(x).square().sum(), x)[0], NORM(x)
    spoil(monkeypatch, "numba", "backward", lambda g: 1 / 0)
    with pytest.warns(RuntimeWarning, match="numba failed"):
        close(torch.autograd.grad(y.square().sum(), x)[0], wanted, 1e-3)


@pytest.mark.parametrize("name", ["reference", "numba"])
def test_a_checkpoint_recomputes_on_the_same_back_end(name, monkeypatch):
    x, calls = digits(2).requires_grad_(), spy(monkeypatch, cpu.Prepared, "_part")
    with tn.backend(name):
        y = torch.utils.checkpoint.checkpoint(NORM, x, use_reentrant=False).square().sum()
    thread = threading.Thread(target=y.backward)
    thread.start(), thread.join()
    assert x.grad is not None and len(calls) == (3 if name == "numba" else 0)


def test_a_checkpoint_that_stops_early_retires_nothing():
    x = digits(2).requires_grad_()
    y = torch.utils.checkpoint.checkpoint(NORM, x, use_reentrant=False)
    close(*(torch.autograd.grad(z.sum(), x)[0] for z in (y, NORM(x))), 0)
    assert not dispatch._failed


def test_a_prepared_call_notices_every_change():
    norm, x = tn.MomentNorm(12), digits(1)[0]
    assert torch.equal(norm(x), norm(x)) and b"prepared" not in pickle.dumps(norm)
    norm.size = 5, 6
    assert norm(x).shape == (1, 5, 6) and norm(x.clone().requires_grad_()).requires_grad
    with (
        tn.backend("triton"),
        mock.patch.dict(os.environ, TRITON_INTERPRET="0"),
        pytest.raises(RuntimeError),
    ):
        norm(x)


@pytest.fixture
def gpu(monkeypatch):
    """Digits for which "auto" picks Triton."""
    pytest.importorskip("triton")
    monkeypatch.setitem(dispatch._BY_DEVICE, "cpu", "triton")
    return digits(2).to("cuda" if torch.cuda.is_available() else "cpu")


class TestTriton:
    def test_each_kernel_is_checked_once(self, gpu, monkeypatch):
        calls, state = spoil(monkeypatch, "triton", "forward"), torch.get_rng_state()
        tn.MomentNorm(12)(gpu), tn.MomentNorm(12)(gpu)
        assert len(calls) == 3 and torch.equal(state, torch.get_rng_state())

    @pytest.mark.parametrize(
        "dtype", [torch.float32, torch.half, torch.bfloat16, torch.uint8, torch.bool]
    )
    def test_sound_kernels_pass_the_check(self, gpu, dtype):
        x = (255 * gpu).to(dtype).requires_grad_(dtype.is_floating_point)
        NORM(x), NORM.estimate(x)(x), tn.DensityNorm(5)(x)
        assert not dispatch._failed
        checked = {key[0] for key in serving._verified}
        passes = {"ink_moments"} if x.requires_grad else {"normalize_elastic"}
        assert checked == {"normalize", "estimate", "sample", *passes}

    @pytest.mark.parametrize("dtype", [torch.float32, torch.uint8])
    def test_so_do_those_of_regions_and_rings(self, gpu, dtype):
        x, layer = (255 * gpu).to(dtype), tn.Jitter(tn.PolarNorm((3, 4)))
        regions = tn.Regions((gpu > 0.5) * (torch.arange(gpu.shape[3]) // 14 + 1).to(gpu.device))
        layer(x), layer(x, regions=regions), layer(x, regions=regions, isolate=False)
        assert not dispatch._failed and not binaries._mismatches
        checked = {key[0] for key in serving._verified}
        assert checked == {"normalize", "cut", "weigh", "fill_colours", "sample", "sample_many"}

    @pytest.mark.slow
    @each(FUSED)
    def test_each_formula_has_a_check_of_its_own(self, gpu, make):
        x = gpu[:1].requires_grad_()
        tn.BoxNorm(3)(x), make(5)(x)
        assert not dispatch._failed
        assert make(5)._method()[0].name in {key[1] for key in serving._verified}

    @pytest.mark.parametrize(
        ("kernel", "fault"),
        [
            ("forward", lambda y: y * 1.02),
            ("forward", lambda y: 1 / 0),
            ("backward", lambda g: (-g[0],)),
        ],
    )
    def test_a_faulty_kernel_falls_back_with_one_warning(self, gpu, monkeypatch, kernel, fault):
        spoil(monkeypatch, "triton", kernel, fault)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = [NORM(gpu.requires_grad_()) for _ in range(2)]
        assert sum("triton failed" in str(warning.message) for warning in caught) == 1
        with tn.backend("reference"):
            close(results[0], NORM(gpu), 0)
            close(results[1], NORM(gpu))  # The other kernels still serve.

    def test_no_check_runs_during_graph_capture(self, gpu, monkeypatch):
        calls = spoil(monkeypatch, "triton", "forward")
        monkeypatch.setattr(serving, "is_capturing", lambda x: True)
        NORM(gpu)
        assert not calls and not serving._verified

    def test_determinism_rules_out_atomics(self, gpu, monkeypatch):
        calls = spoil(monkeypatch, "triton", "forward")
        monkeypatch.setattr(torch, "are_deterministic_algorithms_enabled", lambda: True)
        NORM(gpu.requires_grad_())
        assert not calls
        with tn.backend("triton"), pytest.raises(RuntimeError, match="atomically"):
            NORM(gpu)

    @pytest.mark.parametrize("kind", ["list", "large", "nearest", "backward"])
    def test_a_binary_that_the_example_never_ran_is_checked_too(
        self, gpu, monkeypatch, share, kind
    ):
        """Only that binary is spoiled, so the example passes."""
        norm = tn.MomentNorm(5, interpolation="nearest" if kind == "nearest" else "bilinear")
        x = [gpu[0], gpu[1, :, 2:]] if kind == "list" else gpu.requires_grad_(kind == "backward")
        if kind in ("large", "backward"):
            share(500)

        def call():
            y = norm(x)
            return torch.autograd.grad(y.square().sum(), x)[0] if kind == "backward" else y

        def launch(kernel, programs, *args, **constants):
            plain(kernel, programs, *args, **constants)
            mine = constants.get({"list": "RAGGED", "nearest": "NEAREST"}.get(kind, "PARTS"), 0)
            if (mine is True or mine > 1) and spoiled and constants.get("GOAL"):
                name = "grad" if kind == "backward" else "out"
                args[kernel.arg_names.index(name)].mul_(3)

        from torchnorm.kernels.gpu import launch as device

        if kind == "nearest":  # The example has this binary, unless its address differs.
            x = torch.cat([gpu.flatten()[:1], gpu.flatten()])[1:].view_as(gpu)
            norm(gpu)
        plain, spoiled, wanted = device.launch, True, tn.backend("reference")(call)()
        monkeypatch.setattr(device, "launch", launch)
        with pytest.warns(RuntimeWarning, match="differs from the reference"):
            for _ in range(4):
                close(call(), wanted, 2e-3)
        assert not dispatch._failed

        spoiled, known = False, len(binaries._checked)
        binaries._mismatches.clear()
        close(call(), wanted, 2e-3)
        assert len(binaries._checked) > known and not binaries._mismatches

    def test_a_prepared_call_takes_no_unchecked_binary(self, gpu):
        norm = tn.MomentNorm(5)
        wanted, known = norm(gpu), len(binaries._checked)
        assert torch.equal(norm(gpu), wanted) and len(binaries._checked) == known
        shifted = torch.cat([gpu.flatten()[:1], gpu.flatten()])[1:].view_as(gpu)
        assert torch.equal(norm(shifted), wanted) and len(binaries._checked) == known + 1

    def test_graph_capture_takes_no_unchecked_binary(self, gpu, monkeypatch):
        NORM(gpu)
        known = set(binaries._checked)
        for module in serving, binaries:
            monkeypatch.setattr(module, "is_capturing", lambda x: True)
        close(NORM([gpu[0], gpu[1]]), NORM(gpu))
        assert binaries._checked == known

    @pytest.mark.slow
    @each(NORMALIZERS, "box", "nagy", "density")
    def test_sound_binaries_pass(self, gpu, make):
        rgb = [image[:, i:].expand(3, -1, -1) for i, image in enumerate(gpu)]
        make(9)(rgb), make(9).estimate(rgb)(rgb)
        assert binaries._checked and not binaries._mismatches and not dispatch._failed

    def test_without_rules_none_are_compiled(self, gpu, monkeypatch):
        from torchnorm.kernels.gpu import launch as device

        launches = []
        monkeypatch.setattr(device, "launch", lambda *_, **constants: launches.append(constants))
        monkeypatch.setattr(verify, "compare", lambda run, _, example, x, __: run(*example(x)))
        tn.GlyphNorm(9, rules=False)(gpu)
        inks = [
            c["OPTIONS"] for c in launches if "find_ink" in str(getattr(c.get("CHAIN"), "fn", ""))
        ]
        assert len(inks) == 2 and set(inks) == {(-1, 0, 0)}


@pytest.mark.parametrize("rules", ["auto", True])
@pytest.mark.parametrize("dtype", [torch.float32, torch.uint8, torch.bool])
def test_the_example_of_ink_has_rules_to_remove(rules, dtype):
    x = example_ruled(verify._tiny_batch(torch.empty(0, dtype=dtype)))
    kept, removed = tn.Ink(rules=False)(x), tn.Ink(rules=rules)(x)
    assert kept[..., 21:23, 26:].min() > 0.5 and removed[..., 21:23, 26:].max() == 0
    assert removed[..., 6:18, 8:20].sum() > 0.9 * kept[..., 6:18, 8:20].sum() > 0
