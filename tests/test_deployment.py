"""Normalizers inside real models."""

import re

import kornia
import onnxruntime
import pytest
import torch
from support import FUSED, NORMALIZERS, close, digits, each, python
from torch import nn
from torch._subclasses import FakeTensorMode

import torchnorm as tn

every = each(NORMALIZERS)
BATCH = ({0: torch.export.Dim("batch")},)


def focus(size):
    layer = tn.Focus(tn.MomentNorm(size))
    nn.init.normal_(layer.net.layers[-1].weight, std=0.1)
    return layer


class ByMask(nn.Module):
    def __init__(self, norm):
        super().__init__()
        self.norm = norm

    def forward(self, x):
        return self.norm(x, weights=nn.functional.avg_pool2d(1 - x, (2, 4)) ** 4)


MODULES = NORMALIZERS | {
    "ink": lambda _: tn.Ink(),
    "pen": lambda _: tn.StrokeWidth(),
    "focus": focus,
    "sheet": tn.SheetNorm,
    "box by mask": lambda size: ByMask(tn.BoxNorm(size)),
}


def scans(count):
    return 0.9 - 0.8 * digits(count) + 0.01 * torch.rand(count, 1, 28, 28)


def mostly_close(a, b):
    """Rounding may tip a discrete choice in a rare sample."""
    assert a.shape == b.shape and ((a - b).abs().amax((1, 2, 3)) < 2e-3).float().mean() >= 0.8


@each(MODULES)
def test_vmap(make, device):
    norm, x = make(12), scans(6).to(device)
    mostly_close(torch.vmap(norm)(x), norm(x))


def test_per_sample_gradients_and_jacobians():
    norm, x = tn.MomentNorm(4), scans(3).requires_grad_()
    found = torch.vmap(torch.func.grad(lambda image: norm(image).square().sum()))(x)
    close(found, torch.autograd.grad(norm(x).square().sum(), x)[0], 1e-3)
    jacobians = [torch.autograd.functional.jacobian(norm, x[0], vectorize=v) for v in (False, True)]
    close(*jacobians, 1e-3)


@each(MODULES, *NORMALIZERS, "focus")
def test_in_a_kornia_pipeline(make):
    norm, x = make(12), scans(4)
    flip = kornia.augmentation.RandomHorizontalFlip(p=1)
    close(kornia.augmentation.ImageSequential(norm, flip)(x), norm(x).flip(-1))


@every
def test_a_layer_before_it_learns(make, device):
    model = nn.Sequential(nn.Conv2d(1, 1, 1), make(12), nn.ReLU(inplace=True)).to(device)
    nn.init.ones_(model[0].weight), nn.init.zeros_(model[0].bias)
    x = scans(4).to(device).requires_grad_()
    torch.utils.checkpoint.checkpoint(model, x, use_reentrant=False).square().sum().backward()
    assert x.grad.isfinite().all() and (x.grad.abs().amax((1, 2, 3)) > 0).all()


def compiles_once(norm, device, backend):
    torch.compiler.reset()
    compiled, x = torch.compile(norm, fullgraph=True, backend=backend), scans(5).to(device)
    torch._dynamo.mark_dynamic(x, 0)
    mostly_close(compiled(x), norm(x))
    with torch.compiler.set_stance("fail_on_recompile"):
        x = scans(11).to(device)
        mostly_close(compiled(x), norm(x))


@pytest.mark.slow
@each(MODULES)
def test_compile(make, device):
    compiles_once(make(12), device, "inductor")


keeps_operators = pytest.mark.skipif(
    torch.__version__ < "2.14", reason="older torch takes compiling for exporting"
)


def compiled_code(function, x):
    """What `function` gives when compiled, and the operators of ours that its graph calls."""

    def keep(graph, _):
        seen.extend(re.findall(r"ops\.torchnorm\.(\w+)", graph.code))
        return graph

    seen = []
    torch.compiler.reset()
    return torch.compile(function, fullgraph=True, backend=keep)(x), seen


@keeps_operators
@each(FUSED)
def test_a_compiled_graph_keeps_the_driver(make, device):
    norm, x = make((9, 12), background=0.9), scans(3).to(device)
    y, seen = compiled_code(lambda x: torch.stack([norm(x), norm.estimate(x)(x)]), x)
    assert seen == ["normalize", "estimate", "sample"]
    close(y, norm(x), 1e-4 * (device != "cpu"))


@keeps_operators
def test_a_compiled_graph_keeps_every_other_kernel():
    y, seen = compiled_code(tn.GlyphNorm(9), x := scans(3))
    assert set(seen) == {"normalize_elastic"}
    close(y, tn.GlyphNorm(9)(x))


@keeps_operators
@each(FUSED, "moment", "affine", "projective")
def test_a_graph_for_cuda_keeps_the_driver(make):
    """Traced on tensors without data, which need no GPU."""

    def stop(graph, _):
        raise NotImplementedError(re.findall(r"ops\.torchnorm\.(\w+)", graph.code))

    with FakeTensorMode():
        x = torch.empty(3, 1, 28, 28, device="cuda")
    torch.compiler.reset()
    with pytest.raises(RuntimeError, match=r"\['normalize'\]"):
        torch.compile(make(9), fullgraph=True, backend=stop)(x)


@keeps_operators
def test_a_compiled_graph_opens_a_solve_that_autograd_differentiates():
    x = scans(3).requires_grad_()
    assert compiled_code(tn.MomentNorm(9), x)[1] == ["normalize"]
    assert compiled_code(tn.AffineNorm(9), x)[1] == ["estimate_paper", "ink_moments", "sample"]


@keeps_operators
@pytest.mark.parametrize(
    "make",
    [tn.MomentNorm, tn.BoxNorm, pytest.param(tn.AffineNorm, marks=pytest.mark.slow)],
    ids=["moment", "box", "affine"],
)
def test_the_operators_have_gradients(make, device):
    def both(x):
        return norm(x).square().sum() + norm.estimate(x)(x).sin().sum()

    torch.compiler.reset()
    norm, x = make(6), scans(2).to(device).requires_grad_()
    compiled = torch.compile(both, fullgraph=True, backend="aot_eager")
    close(*(torch.autograd.grad(f(x), x)[0] for f in (compiled, both)), 1e-3)


@keeps_operators
def test_a_compiled_focus_keeps_the_kernels_and_trains():
    layer, x = focus(9), scans(3)
    assert "weigh" in compiled_code(layer, x)[1]
    compiled = torch.compile(layer, fullgraph=True, backend="aot_eager")
    grads = [
        torch.autograd.grad(f(x).sin().sum(), [*layer.parameters()]) for f in (compiled, layer)
    ]
    for a, b in zip(*grads, strict=True):
        close(a, b, 1e-4, 1e-3)


def test_a_focus_under_ddp(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    store = torch.distributed.FileStore(str(tmp_path / "store"), 1)
    torch.distributed.init_process_group("gloo", store=store, rank=0, world_size=1)
    try:
        model = nn.parallel.DistributedDataParallel(tn.Jitter(focus(9)))
        # A parameter that one step leaves out makes the next one raise.
        for x in scans(3), torch.zeros(2, 1, 28, 28), [scans(1)[0], torch.rand(1, 20, 30)]:
            model(x).square().sum().backward()
        assert all(p.grad.any() for p in model.parameters())
    finally:
        torch.distributed.destroy_process_group()


@pytest.mark.slow
@each(NORMALIZERS, "moment", "axes", "density")
def test_compiled_gradients(make, device):
    norm, x = make(12), scans(3).to(device).requires_grad_()
    grads = [
        torch.autograd.grad(f(x).square().sum(), x)[0]
        for f in (torch.compile(norm, fullgraph=True), norm)
    ]
    close(*grads, 2e-3)


def export_cases():
    """CI leaves out the longest conversions to ONNX."""
    for name, make in MODULES.items():
        if name in ("axes45", "inscribed", "word", "glyph", "sheet"):
            yield pytest.param(make, False, id=f"{name}-export")
            yield pytest.param(make, True, id=name, marks=pytest.mark.exhaustive)
        else:
            yield pytest.param(make, True, id=name)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "onnx"), list(export_cases()))
def test_export_and_onnx(make, onnx):
    norm, x = make(12).eval(), scans(10)
    x[::2, 0, 26] = 0.2  # A rule.
    program = torch.export.export(norm, (scans(3),), dynamic_shapes=BATCH)
    mostly_close(program.module()(x), norm(x))
    assert "ops.torchnorm" not in program.graph_module.code
    if onnx:
        model = torch.onnx.export(program, verbose=False).model_proto.SerializeToString()
        (y,) = onnxruntime.InferenceSession(model).run(None, {"x": x.numpy()})
        mostly_close(torch.from_numpy(y), norm(x))


ANY_SIZE = ({axis: torch.export.Dim(name) for axis, name in {0: "b", 2: "h", 3: "w"}.items()},)


def any_size_cases():
    """CI leaves out the longest conversions to ONNX."""
    for name, make in (FUSED | {"nagy": NORMALIZERS["nagy"], "polar": tn.PolarNorm}).items():
        if name in ("moment", "box", "polar"):
            yield pytest.param(make, id=name)
        else:
            yield pytest.param(make, id=name, marks=pytest.mark.exhaustive)
    yield pytest.param(lambda _: tn.Deskew(), id="its own size")


@pytest.mark.slow
@pytest.mark.parametrize("make", list(any_size_cases()))
def test_a_matrix_method_exports_for_any_size(make):
    norm = make(28)
    program = torch.export.export(norm, (torch.rand(2, 1, 96, 100),), dynamic_shapes=ANY_SIZE)
    model = torch.onnx.export(program, verbose=False).model_proto.SerializeToString()
    session = onnxruntime.InferenceSession(model)
    for size, count in ((28, 28), 200), ((96, 100), 200), ((161, 300), 5), ((2000, 1500), 2):
        x = nn.functional.interpolate(digits(count), size, mode="bilinear")
        x[::2] = 0.9 - 0.8 * x[::2]
        for y in program.module()(x), torch.from_numpy(session.run(None, {"x": x.numpy()})[0]):
            assert ((y - norm(x)).abs().amax((1, 2, 3)) > 2e-3).sum() <= count // 50


@each(
    MODULES,
    "density",
    "word",
    "line",
    "page",
    "glyph",
    "ink",
    "pen",
    "focus",
    "sheet",
    "box by mask",
)
def test_the_others_refuse_any_size_at_once(make):
    with pytest.raises(ValueError, match="exports for one height and width"):
        torch.export.export(make(12), (scans(3),), dynamic_shapes=ANY_SIZE)


@pytest.mark.slow
def test_regions_in_a_compiled_model():
    norm, x = tn.PrincipalAxesNorm(12), scans(2)
    regions = tn.Regions(x < 0.5)
    torch.compiler.reset()
    compiled = torch.compile(lambda x: norm(x, regions=regions).sin())
    close(compiled(x), norm(x, regions=regions).sin(), 1e-3)


WITH_REGIONS = {
    "crops": lambda x, labels: tn.PolarNorm((8, 16))(x, regions=tn.Regions(labels)),
    "neighbours": lambda x, labels: tn.BoxNorm(8)(x, regions=tn.Regions(labels), isolate=False),
    "warps": lambda x, labels: tn.MomentNorm(8).estimate(x, regions=tn.Regions(labels))(x),
    "masks": lambda x, labels: tn.MomentNorm(8)(x, regions=tn.Regions.from_masks(labels == 1)),
    "glyphs": lambda x, _: tn.GlyphNorm(12)(x, regions=tn.find_glyphs(x.detach())),
    "moments": lambda x, labels: tn.moments.hu(tn.Regions(labels)[1:]) * x.mean(),
}


@pytest.mark.slow
@pytest.mark.parametrize("call", WITH_REGIONS)
def test_a_compiled_model_takes_any_number_of_objects(call):
    def model(x, labels):
        return WITH_REGIONS[call](x, labels).sin()

    torch.compiler.reset()
    compiled = torch.compile(model, backend="aot_eager")
    for count in (2, 4):
        labels = torch.zeros(1, 40, 90, dtype=torch.long)
        for n in range(count):
            labels[:, 5 + n : 22 + 2 * n, 4 + 16 * n : 12 + 16 * n] = n + 1
        x = (1 - (labels > 0) * (0.7 + 0.2 * torch.rand(labels.shape))).requires_grad_()
        found, wanted = compiled(x, labels), model(x, labels)
        close(found, wanted, 1e-5)
        close(*(torch.autograd.grad(y.sum(), x)[0] for y in (found, wanted)), 1e-4)


@pytest.mark.slow
def test_two_ranks_train_together():
    launcher = "-m", "torch.distributed.run", "--nproc-per-node=2", "--rdzv-backend=c10d"
    loopback = "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"
    printed = python(
        *launcher,
        *loopback,
        "examples/distributed.py",
        GLOO_SOCKET_IFNAME="lo",
        CUDA_VISIBLE_DEVICES="",
    )
    assert "2 ranks" in printed and float(printed.split()[-1].rstrip("%")) < 10
