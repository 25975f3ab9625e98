"""Normalizers inside real models."""

import kornia
import onnxruntime
import pytest
import torch
from support import NORMALIZERS, close, digits, each, python
from torch import nn

import torchnorm as tn

every = each(NORMALIZERS)
MODULES = NORMALIZERS | {"ink": lambda _: tn.Ink(), "pen": lambda _: tn.StrokeWidth()}
BATCH = ({0: torch.export.Dim("batch")},)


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


@every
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


@pytest.mark.skipif(torch.__version__ < "2.14", reason="older torch takes compiling for exporting")
def test_a_compiled_graph_keeps_the_cpu_kernel():
    def graphs(graph, _):
        seen.append(graph.code)
        return graph

    seen, x = [], scans(3)
    for norm in tn.MomentNorm((9, 12), aspect=0.8, background=0.9), tn.Deskew():
        assert torch.equal(torch.compile(norm, fullgraph=True, backend=graphs)(x), norm(x))
    assert len(seen) == 2 and all("torchnorm.casey" in code for code in seen)


@pytest.mark.slow
def test_compiled_gradients(device):
    norm, x = tn.MomentNorm(12), scans(3).to(device).requires_grad_()
    grads = [
        torch.autograd.grad(f(x).square().sum(), x)[0]
        for f in (torch.compile(norm, fullgraph=True), norm)
    ]
    close(*grads, 2e-3)


@pytest.mark.slow
@each(MODULES)
def test_export_and_onnx(make):
    norm, x = make(12).eval(), scans(10)
    program = torch.export.export(norm, (scans(3),), dynamic_shapes=BATCH)
    mostly_close(program.module()(x), norm(x))
    assert "ops.torchnorm" not in program.graph_module.code
    model = torch.onnx.export(program, verbose=False).model_proto.SerializeToString()
    (y,) = onnxruntime.InferenceSession(model).run(None, {"x": x.numpy()})
    mostly_close(torch.from_numpy(y), norm(x))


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
