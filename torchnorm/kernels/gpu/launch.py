"""How kernels are started."""

import threading
from typing import Any

import torch
import triton
from torch import Tensor
from triton.runtime import KernelInterface

from ...dispatch import binaries, compiling

# Triton tells nobody that it has missed its cache. A first launch that takes this long has.
_PATIENCE = 2.0
_NUMBERS = frozenset({int, float})
_started: set[tuple] = set()


def floats(x: Tensor) -> Tensor:
    return (x if x.dtype is torch.float32 else x.float()).contiguous()


def binary_of(kernel: KernelInterface, args: tuple, constants: dict[str, Any]) -> tuple:
    """What Triton compiles anew for: the constants, the dtypes, and which addresses are aligned."""
    kinds = [(a.dtype, a.data_ptr() % 16 == 0) for a in args if type(a) not in _NUMBERS]
    values = [v.fn if isinstance(v, KernelInterface) else v for v in constants.values()]
    return kernel.fn, args[0].device, *kinds, *values


def launch(kernel: KernelInterface, programs: int, *args: Any, **constants: Any) -> None:
    """The grid is one-dimensional, since only its first axis may pass 65,535."""
    device = args[0].device
    binary = binary_of(kernel, args, constants)
    binaries.admit(binary, args[0])
    if args[0].is_cuda and device.index != torch.cuda.current_device():
        with torch.cuda.device(device):
            return launch(kernel, programs, *args, **constants)
    notice = None
    if binary not in _started and not triton.knobs.runtime.interpret:
        (notice := threading.Timer(_PATIENCE, compiling.announce, ["GPU"])).start()
        _started.add(binary)
    try:
        kernel[(programs,)](*args, **constants)
    finally:
        if notice:
            notice.cancel()
            # Triton would compare each constant with its first value at every launch, which takes
            # longer than all the rest. Ours never change.
            getattr(kernel, "used_global_vals", {}).clear()
