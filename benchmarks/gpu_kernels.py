"""What can be known of the Triton kernels without a GPU. Nothing here is a timing.

Each kernel is compiled ahead of time, for its registers and spills. Launches and bytes are counted
by recording the calls: every tensor that an operation or kernel takes or gives counts once, whole.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import common
import torch
import triton
from scenes.cells import cells
from torch._inductor.async_compile import AsyncCompile
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from triton.backends.compiler import GPUTarget

import torchnorm as tn
from torchnorm.dispatch import choice, serving
from torchnorm.kernels.gpu import launch as device
from torchnorm.kernels.gpu.driver import drive
from torchnorm.regions.windows import Windows

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
TYPES = {
    torch.float32: "fp32",
    torch.float16: "fp16",
    torch.bfloat16: "bf16",
    torch.uint8: "u8",
    torch.uint16: "u16",
    torch.bool: "u1",
    torch.int64: "i64",
}
METHODS = {
    "MomentNorm": tn.MomentNorm(32),
    "Deskew": tn.Deskew(32),
    "BoxNorm": tn.BoxNorm(32),
    "PrincipalAxesNorm": tn.PrincipalAxesNorm(32),
    "AffineNorm": tn.AffineNorm(32),
    "ProjectiveNorm": tn.ProjectiveNorm(32),
    "ProjectiveNorm, inscribed": tn.ProjectiveNorm(32, corners="inscribed"),
}
OTHERS = {
    "ProjectiveNorm, bilinear": tn.preset("nagy", 32),
    "PolarNorm": tn.PolarNorm(32),
    "DensityNorm": tn.DensityNorm(32),
    "GlyphNorm": tn.GlyphNorm(32),
    "WordNorm": tn.WordNorm(32),
    "LineNorm": tn.LineNorm(32),
    "PageNorm": tn.PageNorm(32),
}
ON_CPU = torch.DispatchKeySet(torch.DispatchKey.CPU)
INDUCTOR = {"cpu_backend": "triton", "fx_graph_cache": False}
SIDES = 28, 150, 3000


class Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.kernels: list[tuple] = []
        self.programs: list[int] = []
        self.launches = self.bytes = 0

    def count(self, *values: Any) -> None:
        tensors = {id(t): t for t in tree_leaves(values) if isinstance(t, torch.Tensor)}.values()
        self.launches += 1
        self.bytes += sum(min(t.nbytes, t.untyped_storage().nbytes()) for t in tensors)

    def launch(self, kernel: Any, programs: int, *args: Any, **constants: Any) -> None:
        self.kernels.append((kernel, args, constants))
        self.programs.append(programs)
        self.count(args)

    def __torch_dispatch__(self, op: Any, _: Any, args: tuple = (), kwargs: Any = None) -> Any:
        if op.namespace == "torchnorm":  # A compiled graph's call: count what it does.
            with self:
                return op.redispatch(ON_CPU, *args, **(kwargs or {}))
        result = op(*args, **(kwargs or {}))
        if not op.is_view and "empty" not in str(op):
            self.count(() if "new_" in str(op) else args, result)
        return result


def record(function: Callable[[], Any], backend: str = "triton") -> Recorder:
    """What a call would launch. CPU tensors stand in for a GPU's, and no kernel runs."""
    with (
        mock.patch.object(choice, "_obstacle", return_value=None),
        tn.backend(backend),
        Recorder() as recorder,
        mock.patch.object(device, "launch", recorder.launch),
    ):
        function()
    return recorder


def resources(kernel: Any, args: tuple, constants: dict, target: GPUTarget) -> str:
    """Registers a thread / bytes spilled."""
    constants = dict(constants)
    options = {"num_warps": constants.pop("num_warps", 4)}
    kinds = [
        f"*{TYPES[a.dtype]}" if torch.is_tensor(a) else {int: "i32", float: "fp32"}[type(a)]
        for a in args
    ]
    signature = dict(zip(kernel.arg_names, kinds, strict=False)) | dict.fromkeys(
        constants, "constexpr"
    )
    source = triton.compiler.ASTSource(kernel, signature, constants)
    code = triton.compile(source, target, options).asm
    if target.backend == "hip":
        used, spilled = (
            int(re.search(rf"\.vgpr_{k}count:\s*(\d+)", code["amdgcn"])[1]) for k in ("", "spill_")
        )
        return f"{used} / {4 * spilled}"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "kernel.ptx")).write_text(code["ptx"])
        arch = re.search(r"\.target (\w+)", code["ptx"])[1]
        command = [
            triton.knobs.nvidia.ptxas.path,
            "-v",
            f"-arch={arch}",
            path,
            "-o",
            path.with_suffix(".o"),
        ]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return " / ".join(
        re.search(p, log)[1] for p in (r"Used (\d+) registers", r"(\d+) bytes spill stores")
    )


def with_backward(function: Callable, x: torch.Tensor) -> Callable[[], Any]:
    leaf, grad = x.clone().requires_grad_(), x.new_ones(*x.shape[:2], 32, 32)
    return lambda: torch.autograd.grad(function(leaf), leaf, grad)


def record_compiled(function: Callable, x: torch.Tensor) -> Recorder:
    """Forward and backward under `torch.compile`. Inductor fuses the steps into Triton kernels, as
    it would for a GPU, and those are counted instead of being built."""
    graphs, stays_whole = [], serving._stays_whole

    def run(*args: Any, **_: Any) -> None:
        device.launch(None, 0, *args)
        for index in (a for a in args if torch.is_tensor(a) and a.dtype is torch.int64):
            index.numpy()[...] = 0  # Torch checks the indices that the kernel would have written.

    def as_on_a_gpu(tensors: Any, on_gpu: bool, backward: bool) -> bool:
        return on_gpu and stays_whole(tensors, on_gpu, backward)

    def keep(graph: Any, inputs: list) -> Callable:
        graphs.append(torch._inductor.compile(graph, inputs, INDUCTOR))
        return graphs[-1]

    torch.compiler.reset()
    with (
        mock.patch.object(AsyncCompile, "triton", return_value=mock.Mock(run=run)),
        mock.patch("torch.utils._triton.triton_hash_with_backend", return_value=""),
        mock.patch.object(serving, "_stays_whole", as_on_a_gpu),
        mock.patch.object(choice, "_obstacle", return_value=None),
        mock.patch.object(device, "launch"),
        torch._inductor.config.patch(INDUCTOR),
        tn.backend("triton"),
    ):
        with_backward(torch.compile(function, fullgraph=True, backend=keep), x)()
    return record(with_backward(lambda x: graphs[0](x)[0], x))


def launches(sides: tuple[int, ...]) -> list[dict]:
    rows = []
    for name, function in (
        METHODS | OTHERS | {"warp(x)": tn.Warp(torch.eye(3)[None], 32, fill="auto")}
    ).items():
        rows.append({"launches": name})
        count = 1 if name == "warp(x)" else 2  # A single image would hide some copies.
        for side in sides:
            x = torch.rand(count, 1, side, side)
            rows[-1][f"{side} px"] = record(partial(function, x)).launches
        ragged = [torch.rand(1, 20 + i, 40 - i) for i in range(12)]
        if name != "warp(x)":
            rows[-1]["12 sizes"] = record(partial(function, ragged)).launches
        x = torch.rand(count, 1, sides[0], sides[0])
        rows[-1]["with backward"] = record(with_backward(function, x)).launches
        if name != "warp(x)":
            rows[-1]["under Jitter"] = record(partial(tn.Jitter(function), x)).launches
        rows[-1]["reference path"] = record(partial(function, x), "reference").launches
        batch = torch.rand(64, 1, sides[0], sides[0])
        for backend in "triton", "reference":
            moved = record(partial(function, batch), backend).bytes
            rows[-1][f"kB, {backend}"] = round(moved / len(batch) / 1000)
    return rows


def region_launches() -> list[dict]:
    image, labels = map(torch.from_numpy, cells())
    regions, rows = tn.Regions(labels), []
    for name, norm in (METHODS | OTHERS).items():
        if name not in ("WordNorm", "LineNorm", "PageNorm"):
            calls = {
                "isolated": partial(norm, image, regions=regions),
                "under Jitter": partial(tn.Jitter(norm), image, regions=regions),
                "isolate=False": partial(norm, image, regions=regions, isolate=False),
            }
            rows.append({"306 cells": name} | {k: record(run).launches for k, run in calls.items()})
    return rows


def compiled_launches() -> list[dict]:
    x, norms = torch.rand(64, 1, SIDES[0], SIDES[0]), METHODS | OTHERS
    return [
        {"compiled": name, "with backward": record_compiled(norms[name], x).launches}
        for name in ("MomentNorm", "PrincipalAxesNorm", "AffineNorm", "DensityNorm")
    ]


def cases() -> dict[str, Callable[[], Any]]:
    """Calls, of which the last kernel is compiled."""
    x, big, norm = torch.rand(2, 1, 28, 28), torch.rand(2, 1, 150, 150), tn.MomentNorm(32)
    warp, bent = tn.Warp(torch.eye(3), 32), tn.DensityNorm(32, background=0).estimate(x)
    leaf, regions = x.clone().requires_grad_(), tn.Regions((big * 3).long())
    return {name: partial(method, x) for name, method in METHODS.items()} | {
        "MomentNorm, backward": with_backward(norm, x),
        "MomentNorm, 150 px, uint8": partial(norm, big.byte()),
        "BoxNorm, 150 px, half, backward": with_backward(METHODS["BoxNorm"], big.half()),
        "Jitter(MomentNorm)": partial(tn.Jitter(norm), x),
        "Jitter(MomentNorm), 150 px, backward": with_backward(tn.Jitter(norm), big),
        "Jitter(DensityNorm)": partial(tn.Jitter(tn.DensityNorm(32)), x),
        "Jitter(LineNorm).estimate": partial(tn.Jitter(tn.LineNorm((32, 64))).estimate, x),
        "warp(x)": partial(warp, x),
        "warp(x), RGB bytes": partial(warp, x.expand(-1, 3, -1, -1).byte()),
        "warp(x), elastic": partial(bent, x),
        "warp(x), a large list": partial(tn.Warp(torch.eye(3), 8), [big[0], x[0]]),
        "warp by points, nearest": partial(bent.inverse(), x, interpolation="nearest"),
        "warp by points, backward": with_backward(bent, x),
        "weights, an outline": partial(METHODS["BoxNorm"].estimate, x, weights=x),
        "regions, their masks": partial(
            METHODS["PrincipalAxesNorm"].estimate, big, regions=regions
        ),
        "regions, their pixels": partial(Windows(regions).of, big, big[:, :, 0, 0]),
        "regions, with neighbours": partial(norm, big, regions=regions, isolate=False),
        "Jitter(PolarNorm), log": partial(tn.Jitter(tn.PolarNorm(32, log=True), shear=5), x),
        "weights": partial(norm.estimate, x, weights=x),
        "weights, backward": lambda: norm.estimate(x, weights=leaf).matrix.sum().backward(),
        "estimate, backward": lambda: norm.estimate(leaf).matrix.sum().backward(),
        "moments, backward": lambda: tn.moments.central(leaf).sum().backward(),
    }


def compiled() -> dict[str, tuple]:
    """Those, and each kernel that the other methods add."""
    found = {name: record(run).kernels[-1] for name, run in cases().items()}
    for norm in *OTHERS.values(), (sheared := tn.LineNorm(32, shear=True)):
        for launch in record(partial(norm, torch.rand(2, 1, 28, 28))).kernels:
            kernel, _, constants = launch
            kind = constants.get("CURVE") or "fill" * bool(constants.get("FILL"))
            if chain := constants.get("CHAIN"):
                kind = chain.__name__ + " with shear" * (norm is sheared)
            if kernel is not drive or kind not in ("", "elastic"):
                found[f"{kernel.__name__} {kind}".strip()] = launch
    return found


def main() -> None:
    parser = common.parser(__doc__, data=False)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--compiled", action="store_true", help="only count under torch.compile")
    args = common.parse(parser)
    if args.compiled:
        return common.report(args, "gpu-compiled", compiled_launches())
    common.report(args, "gpu-launches", launches(SIDES[:2] if args.quick else SIDES))
    common.report(args, "gpu-regions", region_launches())
    rows = []
    for name, launch in list(compiled().items())[: 1 if args.quick else None]:
        rows.append({"kernel": name} | {t: resources(*launch, TARGETS[t]) for t in args.targets})
    common.report(args, "gpu-registers", rows)


if __name__ == "__main__":
    main()
