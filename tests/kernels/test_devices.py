"""What matters on a GPU and can be seen without one."""

import common
import pytest
import torch
from support import NORMALIZERS, blobs, close, digits, each
from torch.utils._python_dispatch import TorchDispatchMode

import torchnorm as tn
from torchnorm import _numeric
from torchnorm.moments import polar


class NoListsAsIndices(torch.overrides.TorchFunctionMode):
    """A patch of `Tensor.__getitem__` would leave tensors as sequences, even once it is undone."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if function is torch.Tensor.__getitem__:
            parts = args[1] if type(args[1]) is tuple else [args[1]]
            assert not any(isinstance(part, list) for part in parts)
        return function(*args, **(kwargs or {}))


class Seen(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names, self.results = [], []

    def __torch_dispatch__(self, op, types, args=(), kwargs=None):
        self.names.append(str(op))
        self.results.append(op(*args, **(kwargs or {})))
        return self.results[-1]


@each(NORMALIZERS, "moment", "axes", "density", "line")
@pytest.mark.parametrize("antialias", [False, True])
def test_deterministic_gradients_avoid_grid_sample(make, antialias, device):
    norm, x = make((17, 19), antialias=antialias), blobs(3, 21, 22).to(device).requires_grad_()
    wanted = torch.autograd.grad(norm(x).square().sum(), x)[0]
    torch.use_deterministic_algorithms(True)
    try:
        with Seen() as seen:
            found = torch.autograd.grad(norm(x).square().sum(), x)[0]
    finally:
        torch.use_deterministic_algorithms(False)
    assert not any("grid_sampler" in name for name in seen.names)
    close(found, wanted, 1e-6)


@each(NORMALIZERS, "moment", "affine", "density")
def test_a_digit_needs_no_large_float64(make):
    with Seen() as seen:
        make(32)(digits(4))
    doubles = [y for y in seen.results if torch.is_tensor(y) and y.dtype == torch.float64]
    assert max(y.numel() for y in doubles) <= 4 * 9


@pytest.fixture
def like_cuda(monkeypatch):
    """CPU tensors that pass for a GPU's, and a switch for graph capture."""
    capturing = []
    monkeypatch.setattr(torch.Tensor, "is_cuda", True, raising=False)
    monkeypatch.setattr(torch.cuda, "is_current_stream_capturing", lambda: bool(capturing))
    for module, name in (
        (_numeric, "_on_gpu"),
        (_numeric, "_in_graphs"),
        (polar, "_kept"),
        (polar, "_in_graphs"),
    ):
        monkeypatch.setattr(module, name, {})
    return capturing


def test_each_stream_has_tables_of_its_own(like_cuda, monkeypatch):
    x, tables = torch.zeros(1), []
    for stream in "main", "prefetch", "main":
        monkeypatch.setattr(_numeric, "current_stream", lambda _, stream=stream: stream)
        tables.append(_numeric.constant([3, 4], x))
    assert tables[0] is tables[2] is not tables[1]


def test_tables_are_bounded_but_those_of_graphs_stay(like_cuda, monkeypatch):
    x = torch.zeros(1)
    used = _numeric.constant([0.5], x)
    like_cuda.append(True)
    assert _numeric.constant([0.5], x) is used
    fills = []
    monkeypatch.setattr(torch.Tensor, "fill_", lambda t, v: fills.append(v) or t.copy_(v))
    assert _numeric.constant([[1, 2]], x).tolist() == [[1, 2]] and fills == [1, 2]
    like_cuda.clear()
    for size in range(2000):
        _numeric.constant([size], x)
    assert len(_numeric._on_gpu) == _numeric._MOST_KEPT and _numeric.constant([0.5], x) is used


@pytest.mark.parametrize(
    "call",
    [
        tn.features.ZM1(),
        tn.features.GF(),
        lambda x: tn.MomentNorm(9).estimate(x)[[1, 0]],
        lambda x: tn.WordNorm(9)([x[0], x[1, :, 1:], x[0]]),
    ],
)
def test_a_second_call_makes_no_table_on_the_host(call, like_cuda, monkeypatch):
    x = digits(2)
    with tn.backend("reference"):
        call(x)
        monkeypatch.setattr(torch, "tensor", None)
        with NoListsAsIndices():
            call(x)


def test_a_list_as_an_index_is_seen():
    with pytest.raises(AssertionError), NoListsAsIndices():
        torch.eye(3)[:, [0, 2]]


def test_zernike_bases_are_kept(like_cuda, monkeypatch):
    monkeypatch.setattr(polar, "_BLOCK", 2000)
    monkeypatch.setattr(polar, "_MOST_KEPT", 30_000)
    x = torch.rand(30, 30)
    wanted = tn.moments.zernike(x, 4)
    like_cuda.append(True)
    tn.moments.zernike(x, 4)
    like_cuda.clear()
    for side in range(31, 36):
        tn.moments.zernike(torch.rand(side, side), 4)
    monkeypatch.setattr(polar, "_polynomials", None)
    close(tn.moments.zernike(x, 4), wanted, 0)
    assert len(polar._kept) == 1


def test_the_benchmarks_use_the_device_named_and_insist_on_triton(monkeypatch):
    chosen = []
    monkeypatch.setattr(torch.cuda, "set_device", chosen.append)
    monkeypatch.setattr(common.serving, "_verified", set())
    common.use_device("cuda:1")
    assert chosen == [1]
    with pytest.raises(SystemExit, match="in place of"):
        common.who_served("cuda:1")
