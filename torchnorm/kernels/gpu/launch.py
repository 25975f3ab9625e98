"""How kernels are started."""

import contextlib
import threading
from typing import Any

import torch
import triton
from torch import Tensor

from ...dispatch import binaries, compiling

# Triton tells nobody that it has missed its cache. A first launch that takes this long has.
_PATIENCE = 2.0
_started: set[tuple] = set()


def floats(x: Tensor) -> Tensor:
    return x.float().contiguous()


def binary_of(kernel: Any, args: tuple, constants: dict[str, Any]) -> tuple:
    """What Triton compiles anew for: the constants, the dtypes, and which addresses are aligned."""
    kinds = [(a.dtype, a.data_ptr() % 16 == 0) for a in args if isinstance(a, Tensor)]
    values = [getattr(value, "fn", value) for value in constants.values()]
    return kernel.fn, args[0].device, *kinds, *values


def launch(kernel: Any, programs: int, *args: Any, **constants: Any) -> None:
    """The grid is one-dimensional, since only its first axis may pass 65,535."""
    device, binary = args[0].device, binary_of(kernel, args, constants)
    binaries.admit(binary, args[0])
    with contextlib.ExitStack() as stack:
        if device.type == "cuda":
            stack.enter_context(torch.cuda.device(device))
        if binary not in _started and not triton.knobs.runtime.interpret:
            (notice := threading.Timer(_PATIENCE, compiling.announce, ["GPU"])).start()
            stack.callback(notice.cancel)
            _started.add(binary)
        kernel[(programs,)](*args, **constants)
