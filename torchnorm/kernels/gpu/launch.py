"""How kernels are started."""

import contextlib
from typing import Any

import torch
from torch import Tensor


def floats(x: Tensor) -> Tensor:
    return x.float().contiguous()


def launch(kernel: Any, programs: int, *args: Any, **constants: Any) -> None:
    """The grid is one-dimensional, since only its first axis may pass 65,535."""
    device = args[0].device
    with torch.cuda.device(device) if device.type == "cuda" else contextlib.nullcontext():
        kernel[(programs,)](*args, **constants)
