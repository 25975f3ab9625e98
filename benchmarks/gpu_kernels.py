"""What can be known of the Triton kernels without a GPU. Nothing here is a timing.

Each kernel is compiled ahead of time, for its registers and spills. Launches and bytes are counted
by recording the calls: every tensor that an operation or kernel takes or gives counts once, whole.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import common
import torch
import triton
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from triton.backends.compiler import GPUTarget

import torchnorm as tn
from torchnorm.kernels import gpu
from torchnorm.kernels.settings import Casey

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
TYPES = {torch.float32: "fp32", torch.float16: "fp16", torch.bfloat16: "bf16", torch.uint8: "u8"}


class Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.kernels: list[tuple] = []
        self.launches = self.bytes = 0

    def count(self, *values: Any) -> None:
        tensors = {id(t): t for t in tree_leaves(values) if isinstance(t, torch.Tensor)}.values()
        self.launches += 1
        self.bytes += sum(min(t.nbytes, t.untyped_storage().nbytes()) for t in tensors)

    def launch(self, kernel: Any, _: int, *args: Any, **constants: Any) -> None:
        self.kernels.append((kernel, args, constants))
        self.count(args)

    def __torch_dispatch__(self, op: Any, _: Any, args: tuple = (), kwargs: Any = None) -> Any:
        result = op(*args, **(kwargs or {}))
        if not op.is_view and "empty" not in str(op):
            self.count(() if "new_" in str(op) else args, result)
        return result


def record(function: Callable[[], Any]) -> Recorder:
    recorder = Recorder()
    with mock.patch.object(gpu.device, "launch", recorder.launch), recorder:
        function()
    return recorder


def resources(kernel: Any, args: tuple, constants: dict, target: GPUTarget) -> str:
    """Registers a thread / bytes spilled."""
    kinds = [
        f"*{TYPES[a.dtype]}" if torch.is_tensor(a) else {int: "i32", float: "fp32"}[type(a)]
        for a in args
    ]
    constants = dict(constants)
    options = {"num_warps": constants.pop("num_warps", 4)}
    signature = dict(zip(kernel.arg_names, kinds, strict=False)) | dict.fromkeys(
        constants, "constexpr"
    )
    code = triton.compile(
        triton.compiler.ASTSource(kernel, signature, constants), target, options
    ).asm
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


def cases() -> dict[str, Callable[[], Any]]:
    x, big, grad = torch.rand(2, 1, 28, 28), torch.rand(2, 1, 128, 128), torch.rand(2, 1, 32, 32)
    method, pair, fill = Casey((32, 32)), torch.ones(2, 2), torch.zeros(2, 1)
    matrix, points = torch.eye(3).repeat(2, 1, 1), torch.rand(2, 2, 32, 32)
    box, order = {"size": (32, 32), "mode": "box"}, {"order": 2, "clip": True}
    deskew = Casey((32, 32), None, background=(0.0,))
    return {
        "MomentNorm, 28 px": lambda: gpu.casey_image(x, method=method),
        "MomentNorm, 28 px, backward": lambda: gpu.casey_image_backward((grad,), x, method=method),
        "MomentNorm, 128 px, uint8": lambda: gpu.casey_image(big.byte(), method=method),
        "MomentNorm, 128 px, half, backward": lambda: gpu.casey_image_backward(
            (grad.half(),), big.half(), method=method
        ),
        "Deskew, RGB, bfloat16": lambda: gpu.casey_image(
            x.bfloat16().repeat(1, 3, 1, 1), method=deskew
        ),
        "MomentNorm, estimate": lambda: gpu.casey_matrix(x, method=method),
        "moments": lambda: gpu.ink_moments(x, pair, **order),
        "moments, backward": lambda: gpu.ink_moments_backward((pair, matrix), x, pair, **order),
        "warp": lambda: gpu.sample(x, matrix, pair, fill, **box),
        "warp, backward": lambda: gpu.sample_backward((grad,), x, matrix, pair, fill, **box),
        "warp by points, nearest": lambda: gpu.sample(
            x, points, pair, fill, size=(32, 32), mode="nearest"
        ),
        "warp by points, backward": lambda: gpu.sample_backward(
            (grad,), x, points, pair, fill, **box
        ),
    }


def traffic() -> list[dict]:
    x, grad, method = torch.rand(256, 1, 28, 28), torch.rand(256, 1, 32, 32), Casey((32, 32))
    norm, leaf = tn.MomentNorm(32), x.clone().requires_grad_()
    runs = {
        "reference, forward": lambda: norm(x),
        "triton, forward": lambda: gpu.casey_image(x, method=method),
        "reference, forward and backward": lambda: norm(leaf).backward(grad),
        "triton, forward and backward": lambda: (
            gpu.casey_image(x, method=method),
            gpu.casey_image_backward((grad,), x, method=method),
        ),
    }
    with tn.backend("reference"):
        found = {name: record(run) for name, run in runs.items()}
    return [
        {"MomentNorm, 28 -> 32": n, "launches": r.launches, "bytes an image": r.bytes / len(x)}
        for n, r in found.items()
    ]


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    rows = []
    for name, run in list(cases().items())[: 1 if args.quick else None]:
        launch = record(run).kernels[-1]
        rows.append({"kernel": name} | {t: resources(*launch, TARGETS[t]) for t in TARGETS})
    common.report(args, "gpu-registers", rows)
    common.report(args, "gpu-traffic", traffic())


if __name__ == "__main__":
    main()
